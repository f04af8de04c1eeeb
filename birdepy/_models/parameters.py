"""The parameter space of a fit: which values are known, and where the others may lie."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Flags, Floats, Ints
from .._support.options import Options
from .constraints import Constraint, read_constraints
from .custom import read_model
from .models import Kind, Model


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
        names = [checks.label("parameter in known_p", name, model.names) for name in known_p]
        values = list(known_p.values())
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
    known[[model.names.index(name) for name in names]] = model.check_values(
        "known_p", values, names
    )
    return known


def _bound_pairs(p_bounds: Any) -> Floats | None:
    """One (min, max) row a parameter, with infinities for open sides."""
    if p_bounds is None:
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


def _limits(model: Model, names: list[str], pairs: Floats | None, guess: Floats | None) -> Floats:
    natural = np.array([[0, 1 if model.parameters[n] is Kind.SHARE else np.inf] for n in names])
    natural = natural.reshape(-1, 2).astype(float)
    if pairs is None:
        if guess is not None:
            natural[guess < 0, 0] = -np.inf  # Only a custom model gets here with a negative value.
        return natural
    if len(pairs) != len(names):
        raise ValueError(
            f"p_bounds has {len(pairs)} pairs, but model {model.label!r} has {len(names)} unknown "
            f"parameters ({', '.join(names)}). Give one pair each, or fix some with known_p."
        )
    limits = pairs.copy()
    if not model.is_custom:
        limits[:, 0] = np.maximum(limits[:, 0], natural[:, 0])
        limits[:, 1] = np.minimum(limits[:, 1], natural[:, 1])
    for position, (low, high) in enumerate(limits):
        if low > high or low == np.inf:
            raise ValueError(
                f"p_bounds[{position}] is {pairs[position].tolist()}, which leaves no value for "
                f"{names[position]}. Give (min, max), in that order."
            )
    return limits


def read_space(
    label: Any,
    options: Options,
    guess: tuple[str, Any],
    p_bounds: Any = None,
    con: Any = (),
    known_p: Any = (),
    idx_known_p: Any = (),
) -> tuple[ParameterSpace, Floats | None]:
    """The parameter space, and the checked values of `guess`, an argument's name and value."""
    name, values = guess
    pairs = _bound_pairs(p_bounds)
    x = None if values is None else checks.vector(name, values)
    unknown = x.size if x is not None else None if pairs is None else len(pairs)
    fixed = (
        len(known_p) if isinstance(known_p, Mapping) else 0 if known_p is None else np.size(known_p)
    )
    model = read_model(label, options, None if unknown is None else unknown + fixed)
    known = _read_known(model, known_p, idx_known_p)
    free = np.flatnonzero(np.isnan(known))
    names = [model.names[index] for index in free]
    if x is not None:
        is_moved_inside = name == "p0" and pairs is not None and not model.is_custom
        x = model.check_values(name, np.maximum(x, 0.0) if is_moved_inside else x, names)
    lower, upper = _limits(model, names, pairs, x).T
    space = ParameterSpace(model, known, free, lower, upper, read_constraints(con, names))
    try:
        space.satisfies_constraints(space.clip(np.ones(free.size)))
    except IndexError as error:
        raise ValueError(
            f"A function in con failed ({error}). It gets only the unknown parameters: {names}."
        ) from error
    return space, x
