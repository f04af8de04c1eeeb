"""Parameters that depend on covariates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._data.covariates import Columns
from ..._support import checks
from ..._support.arrays import Floats, Ints
from ..._support.options import Check, Options
from ..kinds import Kind

if TYPE_CHECKING:
    from .formulas import Coding

# A role says which rows a parameter reads: those in force over time, each count's own, or each
# series' first.
ROLES = RATES, COUNTS, START = "rates", "counts", "start"


class CovariateRows(NamedTuple):
    """The covariates from which formulas learn their levels and knots."""

    of_role: Callable[[str], Columns]
    are_data: bool = False  # If so, a level that none of them has could not be estimated.


def _check_effects(name: str, value: Any) -> dict[str, str]:
    if not (isinstance(value, Mapping) and all(isinstance(text, str) for text in value.values())):
        raise TypeError(
            f'{name} must be a dict from parameters to formulas, such as {{"gamma": "rain"}}; got '
            f"{value!r}."
        )
    return dict(value)


COVARIATE_OPTIONS: dict[str, Check] = {"covariates": Columns.read, "effects": _check_effects}


def read_formulas(
    options: Options, roles: Mapping[str, str], rows: CovariateRows
) -> dict[str, tuple["Coding", str]]:
    """By parameter, its formula and its role, which unless `roles` say otherwise is the rates."""
    if not (texts := options.get("effects")):
        return {}
    from .formulas import Coding  # It imports pandas and formulaic, which are slow to load.

    found, unit = {}, options.given.get("time_unit")
    for name, text in texts.items():
        role = roles.get(str(name).lower(), RATES)
        found[name] = Coding(name, text, rows.of_role(role), rows.are_data, unit), role
    return found


def shifted(kind: Kind, value: Any, shift: Any) -> Any:
    """A parameter moved on its own scale: logit for a chance, plain for a custom one, else log."""
    if kind is Kind.UNKNOWN:
        return value + shift
    with np.errstate(all="ignore"):
        if kind.is_chance:
            return 1 / (1 + np.exp(-shift - np.log(value) + np.log1p(-value)))
        return np.exp(np.log(value) + shift)


@dataclass(frozen=True, eq=False)
class Effect:
    """One parameter's formula. The parameter is its value where the terms equal `centre`."""

    index: int
    kind: Kind
    role: str
    coefficients: Ints
    coding: "Coding"
    seen: Floats  # The terms, and last the offset, in the rows from which it was made.
    centre: Floats

    def shift(self, terms: Floats, param: Floats) -> Any:
        """The sum of the terms times their coefficients, and of the offset."""
        return terms[..., :-1] @ param[self.coefficients] + terms[..., -1]

    def value(self, terms: Floats, param: Floats) -> Any:
        """For rows of `terms` or for columns of `param`, one value each."""
        return shifted(self.kind, param[self.index], self.shift(terms - self.centre, param))


@dataclass(frozen=True, eq=False)
class Variants:
    """The distinct ways in which some rows of covariates move the parameters."""

    terms: Sequence[tuple[Effect, Floats]] = ()  # A row for each variant.
    size: int = 1

    def one(self, variant: int, param: Floats) -> Floats:
        """The parameters, or columns of them, under one variant."""
        moved = np.array(param)
        for effect, terms in self.terms:
            moved[effect.index] = effect.value(terms[variant], param)
        return moved

    def every(self, param: Floats) -> Floats:
        """The parameters, with a column for each variant."""
        params = param[:, None].repeat(self.size, axis=1)
        for effect, terms in self.terms:
            params[effect.index] = effect.value(terms, param)
        return params


@dataclass(frozen=True, eq=False)
class Effects:
    """How a model reads covariates. By default it reads none."""

    formulas: tuple[Effect, ...] = ()
    kinds: dict[str, Kind] = field(default_factory=dict)  # Of the coefficients.
    row_keys: Sequence[str] = ()  # The columns that the rates themselves read.
    start_keys: Sequence[str] = ()  # Those that a network's first sizes read.

    @classmethod
    def of(
        cls,
        kinds: dict[str, Kind],
        formulas: dict[str, tuple["Coding", str]],
        rows: CovariateRows,
        row_keys: Sequence[str],
        start_keys: Sequence[str],
    ) -> "Effects":
        """For a model whose other parameters have these `kinds`."""
        found, names = list[Effect](), list[str]()
        for given, (coding, role) in formulas.items():
            name = checks.label("parameter in effects", given, kinds)
            index, is_whole = list(kinds).index(name), kinds[name].is_whole
            if kinds[name] is Kind.SPREAD:
                raise ValueError(f"effects cannot apply to {name}. Fit each group of series alone.")
            if is_whole or kinds[name] is Kind.WANDER or any(one.index == index for one in found):
                reason = "is a whole number" if is_whole else "is given twice"
                reason = "scales a whole walk" if kinds[name] is Kind.WANDER else reason
                raise ValueError(
                    f"effects cannot apply to {name}, which {reason}. Use a custom model."
                )
            places = len(kinds) + len(names) + np.arange(len(coding.terms))
            names += [f"{name}:{term}" for term in coding.terms]
            seen = coding(rows.of_role(role))
            found.append(Effect(index, kinds[name], role, places, coding, seen, 0 * seen.sum(0)))
        return cls(tuple(found), dict.fromkeys(names, Kind.COEFFICIENT), row_keys, start_keys)

    def keys(self, *roles: str) -> list[str]:
        """The columns that these roles read."""
        keys = [key for one in self.formulas if one.role in roles for key in one.coding.keys]
        keys += [*self.row_keys] * (RATES in roles) + [*self.start_keys] * (START in roles)
        return list(dict.fromkeys(keys))

    def spreads(self) -> dict[int, tuple[Effect, float]]:
        """For each coefficient's position, its effect and the standard deviation of its term."""
        return {
            index: (effect, float(spread) or 1.0)
            for effect in self.formulas
            for index, spread in zip(effect.coefficients.tolist(), effect.seen.std(axis=0))
        }

    def variants(self, role: str, rows: CovariateRows, count: int) -> tuple[Variants, Ints]:
        """Those of the `count` rows that a role reads, and which is each row's."""
        if not (formulas := [one for one in self.formulas if one.role == role]):
            return Variants(), np.zeros(count, dtype=np.int64)
        columns = rows.of_role(role)
        terms = [effect.coding(columns) for effect in formulas]
        _, firsts, places = np.unique(np.hstack(terms), True, True, axis=0)
        distinct = [(effect, own[firsts]) for effect, own in zip(formulas, terms)]
        return Variants(distinct, firsts.size), places.ravel()
