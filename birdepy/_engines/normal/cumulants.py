"""How y = log(1 + z) moves over one interval, from equations for its cumulants.

With f = λ - μ, v = λ + μ and w = 1 + z, y has drift a = f/w - v/(2w²), variance b = v/w² and third
cumulant f/w³ per unit of time. To first order in the variance V, its mean m and third
cumulant S obey

    m′ = a + a″V/2,    V′ = 2a′V + b,    S′ = 3a′S + 3a″V² + 3b′V + f/w³.
"""

import math
from typing import NamedTuple

from ..._support.arrays import Floats, Ints
from ..._support.jit import inner
from ..._transitions.large.table import local_rates

_State = tuple[float, float, float, float]  # m, V, S, and the slope of m with respect to its start.
_ROUGH_MOVE, _FINE_MOVE = 0.3, 0.1  # The most by which y, or the log of that slope, changes a step.
_MOST_STEPS = 2000
_LARGEST_LOG = 300.0


class Process(NamedTuple):
    """The rates without environmental noise, which would drown the drift in rounding."""

    rates: Floats  # For each regime, as in a `RateTable`.
    top: float  # The largest y in them.
    environments: Floats  # σ², for each regime.
    regimes: Ints  # Of the step that ends at each row.
    removed: Floats  # With which that step begins, as in `Rows`,
    kept: Floats  # and likewise.
    floor: float  # The size from which z counts.


@inner
def _jump(process: Process, row: int, y: float) -> _State:
    """The state with which a step from `y` begins."""
    removed, kept = process.removed[row, 0], process.kept[row, 0]
    if removed == 0 and kept == 1:
        return y, 0.0, 0.0, 1.0
    size = math.expm1(min(y, _LARGEST_LOG))
    mean = max(size + process.floor - removed, 0.0) * kept
    w = 1 + max(mean - process.floor, 0.0)
    variance = min(mean * (1 - kept) / (w * w), 1.0)
    third = variance * ((1 - 2 * kept) / w - 3 * variance)
    return max(math.log(w) - variance / 2, 0.0), variance, third, kept * (1 + size) / w * (w > 1)


@inner
def _local(process: Process, row: int, y: float) -> tuple[float, float, float, float, float, float]:
    """a, a′, a″, b, b′ and the third cumulant."""
    w, regime = math.exp(min(max(y, 0.05), process.top)), process.regimes[row]
    birth, death, birth_1, death_1, birth_2, death_2 = local_rates(process.rates[regime], w - 1)
    growth, noise = (birth - death) / w, (birth + death) / (w * w)
    growth_1 = (birth_1 - death_1) - growth
    noise_1 = (birth_1 + death_1) / w - 2 * noise
    noise_2 = (birth_2 + death_2) - 3 * (birth_1 + death_1) / w + 4 * noise
    if w > 2:  # The environment adds σ²(w - 1)(w - 2) to v.
        noise += process.environments[regime] * (1 - 1 / w) * (1 - 2 / w)
        noise_1 += process.environments[regime] * (3 - 4 / w) / w
    bend = w * (birth_2 - death_2) - growth_1 - noise_2 / 2
    return growth - noise / 2, growth_1 - noise_1 / 2, bend, noise, noise_1, growth / (w * w)


@inner
def rough_move(process: Process, row: int, y: float, left: float) -> _State:
    """By local linearisation, which is stable at any rates. It leaves out the third cumulant."""
    y, variance, _, gain = _jump(process, row, y)
    for step in range(30):
        drift, slope, _, noise, _, _ = _local(process, row, y)
        slope = min(slope, 3 / left) if 0 < y < process.top else 0.0
        is_near_rest = abs(drift) < -_ROUGH_MOVE * slope or step == 29 or (y <= 0 and drift < 0)
        h = left if is_near_rest else min(left, _ROUGH_MOVE / abs(drift))
        change = math.expm1(slope * h + 1e-200)
        stretch = h * change / (slope * h + 1e-200)
        y, gain, left = max(y + drift * stretch, 0.0), gain * (1 + change), left - h
        variance = variance * (1 + change) ** 2 + noise * stretch * (1 + change / 2)
        if not left > 0:
            break
    return y, variance, 0.0, gain


@inner
def _change(process: Process, row: int, state: _State) -> tuple[_State, float]:
    mean, variance, third, gain = state
    drift, slope, bend, noise, noise_1, skew = _local(process, row, mean)
    third_change = 3 * (slope * third + bend * variance**2 + noise_1 * variance) + skew
    change = drift + bend * variance / 2, 2 * slope * variance + noise, third_change, slope * gain
    return change, max(abs(slope), math.sqrt(abs(drift * bend)))


@inner
def _ahead(state: _State, change: _State, h: float) -> _State:
    a, b, c, d = state
    return a + h * change[0], b + h * change[1], c + h * change[2], d + h * change[3]


@inner
def fine_move(process: Process, row: int, y: float, left: float) -> _State:
    """By the Runge-Kutta method, for a large population. The mean is NaN if that is too stiff."""
    state = _jump(process, row, y)
    for _ in range(_MOST_STEPS):
        first, pace = _change(process, row, state)
        h = min(left, _FINE_MOVE / pace, 3 * _FINE_MOVE / abs(first[0]))
        second = _change(process, row, _ahead(state, first, h / 2))[0]
        third = _change(process, row, _ahead(state, second, h / 2))[0]
        fourth = _change(process, row, _ahead(state, third, h))[0]
        state = _ahead(_ahead(state, first, h / 6), second, h / 3)
        state, left = _ahead(_ahead(state, third, h / 3), fourth, h / 6), left - h
        if not left > 0:
            return state
    return math.nan, 1.0, 0.0, 1.0
