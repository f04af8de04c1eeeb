"""Where the true size lies, roughly: an extended Kalman smoother on y = log(1 + z).

Its likelihood finds starting values, and its means and variances place the filter's nodes.
"""

import math

import numpy as np

from ..._models.counting.factors import AREA, CENTRE, VARIANCE, Factors, log_factors, outline
from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import inner, kernel
from ..one_type.quadrature import is_sharp
from .cumulants import Process, fine_move, rough_move

# The rows of a track, which has a column a moment. Each mean is followed by its variance. LATER
# is the log chance of the later counts: its slope at the filtered mean, and minus its curvature.
PREDICTED, FILTERED, SMOOTHED, LATER, SEEN = 0, 2, 4, 6, 8
NOISE, GAIN, TERM = 10, 11, 12  # Of the step that ends at the moment, and its log-likelihood.
ROWS = 13
_REFINEMENTS = 3


@inner
def _log_likelihood(factors: Factors, moment: int, mean: float, variance: float) -> float:
    """Of a moment's counts. With an infinite `variance`, the first of them is given."""
    table, total = factors.table, 0.0
    for position in range(factors.offsets[moment], factors.offsets[moment + 1]):
        row = factors.rows[position]
        miss, own = table[row, CENTRE] - mean, table[row, VARIANCE]
        if variance == np.inf:
            mean, variance = table[row, CENTRE], own
            continue
        both = variance + own
        total += table[row, AREA] - (miss * miss / both + math.log(2 * math.pi * both)) / 2
        mean, variance = mean + variance / both * miss, variance * own / both
    return total


@inner
def _relinearise(factors: Factors, moment: int, track: Floats) -> None:
    """Replace the counts' outline by the parabola that touches it at the smoothed mean."""
    centre, variance = outline(factors, moment)
    if variance == np.inf or is_sharp(centre, variance):
        return
    y, h = track[SMOOTHED, moment], min(math.sqrt(variance) / 2, 0.1)
    below = log_factors(factors, moment, math.expm1(y - h))
    above = log_factors(factors, moment, math.expm1(y + h))
    bend = (2 * log_factors(factors, moment, math.expm1(y)) - below - above) / h**2
    if math.isfinite(bend):
        precision = max(bend, 0.2 / variance)  # A flat tail must not send Newton's method far.
        track[SEEN, moment] = y + (above - below) / (2 * h * precision)
        track[SEEN + 1, moment] = 1 / precision


@inner
def _sweep(
    process: Process,
    intervals: Floats,
    flows: Flags,
    first: int,
    end: int,
    again: bool,
    track: Floats,
) -> None:
    """Filter forward, then gather the later counts backward. `again` relinearises the steps."""
    mean, variance = track[SEEN, first], track[SEEN + 1, first]
    track[PREDICTED, first], track[PREDICTED + 1, first] = mean, np.inf
    track[FILTERED, first], track[FILTERED + 1, first] = mean, variance
    track[NOISE, first], track[GAIN, first] = 0.0, 1.0
    for k in range(first + 1, end):
        y = track[SMOOTHED, k - 1] if again else mean
        if again and flows[k]:
            moved, noise, _, gain = fine_move(process, k, y, intervals[k])
        else:
            moved, noise, _, gain = rough_move(process, k, y, intervals[k])
        mean, variance = moved + gain * (mean - y), gain * gain * variance + noise + 1e-300
        track[PREDICTED, k], track[PREDICTED + 1, k] = mean, variance
        share = variance / (variance + track[SEEN + 1, k])
        mean += share * (track[SEEN, k] - mean)
        variance = 1 / (1 / variance + 1 / track[SEEN + 1, k])
        track[FILTERED, k], track[FILTERED + 1, k] = mean, variance
        track[NOISE, k], track[GAIN, k] = noise, gain
    slope = precision = 0.0
    for k in range(end - 1, first - 1, -1):
        mean, predicted = track[FILTERED, k], track[PREDICTED, k]
        variance = 1 / (1 / track[FILTERED + 1, k] + precision)
        track[LATER, k], track[LATER + 1, k] = slope, precision
        track[SMOOTHED, k], track[SMOOTHED + 1, k] = mean + variance * slope, variance
        slope += precision * (mean - predicted) + (track[SEEN, k] - predicted) / track[SEEN + 1, k]
        precision += 1 / track[SEEN + 1, k]
        kept = track[GAIN, k] / (1 + precision * track[NOISE, k])
        slope, precision = kept * slope, kept * track[GAIN, k] * precision


@kernel
def follow(
    process: Process, factors: Factors, firsts: Ints, intervals: Floats, flows: Flags, track: Floats
) -> None:
    """Fill `track`. A series with any step in `flows` is refined toward its likeliest path."""
    for series in range(firsts.size - 1):
        first, end, passes = firsts[series], firsts[series + 1], 1
        for k in range(first, end):
            track[SEEN, k], track[SEEN + 1, k] = outline(factors, k)
            passes = 1 + _REFINEMENTS if flows[k] else passes
        for done in range(passes):
            for k in range(first, end if done else first):
                if flows[k] or (k + 1 < end and flows[k + 1]):
                    _relinearise(factors, k, track)
            _sweep(process, intervals, flows, first, end, done > 0, track)
        for k in range(first, end):
            mean, variance = track[PREDICTED, k], track[PREDICTED + 1, k]
            track[TERM, k] = _log_likelihood(factors, k, mean, variance)


@kernel
def fill_bends(process: Process, intervals: Floats, track: Floats, bends: Floats) -> None:
    """How far from normal the curvature of the steps has made the law at each moment.

    A step adds the second difference of its mean over two deviations, in deviations after it.
    """
    for k in range(bends.size):
        bends[k] = 0.0
        if intervals[k] > 0:
            y, before = track[SMOOTHED, k - 1], math.sqrt(track[SMOOTHED + 1, k - 1])
            after, own = math.sqrt(track[SMOOTHED + 1, k]), 0.0
            for side in (-2.0, 0.0, 2.0):
                mean = fine_move(process, k, y + side * before, intervals[k])[0]
                own += mean if side else -2 * mean
            inherited = 1 - track[NOISE, k] / track[PREDICTED + 1, k]
            bends[k] = inherited * (abs(own) / after + math.sqrt(inherited) * bends[k - 1])
