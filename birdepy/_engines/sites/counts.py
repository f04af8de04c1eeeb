"""What a row's counts say of x = log z, for a population that is alive.

A whole size is the nearest to exp(x), and at least 1. Small ones are summed one by one, and that
sum gives way smoothly to an integral.
"""

import math

import numpy as np

from ..._models.counting.factors import AREA, LEAST, Factors, factor, log_factors, outline
from ..._support.arrays import Floats, Ints
from ..._support.jit import inner, kernel
from ..one_type.quadrature import MOST_POINTS, all_points, log_sum
from ..timeline import Timeline

_STEP, _STEPS = 0.85, 7  # The trapezoid rule: in deviations, and to either side.
_SUMMED = 2.0  # Sizes are summed if their deviation is below this, and integrated from one more.
_MOST_SUMMED, _LARGEST_SUMMED, _FAINT = 300, 1e8, 1e-10
_MOST_SKEW = 0.3  # By which a heavy tail may raise the log of a first size.


@kernel
def _fill_outlines(factors: Factors, found: Floats) -> None:
    for row in range(found.shape[1]):
        centre, variance = outline(factors, row)
        size = max(math.expm1(centre), 0.5)
        area = math.log1p(1 / size)
        for entry in range(factors.offsets[row], factors.offsets[row + 1]):
            area += factors.table[factors.places[entry], AREA]
        found[0, row], found[1, row] = math.log(size), variance * (1 + 1 / size) ** 2
        found[2, row], found[3, row] = area, log_factors(factors, row, 0.0)


def outlines(timeline: Timeline, param: Floats) -> Floats:
    """Each row's counts as a bell in x: its centre, variance and log area. Then their log chance
    at size 0. For real sizes the bell is exact.
    """
    found = np.full((4, len(timeline)), -np.inf)
    if not timeline.counting.is_real:
        _fill_outlines(timeline.factors(param), found)
        return found
    entries, values = timeline.entries, timeline.law_parameters(param)
    kept = entries.columns >= 0
    rows = np.arange(len(timeline)).repeat(np.diff(timeline.rows.offsets))[kept]
    has_error = entries.is_scored | (timeline.counting.initial != "exact")
    errors = (values[1:] ** 2).sum(axis=0)[kept] * has_error[kept] + 1e-18
    counts = np.log(entries.counts[kept])
    logs = counts - np.log(values[0, kept])
    found[1] = 1 / np.bincount(rows, 1 / errors, len(timeline))
    found[0] = np.bincount(rows, logs / errors, len(timeline)) * found[1]
    misses = (logs - found[0, rows]) ** 2 / errors + np.log(2 * np.pi * errors)
    areas = np.bincount(rows, -misses / 2 - counts * entries.is_scored[kept], len(timeline))
    found[2] = areas + np.log(2 * np.pi * found[1]) / 2
    return found


@kernel
def fill_starts(factors: Factors, rows: Ints, found: Floats) -> None:
    """For first rows: the log of their factors' sum, the share alive, and x's mean and variance."""
    sizes, logs = np.empty(MOST_POINTS), np.empty(MOST_POINTS)
    for k in range(rows.size):
        count = all_points(factors, rows[k], sizes, logs)
        total, unit = log_sum(logs, count), max(math.expm1(outline(factors, rows[k])[0]), 1.0)
        alive = first = second = log_first = log_second = 0.0
        for j in range(count):
            if sizes[j] > 0:
                mass, ratio = math.exp(logs[j] - total), sizes[j] / unit
                alive, first, second = alive + mass, first + mass * ratio, second + mass * ratio**2
                log_first += mass * math.log(ratio)
                log_second += mass * math.log(ratio) ** 2
        mean = variance = 0.0
        if alive > 1e-100:
            variance = 2 * (log_second / alive - (log_first / alive) ** 2)
            variance = max(min(math.log(second / first * (alive / first)), variance), 0.0)
            mean = min(math.log(first / alive) - variance / 2, log_first / alive + _MOST_SKEW)
        found[0, k], found[1, k] = total, alive
        found[2, k], found[3, k] = mean + math.log(unit), variance


@inner
def _add(sums: Floats, mass: float, first: float, second: float, excess: float) -> None:
    """A mass, with its two moments of x in deviations, at a size `excess` above the central one."""
    sums[0], sums[1], sums[2] = sums[0] + mass, sums[1] + first, sums[2] + second
    sums[3], sums[4] = sums[3] + mass * excess, sums[4] + mass * excess**2


