"""What each count, and each initial law, says of the true size z: a factor that depends on z.

Sizes may be fractional, as the nodes of a coarse grid are. The formulas are Loader's (2000)
saddle-point forms, which keep their accuracy at a billion, where log-gamma functions would not.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._support.jit import inner, kernel

LOGNORMAL, NEGATIVE_BINOMIAL, POISSON, BINOMIAL, DIFFUSE_START, POISSON_START = range(6)
# The columns of `Factors.table`. The next three after CONSTANT describe the factor as a normal
# curve in log(1 + z), with the log of its area. The last two are constants of `factor`.
LAW, COUNT, PARAMETER, CONSTANT, CENTRE, VARIANCE, AREA, _FIRST, _SECOND = range(9)
COLUMNS = 9
ROUNDING = 1 / 12  # The variance of a size that is known only to the nearest whole number.
_HALF_LOG_2PI = math.log(2 * math.pi) / 2
_LEAST_SPREAD = 1e-25
_TABLED = 1024
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(_TABLED)])
_MODEST = 1e5  # Up to this count, the plain formulas lose no more than 1e-9.


class Factors(NamedTuple):
    """The factors of all series. A moment is one time of one series."""

    table: Floats  # A row for each distinct factor.
    rows: Ints  # Those of moment m are rows[offsets[m]:offsets[m + 1]].
    offsets: Ints


@inner
def _log_factorial(n: float) -> float:
    return _LOG_FACTORIALS[int(n)] if n < _TABLED and n == int(n) else math.lgamma(n + 1)


@inner
def _stirling_error(n: float) -> float:
    """log n! less log of √(2πn)·(n/e)ⁿ."""
    if n < 20:
        return _log_factorial(n) - (n + 0.5) * math.log(n) + n - _HALF_LOG_2PI
    return (1 / 12 - (1 / 360 - 1 / (1260 * n * n)) / (n * n)) / n


@inner
def _peak(n: float) -> float:
    """The log chance of n under the Poisson law of mean n."""
    return -_stirling_error(n) - _HALF_LOG_2PI - math.log(n) / 2 if n > 0 else 0.0


@inner
def _log_ratio(a: float, b: float) -> float:
    return math.log1p((a - b) / b) if a > b / 2 else math.log(a / b)


@inner
def _deviance(n: float, mean: float) -> float:
    """By how much the log chance of n under the Poisson law of this mean is below `_peak`."""
    if n == 0 or mean == 0:
        return mean if n == 0 else np.inf
    return n * _log_ratio(n, mean) - (n - mean)


@inner
def _log_normal_tail(u: float) -> float:
    if u < 30:
        return math.log(math.erfc(u / math.sqrt(2)) / 2)
    return -u * u / 2 - math.log(u) - _HALF_LOG_2PI + math.log1p(-1 / (u * u))


@inner
def _lognormal(y: float, s: float, log_width: float, z: float) -> float:
    """`log_width` is that of the interval that rounds to y, in standard deviations."""
    if log_width < -2:  # The density at the middle, with two terms of its Taylor series.
        u, w2 = _log_ratio(math.sqrt(y * y - 0.25), z) / s, math.exp(2 * log_width) / 24
        if w2 * u * u < 0.005:
            bend = w2 * (u * u - 1 + 0.3 * w2 * (u * u * (u * u - 6) + 3))
            return log_width - u * u / 2 - _HALF_LOG_2PI + math.log1p(bend)
    upper = _log_ratio(y + 0.5, z) / s
    if y <= 0.5:
        return _log_normal_tail(-upper)
    lower = _log_ratio(y - 0.5, z) / s
    near, far = (lower, upper) if lower + upper > 0 else (-upper, -lower)
    if near > 1e6:
        return -np.inf  # As with no error at all.
    log_near = _log_normal_tail(near)
    return log_near + math.log(-math.expm1(_log_normal_tail(far) - log_near))


@inner
def log_factor(table: Floats, row: int, z: float) -> float:
    """The log of one factor at the size `z`."""
    law, y, parameter = int(table[row, LAW]), table[row, COUNT], table[row, PARAMETER]
    constant = table[row, CONSTANT]
    if law == DIFFUSE_START:
        return -math.log1p(z)
    if law == POISSON_START:
        return _peak(z) - _deviance(z, parameter)
    if z <= 0:
        return 0.0 if y == 0 else -np.inf
    if law == LOGNORMAL:
        return _lognormal(y, max(parameter, _LEAST_SPREAD), constant, z)
    if law == BINOMIAL:
        if z < y:
            return -np.inf
        deviance = _deviance(y, z * parameter) + _deviance(z - y, z * (1 - parameter))
        return constant + _peak(z - y) - _peak(z) - deviance
    if law == POISSON or parameter < _LEAST_SPREAD:
        return constant - _deviance(y, z)
    shape = 1 / parameter**2
    excess = (z - y) / (shape + y)
    log_p = constant - shape * math.log1p(excess)
    return log_p - y * math.log1p(-shape * excess / z) if y > 0 else log_p


@inner
def factor(table: Floats, row: int, z: float, log_z: float) -> float:
    """One factor at the size `z`, by the quickest formula that is accurate."""
    law, y, parameter = int(table[row, LAW]), table[row, COUNT], table[row, PARAMETER]
    first, second = table[row, _FIRST], table[row, _SECOND]
    if z > 0 and law == LOGNORMAL and parameter > 1e-5:
        u = (first - log_z) / parameter  # To the middle of the interval, `second` deviations wide.
        w2 = second * second / 24
        if w2 * max(u * u, 1.0) < 0.002:
            bend = w2 * (u * u - 1 + 0.3 * w2 * (u * u * (u * u - 6) + 3))
            return second * math.exp(-u * u / 2 - _HALF_LOG_2PI) * (1 + bend)
        if y <= 0.5:
            return math.erfc(-u / math.sqrt(2)) / 2
        near, far = (abs(u) - second / 2) / math.sqrt(2), (abs(u) + second / 2) / math.sqrt(2)
        return (math.erfc(near) - math.erfc(far)) / 2
    if z > 0 and law == NEGATIVE_BINOMIAL and y + second < _MODEST:
        return math.exp(first + y * log_z - (y + second) * math.log(z + second))
    if law == BINOMIAL and y <= z < _TABLED and 0 < parameter < 1:
        return math.exp(first + z * second + _log_factorial(z) - _log_factorial(z - y))
    if law == BINOMIAL and z < y:
        return 0.0
    if z > 0 and law == POISSON and y < _MODEST:
        return math.exp(first + y * log_z - z)
    return math.exp(log_factor(table, row, z))


@inner
def _quick_constants(law: int, y: float, parameter: float) -> tuple[float, float]:
    if law == LOGNORMAL and y <= 0.5:
        return math.log(y + 0.5), np.inf
    if law == LOGNORMAL:
        return math.log(y * y - 0.25) / 2, math.log1p(1 / (y - 0.5)) / parameter
    if law == NEGATIVE_BINOMIAL:
        shape = 1 / parameter**2
        ways = math.lgamma(y + shape) - math.lgamma(shape) - math.lgamma(y + 1)
        return ways + shape * math.log(shape), shape
    if law == BINOMIAL:
        missed = math.log1p(-parameter)
        return y * (math.log(parameter) - missed) - _log_factorial(y), missed
    return -_log_factorial(y), 0.0


@kernel
def complete(table: Floats) -> None:
    """Fill the columns that follow from the first three."""
    for row in range(len(table)):
        law, y, parameter = int(table[row, LAW]), table[row, COUNT], table[row, PARAMETER]
        constant, size, variance, gain = _peak(y), y, y + 0.5, 1.0
        if law == LOGNORMAL:
            width = math.log1p(1 / (y - 0.5)) if y > 0.5 else np.inf
            constant = math.log(width / max(parameter, _LEAST_SPREAD))
            variance = (parameter * (y + 0.5)) ** 2
        elif law == NEGATIVE_BINOMIAL and parameter >= _LEAST_SPREAD:
            shape = 1 / parameter**2
            constant += _peak(shape) - _peak(shape + y) - math.log1p(y / shape)
            size += (y + 1) * math.expm1(min(parameter**2, 2.0) / 2)
            variance = (size + 0.5) + (size + 1) ** 2 * parameter**2 * (1 + parameter**2 / 2)
            gain = (1 + y) / (1 + size)  # The curve's area is 1/y, wherever its centre lies.
        elif law == BINOMIAL:
            gain = max(parameter, 1e-9)
            size, variance = (y + (1 - gain) / 2) / gain, (y + 0.5) * (1 - gain) / gain**2
        elif law == POISSON_START:
            size, variance, gain = parameter, parameter, 1 / (1 + parameter)
        elif law == DIFFUSE_START:
            variance = np.inf
        table[row, CONSTANT], table[row, CENTRE] = constant, math.log1p(size)
        table[row, VARIANCE] = (variance + ROUNDING) / (1 + size) ** 2
        table[row, _FIRST], table[row, _SECOND] = _quick_constants(law, y, parameter)
        table[row, AREA] = -math.log(gain * (1 + size))


@inner
def log_factors(factors: Factors, moment: int, z: float) -> float:
    """The log of the product of a moment's factors."""
    total = 0.0
    for position in range(factors.offsets[moment], factors.offsets[moment + 1]):
        total += log_factor(factors.table, factors.rows[position], z)
    return total


@inner
def outline(factors: Factors, moment: int) -> tuple[float, float]:
    """The centre and the variance, in log(1 + z), of that product. With no count it is infinite."""
    precision = weighted = 0.0
    for position in range(factors.offsets[moment], factors.offsets[moment + 1]):
        row = factors.rows[position]
        weight = 1 / factors.table[row, VARIANCE]
        precision, weighted = precision + weight, weighted + weight * factors.table[row, CENTRE]
    return weighted / precision if precision > 0 else 0.0, 1 / precision


@kernel
def outline_of(factors: Factors, moment: int) -> tuple[float, float]:
    """`outline`, for Python."""
    return outline(factors, moment)
