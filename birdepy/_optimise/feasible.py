"""Steps that respect bounds and constraints."""

import numpy as np

from .._models.constraints import Constraint
from .._models.parameters import ParameterSpace
from .._support.arrays import Flags, Floats
from .quadratic import coordinates

_SLACK = 1e-7  # In lengths of the basis vectors.
_SLSQP_PROGRESSED = (0, 8, 9)  # It converged, met the limit of precision, or ran out of steps.


def _snap(space: ParameterSpace, x: Floats, lengths: Floats) -> Floats:
    x = np.where(x - space.lower < 1e-9 * lengths, space.lower, x)
    return np.where(space.upper - x < 1e-9 * lengths, space.upper, x)


def _within_bounds(space: ParameterSpace, target: Floats, basis: Floats) -> Floats:
    if (target >= space.lower).all() and (target <= space.upper).all():
        return target
    from scipy.optimize import lsq_linear

    lengths = np.linalg.norm(basis, axis=1)
    moves = lengths > 0
    metric = np.linalg.pinv(basis[moves] / lengths[moves, None], rcond=1e-15)
    limits = [(side - target)[moves] / lengths[moves] for side in (space.lower, space.upper)]
    solution = lsq_linear(metric, np.zeros(len(metric)), limits, method="bvls", tol=1e-13)
    nearest = target.copy()
    nearest[moves] += solution.x * lengths[moves]
    nearest[moves] = np.choose(
        solution.active_mask.astype(int) + 1,
        [space.lower[moves], nearest[moves], space.upper[moves]],
    )
    return space.clip(nearest)


def constraint_units(constraint: Constraint, x: Floats, basis: Floats) -> Floats:
    """How much each entry of a constraint changes over one length of the basis."""
    lengths = np.linalg.norm(constraint.jacobian(x, basis), axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def _rule(
    constraint: Constraint, rows: Flags, units: Floats, start: Floats, basis: Floats
) -> dict[str, object]:
    """Some entries of a constraint, as SciPy wants them, in the coordinates of `basis`."""
    return {
        "type": "eq" if constraint.is_equality else "ineq",
        "fun": lambda u: (constraint(start + basis @ u) / units)[rows],
        "jac": lambda u: (constraint.jacobian(start + basis @ u, basis) / units[:, None])[rows],
    }


def nearest_feasible(
    space: ParameterSpace, target: Floats, basis: Floats, start: Floats
) -> Floats | None:
    """The allowed point nearest `target`, distance counted along `basis`; None if none is found."""
    boxed = _within_bounds(space, target, basis)
    if space.satisfies_constraints(boxed):
        return boxed
    from scipy.optimize import minimize

    lengths = np.linalg.norm(basis, axis=1)
    room = np.concatenate([start - space.lower, space.upper - start])
    limited = np.isfinite(room) & (np.tile(lengths, 2) > 0)
    unit = np.tile(lengths, 2)[limited]
    room, slopes = room[limited] / unit, np.vstack([basis, -basis])[limited] / unit[:, None]
    rules: list[dict[str, object]] = []
    if limited.any():
        rules.append({"type": "ineq", "fun": lambda u: room + slopes @ u, "jac": lambda u: slopes})
    units = [constraint_units(constraint, start, basis) for constraint in space.constraints]
    normals = np.empty((0, basis.shape[1]))
    for constraint, size in zip(space.constraints, units):
        rows = np.ones(size.size, dtype=bool)
        if constraint.is_equality:  # SLSQP fails on one that repeats others or cannot change.
            for row, normal in enumerate(constraint.jacobian(start, basis) / size[:, None]):
                extended = np.vstack([normals, normal])
                rows[row] = np.linalg.matrix_rank(extended, tol=1e-6) > len(normals)
                normals = extended if rows[row] else normals
        if rows.any():
            rules.append(_rule(constraint, rows, size, start, basis))
    goal = coordinates(basis, target - start)
    solution = minimize(
        lambda u: (u @ (u / 2 - goal), u - goal),
        np.zeros(goal.size),
        jac=True,
        method="SLSQP",
        constraints=rules,
        options={"ftol": 1e-13, "maxiter": 50},
    )
    if solution.status not in _SLSQP_PROGRESSED and not solution.x.any():
        return None
    x = _snap(space, start + basis @ solution.x, lengths)
    for constraint, size in zip(space.constraints, units):
        if not (constraint.violation(x) <= _SLACK * size).all():
            return None
    return x


def move_inside(space: ParameterSpace, x: Floats, scale: Floats) -> Floats | None:
    """An allowed point that differs little from `x` relative to `scale`."""
    x = space.clip(x)
    if space.satisfies_constraints(x):
        return x
    basis = np.diag(scale)[:, scale > 0]
    return nearest_feasible(space, x, basis, x) if basis.size else None
