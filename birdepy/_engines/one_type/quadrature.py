"""Sums of a row's factors over all sizes, by a few well-placed points."""

import math

import numpy as np

from ..._models.counting.factors import LEAST, Factors, log_factors, outline
from ..._support.arrays import Floats
from ..._support.jit import inner, kernel

MOST_POINTS = 1200
SHARP = 5.0  # A factor whose deviation is at most this many sizes is summed size by size.
_STEP, _STEPS = 0.75, 9  # The trapezoid rule for a bell: in deviations, and to either side.
_MOST_PARTS = 32  # Of such a step.
_BLEND, _BLEND_WIDTH = 32.0, 6.0  # Where a sum over whole sizes gives way to an integral.
_NEGLIGIBLE = 24.0  # In logs.


@inner
def is_sharp(centre: float, variance: float) -> bool:
    return math.sqrt(variance) * math.exp(centre) <= SHARP


@inner
def bell_points(factors: Factors, row: int, sizes: Floats, logs: Floats, removed: float) -> int:
    """Fill sizes and log weights that stand for a narrow factor, and return their number.

    They lie closer if so many are then `removed` that the rest is known only vaguely.
    """
    centre, variance = outline(factors, row)
    deviation = math.sqrt(variance)
    if not is_sharp(centre, variance):
        left = 1 - removed * math.exp(3 * deviation - centre)
        parts = int(1 / min(max(left, 1 / _MOST_PARTS), 1.0))
        step = _STEP * deviation / parts
        for k in range(2 * _STEPS * parts + 1):
            y = centre + (k - _STEPS * parts) * step
            sizes[k] = max(math.expm1(y), 0.0)
            logs[k] = log_factors(factors, row, sizes[k]) + y + math.log(step)
        return 2 * _STEPS * parts + 1
    middle, reach, least = math.expm1(centre), 8 * deviation * math.exp(centre), 0.0
    for position in range(factors.offsets[row], factors.offsets[row + 1]):
        least = max(least, factors.table[factors.places[position], LEAST])
    first = max(np.floor(middle - reach), least)
    count = int(max(middle, least) + 1.5 * reach - first) + 2
    for k in range(count):
        sizes[k] = first + k
        logs[k] = log_factors(factors, row, sizes[k])
    return count


@inner
def all_points(factors: Factors, row: int, sizes: Floats, logs: Floats) -> int:
    """As `bell_points`, for a factor of any width, whose tail may be as heavy as a power."""
    centre, variance = outline(factors, row)
    deviation = math.sqrt(variance)
    if deviation < 0.15 and is_sharp(centre, variance):
        return bell_points(factors, row, sizes, logs, 0.0)
    count, highest = 0, -np.inf
    if centre - 10 * deviation < math.log(2 * _BLEND):
        for count in range(1, int(2 * _BLEND) + 1):
            z = sizes[count - 1] = count - 1.0
            share = math.erfc((z - _BLEND) / _BLEND_WIDTH) / 2
            logs[count - 1] = log_factors(factors, row, z) + math.log(share)
            highest = max(highest, logs[count - 1])
    step = min(0.6 * deviation, 0.09)
    for direction in (-1, 1):
        y, previous = max(centre, math.log(_BLEND)) + (direction - 1) * step / 2, -np.inf
        while count < MOST_POINTS and 2 < y < 300:
            z = sizes[count] = math.expm1(y)
            whole = log_factors(factors, row, z) + y + math.log(step)
            logs[count] = whole + math.log(math.erfc((_BLEND - z) / _BLEND_WIDTH) / 2)
            highest, count, y = max(highest, logs[count]), count + 1, y + direction * step
            if whole < highest - _NEGLIGIBLE and whole <= previous:
                break
            previous = whole
    return count


@inner
def log_sum(logs: Floats, count: int) -> float:
    highest, total = -np.inf, 0.0
    for k in range(count):
        highest = max(highest, logs[k])
    for k in range(count):
        total += math.exp(logs[k] - highest)
    return highest + math.log(total) if highest > -np.inf else highest


@kernel
def fill_totals(factors: Factors, rows: np.ndarray, totals: Floats) -> None:
    """The log of the sum, over all sizes, of the factors of each of `rows`."""
    sizes, logs = np.empty(MOST_POINTS), np.empty(MOST_POINTS)
    for k in range(rows.size):
        totals[k] = log_sum(logs, all_points(factors, rows[k], sizes, logs))


@kernel
def fill_points(factors: Factors, row: int, sizes: Floats, logs: Floats) -> int:
    """`all_points`, for Python."""
    return all_points(factors, row, sizes, logs)
