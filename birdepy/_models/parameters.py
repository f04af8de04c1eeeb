"""The parameter space of a fit: which values are known, and where the others may lie."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.arrays import Flags, Floats, Ints
from .._support.options import Options
from .by_name import read_names, warn_if_mislabelled
from .constraints import Constraint, read_constraints
from .counting.counting import Counting
from .effects.effects import CovariateRows
from .kinds import Kind
from .model import Model
from .read import read_model


class Restrictions(NamedTuple):
    """The arguments that bound, constrain or fix parameters, as the caller gave them."""

    p_bounds: Any = None
    con: Any = ()
    known_p: Any = ()
    idx_known_p: Any = ()

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Restrictions":
        return cls(**{name: arguments[name] for name in cls._fields if name in arguments})


@dataclass(frozen=True)
class ParameterSpace:
    """Bounds and constraints apply to the vector ``x`` of unknown parameters alone."""

    model: Model
    known: Floats  # All parameters, with NaN for the unknown.
    free: Ints
    lower: Floats
    upper: Floats
    constraints: tuple[Constraint, ...]

    @property
    def names(self) -> list[str]:
        return [self.model.names[index] for index in self.free]

    @property
    def kinds(self) -> list[Kind]:
        return [self.model.parameters[name] for name in self.names]

    @property
    def is_fixed(self) -> Flags:
        """The unknowns that equal bounds hold at one value, as ``known_p`` would."""
        return self.lower == self.upper

    @property
    def is_stepped(self) -> Flags:
        """The unknowns that can move, but act only in whole steps."""
        return np.array([kind is Kind.LIMIT for kind in self.kinds], dtype=bool) & ~self.is_fixed

    def named(self, chosen: Flags) -> str:
        """The names of the chosen unknowns, for a message; empty if there are none."""
        return ", ".join(np.array(self.names)[chosen])

    def expand(self, x: Floats) -> Floats:
        """All parameters; for several ``x`` as rows, one column each."""
        param = self.known.copy() if x.ndim == 1 else np.repeat(self.known[:, None], len(x), 1)
        param[self.free] = x.T
        return param

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def satisfies_constraints(self, x: Floats, slack: float = 0.0) -> bool:
        return all((constraint.violation(x) <= slack).all() for constraint in self.constraints)

    @classmethod
    def of_all(cls, model: Model) -> "ParameterSpace":
        """With nothing known, and no bounds but their signs: that of a series' own parameters."""
        lower = np.where([kind.is_signed for kind in model.parameters.values()], -np.inf, 0.0)
        known, upper = np.full((2, lower.size), [[np.nan], [np.inf]])
        return cls(model, known, np.arange(lower.size), lower, upper, ())

    def pinned(self, index: int, value: float) -> "ParameterSpace":
        """This space with one unknown held at `value`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[index] = upper[index] = value
        return replace(self, lower=lower, upper=upper)


def _read_known(model: Model, known_p: Any, idx_known_p: Any) -> Floats:
    indices = checks.vector("idx_known_p", () if idx_known_p is None else idx_known_p).tolist()
    if isinstance(known_p, Mapping):
        if indices:
            raise ValueError("known_p is a dict by name, so leave idx_known_p out.")
        values: Any = read_names("known_p", known_p, model.names, model.names)
        names = list(values)
    else:
        values = checks.vector("known_p", () if known_p is None else known_p).tolist()
        if len(values) != len(indices):
            raise ValueError(
                f"known_p has {len(values)} values but idx_known_p has {len(indices)} indices. "
                f"Give one index a value, or a dict with keys from {model.names}."
            )
        for position, index in enumerate(indices):
            if index not in range(len(model.names)):
                raise ValueError(
                    f"idx_known_p[{position}] is {index:g}, but the parameters of model "
                    f"{model.label!r} are {model.names}, counted from 0."
                )
        names = [model.names[int(index)] for index in indices]
    if len(set(names)) < len(names):
        raise ValueError(f"known_p and idx_known_p give a parameter twice: {names}.")
    known = np.full(len(model.names), np.nan)
    places = [model.names.index(name) for name in names]
    known[places] = model.check_values("known_p", values, names)
    return known


def _bound_pairs(p_bounds: Any) -> Floats | None:
    """One (min, max) row a parameter, with infinities for open sides; None if not a list."""
    if p_bounds is None or isinstance(p_bounds, Mapping):
        return None
    if hasattr(p_bounds, "lb"):
        p_bounds = np.column_stack(np.broadcast_arrays(p_bounds.lb, p_bounds.ub))
    complaint = f"p_bounds must be a (min, max) pair for each unknown parameter; got {p_bounds!r}."
    try:
        given = np.array(p_bounds, dtype=object, ndmin=2)
        pairs = given.astype(float)
    except (TypeError, ValueError):
        raise ValueError(complaint) from None
    if pairs.size == 0:
        return None
    if pairs.shape[1:] != (2,) or (np.isnan(pairs) & np.not_equal(given, np.array(None))).any():
        raise ValueError(complaint)
    return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)


def _given_bounds(model: Model, names: list[str], p_bounds: Any) -> dict[str, Floats]:
    """The (min, max) of each unknown that was given one."""
    if isinstance(p_bounds, Mapping):
        entries = read_names("p_bounds", p_bounds, names, model.names)
        return {name: _one_pair(name, pair) for name, pair in entries.items() if pair is not None}
    pairs = _bound_pairs(p_bounds)
    if pairs is None:
        return {}
    if len(pairs) != len(names):
        raise ValueError(
            f"p_bounds has {len(pairs)} pairs, but model {model.label!r} has {len(names)} unknown "
            f"parameters ({', '.join(names)}). Give one pair each, or fix some with known_p."
        )
    warn_if_mislabelled("p_bounds", p_bounds, names)
    return dict(zip(names, pairs))


def _one_pair(name: str, given: Any) -> Floats:
    with contextlib.suppress(ValueError):
        if (pairs := _bound_pairs(given)) is not None and len(pairs) == 1:
            return pairs[0]
    raise ValueError(f"p_bounds[{name!r}] must be a (min, max) pair; got {given!r}.")


def _limits(model: Model, names: list[str], p_bounds: Any, guess: Floats | None) -> Floats:
    """One (min, max) row an unknown: as given, or else what its kind allows."""
    given, limits = _given_bounds(model, names, p_bounds), np.empty((len(names), 2))
    for position, name in enumerate(names):
        # Only a custom model gets here with a negative value.
        is_negative = guess is not None and guess[position] < 0
        low = -np.inf if is_negative or model.parameters[name] is Kind.COEFFICIENT else 0.0
        high = 1.0 if model.parameters[name].is_chance else np.inf
        if name in given and model.parameters[name].is_signed:
            low, high = given[name]
        elif name in given:
            low, high = max(low, given[name][0]), min(high, given[name][1])
        if low > high or low == np.inf:
            raise ValueError(
                f"p_bounds[{name if isinstance(p_bounds, Mapping) else position!r}] is "
                f"{given[name].tolist()}, which leaves no value for {name}. Give (min, max), in "
                "that order."
            )
        limits[position] = low, high
    return limits


def _read_start(model: Model, names: list[str], p0: Any, is_bounded: bool) -> Floats | None:
    """`p0`, with NaN for the unknowns that a dict leaves out."""
    given = names
    if isinstance(p0, Mapping):
        p0 = read_names("p0", p0, names, model.names)
        given = list(p0)
    if p0 is None or (isinstance(p0, Mapping) and not p0):
        return None
    if is_bounded and not model.is_custom:  # A start outside the bounds is moved inside.
        least = [-np.inf if model.parameters[name].is_signed else 0.0 for name in given]
        moved = np.maximum(model.read_values("p0", p0, given), least)
        p0 = dict(zip(given, moved)) if isinstance(p0, Mapping) else moved
    start = np.full(len(names), np.nan)
    start[[names.index(name) for name in given]] = model.check_values("p0", p0, given)
    return start


def _listed_count(name: str, values: Any, p_bounds: Any, known_p: Any) -> int | None:
    """The number of parameters, if a list of values or of bounds tells it."""
    pairs = _bound_pairs(p_bounds)
    if values is not None and not isinstance(values, Mapping):
        unknown = checks.vector(name, values).size
    elif pairs is not None:
        unknown = len(pairs)
    else:
        return None
    if isinstance(known_p, Mapping):
        return unknown + len(known_p)
    return unknown + (0 if known_p is None else int(np.size(known_p)))


def read_space(
    label: Any,
    options: Options,
    guess: tuple[str, Any],
    restrictions: Restrictions,
    data: tuple[Counting, CovariateRows] | None = None,
) -> tuple[ParameterSpace, Floats | None]:
    """The parameter space, and the checked values of `guess`, an argument's name and value.

    Only ``p0`` may leave values out. They are NaN, for the fit to fill in from the data.
    """
    name, values = guess
    p_bounds, con, known_p, idx_known_p = restrictions
    keys = [key for one in (values, p_bounds, known_p) if isinstance(one, Mapping) for key in one]
    model = read_model(label, options, _listed_count(name, values, p_bounds, known_p), keys, data)
    known = _read_known(model, known_p, idx_known_p)
    free = np.flatnonzero(np.isnan(known))
    names = [model.names[index] for index in free]
    if name == "p0":
        is_bounded = isinstance(p_bounds, Mapping) or _bound_pairs(p_bounds) is not None
        x = _read_start(model, names, values, is_bounded)
    elif values is None:
        x = None if names else np.empty(0)
    else:
        x = model.check_values(name, values, names)
    lower, upper = _limits(model, names, p_bounds, x).T
    space = ParameterSpace(model, known, free, lower, upper, read_constraints(con, names))
    try:
        space.satisfies_constraints(space.clip(np.ones(free.size)))
    except IndexError as error:
        raise ValueError(
            f"A function in con failed ({error}). It gets only the unknown parameters: {names}."
        ) from error
    return space, x
