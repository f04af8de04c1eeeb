"""A transition probability from its likeliest path: the WKB, or large-deviation, expansion.

With H(z, θ) = λ(z)(e^θ - 1) + μ(z)(e^-θ - 1), the path obeys z′ = ∂H/∂θ and θ′ = -∂H/∂z. Shooting
finds the θ at the start that leads to the end. With J the derivative of the end with respect to it,

    log p = -∫(θ·z′ - H)dt - ½∫∂²H/∂z∂θ dt - ½·log(2πJ).

The error is of the order of the variance over the squared size, however far in the tail the end
lies and however strong the drift, so this serves just where a grid would be too fine.
"""

import math

import numpy as np

from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import kernel
from ..._support.threads import share_rows
from ..steps import Steps
from .table import HEAD, RateTable, is_smooth, local_rates

# The state: the path, its derivatives with respect to the first θ, the integrals in log p, and
# those behind the error estimate.
_MOVED, _THETA, _J, _K, _LOG_P, _NOISE, _EVENTS, _BEND = range(8)
_LEVELS = 6  # Of extrapolation; each adds two to the order.
_MOST_STEPS, _MOST_SHOTS = 1000, 50  # The steps are those of all shots together.
_NANOSECONDS = 2e4  # For one step.


@kernel
def _surprise(theta: float) -> float:
    """θe^θ - (e^θ - 1), the cost of an event at e^θ times its rate, without cancellation."""
    if abs(theta) > 0.01:
        return theta * math.exp(theta) - math.expm1(theta)
    series = 1 / 30 + theta * (1 / 144 + theta / 840)
    return theta**2 * (1 / 2 + theta * (1 / 3 + theta * (1 / 8 + theta * series)))


@kernel
def _change(rates: Floats, start: float, state: Floats, change: Floats) -> None:
    z, theta = start + state[_MOVED], state[_THETA]
    birth, death, birth_1, death_1, birth_2, death_2 = local_rates(rates, z)
    more = math.expm1(theta)
    up = 1 + more if theta > -1 else math.exp(theta)
    fewer, down = -more / up, 1 / up
    events, cross = birth * up + death * down, birth_1 * up - death_1 * down
    change[_MOVED] = (birth - death) + (birth * more - death * fewer)
    change[_THETA] = -(birth_1 * more + death_1 * fewer)
    change[_J] = cross * state[_J] + events * state[_K]
    change[_K] = -(birth_2 * more + death_2 * fewer) * state[_J] - cross * state[_K]
    change[_LOG_P] = -birth * _surprise(theta) - death * _surprise(-theta) - cross / 2
    slope = abs(birth_1) * up + abs(death_1) * down
    bend = abs(birth_2) * up + abs(death_2) * down
    change[_NOISE] = max(slope**2 / events, events / z**2) + bend
    change[_EVENTS] = events
    change[_BEND] = abs(birth_2 * up - death_2 * down) * z


@kernel
def _extrapolate(rates: Floats, start: float, state: Floats, h: float, work: Floats) -> None:
    """A Bulirsch-Stoer step. The first rows of `work` get the estimates, the best first."""
    first, before, now, change = work[-1], work[-2], work[-3], work[-4]
    _change(rates, start, state, first)
    for level in range(_LEVELS):
        small = h / (2 * level + 2)
        for k in range(state.size):
            before[k], now[k] = state[k], state[k] + small * first[k]
        for _ in range(2 * level + 1):
            _change(rates, start, now, change)
            for k in range(state.size):
                before[k], now[k] = now[k], before[k] + 2 * small * change[k]
        for k in range(state.size):
            work[level, k] = now[k]
        for row in range(level - 1, -1, -1):
            weight = 1 / (((level + 1) / (row + 1)) ** 2 - 1)
            for k in range(state.size):
                work[row, k] = work[row + 1, k] + weight * (work[row + 1, k] - work[row, k])


