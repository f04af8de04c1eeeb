"""The objective in the form that SciPy's methods need: defined everywhere, with derivatives.

This is the quadratic penalty method. With c(x) the nearest point within the bounds, and r(x) the
amounts by which x breaks the bounds and the constraints,

    cost(x) = objective(c(x)) + weight·|r(x)|².

That has a kink at a bound, where a method that builds a quadratic model stalls. So `smooth` adds
gradient(c(x))·(x - c(x)), which carries the objective's slope across the bound.
"""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Floats
from .feasible import constraint_units
from .newton import Point
from .objective import Objective
from .quadratic import expand, magnitudes, positive_part

# Breaking a limit by 1% of a parameter's size costs one unit of log-likelihood. A heavier weight
# would stall the methods in a narrow valley; the caller moves their end point within the limits.
_WEIGHT = 1e4
# `expand` wants a guess at the standard errors, here as a share of each parameter's size.
_STANDARD_ERROR = 0.01
# For differences of r, likewise as a share: small, as r has a kink at each limit.
_PENALTY_STEP = 1e-8
# Stands in for the size of a parameter that cannot move. Its square does not underflow.
_TINY = 1e-100


class Penalised:
    """The cost above. With `constrain` false it leaves the constraints to the method."""

    def __init__(
        self, objective: Objective, start: Point, constrain: bool, advance: Callable[[], object]
    ) -> None:
        self._objective, self._advance = objective, advance
        sizes = magnitudes(objective.space, start.x, start.typical)
        self._movable = sizes > 0
        self._scale = np.where(self._movable, sizes, np.maximum(np.abs(start.x), start.typical))
        self._scale = np.maximum(self._scale, _TINY)
        self._constraints = [
            (constraint, constraint_units(constraint, start.x, np.diag(sizes)))
            for constraint in objective.space.constraints
            if constrain
        ]
        self._latest: tuple[Floats, Floats, Floats] | None = None  # A point and its derivatives.

    def _violations(self, x: Floats) -> Floats:
        """r(x), in units of the parameters' sizes."""
        inside = self._objective.space.clip(x)
        broken = [rule.violation(inside) / units for rule, units in self._constraints]
        return np.concatenate([(x - inside) / self._scale, *broken])

    def __call__(self, x: Floats) -> float:
        self._advance()
        violations = self._violations(x)
        penalty = _WEIGHT * float(violations @ violations)
        if not np.isfinite(penalty):
            return np.inf
        return self._objective(self._objective.space.clip(x)) + penalty

    def of_columns(self, x: Floats) -> Floats:
        """The cost of a whole generation, as SciPy passes it."""
        self._advance()
        rows = x.T
        inside = self._objective.space.clip(rows)
        violations = (rows - inside) / self._scale
        if self._constraints:
            violations = np.array([self._violations(row) for row in rows])
        costs = _WEIGHT * np.sum(violations**2, axis=1)
        finite = np.isfinite(costs)
        if finite.any():
            costs[finite] += self._objective.many(inside[finite])
        return np.where(finite, costs, np.inf)

    def smooth(self, x: Floats) -> float:
        """The cost without its kinks, to which `gradient` and `hessian` belong."""
        cost, inside = self(x), self._objective.space.clip(x)
        if cost == np.inf or (x == inside).all():
            return cost
        return cost + float(self._objective_derivatives(inside)[0] @ (x - inside))

    def _objective_derivatives(self, inside: Floats) -> tuple[Floats, Floats]:
        basis = np.diag(_STANDARD_ERROR * self._scale * self._movable)
        local = expand(self._objective, inside, basis, straight=True)
        if local is None:  # The model cannot be evaluated here, so the method will step back.
            return np.zeros(inside.size), np.diag(self._scale**-2.0)
        per_length = self._movable / np.maximum(np.diag(local.basis), _TINY)
        return local.gradient * per_length, local.hessian * np.outer(per_length, per_length)

    def _derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """The penalty adds 2·weight·Jᵀr and, after Gauss and Newton, 2·weight·JᵀJ."""
        if self._latest is None or not np.array_equal(x, self._latest[0]):
            inside = self._objective.space.clip(x)
            gradient, hessian = self._objective_derivatives(inside)
            gradient += (x == inside) * (hessian @ (x - inside))  # From the term that smooths.
            hessian *= np.logical_or.outer(x == inside, x == inside)  # Beyond a bound it is linear.
            violations, steps = self._violations(x), _PENALTY_STEP * self._scale
            changes = [self._violations(x + s) - self._violations(x - s) for s in np.diag(steps)]
            jacobian = np.nan_to_num(np.transpose(changes) / (2 * steps))
            gradient = gradient + 2 * _WEIGHT * jacobian.T @ np.nan_to_num(violations)
            self._latest = x.copy(), gradient, hessian + 2 * _WEIGHT * jacobian.T @ jacobian
        return self._latest[1].copy(), self._latest[2].copy()

    def gradient(self, x: Floats) -> Floats:
        return self._derivatives(x)[0]

    def hessian(self, x: Floats) -> Floats:
        return self._derivatives(x)[1]

    def convex_hessian(self, x: Floats) -> Floats:
        """The Hessian with negative curvature turned over, and a little added where it is flat."""
        units = np.outer(self._scale, self._scale)
        # At a curvature of 1, a flat direction has a standard error of the parameters' own size.
        return (positive_part(self.hessian(x) * units) + np.eye(x.size)) / units
