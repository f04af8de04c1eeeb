"""Parameters that depend on covariates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._data.covariates import Columns
from ..._support import checks
from ..._support.arrays import Floats, Ints
from ..._support.options import Check
from ..noise import on_own_parameters
from ..rates.birth_death import Kind, Model, Rate
from ..rates.row_rates import Row

if TYPE_CHECKING:
    from .formulas import Coding

# A role says which rows a parameter reads: those in force over time, each count's own, or each
# series' first.
ROLES = RATES, COUNTS, START = "rates", "counts", "start"
_ROLE_OF_KIND = {Kind.ERROR: COUNTS, Kind.DETECTION: COUNTS, Kind.MEAN_SIZE: START}


class Rows(NamedTuple):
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


def role_of(kind: Kind | None) -> str:
    return _ROLE_OF_KIND.get(kind, RATES) if kind else RATES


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
    coefficients: Ints
    coding: "Coding"
    seen: Floats  # The terms, and last the offset, in the rows from which it was made.
    centre: Floats

    @property
    def role(self) -> str:
        return role_of(self.kind)

    def shift(self, terms: Floats, param: Floats) -> Any:
        """The sum of the terms times their coefficients, and of the offset."""
        return terms[..., :-1] @ param[self.coefficients] + terms[..., -1]

    def value(self, terms: Floats, param: Floats) -> Any:
        """For rows of `terms` or for columns of `param`, one value each."""
        return shifted(self.kind, param[self.index], self.shift(terms - self.centre, param))


def _adjusted(rate: Rate, adjust: Callable[[Floats], Floats]) -> Rate:
    return lambda z, p: rate(z, adjust(p))


@dataclass(frozen=True, eq=False)
class Effects:
    """How a model reads covariates."""

    formulas: tuple[Effect, ...]
    row_keys: list[str]  # The columns that custom rates read.
    plain: Callable[[Row], Model]  # The model for such a row, before any formula acts.
    start_keys: list[str]  # The columns that a network's first sizes read.

    def of_role(self, role: str) -> list[Effect]:
        return [effect for effect in self.formulas if effect.role == role]

    def keys(self, *roles: str) -> list[str]:
        """The columns that these roles read."""
        keys = [key for one in self.formulas if one.role in roles for key in one.coding.keys]
        keys += self.row_keys * (RATES in roles) + self.start_keys * (START in roles)
        return list(dict.fromkeys(keys))

    def spreads(self) -> dict[int, tuple[Effect, float]]:
        """For each coefficient's position, its effect and the standard deviation of its term."""
        return {
            index: (effect, float(spread) or 1.0)
            for effect in self.formulas
            for index, spread in zip(effect.coefficients.tolist(), effect.seen.std(axis=0))
        }

    def at(self, row: Row, terms: list[tuple[Effect, Floats]]) -> Model:
        """The model under one row of covariates, whose terms these are."""

        def adjust(param: Floats) -> Floats:
            moved = np.array(param)
            for effect, own in terms:
                moved[effect.index] = effect.value(own, param)
            return moved

        def fixed(model: Model) -> Model:
            calm = model.without_environment and fixed(model.without_environment)
            birth, death = _adjusted(model.birth, adjust), _adjusted(model.death, adjust)
            return replace(model, birth=birth, death=death, without_environment=calm, adjust=adjust)

        return fixed(self.plain(row))


def with_coefficients(model: Model, names: list[str]) -> Model:
    """`model` with these further parameters, which its rates ignore."""
    if not names:
        return model
    count, calm = len(model.parameters), model.without_environment
    return replace(
        model,
        parameters=model.parameters | dict.fromkeys(names, Kind.COEFFICIENT),
        birth=on_own_parameters(model.birth, count),
        death=on_own_parameters(model.death, count),
        without_environment=calm and with_coefficients(calm, names),
    )


def with_effects(
    typical: Model,
    for_row: Callable[[Row], Model],
    row_keys: list[str],
    codings: dict[str, "Coding"],
    rows: Rows,
) -> Model:
    """`for_row` is the model that custom rates make of one row, and `typical` that of them all."""
    formulas, names = list[Effect](), list[str]()
    for given, coding in codings.items():
        name = checks.label("parameter in effects", given, typical.names)
        kind, first = typical.parameters[name], len(typical.names) + len(names)
        index = typical.names.index(name)
        if kind in (Kind.LIMIT, Kind.SIZE) or any(one.index == index for one in formulas):
            reason = (
                "is given twice" if kind not in (Kind.LIMIT, Kind.SIZE) else "is a whole number"
            )
            raise ValueError(f"effects cannot apply to {name}, which {reason}. Use a custom model.")
        names += [f"{name}:{term}" for term in coding.terms]
        places, seen = (
            np.arange(first, first + len(coding.terms)),
            coding(rows.of_role(role_of(kind))),
        )
        formulas.append(Effect(index, kind, places, coding, seen, np.zeros(seen.shape[1])))
    start_keys = typical.network.first_columns if typical.network else []
    effects = Effects(
        tuple(formulas), row_keys, lambda row: with_coefficients(for_row(row), names), start_keys
    )
    has_capacity = typical.has_capacity and not effects.keys(RATES)
    return replace(with_coefficients(typical, names), effects=effects, has_capacity=has_capacity)
