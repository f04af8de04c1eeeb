"""The default optimiser: damped Newton steps on a basis that follows the curvature.

Each iteration builds the quadratic model, takes a Levenberg-Marquardt step within the bounds and
constraints, and whitens the basis by the new Hessian. It stops on the Newton decrement: the gain
that the model still predicts. That counts only on a settled basis, as differences on a basis of
the wrong lengths are mostly rounding or truncation error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .feasible import nearest_feasible
from .objective import Objective
from .quadratic import TINY, Quadratic, expand, magnitudes, whiten
from .secant import is_many, with_secant_hessian
from .small import eigh, row_lengths
from .valley import relative

TOLERANCE = 1e-8  # The gain in log-likelihood that is not worth another step.
CHECKED = 1e-5  # The gain that may remain at a point that still counts as an optimum.
_SETTLED = 5.0  # A basis that is within this factor of the right lengths can be trusted.
# Newton's error is squared at each step, so after one this small only about its square remains.
_TRUSTED_GAIN, _TRUSTED_MOVE, _WELL_SETTLED = 3e-4, 0.02, 1.5
_FIRST_LENGTH = 0.05  # Of a parameter's magnitude: the guess at its standard error.
_LEAST_EIGENVALUE = 1e-14  # Of the largest. Smaller ones are rounding error.
_STEEPEST_SQUARED = 1e4  # The slope at a bound shortens a vector at most a hundredfold at a time.
_NEAR_BOUND = 0.02  # In standard errors. A minimum this close is tried on the bound itself.

# Damping λ charges λ/2 of log-likelihood for changing a parameter by its own magnitude.
_LEAST_DAMPING = 1e-3  # All but Newton's step, yet finite in a flat direction.
_CAUTIOUS_DAMPING = 1.0  # Leaves only the gain that can be had nearby.
# Marquardt's rule: by the ratio of actual to predicted gain, damping falls, stays or rises.
_GOOD_RATIO, _POOR_RATIO = 0.5, 0.1
_AFTER_GOOD, _AFTER_POOR, _AFTER_FAILURE = 0.1, 3.0, 4
_MOST_TRIALS = 25  # Damping has then grown by 4²⁵, about 1e15, and the step is rounding error.
_UNMEASURABLE_GAIN = 1e-11  # About the rounding error of a log-likelihood.

_MOST_BY_SLOPES = 30  # Iterations. After these, or after a failure, second differences take over.
_STALL_DIVISOR = 10  # An iteration stalls if it gains less than the tolerance over this.
_MOST_STALLS_SETTLED, _MOST_STALLS_UNSETTLED = 1, 6  # A wrong basis gets time to correct itself.
# A search that gains under this many tolerances in this many iterations is on an endless ridge.
_CREEP_TOLERANCES, _CREEP_ITERATIONS = 1000, 10


@dataclass(frozen=True)
class Point:
    """A place in a search, with what is known of the problem's scales there."""

    x: Floats
    value: float
    typical: Floats  # A positive magnitude for each parameter, in case it reaches 0.
    basis: Floats | None = None
    converged: bool = False


def damped_step(
    space: ParameterSpace, local: Quadratic, scale: Floats, damping: float
) -> tuple[Floats, float, Floats]:
    """The best allowed point under the quadratic, its predicted gain, and the slope left there.

    The Levenberg-Marquardt step is u = -C⁻¹ g, where C = |H| + λ SᵀS. Damping penalises relative
    changes, so it shortens the step along a valley, not across it. The best allowed point is the
    projection of that step in the norm of C, and its gain is -(gᵀu + uᵀCu / 2).
    """
    relative_basis = relative(local.basis, scale)
    curvature = local.convex_hessian + damping * relative_basis.T @ relative_basis
    values, vectors = eigh(curvature)
    inverse_root = vectors / np.sqrt(np.maximum(values, _LEAST_EIGENVALUE * values[-1]))
    target = local.x - local.basis @ (inverse_root @ (local.gradient @ inverse_root))
    x = nearest_feasible(space, target, local.basis @ inverse_root, local.x)
    if x is None:
        return local.x, np.inf, np.zeros(values.size)
    u = local.to_coordinates @ (x - local.x)
    slope_change = curvature @ u
    return x, float(-u @ (local.gradient + slope_change / 2)), local.gradient + slope_change


def _descend(
    objective: Objective,
    point: Point,
    local: Quadratic,
    scale: Floats,
    damping: float,
    least_damped: tuple[Floats, float],
) -> tuple[Point, float]:
    """A better point if damping can find one, and the damping to try next.

    `least_damped` is the step and its gain under the least damping, which the caller has.
    """
    relative_basis = relative(local.basis, scale)
    for _ in range(_MOST_TRIALS):
        is_least = damping == _LEAST_DAMPING
        x, gain = (
            least_damped if is_least else damped_step(objective.space, local, scale, damping)[:2]
        )
        trial = local.valley.follow(x)
        value = objective(trial) if np.isfinite(gain) else np.inf
        if value < point.value:
            gain_ratio = (point.value - value) / max(gain, TINY)
            if gain_ratio > _GOOD_RATIO:
                damping *= _AFTER_GOOD
            elif gain_ratio <= _POOR_RATIO:
                damping *= _AFTER_POOR
            return replace(point, x=trial, value=value), max(damping, _LEAST_DAMPING)
        if gain < _UNMEASURABLE_GAIN:
            break
        # Jump to the curvature along the failed step, as a damping that about halves that step.
        squared_length = np.sum((relative_basis @ local.to_coordinates @ (x - point.x)) ** 2)
        halving = 2 * gain / squared_length if squared_length > 0 and np.isfinite(gain) else 0.0
        damping = max(_AFTER_FAILURE * damping, halving)
    return point, _LEAST_DAMPING


