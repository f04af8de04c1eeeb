"""The mean and variance of the diffusion approximation.

They solve m′ = λ(m) - μ(m) and V′ = 2·H(m)·V + λ(m) + μ(m), with H the slope of the drift. The
rates are interpolated from a table even in log(1 + z), so one compiled solver serves any model
and its answer is smooth in the parameters.
"""

import math

import numpy as np

from ..._models.rates.birth_death import BirthDeath, Rate
from ..._support.arrays import Floats, Ints
from ..._support.diagnostics import Explosion, UnusableParameters
from ..._support.interpolation import quintic
from ..._support.jit import kernel

_DENSITY = 128  # Table entries for each factor of e.
_TOLERANCE = 1e-11
_LEVELS = 5  # Of extrapolation; each adds two to the order.
_MOST_STEPS = 10**5
_SOLVED, _OFF_TABLE, _BAD_RATE, _STUCK = range(4)

_Pair = tuple[float, float]


@kernel
def _interpolate(values: Floats, row: int, size: float) -> _Pair:
    """The quintic through the six nearest entries, and its derivative with respect to size."""
    place = min(math.log1p(size) * _DENSITY, values.shape[1] - 1.0)
    k = min(max(int(place) - 2, 0), values.shape[1] - 6)
    value, slope, _ = quintic(values, row, k, place - k)
    return value, slope * _DENSITY / (1 + size)


@kernel
def _change(table: Floats, mean: float, variance: float) -> _Pair:
    size = mean if mean > 0 else 0.0
    drift, slope = _interpolate(table, 0, size)
    if len(table) > 2:
        slope = _interpolate(table, 2, size)[0]
    return drift, 2 * slope * variance + _interpolate(table, 1, size)[0]


@kernel
def _runge_kutta(table: Floats, mean: float, variance: float, h: float) -> _Pair:
    a = _change(table, mean, variance)
    b = _change(table, mean + h / 2 * a[0], variance + h / 2 * a[1])
    c = _change(table, mean + h / 2 * b[0], variance + h / 2 * b[1])
    d = _change(table, mean + h * c[0], variance + h * c[1])
    return (
        mean + h / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0]),
        variance + h / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1]),
    )


@kernel
def _extrapolate(table: Floats, mean: float, variance: float, h: float, orders: Floats) -> None:
    """A Bulirsch-Stoer step. `orders` gets a row for each estimate, the best first."""
    first = _change(table, mean, variance)
    for level in range(len(orders)):
        small = h / (2 * level + 2)
        before, now = (mean, variance), (mean + small * first[0], variance + small * first[1])
        for _ in range(2 * level + 1):
            change = _change(table, *now)
            before, now = (
                now,
                (before[0] + 2 * small * change[0], before[1] + 2 * small * change[1]),
            )
        change = _change(table, *now)  # Without a look at the end, a kink just before it is missed.
        for part in range(2):
            orders[level, part] = (before[part] + now[part] + small * change[part]) / 2
        for row in range(level - 1, -1, -1):
            weight = 1 / (((level + 1) / (row + 1)) ** 2 - 1)
            for part in range(2):
                better = orders[row + 1, part]
                orders[row, part] = better + weight * (better - orders[row, part])


@kernel
def _follow(
    table: Floats, top: float, mean: float, variance: float, left: float
) -> tuple[float, float, int]:
    """Go on for time `left`, with steps sized by comparing the two best estimates."""
    h, orders = left, np.empty((_LEVELS, 2))
    for _ in range(_MOST_STEPS):
        if mean > top:
            return mean, variance, _OFF_TABLE
        drift, slope = _interpolate(table, 0, mean)
        noise = _interpolate(table, 1, mean)[0]
        if not math.isfinite(drift + noise) or h < 1e-14 * left:
            return mean, variance, _BAD_RATE
        if left <= 0 or (drift == 0 and noise == 0):
            return mean, variance, _SOLVED
        if slope < 0 and abs(drift) < -slope * (1e-7 * mean + 1e-200):
            # So near a stable equilibrium the equations are linear, and stiff to step through.
            variance = variance * math.exp(2 * slope * left)
            variance += noise * math.expm1(2 * slope * left) / (2 * slope)
            return mean + drift * math.expm1(slope * left) / slope, variance, _SOLVED
        h = min(h, left, 0.5 / abs(slope), 0.25 * (1 + mean) / abs(drift))
        _extrapolate(table, mean, variance, h, orders)
        fine, rough = orders[0], orders[1]
        error = abs(fine[0] - rough[0]) / (abs(fine[0]) + mean + 1e-300)
        error += 0.1 * abs(fine[1] - rough[1]) / (abs(fine[1]) + 1e-300)
        factor = 0.8 * (_TOLERANCE / error) ** (1 / (2 * _LEVELS - 1))
        if error < _TOLERANCE:
            mean, variance, left = max(fine[0], 0.0), fine[1], left - h
            h = max(min(factor, 4.0) * h, 1e-13 * left)
        else:
            h *= max(factor, 0.1) if error < np.inf else 0.1
    return mean, variance, _STUCK


@kernel
def _solve(
    table: Floats, top: float, origins: Floats, intervals: Floats, fixed_steps: int, moments: Floats
) -> tuple[int, float]:
    mean = variance = now = 0.0
    for row in range(origins.size):
        goes_on = row > 0 and origins[row] == origins[row - 1] and intervals[row] >= now
        if fixed_steps or not goes_on:
            mean, variance, now = origins[row], 0.0, 0.0
        left = intervals[row] - now
        for _ in range(fixed_steps):
            mean, variance = _runge_kutta(table, mean, variance, left / fixed_steps)
            mean = 0.0 if mean < 0 else mean
            if mean > top:
                break
        mean, variance, status = _follow(table, top, mean, variance, 0.0 if fixed_steps else left)
        if status != _SOLVED:
            return status, mean
        moments[0, row], moments[1, row], now = mean, variance, intervals[row]
    return _SOLVED, mean


def fluid_moments(
    model: BirthDeath,
    param: Floats,
    origins: Ints | Floats,
    intervals: Floats,
    fixed_steps: int = 0,
    slope: Rate | None = None,
) -> Floats:
    """The means, and below them the variances, after each interval from each origin."""
    moments, starts = np.empty((2, origins.size)), origins.astype(float)
    top = 4.0 * origins.max() + 100
    while top < 1e18:
        # The table runs well past `top`, so no step that starts below it can leave the table.
        sizes = np.expm1(np.arange((math.log1p(top) + 0.5) * _DENSITY) / _DENSITY)
        birth, death = model.rates(sizes, param)
        with np.errstate(all="ignore"):
            rows = [birth - death, birth + death] + ([slope(sizes, param)] if slope else [])
        table = np.array(rows)
        status, size = _solve(table, top, starts, intervals, fixed_steps, moments)
        if status == _SOLVED:
            return moments
        if status != _OFF_TABLE:
            near = np.abs(np.log1p(sizes) - np.log1p(size)) < 0.1
            model.finite_rates(sizes[near], param)
            raise UnusableParameters(
                f"The equation of the mean cannot be solved past size {size:.6g}, where the rates "
                'change too abruptly. Use an exact method, such as "expm".'
            )
        top *= 100
    raise Explosion(f"With parameters {param.tolist()} the mean explodes. Shorten the time.")
