"""Where each exact count lies within the law of the size, given the count before."""

import numpy as np

from ..._data.transitions import Transitions
from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Floats
from ..._transitions.exact.method import Exact
from ..._transitions.law import laws_after
from ..._transitions.steps import Steps

_FAR_TAIL = 1e-6  # Below this, a law with only absolute accuracy no longer places a count.


def _log_tail(
    model: BirthDeath, param: Floats, start: int, end: int, t: float, span: int, share: float
) -> float:
    """log of `share` of the mass at `end`, plus all of it in the next `span` sizes, up or down."""
    reach = min(abs(span), end) if span < 0 else span
    offsets = np.unique(np.append(0, np.geomspace(1, reach + 1, 48) - 1).round().astype(np.int64))
    steps = Steps.grid(np.array([start]), end + np.sign(span) * offsets, np.array([t]))
    log_p = np.maximum(Exact(model, steps).accurate(param).log_p, -1e12)
    # Between two offsets the masses fall geometrically. Each stretch leaves out its first size.
    lengths, falls = np.diff(offsets), np.minimum(np.diff(log_p), -1e-200)
    stretches = log_p[:-1] + falls / lengths + np.log(np.expm1(falls) / np.expm1(falls / lengths))
    return float(np.logaddexp.reduce([log_p[0] + np.log(share), *stretches]))


def place_steps(
    data: Transitions,
    model: BirthDeath,
    param: Floats,
    uniforms: Floats,
    tails: Floats,
    z_trunc: tuple[int, int] | None,
) -> tuple[Floats, Floats]:
    """Each transition's residual, and quantiles of the size that it was to reach."""
    from scipy.special import ndtri, ndtri_exp

    steps, positions = Steps.distinct(data.starts, data.ends, data.intervals)
    scores, ranges = np.empty(positions.size), np.empty((tails.size, positions.size))
    laws = laws_after(model, param, steps.origins, steps.intervals, z_trunc)
    for index, (row, end, u) in enumerate(zip(steps.rows[positions], data.ends.tolist(), uniforms)):
        law, start, t = laws[row], int(steps.origins[row]), float(steps.intervals[row])
        below = law.below(end)
        quantile = below + u * (law.below(end + 1) - below)
        ranges[:, index] = law.quantiles(tails)
        scores[index] = ndtri(min(max(quantile, _FAR_TAIL), 1 - _FAR_TAIL))
        if not _FAR_TAIL < quantile < 1 - _FAR_TAIL and z_trunc is None:
            side, (low, high) = 1 if quantile > 0.5 else -1, law.quantiles([0.01, 0.99])
            span, share = side * int(3 * (high - low) + 20), 1 - u if side > 0 else u
            scores[index] = -side * ndtri_exp(_log_tail(model, param, start, end, t, span, share))
    return scores, ranges
