"""The first time that a population falls to a threshold: its law and its mean."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from ..._models.rates.birth_death import BirthDeath
from ..._models.rates.equilibria import drift, growth_limit, last_growth
from ..._support.arrays import Floats, Ints
from ..._support.jit import kernel
from ..._transitions.exact.cascade import SMALL
from ..._transitions.exact.method import Exact
from ..._transitions.large.table import is_smooth, tabulate
from ..._transitions.size_law import SizeLaw
from ..._transitions.steps import Answer, Steps

_MOST_STATES, _FEW_STATES = 2**23, 5000
_CELLS_PER_E_FOLD = 50
_LOG_LARGEST = 709.0
_FAR = 1e15
_ANCHORS, _CUBIC_TERM, _UNDERFLOW = 4, 2e-3, -750.0


def from_threshold(model: BirthDeath, threshold: int) -> BirthDeath:
    """The size less `threshold`, which stops at 0, where every engine is exact."""
    shifted = model.changed(lambda sizes, param: model.rates(sizes + threshold, param))
    return shifted.restricted(lambda z: z > 0, lambda z: z > 0)


def _interpolated(reached: Callable[[Ints], Answer], sizes: Ints) -> Answer | None:
    """From a few of many large sizes, if a cubic in their logs adds little to a quadratic."""
    if sizes.size < 2 * _ANCHORS or sizes[0] < _FEW_STATES / 5:
        return None
    chosen, logs = np.linspace(0, sizes.size - 1, _ANCHORS).astype(int), np.log(sizes / sizes[0])
    log_p, doubtful = reached(sizes[chosen])
    is_nothing = log_p.max(axis=1) < _UNDERFLOW
    if not np.isfinite(log_p := np.where(is_nothing[:, None], 0.0, log_p)).all():
        return None
    cubic, quadratic = (polyval(logs, polyfit(logs[chosen], log_p.T, degree)) for degree in (3, 2))
    if (np.abs(cubic - quadratic) > _CUBIC_TERM * np.maximum(-cubic, 1.0)).any():
        return None
    cubic[is_nothing] = -np.inf
    return Answer(cubic, np.logical_or.reduce(doubtful, axis=1, keepdims=True))


def passage_probabilities(
    model: BirthDeath,
    param: Floats,
    start: SizeLaw,
    threshold: int,
    elapsed: Floats,
    rough: bool = False,
) -> Answer:
    """The log chance of having reached `threshold` after each time.

    With `rough`, a doubtful value of a large population is only good for ranking.
    """
    above, later = start.sizes > threshold, elapsed > 0
    log_p = np.tile(np.where(above, -np.inf, 0.0), (elapsed.size, 1))
    doubtful = np.zeros(log_p.shape, dtype=np.bool_)
    if above.any() and later.any():
        is_quick = rough and (start.sizes[-1] > SMALL or start.sizes.size > 1)

        def reached(sizes: Ints) -> Answer:
            steps = Steps.grid(sizes, np.array([0]), elapsed[later])
            method = Exact(from_threshold(model, threshold), steps)
            found = method.quick(param) if is_quick else method.accurate(param, False)
            return Answer(
                found.log_p.reshape(-1, sizes.size), found.doubtful.reshape(-1, sizes.size)
            )

        sizes = start.sizes[above] - threshold
        for whole, part in zip((log_p, doubtful), _interpolated(reached, sizes) or reached(sizes)):
            whole[np.ix_(later, above)] = part
    log_p += np.log(start.masses)
    total = np.minimum(np.logaddexp.reduce(log_p, axis=1), 0.0)
    return Answer(total, np.logical_or.reduce(doubtful, axis=1))


@kernel
def _log_mean_over_cells(
    drift: Floats, death: Floats, lengths: Floats, counted: int, log_step: float
) -> float:
    """The recursion m(z) = (1 + λ·m(z + 1))/μ, solved on cells within which the rates are fixed.

    It runs down from m = exp(`log_step`) at the top, and adds up m over the lowest `counted` cells.
    """
    log_total = -np.inf
    for k in range(lengths.size - 1, -1, -1):
        if death[k] == 0:
            return np.inf
        n, excess = lengths[k], max(drift[k] / death[k], -1 + 1e-16)
        log_ratio = math.log1p(excess) + 1e-200
        rise = n * log_ratio
        # The logs of Σρᵃ over a < n, and of the sum of all its partial sums.
        log_sum = max(rise, 0.0) + math.log(-math.expm1(-abs(rise)) / abs(excess + 1e-200))
        if k < counted:
            if abs(rise) < 1e-4:
                log_sums = math.log(n * (n + 1) / 2 * (1 + (rise - log_ratio) / 3))
            else:
                shortfall = abs(1 + excess - n * math.exp(-log_sum))
                log_sums = log_sum + math.log(shortfall / abs(excess))
            within = np.logaddexp(log_step + log_ratio + log_sum, log_sums - math.log(death[k]))
            log_total = np.logaddexp(log_total, within)
        log_step = np.logaddexp(log_step + rise, log_sum - math.log(death[k]))
        if drift[k] == -death[k]:
            log_step = -math.log(death[k])
    return log_total


def _mean_over_cells(
    model: BirthDeath, param: Floats, z0: int, threshold: int, top: float
) -> float:
    """The mean time on cells that widen with the size, extrapolated from two widths."""
    log_step = -np.inf
    if environment := model.environment(param):
        # The terms then fall only as a power, and only if logs drift downward.
        decline = environment / 2 - drift(model, param, np.array([top]))[0] / top
        if not decline > 0:
            return np.inf
        log_step = -math.log(top * decline)
    below, above = z0 - threshold + 1.0, top - threshold + 1.0
    edges = np.exp(np.arange(0, math.log(above), 1 / _CELLS_PER_E_FOLD))
    edges, logs = np.unique(np.append(np.floor(edges), [below, above])), []
    for cuts in (edges, np.union1d(edges, np.floor((edges[:-1] + edges[1:]) / 2))):
        sizes = threshold + (cuts[:-1] + cuts[1:] - 1) / 2
        counted = int(np.searchsorted(cuts, below))
        rates = drift(model, param, sizes), model.finite_rates(sizes, param)[1]
        logs.append(_log_mean_over_cells(*rates, np.diff(cuts), counted, log_step))
    if not logs[1] < _LOG_LARGEST:
        return np.inf
    return math.exp(min(logs[1] + (logs[1] - logs[0]) / 3, _LOG_LARGEST))


def _mean_time_from(model: BirthDeath, param: Floats, z0: int, threshold: int) -> float:
    """The mean time from one size.

    With π(k) the product of λ(n - 1)/μ(n) up to k, the step down from z takes on average the sum
    of π(k) over k ≥ z, divided by μ(z)·π(z).
    """
    if z0 <= threshold:
        return 0.0
    if model.environment(param):
        return _mean_over_cells(model, param, z0, threshold, max(_FAR, 10.0 * z0))
    limit = growth_limit(model, param, z0)
    if limit == np.inf:
        up, down = np.ravel(model.rates(np.array([_FAR]), param))
        # It may escape for good, or else wander too slowly for the sum to converge.
        if up > down * (1 + 1e-12) or (up >= down * (1 - 1e-12) and down < _FAR**1.5):
            return np.inf
    farthest = last_growth(model, param)  # Terms that have decayed can grow again up to here.
    margin, top = 256, min(limit, max(_FAR, 10.0 * z0))
    while True:
        states = z0 - threshold + margin
        # The rates may bend where births stop, as that is the edge of a cell.
        if states > _FEW_STATES and is_smooth(tabulate(model, param, top), threshold, 0.9 * top):
            return _mean_over_cells(model, param, z0, threshold, top)
        if states >= _MOST_STATES:
            return np.nan
        sizes = np.arange(threshold + 1.0, min(z0 + margin, limit) + 1)
        birth, death = model.finite_rates(sizes, param)
        steps = z0 - threshold
        reachable = steps + np.flatnonzero(birth[steps - 1 :] == 0).min(initial=sizes.size)
        birth, death = birth[:reachable], death[:reachable]
        if (death == 0).any():
            return np.inf
        # A size with no births cuts the products, so each stretch between two is summed apart.
        log_mean, last = -np.inf, 0.0
        stretches = np.split(np.arange(birth.size), np.flatnonzero(birth[:-1] == 0) + 1)
        for stretch in stretches:
            log_pi = np.append(0.0, np.cumsum(np.log(birth[stretch[:-1]] / death[stretch[1:]])))
            tails = np.logaddexp.accumulate(log_pi[::-1])[::-1]
            counted = stretch < steps
            log_steps = (tails - log_pi - np.log(death[stretch]))[counted]
            log_mean = np.logaddexp(log_mean, np.logaddexp.reduce(log_steps))
            last = log_pi[-1] - tails[counted][-1]
        if log_mean > _LOG_LARGEST:
            return np.inf
        has_decayed = last + np.log(sizes.size) < -30 and birth[-1] < death[-1]
        if birth[-1] == 0 or (has_decayed and sizes[-1] >= farthest):
            return float(np.exp(log_mean))
        margin *= 4


def mean_passage_time(model: BirthDeath, param: Floats, start: SizeLaw, threshold: int) -> float:
    """The mean time to reach `threshold`: inf if it is so or overflows, NaN if out of reach."""
    return float(
        start.masses @ [_mean_time_from(model, param, z0, threshold) for z0 in start.sizes.tolist()]
    )
