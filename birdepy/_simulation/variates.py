"""Random counts for leaping, as floats so that none wraps around.

Small means are the usual case, and inversion, with one uniform a draw, is several times faster
there than the general algorithms.
"""

import math

import numpy as np

from .._support.jit import inner, kernel

_SMALL_MEAN = 30.0
_NORMAL_VARIANCE = 1e12  # Beyond this a rounded normal is closer than rejection in floats is.


@inner
def invert(uniform: float, mass: float, a: float, b: float) -> float:
    """Invert the law with P(0) = `mass` and P(k + 1) = P(k)·(a + b·k)/(k + 1)."""
    count = 0.0
    while uniform > mass > 0:
        uniform -= mass
        mass *= (a + b * count) / (count + 1)
        count += 1
    return count


@inner
def _rounded_normal(rng: np.random.Generator, mean: float, variance: float) -> float:
    return np.floor(mean + math.sqrt(variance) * rng.standard_normal() + 0.5)


@kernel
def _large_poisson(rng: np.random.Generator, mean: float) -> float:
    """Not `inner`, as Numba's method makes a list."""
    return float(rng.poisson(mean)) if mean < _NORMAL_VARIANCE else _rounded_normal(rng, mean, mean)


@inner
def poisson(rng: np.random.Generator, mean: float, zero_mass: float) -> float:
    """`zero_mass` is exp(-mean), which callers keep in their tables."""
    if mean < _SMALL_MEAN:
        return invert(rng.random(), zero_mass, mean, 0.0)
    return _large_poisson(rng, mean)


@inner
def binomial_zero_mass(trials: float, p: float) -> float:
    return math.exp(trials * math.log1p(-p))


@inner
def binomial(rng: np.random.Generator, trials: float, p: float, zero_mass: float) -> float:
    """The number of successes, for p up to a half."""
    mean = trials * p
    if mean < _SMALL_MEAN:
        odds = p / (1 - p)
        count = invert(rng.random(), zero_mass, trials * odds, -odds)
        return min(count, trials)
    if mean < _NORMAL_VARIANCE:
        return float(rng.binomial(int(trials), p))
    return _rounded_normal(rng, mean, mean * (1 - p))


@inner
def negative_binomial(
    rng: np.random.Generator, mean: float, odds: float, log_ratio: float
) -> float:
    """A count with this mean and variance mean·(1 + odds). `log_ratio` is log(1 + odds)."""
    if odds < 1e-15 or mean == 0:
        return poisson(rng, mean, math.exp(-mean))
    if mean < _SMALL_MEAN and odds < 1:
        zero_mass = math.exp(-mean / odds * log_ratio)
        return invert(rng.random(), zero_mass, mean / (1 + odds), odds / (1 + odds))
    return _large_poisson(rng, rng.standard_gamma(mean / odds) * odds)
