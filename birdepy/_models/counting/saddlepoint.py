"""Pieces of Loader's (2000) saddle-point formulas for the chances of counts.

They keep their accuracy at a billion, where log-gamma functions would not.
"""

import math

import numpy as np

from ..._support.jit import inner

HALF_LOG_2PI = math.log(2 * math.pi) / 2
TABLED = 1024
_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(TABLED)])


@inner
def log_factorial(n: float) -> float:
    return _LOG_FACTORIALS[int(n)] if n < TABLED and n == int(n) else math.lgamma(n + 1)


@inner
def _stirling_error(n: float) -> float:
    """log n! less log of √(2πn)·(n/e)ⁿ."""
    if n < 20:
        return log_factorial(n) - (n + 0.5) * math.log(n) + n - HALF_LOG_2PI
    return (1 / 12 - (1 / 360 - 1 / (1260 * n * n)) / (n * n)) / n


@inner
def peak(n: float) -> float:
    """The log chance of n under the Poisson law of mean n."""
    return -_stirling_error(n) - HALF_LOG_2PI - math.log(n) / 2 if n > 0 else 0.0


@inner
def log_ratio(a: float, b: float) -> float:
    return math.log1p((a - b) / b) if a > b / 2 else math.log(a / b)


@inner
def deviance(n: float, mean: float) -> float:
    """By how much the log chance of n under the Poisson law of this mean is below `peak`."""
    if n == 0 or mean == 0:
        return mean if n == 0 else np.inf
    return n * log_ratio(n, mean) - (n - mean)


@inner
def log_normal_tail(u: float) -> float:
    if u < 30:
        return math.log(math.erfc(u / math.sqrt(2)) / 2)
    return -u * u / 2 - math.log(u) - HALF_LOG_2PI + math.log1p(-1 / (u * u))