@inner
def _chance(factors: Factors, row: int, size: float, log_size: float) -> float:
    chance = 1.0
    for entry in range(factors.offsets[row], factors.offsets[row + 1]):
        chance *= factor(factors.table, factors.places[entry], size, log_size)
    return chance


@inner
def _edge(size: float, mean: float, deviation: float) -> tuple[float, float, float]:
    """Where a bin begins, in deviations, with the normal law's nearer tail and density there."""
    u = (math.log(size - 0.5) - mean) / deviation if size > 1 else -1e10
    return u, math.erfc(abs(u) / math.sqrt(2)) / 2, math.exp(-u * u / 2) / math.sqrt(2 * math.pi)


@inner
def _sum(
    factors: Factors, row: int, law: tuple[float, float, float, float], share: float, sums: Floats
) -> None:
    mean, deviation, centre, width = law
    size = max(np.floor(math.exp(centre - _STEP * _STEPS * width)) - 1, 1.0)
    low, low_tail, low_density = _edge(size, mean, deviation)
    middle, total = math.exp(centre), 0.0
    for _ in range(_MOST_SUMMED):
        high, tail, density = _edge(size + 1, mean, deviation)
        mass = abs(tail - low_tail) if low * high > 0 else 1 - tail - low_tail
        chance = share * _chance(factors, row, size, math.log(size))
        second = chance * (mass + low * low_density - high * density)
        _add(sums, chance * mass, chance * (low_density - density), second, size / middle - 1)
        total += chance * mass
        if size > middle + 2 and chance * mass <= _FAINT * total:
            break
        size, low, low_tail, low_density = size + 1, high, tail, density


@inner
def _integrate(
    factors: Factors, row: int, law: tuple[float, float, float, float], share: float, sums: Floats
) -> None:
    mean, deviation, centre, width = law
    middle, least = math.exp(centre), 0.0
    for entry in range(factors.offsets[row], factors.offsets[row + 1]):
        least = max(least, factors.table[factors.places[entry], LEAST])
    share *= _STEP * width / deviation / math.sqrt(2 * math.pi)
    for node in range(-_STEPS, _STEPS + 1):
        x = centre + node * _STEP * width
        size, u = math.exp(x), (x - mean) / deviation
        mass = share * math.exp(-u * u / 2)
        mass *= _chance(factors, row, max(size, least), x if size > least else math.log(least))
        mass *= min(max(size - least + 1, 0.0), 1.0)  # No cliff may make the result jump.
        _add(sums, mass, mass * u, mass * u * u, size / middle - 1)


@kernel
def refine(factors: Factors, rows: Ints, means: Floats, variances: Floats, found: Floats) -> None:
    """Replace what outlines gave by what the counting law gives, for normal laws of x.

    `found` has the log chance of each row's counts, the mean and variance of x given them, and
    those of the lognormal law that has the two moments of the size. Far tails keep what they had.
    """
    sums = np.empty(5)
    for k in range(rows.size):
        centre, deviation, width = found[1, k], math.sqrt(variances[k]), math.sqrt(found[2, k])
        law, share = (means[k], deviation, centre, width), math.exp(centre) * width - _SUMMED
        share = min(max(share, 0.0), 1.0)
        share, sums[:] = share**3 * (10 + share * (6 * share - 15)), 0.0
        if share < 1 and not centre < math.log(_LARGEST_SUMMED):
            continue
        if share < 1:
            _sum(factors, rows[k], law, 1 - share, sums)
        if share > 0:
            _integrate(factors, rows[k], law, share, sums)
        if sums[0] > 1e-280:
            shift, excess = sums[1] / sums[0], sums[3] / sums[0]
            found[0, k], found[1, k] = math.log(sums[0]), means[k] + deviation * shift
            found[2, k] = variances[k] * min(max(sums[2] / sums[0] - shift**2, 1e-14), 1.0)
            found[4, k] = math.log1p(max(sums[4] / sums[0] - excess**2, 0.0) / (1 + excess) ** 2)
            found[3, k] = centre + math.log1p(excess) - found[4, k] / 2
        elif log_factors(factors, rows[k], 0.0) > -np.inf:  # Only an empty site gives this count.
            found[0, k] = -np.inf
