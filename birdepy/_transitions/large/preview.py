"""A rough look at each step, from which its algorithm and its resolution are chosen.

Distances are in standard deviations of the noise: ∫dz/√(v·t), with v = λ + μ (Lamperti's scale).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import kernel
from ..steps import Steps
from .table import LARGEST, RateTable, is_smooth, local_rates, rates_at, tabulate

DEPTH = 24.0  # A window loses about exp(-DEPTH) of a step's probability.
_STRIDE = 0.25  # Of an integral over sizes, as a share of the size.
_DRIFT_SHARE = 0.58  # A drift that the path resists needs fewer substeps than one that it follows.
_BOUND_TILT = 2000.0  # The s·t in Chernoff's bound, which makes it tight near underflow.


class Preview(NamedTuple):
    """One entry a step."""

    distance: Floats  # From the start to the end.
    miss: Floats  # From the mean path to the end, in the law's own standard deviations.
    steepness: Floats  # The largest slope of a log density, times `local_scale`, on the way.
    motion: Floats  # The distance, or what the miss or the drift amounts to if that is more.
    noise: Floats  # The variance that the noise alone adds, over the squared size.
    guess: Floats  # A normal approximation to log p.
    bound: Floats  # About an upper bound on log p, useful only far beyond underflow.
    floor: Floats  # The smallest size that matters.
    ceiling: Floats
    smooth: Flags  # Whether the rates are smooth from floor to ceiling.

    def select(self, chosen: Flags | Ints) -> "Preview":
        return Preview(*(column[chosen] for column in self))  # type: ignore[arg-type]

    @property
    def widths(self) -> Floats:
        return self.ceiling - self.floor + 1


@kernel
def local_scale(rates: Floats, z: float, t: float) -> float:
    """The width of the law around `z` after time `t`, which a restoring drift limits."""
    birth, death, birth_1, death_1, _, _ = local_rates(rates, max(z, 1.0))
    return math.sqrt((birth + death) / math.hypot(1 / t, 2 * (birth_1 - death_1)))


@kernel
def _passage_cost(ahead: float, behind: float, s: float) -> float:
    """Minus the log transform of the time to move on by one, were the rates constant."""
    root = math.sqrt((ahead - behind) ** 2 + s * (s + 2 * (ahead + behind)))
    return math.log1p((s + behind - ahead + root) / (2 * ahead))


@kernel
def _travel(rates: Floats, start: float, end: float, s: float) -> tuple[float, float]:
    """∫dz/√v between two sizes, and minus the log transform of the passage between them."""
    z, top, length, cost = min(start, end), max(start, end), 0.0, 0.0
    while z < top:
        stride = min(top - z, 1 + _STRIDE * z)
        birth, death = local_rates(rates, max(z + stride / 2, 1.0))[:2]
        length += stride / math.sqrt(birth + death + 1e-300)
        cost += stride * (
            _passage_cost(birth, death, s) if end > start else _passage_cost(death, birth, s)
        )
        z += stride
    return length, cost


@kernel
def window_edge(table: RateTable, z: float, direction: int, t: float, depth: float) -> float:
    """How far a path can stray from `z` and return, by the bound that the lattice's windows use."""
    needed = 2 * depth
    while needed > 0 and z + (direction > 0) > 0 and z < table.top:
        birth, death = rates_at(table.rates, max(z, 1.0))
        excess = depth / t + (math.sqrt(birth) - math.sqrt(death)) ** 2
        cost = 4 * math.asinh(math.sqrt(excess / (4 * math.sqrt(birth) * math.sqrt(death))))
        stride = math.ceil(min(1 + _STRIDE * z, depth / 8 / cost)) if cost < np.inf else 1.0
        z, needed = max(z + direction * stride, 0.0), needed - stride * cost
    return z


@kernel
def walk(table: RateTable, z: float, length: float) -> float:
    """The size at which ∫dz/√v, taken from `z`, reaches `length`; downward if that is negative."""
    left, direction = abs(length), math.copysign(1.0, length)
    while left > 0 and z + (direction > 0) > 0 and z < table.top:
        birth, death = rates_at(table.rates, max(z, 1.0))
        pace = math.sqrt(birth + death)
        if not pace > 0:
            break
        stride = min(1 + _STRIDE * z / 2, left * pace)
        z, left = max(z + direction * stride, 0.0), left - 1.000001 * stride / pace
    return z


