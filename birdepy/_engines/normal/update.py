"""What one count does to a normal law of the sizes.

The count sees one sum u of the sizes. Its likelihood, and the mean and variance of u given it, come
from a quadrature of the counting law itself. The sizes then follow u by linear regression.
"""

import math

import numpy as np

from ..._models.counting.factors import CENTRE, VARIANCE, Factors, log_factor
from ..._support.arrays import Floats, Ints
from ..._support.jit import inner, kernel
from ..timeline import Entries
from .filter import regress

# Added to a variance, it gives a size that is certain a density of 1, as it has a chance of 1.
_GRAIN = 1 / (2 * math.pi)
_JITTER = 1e-7  # Lets a count move a size that the model takes for certain.
_FAINT = 25.0  # The sum stops where the log of a term is so far below the peak.
_SPACING = 0.7  # Of the nodes, in standard deviations.
_SMALL, _MOST_NODES, _MOST_ITERATIONS = 30.0, 3000, 30


@inner
def _log_term(table: Floats, place: int, mean: float, variance: float, size: float) -> float:
    return log_factor(table, place, size) - (size - mean) ** 2 / (2 * variance)


@inner
def _peak(table: Floats, place: int, mean: float, variance: float) -> tuple[float, float]:
    """The mode in x = log(1 + u), by Newton's method, and the standard deviation there."""
    own, other = (1 + mean) ** 2 / variance, 1 / table[place, VARIANCE]
    x = (own * math.log1p(mean) + other * table[place, CENTRE]) / (own + other)
    width = (own + other) ** -0.5
    for _ in range(_MOST_ITERATIONS):
        x = max(x, width)
        here = _log_term(table, place, mean, variance, math.expm1(x))
        above = _log_term(table, place, mean, variance, math.expm1(x + width))
        below = _log_term(table, place, mean, variance, math.expm1(x - width))
        if below == -np.inf:  # Fewer than were seen.
            x = max(x + width, (x + table[place, CENTRE]) / 2)
            continue
        bend = max(2 * here - above - below, 0.1)
        move = min(max(width * (above - below) / (2 * bend), -1.0), 1.0)
        x, width = x + move, min(width / math.sqrt(bend), 1.0)
        if (abs(move) < width and 0.5 < bend < 2) or x <= 0:
            break
    return max(x, 0.0), width


@inner
def _given_count(
    table: Floats, place: int, mean: float, variance: float, is_scored: bool
) -> tuple[float, float, float]:
    """The log chance of a noisy count, and the mean and variance of u given it."""
    x, width = _peak(table, place, mean, variance)
    centre, spacing = math.expm1(x), _SPACING * width
    on_whole_sizes = centre < _SMALL or (1 + centre) * width < 2
    centre = np.rint(centre) if on_whole_sizes else centre
    total = first = second = 0.0
    top, ratio = -np.inf, math.exp(spacing)
    for side in (1, -1):
        size = centre
        for node in range(_MOST_NODES):
            if node or side < 0:
                size = size + side if on_whole_sizes else (1 + size) * ratio**side - 1
            if size < 0.5 and not (on_whole_sizes and size == 0):
                break
            term = _log_term(table, place, mean, variance, size)
            if size == 0 and is_scored and mean**2 < 50 * variance:  # All the mass below is at 0.
                mass = math.erfc((mean - 0.5) / math.sqrt(2 * variance)) / 2
                term = log_factor(table, place, 0.0) + math.log(mass * math.sqrt(variance / _GRAIN))
            if term > top:
                shrink = math.exp(top - term)
                total, first, second, top = total * shrink, first * shrink, second * shrink, term
            if term > top - _FAINT:
                weight = math.exp(term - top) * (1.0 if on_whole_sizes else spacing * (1 + size))
                total, first = total + weight, first + weight * (size - centre)
                second += weight * (size - centre) ** 2
            elif node > 2:
                break
    log_p = top + math.log(total) - math.log(variance / _GRAIN) / 2
    return log_p, centre + first / total, second / total - (first / total) ** 2


@inner
def _predict(belief: Floats, weights: Ints, covariances: Floats) -> tuple[float, float]:
    """The mean and variance of a sum. `covariances` gets its covariance with each type."""
    types, mean, variance = weights.size, 0.0, 0.0
    for i in range(types):
        covariances[i] = _JITTER * weights[i]
        for k in range(types):
            covariances[i] += belief[types * (1 + i) + k] * weights[k]
        mean, variance = mean + weights[i] * belief[i], variance + weights[i] * covariances[i]
    return max(mean, 0.0), max(variance, _JITTER)


@inner
def update(
    belief: Floats,
    covariances: Floats,
    entries: Entries,
    factors: Factors,
    entry: int,
    is_exact: bool,
) -> float:
    """Condition the mean and the covariance on a count, and return its log chance."""
    mean, variance = _predict(belief, entries.sums[entries.columns[entry]], covariances)
    grainy, miss = variance + _GRAIN, entries.counts[entry] - mean
    if is_exact:
        regress(belief, covariances, variance, miss, 0.0)
        return -(miss**2) / (2 * grainy) - math.log(grainy / _GRAIN) / 2
    place, is_scored = factors.places[entry], entries.is_scored[entry]
    log_p, after, left = _given_count(factors.table, place, mean, grainy, is_scored)
    if log_p > -np.inf:
        regress(belief, covariances, grainy, after - mean, left)
    return log_p


@kernel
def update_once(
    belief: Floats, entries: Entries, factors: Factors, entry: int, is_exact: bool
) -> None:
    update(belief, np.empty(entries.sums.shape[1]), entries, factors, entry, is_exact)


@inner
def tilt(belief: Floats, kind: int, covariances: Floats) -> None:
    """Weight a type by 1/(z + 1), to first order."""
    for i in range(covariances.size):
        covariances[i] = belief[covariances.size * (1 + i) + kind]
    scale = 1 + belief[kind] + covariances[kind] / (1 + belief[kind])
    for i in range(covariances.size):
        belief[i] = max(belief[i] - covariances[i] / scale, 0.0)
