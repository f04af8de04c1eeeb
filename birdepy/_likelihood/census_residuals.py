"""Where each exact count lies within the law of the size, given the count before."""

import numpy as np

from .._data.transitions import Transitions
from .._models.models import Model
from .._support.arrays import Floats
from .._transitions.exact.distribution import law_after
from .._transitions.exact.method import Exact
from .._transitions.steps import Steps

_FAR_TAIL = 1e-6  # Below this, a law with only absolute accuracy no longer places a count.


def _log_tail(
    model: Model, param: Floats, start: int, end: int, t: float, span: int, share: float
) -> float:
    """log of `share` of the mass at `end`, plus all of it in the next `span` sizes, up or down."""
    reach = min(abs(span), end) if span < 0 else span
    offsets = np.unique(np.append(0, np.geomspace(1, reach + 1, 48) - 1).round().astype(np.int64))
    steps = Steps.grid(np.array([start]), end + np.sign(span) * offsets, np.array([t]))
    log_p = np.maximum(Exact(model, steps).accurate(param).log_p, -1e12)
    log_p = np.interp(np.arange(offsets[-1] + 1), offsets, log_p)
    log_p[0] += np.log(share)
    return float(np.logaddexp.reduce(log_p))


def place_counts(
    data: Transitions,
    model: Model,
    param: Floats,
    uniforms: Floats,
    level: float,
    z_trunc: tuple[int, int] | None,
) -> tuple[Floats, Floats]:
    """Each transition's residual, and the central range of sizes that it was expected to reach."""
    from scipy.special import ndtri, ndtri_exp

    steps, positions = Steps.distinct(data.starts, data.ends, data.intervals)
    scores, ranges = np.empty(positions.size), np.empty((2, positions.size))
    for row, (start, t) in enumerate(zip(steps.origins.tolist(), steps.intervals.tolist())):
        sizes, masses = law_after(model, param, start, t, z_trunc)
        cumulative = np.append(0.0, np.cumsum(masses))
        central = sizes[np.searchsorted(cumulative[1:-1], [(1 - level) / 2, (1 + level) / 2])]
        for index in np.flatnonzero(steps.rows[positions] == row):
            end, u = int(data.ends[index]), uniforms[index]
            below, through = (
                cumulative[np.searchsorted(sizes, end, side)] for side in ("left", "right")
            )
            quantile = below + u * (through - below)
            ranges[:, index], scores[index] = (
                central,
                ndtri(np.clip(quantile, _FAR_TAIL, 1 - _FAR_TAIL)),
            )
            if not _FAR_TAIL < quantile < 1 - _FAR_TAIL and z_trunc is None:
                side = 1 if quantile > 0.5 else -1
                spread = np.sqrt((sizes - sizes @ masses) ** 2 @ masses)
                span, share = side * int(10 * spread + 20), 1 - u if side > 0 else u
                scores[index] = -side * ndtri_exp(
                    _log_tail(model, param, start, end, t, span, share)
                )
    return scores, ranges
