"""Projection onto the bounds and constraints.

The problem is to minimise |u| subject to ``target + basis @ u`` being allowed. With a basis that
whitens a quadratic model whose minimum is the target, that is the best allowed point under the
model. Only the constraints are evaluated, never the objective.
"""

import numpy as np

from .._models.constraints import Constraint
from .._models.parameters import ParameterSpace
from .._support.arrays import Flags, Floats
from .quadratic import coordinates

# These two are in lengths of the basis vectors, so far below any statistical meaning.
_SLACK = 1e-7  # By which a constraint may be broken, as no solver meets a curved one exactly.
_ON_BOUND = 1e-9  # A solution this close to a bound is put on it, so that it counts as active.
_RANK_CUTOFF = 1e-15  # Relative. Only rounding error is dropped: real valleys can be very narrow.
_SOLVER_TOLERANCE = 1e-13  # On squared distances, so about the square of the slack.
_DEPENDENT = 1e-6  # Unit normals that are this close to dependent repeat one constraint.
_MOST_SLSQP_STEPS = 50  # Linear constraints need one or two, and smooth ones a few more.
_SLSQP_PROGRESSED = (0, 8, 9)  # It converged, met the limit of precision, or ran out of steps.


def _snap_to_bounds(space: ParameterSpace, x: Floats, lengths: Floats) -> Floats:
    x = np.where(x - space.lower < _ON_BOUND * lengths, space.lower, x)
    return np.where(space.upper - x < _ON_BOUND * lengths, space.upper, x)


def _within_bounds(space: ParameterSpace, target: Floats, basis: Floats) -> Floats:
    """The projection onto the bounds alone, by bounded-variable least squares (BVLS).

    It minimises |B⁺ d| over the moves d from `target` that end within the bounds.
    """
    clipped = space.clip(target)
    if not (broken := clipped != target).any():
        return target
    for index in np.flatnonzero(broken & basis.any(axis=1)):
        # The projection onto one bound, if it keeps to the others, is the answer.
        covariances = basis @ (basis[index] / np.abs(basis[index]).max())
        nearest = target + covariances / covariances[index] * (clipped - target)[index]
        nearest[index] = clipped[index]
        if (space.clip(nearest) == nearest).all():
            return nearest
    from scipy.optimize import lsq_linear

    lengths = np.linalg.norm(basis, axis=1)
    can_move = lengths > 0
    to_coordinates = np.linalg.pinv(basis[can_move] / lengths[can_move, None], rcond=_RANK_CUTOFF)
    limits = [(side - target)[can_move] / lengths[can_move] for side in (space.lower, space.upper)]
    solution = lsq_linear(
        to_coordinates, np.zeros(len(to_coordinates)), limits, method="bvls", tol=_SOLVER_TOLERANCE
    )
    nearest = target.copy()
    nearest[can_move] += solution.x * lengths[can_move]
    # Those that the solver left on a bound get its exact value.
    nearest[can_move] = np.choose(
        solution.active_mask.astype(int) + 1,
        [space.lower[can_move], nearest[can_move], space.upper[can_move]],
    )
    return space.clip(nearest)


def constraint_units(constraint: Constraint, x: Floats, basis: Floats) -> Floats:
    """How much each entry of a constraint changes over one length of the basis."""
    lengths = np.linalg.norm(constraint.jacobian(x, basis), axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def _scipy_constraint(
    constraint: Constraint, rows: Flags, units: Floats, start: Floats, basis: Floats
) -> dict[str, object]:
    """Some entries of a constraint, as SciPy wants them, in the coordinates of `basis`."""
    return {
        "type": "eq" if constraint.is_equality else "ineq",
        "fun": lambda u: (constraint(start + basis @ u) / units)[rows],
        "jac": lambda u: (constraint.jacobian(start + basis @ u, basis) / units[:, None])[rows],
    }


def _bounds_as_inequalities(
    space: ParameterSpace, start: Floats, basis: Floats
) -> list[dict[str, object]]:
    """In the coordinates of `basis`, bounds are linear inequalities: margins + slopes @ u ≥ 0."""
    lengths = np.tile(np.linalg.norm(basis, axis=1), 2)
    margins = np.concatenate([start - space.lower, space.upper - start])
    applies = np.isfinite(margins) & (lengths > 0)
    if not applies.any():
        return []
    margins = margins[applies] / lengths[applies]
    slopes = np.vstack([basis, -basis])[applies] / lengths[applies, None]
    return [{"type": "ineq", "fun": lambda u: margins + slopes @ u, "jac": lambda u: slopes}]


def _independent_constraints(
    space: ParameterSpace, units: list[Floats], start: Floats, basis: Floats
) -> list[dict[str, object]]:
    """All but the equalities that repeat others or cannot change, on which SLSQP fails."""
    kept, normals = [], np.empty((0, basis.shape[1]))
    for constraint, unit in zip(space.constraints, units):
        rows = np.ones(unit.size, dtype=bool)
        if constraint.is_equality:
            for row, normal in enumerate(constraint.jacobian(start, basis) / unit[:, None]):
                extended = np.vstack([normals, normal])
                rows[row] = np.linalg.matrix_rank(extended, tol=_DEPENDENT) > len(normals)
                normals = extended if rows[row] else normals
        if rows.any():
            kept.append(_scipy_constraint(constraint, rows, unit, start, basis))
    return kept


def nearest_feasible(
    space: ParameterSpace, target: Floats, basis: Floats, start: Floats
) -> Floats | None:
    """The allowed point nearest `target`, distance counted along `basis`; None if none is found.

    If the bounds alone do not settle it, sequential quadratic programming sets out from `start`.
    """
    boxed = _within_bounds(space, target, basis)
    if space.satisfies_constraints(boxed):
        return boxed
    from scipy.optimize import minimize

    units = [constraint_units(constraint, start, basis) for constraint in space.constraints]
    goal = coordinates(basis, target - start)
    solution = minimize(
        lambda u: (u @ (u / 2 - goal), u - goal),  # |u - goal|² / 2 less a constant; its gradient.
        np.zeros(goal.size),
        jac=True,
        method="SLSQP",
        constraints=_bounds_as_inequalities(space, start, basis)
        + _independent_constraints(space, units, start, basis),
        options={"ftol": _SOLVER_TOLERANCE, "maxiter": _MOST_SLSQP_STEPS},
    )
    if solution.status not in _SLSQP_PROGRESSED and not solution.x.any():
        return None
    x = _snap_to_bounds(space, start + basis @ solution.x, np.linalg.norm(basis, axis=1))
    for constraint, unit in zip(space.constraints, units):
        if not (constraint.violation(x) <= _SLACK * unit).all():
            return None
    return x


def move_inside(space: ParameterSpace, x: Floats, scale: Floats) -> Floats | None:
    """An allowed point that differs little from `x` relative to `scale`."""
    x = space.clip(x)
    if space.satisfies_constraints(x):
        return x
    basis = np.diag(scale)[:, scale > 0]
    return nearest_feasible(space, x, basis, x) if basis.size else None