@kernel
def _drift(rates: Floats, z: float) -> float:
    birth, death = local_rates(rates, max(z, 1.0))[:2]
    return birth - death


@kernel
def mean_path(table: RateTable, z: float, t: float) -> tuple[float, float, float]:
    """Where the drift leads, the variance there on Lamperti's scale, and the time left at 0."""
    rates, variance = table.rates, 0.0
    for _ in range(1000):
        birth, death, birth_1, death_1, _, _ = local_rates(rates, max(z, 1.0))
        drift, slope = birth - death, birth_1 - death_1
        is_held = z <= 0 and drift < 0
        if t <= 0 or not z < table.top or (is_held and rates[0, 0] == 0):
            break
        is_at_rest = is_held or (slope < 0 and abs(drift) < -1e-10 * slope * (1 + z))
        h = t if is_at_rest else min(t, 0.1 * (1 + z) / abs(drift), 0.5 / abs(slope))
        if not is_at_rest:
            second = _drift(rates, z + h / 2 * drift)
            third = _drift(rates, z + h / 2 * second)
            z = max(z + h / 6 * (drift + 2 * (second + third) + _drift(rates, z + h * third)), 0.0)
        growth = (2 * slope - drift * (birth_1 + death_1) / (birth + death + 1e-300)) * h + 1e-200
        variance, t = variance * math.exp(growth) + h * math.expm1(growth) / growth, t - h
    return z, variance + 1e-300, t if z <= 0 else 0.0


@kernel
def _look(table: RateTable, starts: Ints, ends: Ints, times: Floats, found: Floats) -> None:
    rates, mean, variance, left = table.rates, 0.0, 0.0, 0.0
    for k in range(times.size):
        i, j, t = float(starts[k]), float(ends[k]), times[k]
        if k == 0 or i != starts[k - 1] or t != times[k - 1]:
            mean, variance, left = mean_path(table, i, t)
        length, cost = _travel(rates, i, j, _BOUND_TILT / t)
        miss = _travel(rates, min(mean, table.top), j, 1.0)[0] / math.sqrt(variance)
        birth, death = rates_at(rates, max(j, 1.0))
        guess = -(miss**2 + math.log1p(2 * math.pi * variance * (birth + death))) / 2
        if j == 0 and rates[0, 0] == 0:  # Whatever has arrived at 0 stays there.
            lead = left * (death - birth) / math.sqrt((birth + death) * variance) - miss
            # The logistic tail keeps the guesses of near-certain arrivals in order.
            guess = -math.log(2) - miss**2 / 2 if lead < 0 else -math.log(2) / (1 + lead) ** 2
        steepness, motion, noise = miss, max(miss, length / math.sqrt(t)), 0.0
        for z in (max(i, 1.0), max(j, 1.0)):
            birth, death = rates_at(rates, z)
            tilt = abs(birth - death) / (birth + death + 1e-300)
            pace = length / (t * math.sqrt(birth + death + 1e-300))
            steepness = max(steepness, max(tilt, pace) * local_scale(rates, z, t))
            motion = max(motion, _DRIFT_SHARE * tilt * math.sqrt((birth + death) * t))
            noise = max(noise, (birth + death) * t / z**2)
        depth = DEPTH + min(miss**2 / 2, 1e15)
        floor = window_edge(table, min(i, j), -1, t, depth)
        ceiling = window_edge(table, max(i, j), 1, t, depth)
        first = rates_at(rates, i)[0 if j > i else 1]
        is_blocked = i != j and first == 0 and is_smooth(table, i, i)
        found[0, k], found[1, k], found[2, k] = length / math.sqrt(t), miss, steepness
        found[3, k], found[4, k], found[5, k] = motion, noise, guess
        found[6, k] = -np.inf if is_blocked else max(_BOUND_TILT - cost, -1e300)
        found[7, k], found[8, k], found[9, k] = floor, ceiling, is_smooth(table, floor, ceiling)


def preview(model: BirthDeath, param: Floats, steps: Steps) -> tuple[Preview, RateTable]:
    """Look at the steps, on a table of rates that reaches past all their windows."""
    found = np.empty((len(Preview._fields), steps.ends.size))
    top = 50.0 * (steps.highest.max() + 100)
    while True:
        table = tabulate(model, param, top)
        _look(table, steps.starts, steps.ends, steps.times, found)
        if not found[8].max() >= table.top or top >= LARGEST:
            return Preview(*found[:-1], found[-1] > 0), table  # type: ignore[call-arg]
        top *= 1e4
