"""What each count, and each initial law, says of the true size z: a factor that depends on z.

Kernels get the factors as a table, with a row for each distinct one.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._support.dispatch import by_position
from ..._support.jit import inner, kernel
from .curves import curve_at
from .laws import CONSTANTS, COUNTING_LAWS, EXACT, CountingLaw
from .saddlepoint import deviance, peak

# The columns of a table. CENTRE, VARIANCE and AREA describe the factor as a normal curve in
# log(1 + z), with the log of its area. LEAST is the smallest size that it allows. The law is about
# SCALE times z.
LAW, COUNT, LEAST, CENTRE, VARIANCE, AREA, _LOG_SCALE, SCALE, PARAMETERS = range(9)
# In place of a law's position. A stationary start has its regime as its COUNT, and its two
# parameters are the range of the rows whose own two are the sizes and the logs of its curve.
DIFFUSE_START, POISSON_START, STATIONARY_START = -1, -2, -3
ROUNDING = 1 / 12  # The variance of a size that is known only to the nearest whole number.

_LEAST_SCALE = 1e-100
_UNSEEN = 0.3  # Under a small scale, a count of 0 suits sizes whose mean count is about this.

_LAWS = [*COUNTING_LAWS.values(), EXACT]
_outline_of_law = by_position("outline", [law.outline for law in _LAWS])
_log_chance = by_position("log_chance", [law.log_chance for law in _LAWS])
_shortcut = by_position("shortcut", [law.shortcut for law in _LAWS])


class Factors(NamedTuple):
    """The factors of all series."""

    table: Floats
    places: Ints  # Those of row r of a timeline are at places[offsets[r]:offsets[r + 1]].
    offsets: Ints


def blank_table(law: CountingLaw, counts: Floats) -> Floats:
    """For these counts, with room for the law's parameters."""
    table = np.zeros((counts.size, PARAMETERS + len(law.parameters) + CONSTANTS))
    table[:, LAW], table[:, COUNT] = _LAWS.index(law), counts
    table[:, LEAST], table[:, SCALE] = counts * law.never_overcounts, 1.0
    return table


def make_exact(table: Floats, chosen: Ints) -> None:
    table[chosen, LAW], table[chosen, LEAST] = _LAWS.index(EXACT), 0.0


@kernel
def complete(table: Floats) -> None:
    """Fill the columns that follow from the law, the count and the parameters."""
    for place in range(len(table)):
        law, y, p = int(table[place, LAW]), table[place, COUNT], table[place, PARAMETERS:]
        if law == POISSON_START:
            size, variance, gain = p[0], p[0], 1 / (1 + p[0])
        elif law < 0:
            size, variance, gain = 0.0, np.inf, 1.0
        else:
            seen, spread, gain = _outline_of_law(law, y, p)
            scale = max(table[place, SCALE], _LEAST_SCALE)
            least = _UNSEEN * (1 - scale)
            size, gain = max(seen, least) / scale, gain * scale
            variance = max(spread, 4 * least**2 * (seen < least)) / scale**2
            table[place, SCALE], table[place, _LOG_SCALE] = scale, math.log(scale)
        table[place, CENTRE], table[place, AREA] = math.log1p(size), -math.log(gain * (1 + size))
        table[place, VARIANCE] = (variance + ROUNDING) / (1 + size) ** 2


@inner
def log_factor(table: Floats, place: int, z: float) -> float:
    """The log of one factor at the size `z`."""
    law, y = int(table[place, LAW]), table[place, COUNT]
    if law == DIFFUSE_START:
        return -math.log1p(z)
    if law == POISSON_START:
        return peak(z) - deviance(z, table[place, PARAMETERS])
    if law == STATIONARY_START:
        first, end = int(table[place, PARAMETERS]), int(table[place, PARAMETERS + 1])
        return curve_at(table[first:end, PARAMETERS], table[first:end, PARAMETERS + 1], z)
    if z <= 0:
        return 0.0 if y == 0 else -np.inf
    return _log_chance(law, y, z * table[place, SCALE], table[place, PARAMETERS:])


@inner
def factor(table: Floats, place: int, z: float, log_z: float) -> float:
    """One factor at the size `z`, by the quickest formula that is accurate."""
    law, chance = int(table[place, LAW]), -1.0
    if z > 0 and law >= 0:
        seen, log_seen = z * table[place, SCALE], log_z + table[place, _LOG_SCALE]
        chance = _shortcut(law, table[place, COUNT], seen, log_seen, table[place, PARAMETERS:])
    return math.exp(log_factor(table, place, z)) if chance == -1 else chance


@kernel
def log_factor_at(table: Floats, place: int, sizes: Floats) -> Floats:
    logs = np.empty(sizes.size)
    for k in range(sizes.size):
        logs[k] = log_factor(table, place, sizes[k])
    return logs


@inner
def log_factors(factors: Factors, row: int, z: float) -> float:
    """The log of the product of a row's factors."""
    total = 0.0
    for entry in range(factors.offsets[row], factors.offsets[row + 1]):
        total += log_factor(factors.table, factors.places[entry], z)
    return total


@inner
def outline(factors: Factors, row: int) -> tuple[float, float]:
    """The centre and the variance, in log(1 + z), of that product. With no count it is infinite."""
    precision = weighted = 0.0
    for entry in range(factors.offsets[row], factors.offsets[row + 1]):
        place = factors.places[entry]
        weight = 1 / factors.table[place, VARIANCE]
        precision, weighted = precision + weight, weighted + weight * factors.table[place, CENTRE]
    return weighted / precision if precision > 0 else 0.0, 1 / precision


@kernel
def outline_of(factors: Factors, row: int) -> tuple[float, float]:
    """`outline`, for Python."""
    return outline(factors, row)
