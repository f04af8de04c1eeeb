"""Leaps for large populations, whose noise is so small that a slight bias would show."""

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._simulation.methods import LEAP_ERROR
from .._support.arrays import Floats, Ints
from .._support.diagnostics import UnusableParameters
from .approximate.fluid import fluid_moments

_MOST_BIAS = 0.25  # In standard deviations.
_LARGE = 1000  # Poisson leaps need a population that stays above this size.


def unbiased_leaps(
    model: BirthDeath, param: Floats, origins: Ints, intervals: Floats, tau: float, has_jumps: bool
) -> tuple[str, float]:
    """Galton-Watson leaps of length `tau`, or midpoint leaps where those would lag visibly.

    Galton-Watson leaps freeze the rates per individual, and so run up to half a leap behind. The
    midpoint's error is of second order, and its leaps are shortened until that too is hidden.
    Where jumps make a population small for a time, its large sizes decide.
    """
    if has_jumps and (is_large := origins >= 2 * _LARGE).any():
        origins, intervals = origins[is_large], intervals[is_large]
    if tau >= intervals.max() or origins.min() < _LARGE:
        return "gwa", tau
    try:
        mean, variance = fluid_moments(model, param, origins, intervals)
    except UnusableParameters:
        return "gwa", tau
    deviation, drift = np.sqrt(variance) + 1, np.subtract(*model.rates(mean, param))
    lag = np.abs(drift) * np.minimum(tau, LEAP_ERROR * intervals) / 2
    if (lag < _MOST_BIAS * deviation).all() or (mean - 8 * deviation).min() < _LARGE:
        return "gwa", tau
    sizes = np.append(origins, mean)
    birth, death = model.rates(sizes, param)
    slope = (np.subtract(*model.rates(1.01 * sizes, param)) - (birth - death)) / (0.01 * sizes)
    pace = np.max([np.abs(slope), np.abs(birth - death) / sizes, (birth + death) / sizes**2])
    share = np.sqrt(_MOST_BIAS * np.min(deviation[intervals > 0] / mean[intervals > 0]))
    return "ma", float(min(LEAP_ERROR, share) / pace)
