"""The standard error of a function of the unknowns."""

from collections.abc import Callable

import numpy as np

from .._optimise.newton import Point
from .._support.arrays import Flags, Floats

Function = Callable[[Floats], Floats]  # From rows of the unknowns to a value each.
_STEP = 1e-3  # In standard errors.


def slopes_along(function: Function, x: Floats, root: Floats) -> Floats:
    """The change in `function` along each column of a covariance's `root`."""
    moves = _STEP * root.T
    ahead, behind = function(np.vstack([x + moves, x - moves])).reshape(2, -1)
    with np.errstate(invalid="ignore"):
        return (ahead - behind) / (2 * _STEP)


def depends_on(function: Function, point: Point, chosen: Flags) -> bool:
    moves = 0.01 * np.diag(np.maximum(np.abs(point.x), point.typical))[chosen]
    here, *moved = function(np.vstack([point.x, point.x + moves]))
    return any(value != here for value in moved)


def delta_error(function: Function, point: Point, covariance: Floats, root: Floats) -> float:
    """By the delta method; NaN if `function` reads an unknown that has no standard error."""
    if depends_on(function, point, ~np.isfinite(np.diag(covariance))):
        return np.nan
    return float(np.linalg.norm(slopes_along(function, point.x, root)))