def _finish(objective: Objective, point: Point) -> Point:
    """Mark a minimum, and put it on a bound that it was only approaching."""
    space, x = objective.space, point.x
    assert point.basis is not None
    near = _NEAR_BOUND * row_lengths(point.basis)
    x = np.where(
        x - space.lower < near, space.lower, np.where(space.upper - x < near, space.upper, x)
    )
    if (x != point.x).any() and space.satisfies_constraints(x):
        value = objective(x)
        if value < point.value + TOLERANCE:
            point = replace(point, x=x, value=value)
    return replace(point, converged=True)


def minimise(
    objective: Objective,
    point: Point,
    tolerance: float = TOLERANCE,
    iterations: int = 100,
    move: bool = True,
    advance: Callable[[], object] = lambda: None,
) -> Point:
    """Go from an allowed point to a local minimum. Without `move`, only check for one.

    `advance` is called once an iteration, for a progress bar.
    """
    return _iterate(objective, point, tolerance, iterations, move, advance, 0.0)[0]


def minimise_trusting(
    objective: Objective, point: Point, advance: Callable[[], object] = lambda: None
) -> tuple[Point, Quadratic | None]:
    """For a dear fit or one of many, which trusts a short last step. Also any model behind that."""
    return _iterate(objective, point, TOLERANCE, 100, True, advance, _TRUSTED_GAIN)


def _iterate(
    objective: Objective,
    point: Point,
    tolerance: float,
    iterations: int,
    move: bool,
    advance: Callable[[], object],
    trusted_gain: float,
) -> tuple[Point, Quadratic | None]:
    space, tolerance = objective.space, max(tolerance, TOLERANCE * objective.grain**3)
    scale = magnitudes(space, point.x, point.typical)
    if not scale.any():
        return replace(point, converged=True), None
    basis = point.basis
    if basis is None or (basis.any(axis=1) != (scale > 0)).any():
        basis = np.diag(_FIRST_LENGTH * scale)[:, scale > 0]
    damping, stalls, history = _LEAST_DAMPING, 0, list[float]()
    by_slopes, local = move and is_many(objective, basis.shape[1]), None
    for _ in range(min(iterations, objective.most_iterations) + _MOST_BY_SLOPES * by_slopes):
        advance()
        if objective.settle(point.x):
            point = replace(point, value=objective(point.x))
        last, local = local, expand(objective, point.x, basis, only_diagonal=by_slopes)
        if local is None:
            break
        if by_slopes:
            local = with_secant_hessian(objective, local, last, local.basis is point.basis)
        scale = magnitudes(space, point.x, point.typical)
        x, gain, slope = damped_step(space, local, scale, _LEAST_DAMPING)
        # Against a bound, the slope sets the natural length where curvature does not.
        softening = max(1.0, float(slope @ slope) / _STEEPEST_SQUARED)
        curvature = local.convex_hessian + np.outer(slope, slope) / softening
        basis, rescaling = whiten(local.basis, curvature, scale)
        settled = rescaling < _SETTLED
        before = point.value
        is_short = gain < trusted_gain and (np.abs(x - point.x) <= _TRUSTED_MOVE * scale).all()
        if (gain < tolerance and settled) or (is_short and rescaling < _WELL_SETTLED):
            x = local.valley.follow(x)
            if move and (value := objective(x)) <= before:
                point = replace(point, x=x, value=value)
            if gain < tolerance or point.value < before:
                return _finish(objective, replace(point, basis=basis)), None if by_slopes else local
        if move:
            point, damping = _descend(objective, point, local, scale, damping, (x, gain))
        if by_slopes:
            by_slopes = point.value < before and len(history) < _MOST_BY_SLOPES
        elif before - point.value < tolerance / _STALL_DIVISOR:
            stalls += 1
            if settled:
                gain_nearby = damped_step(space, local, scale, _CAUTIOUS_DAMPING)[1]
                if gain_nearby < max(CHECKED, tolerance):
                    return _finish(objective, replace(point, basis=basis)), None
            if stalls > (_MOST_STALLS_SETTLED if settled else _MOST_STALLS_UNSETTLED):
                break
        else:
            stalls = 0
        history.append(point.value)
        if len(history) > _CREEP_ITERATIONS:
            recent_gain = history[-1 - _CREEP_ITERATIONS] - point.value
            if recent_gain < _CREEP_TOLERANCES * tolerance:
                break
    return replace(point, basis=basis, converged=False), None
