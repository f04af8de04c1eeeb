"""What a user's functions gave at the time of a fit, so that a later change in them shows.

A function may read a loop variable, a global or an array, which can change after the fit.
"""

import numpy as np

from .._models.parameters import ParameterSpace
from .._optimise.newton import Point
from .._support.arrays import Floats
from .problem import Problem

Fingerprint = dict[str, list[list[float]]]  # Rows of values, under the name of what gave them.

# Projections go far beyond the counts: every small size, then steps of 1%, then of 25%.
# Stored fingerprints depend on these sizes, on the block and on the nudge.
_SIZES = np.concatenate(
    [np.arange(2048.0), np.geomspace(2048, 1e7, 864).round(), np.geomspace(1e7, 1e15, 80).round()]
)
_BLOCK = 16  # Rates are summed over this many sizes, to keep a pickle small.
_NUDGE = 0.137  # Of the first parameter's magnitude. The others move less, to change all ratios.
_TOLERANCE = 1e-9  # Relative. Another machine may round differently.


def _nudged(space: ParameterSpace, point: Point) -> Floats:
    """Other allowed values, as an estimate of 0 hides whatever it multiplies."""
    step = _NUDGE * np.maximum(np.abs(point.x), point.typical) / np.arange(1, point.x.size + 1)
    return space.clip(point.x + np.where(point.x < space.upper, step, -step))


def _block_sums(space: ParameterSpace, x: Floats, sizes: Floats) -> list[list[float]]:
    rates = np.array(space.model.birth_death.rates(sizes, space.expand(x)))
    rates[~(rates < 1e300)] = 0.0  # Overflow is inf on an array but NaN on one number.
    return np.add.reduceat(rates, np.arange(0, sizes.size, _BLOCK), axis=1).T.tolist()


def take_fingerprint(problem: Problem, point: Point) -> Fingerprint:
    """Nothing for a built-in model with no constraints."""
    space, nudged = problem.space, _nudged(problem.space, point)
    found: Fingerprint = {}
    if space.model.has_functions:
        observed = np.unique(problem.data.transitions.starts).astype(float)
        observed = observed[:: 1 + observed.size // 256]
        probes = (point.x, _SIZES), (point.x, observed), (nudged, _SIZES[::_BLOCK])
        found["rates"] = [row for x, sizes in probes for row in _block_sums(space, x, sizes)]
    if space.constraints:
        # Side by side, as a constraint that binds is only rounding error at the estimate.
        pairs = (np.broadcast_arrays(rule(point.x), rule(nudged)) for rule in space.constraints)
        rows = np.vstack([np.column_stack(pair) for pair in pairs])
        found["constraints"] = np.where(np.isfinite(rows), rows, 0.0).tolist()
    return found


def changed_part(before: Fingerprint, now: Fingerprint) -> str | None:
    """The name of what differs, if anything does."""
    for part, rows in before.items():
        old, new = np.array(rows), np.array(now.get(part, []))
        if old.shape != new.shape:
            return part
        if old.size and (abs(new - old).max(axis=1) > _TOLERANCE * abs(old).sum(axis=1)).any():
            return part
    return None
