"""How x = log z moves: dx = (g - σ²/2) dt + σ dW.

A step is half the drift, all the noise, and half the drift again. With `noise_of` that is exact
for a drift that is linear in x, as Gompertz's is.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._models.regimes import Regimes
from ..._support.arrays import Floats
from ..._support.jit import inner, kernel

SPACING = 1 / 16  # Of a table, in x.
LEAST_VARIANCE = 1e-10  # It stands for none, so that every law has a density.
_MOVE, _NOISE = 0.5, 0.1  # The most that a step changes x, or the log of a gap, and its variance.
_SKEW = 0.02  # Likewise the skewness that a bent drift gives it.
_MOST_PARTS = 200  # Of a drift.


class Motion(NamedTuple):
    """Under one regime. Beyond the table, the growth a head stays as at its ends."""

    drifts: Floats
    low: float  # The x of the first.
    variance: float  # σ².


def tabulate(
    regimes: Regimes, param: Floats, low: float, high: float
) -> tuple[Floats, float, Floats]:
    """Each field of a `Motion`, by regime. The nodes do not move with `low` and `high`."""
    logs = SPACING * np.arange(low // SPACING, high // SPACING)
    sizes, variances = np.exp(logs), regimes.environments(param)
    rates = regimes.rates(sizes, param, calm=True)
    with np.errstate(invalid="ignore"):
        return (rates[:, 0] - rates[:, 1]) / sizes - variances[:, None] / 2, logs[0], variances


@inner
def drift_at(motion: Motion, x: float) -> tuple[float, float]:
    """With its slope, by cubic interpolation."""
    drifts, place = motion.drifts, (x - motion.low) / SPACING
    if not 1 <= place < drifts.size - 2:
        return drifts[drifts.size - 2 if place > 1 else 1], 0.0
    k = int(place)
    u, here, bend = place - k, drifts[k], (drifts[k - 1] + drifts[k + 1]) / 2 - drifts[k]
    third = (drifts[k + 2] - drifts[k - 1]) / 6 + (here - drifts[k + 1]) / 2
    slope = drifts[k + 1] - here - bend - third
    value = here + u * (slope + u * (bend + u * third))
    return value, (slope + u * (2 * bend + 3 * u * third)) / SPACING


@inner
def flow(motion: Motion, x: float, left: float) -> tuple[float, float]:
    """Where the drift takes x, and the log of that map's slope. NaN if it is too stiff."""
    stretch = 0.0
    for _ in range(_MOST_PARTS):  # Runge-Kutta.
        a, slope_a = drift_at(motion, x)
        h = min(left, _MOVE / 2 / max(abs(slope_a), abs(a)))
        b, slope_b = drift_at(motion, x + h / 2 * a)
        c, slope_c = drift_at(motion, x + h / 2 * b)
        d, slope_d = drift_at(motion, x + h * c)
        x, left = x + h / 6 * (a + 2 * (b + c) + d), left - h
        stretch += h / 6 * (slope_a + 2 * (slope_b + slope_c) + slope_d)
        if not left > 0:
            return x, stretch
    return math.nan, math.nan


@inner
def noise_of(motion: Motion, x: float, left: float, effort: float) -> tuple[float, float]:
    """The length of the next step from about x, and the variance to add in its middle."""
    drift, slope = drift_at(motion, x)
    bend = drift_at(motion, x + 0.5)[1] - drift_at(motion, x - 0.5)[1]
    pace = max(abs(drift) / _MOVE, abs(slope) / _MOVE, motion.variance / _NOISE)
    h = min(left, 1 / effort / max(pace, (bend**2 * motion.variance / _SKEW**2) ** (1 / 3)))
    # The drift stretches the early noise before the middle, and the late noise only after it.
    early = drift_at(motion, x + h / 3 * drift)[1] * h + 1e-100
    late = drift_at(motion, x + 2 * h / 3 * drift)[1] * h + 1e-100
    return h, motion.variance * h / 2 * (math.expm1(early) / early - math.expm1(-late) / late)


@kernel
def next_step(motion: Motion, x: float, left: float, effort: float) -> tuple[float, float]:
    """`noise_of`, for Python."""
    return noise_of(motion, x, left, effort)


@kernel
def drifted(motion: Motion, logs: Floats, t: float) -> Floats:
    """`flow`, for Python. A size of 0 stays."""
    moved = np.empty(logs.size)
    for k in range(logs.size):
        moved[k] = flow(motion, logs[k], t)[0] if logs[k] > -np.inf else logs[k]
    return moved
