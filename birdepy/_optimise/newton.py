"""The default optimiser: damped Newton steps on a basis that follows the curvature."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .feasible import nearest_feasible
from .objective import Objective
from .quadratic import Quadratic, coordinates, expand, magnitudes, positive_part, whiten
from .valley import relative

TOLERANCE = 1e-8  # The gain in log-likelihood that is not worth another step.
CHECKED = 1e-5  # The gain that may remain at a point that still counts as an optimum.
_LEAST_DAMPING = 1e-3
_SETTLED = 5.0  # A basis that is within this factor of the right lengths can be trusted.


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

    Damping penalises relative changes, so it shortens the step along a valley, not across it.
    """
    sizes = relative(local.basis, scale)
    curvature = positive_part(local.hessian) + damping * sizes.T @ sizes
    values, vectors = np.linalg.eigh(curvature)
    root = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
    target = local.x - local.basis @ (root @ (local.gradient @ root))
    x = nearest_feasible(space, target, local.basis @ root, local.x)
    if x is None:
        return local.x, np.inf, np.zeros(values.size)
    u = coordinates(local.basis, x - local.x)
    pull = curvature @ u
    return x, float(-u @ (local.gradient + pull / 2)), local.gradient + pull


def _descend(
    objective: Objective,
    point: Point,
    local: Quadratic,
    scale: Floats,
    damping: float,
    boldest: tuple[Floats, float],
) -> tuple[Point, float]:
    """A better point if damping can find one, and the damping to try next.

    `boldest` is the step and its gain under the least damping, which the caller has already.
    """
    sizes = relative(local.basis, scale)
    for _ in range(25):
        is_least = damping == _LEAST_DAMPING
        x, gain = boldest if is_least else damped_step(objective.space, local, scale, damping)[:2]
        bent = local.valley.follow(x)
        value = objective(bent) if np.isfinite(gain) else np.inf
        if value < point.value:
            earned = (point.value - value) / max(gain, 1e-300)
            damping *= 0.1 if earned > 0.5 else 1.0 if earned > 0.1 else 3.0
            return replace(point, x=bent, value=value), max(damping, _LEAST_DAMPING)
        if gain < 1e-11:
            break
        # Jump to a damping that matters, given the curvature along the failed step.
        moved = np.sum((sizes @ coordinates(local.basis, x - point.x)) ** 2)
        damping = max(4 * damping, 2 * gain / moved if moved > 0 and np.isfinite(gain) else 0.0)
    return point, _LEAST_DAMPING


def _finish(objective: Objective, point: Point) -> Point:
    """Mark a minimum, and put it on a bound that it was only approaching."""
    space, x = objective.space, point.x
    assert point.basis is not None
    near = 0.02 * np.linalg.norm(point.basis, axis=1)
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
    """Go from an allowed point to a local minimum. Without `move`, only check for one."""
    space = objective.space
    scale = magnitudes(space, point.x, point.typical)
    if not scale.any():
        return replace(point, converged=True)
    basis = point.basis
    if basis is None or (basis.any(axis=1) != (scale > 0)).any():
        basis = np.diag(0.05 * scale)[:, scale > 0]
    damping, stalls, values = _LEAST_DAMPING, 0, []
    for _ in range(iterations):
        advance()
        local = expand(objective, point.x, basis)
        if local is None:
            break
        scale = magnitudes(space, point.x, point.typical)
        x, gain, slope = damped_step(space, local, scale, _LEAST_DAMPING)
        # Against a bound, the slope sets the natural length where curvature does not.
        pressure = np.outer(slope, slope) / max(1.0, float(slope @ slope) / 1e4)
        basis, change = whiten(local.basis, positive_part(local.hessian) + pressure, scale)
        settled = change < _SETTLED
        before = point.value
        if gain < tolerance and settled:
            x = local.valley.follow(x)
            if move and (value := objective(x)) <= before:
                point = replace(point, x=x, value=value)
            return _finish(objective, replace(point, basis=basis))
        if move:
            point, damping = _descend(objective, point, local, scale, damping, (x, gain))
        if before - point.value < tolerance / 10:
            stalls += 1
            if settled and damped_step(space, local, scale, 1.0)[1] < max(CHECKED, tolerance):
                return _finish(objective, replace(point, basis=basis))
            if stalls > (1 if settled else 6):
                break
        else:
            stalls = 0
        values.append(point.value)
        if len(values) > 10 and values[-11] - point.value < 1000 * tolerance:
            break  # Creeping along a ridge that has no end.
    return replace(point, basis=basis, converged=False)