@kernel
def _shoot(
    table: RateTable, start: float, theta: float, left: float, state: Floats, work: Floats
) -> tuple[bool, float, float, int]:
    """Follow a path. Return whether it ran its course, its extreme sizes and its steps."""
    for k in range(state.size):
        state[k] = 0.0
    state[_THETA], state[_K] = theta, 1.0
    h, lowest, highest = left, start, start
    for count in range(1, _MOST_STEPS // 2):
        _extrapolate(table.rates, start, state, h, work)
        best, second = work[0], work[1]
        spread = math.sqrt(min(abs(best[_J] / best[_K]), best[_EVENTS]))
        rounding = 1e-14 * (abs(best[_MOVED]) + best[_EVENTS] - state[_EVENTS])
        error = abs(best[_MOVED] - second[_MOVED]) / (1e-8 * spread + rounding)
        error += abs(best[_J] - second[_J]) / (1e-7 * abs(best[_J]))
        factor = 0.8 * error ** (-1 / (2 * _LEVELS - 1))
        if not error < 1:
            h *= max(factor, 0.1) if error < np.inf else 0.1
            continue
        for k in range(state.size):
            state[k] = best[k]
        z, left = start + state[_MOVED], left - h
        lowest, highest = min(lowest, z), max(highest, z)
        # Past a point where J is 0, another path would be likelier.
        if not (HEAD / 2 < z < table.top and state[_J] > 0):
            break
        if left <= 0:
            return True, lowest, highest, count
        h = min(min(factor, 4.0) * h, left)
    return False, lowest, highest, count


@kernel
def _log_p(
    table: RateTable, i: float, j: float, t: float, state: Floats, work: Floats
) -> tuple[float, float]:
    """log p and a generous estimate of its error, which is infinite if no path was found."""
    theta, too_low, too_high, steps = 0.0, -np.inf, np.inf, 0
    for _ in range(_MOST_SHOTS if min(i, j) >= HEAD else 0):
        arrived, lowest, highest, count = _shoot(table, i, theta, t, state, work)
        miss, z = (j - i) - state[_MOVED], i + state[_MOVED]
        variance = abs(state[_J] / state[_K])
        if arrived and abs(miss) < 1e-8 * j and miss**2 < 1e4 * variance:
            log_p = state[_LOG_P] - math.log(2 * math.pi * state[_J]) / 2
            log_p -= miss * (state[_THETA] + miss * state[_K] / (2 * state[_J]))
            margin = 1 + 7 * math.sqrt(min(variance, state[_EVENTS])) / j
            if not is_smooth(table, lowest / margin, highest * margin):
                return log_p, np.inf
            return log_p, state[_NOISE] * (0.3 + 0.03 * state[_BEND] ** 2) + 0.2 / state[_EVENTS]
        steps += count
        if steps > _MOST_STEPS:
            break
        is_short = miss > 0 if arrived or not HEAD / 2 < z < table.top else theta < 0
        too_low, too_high = (theta, too_high) if is_short else (too_low, theta)
        if arrived:  # Newton's method on the square root of the end.
            theta += min(max(2 * z * miss / (z + math.sqrt(z * j)) / state[_J], -1.0), 1.0)
        elif too_high - too_low == np.inf:
            theta = 4 * theta + (1 if is_short else -1) * 0.1 * i / (state[_EVENTS] + i)
        if not too_low < theta < too_high:
            theta = (too_low + too_high) / 2
            if not abs(theta) < np.inf:
                break
    return math.nan, np.inf


@kernel
def _fill(
    first: int,
    stride: int,
    stop: Flags,
    table: RateTable,
    starts: Ints,
    ends: Ints,
    times: Floats,
    log_p: Floats,
    errors: Floats,
) -> None:
    state, work = np.empty(_BEND + 1), np.empty((_LEVELS + 4, _BEND + 1))
    for k in range(first, times.size, stride):
        if not stop[0]:
            i, j = float(starts[k]), float(ends[k])
            log_p[k], errors[k] = _log_p(table, i, j, times[k], state, work)


def by_likeliest_paths(table: RateTable, steps: Steps) -> tuple[Floats, Floats]:
    """log p and a generous estimate of its error; NaN and infinity where no path was found."""
    log_p, errors = np.empty((2, steps.ends.size))
    arguments = table, steps.starts, steps.ends, steps.times, log_p, errors
    share_rows(_fill, log_p.size, _NANOSECONDS * log_p.size, *arguments)
    return np.minimum(log_p, 0.0), errors
