"""The normal filter for one type with a delay or wandering parameters.

Each row's counts move the mean and variance of the log size by Gauss-Hermite quadrature on their
own law, and the other variables follow by regression.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._models.counting.factors import COUNT, LAW, PARAMETERS, SCALE, Factors, log_factors, outline
from ..._models.events.network import ORIGIN
from ..._models.events.program import System, set_inputs
from ..._models.model import Model
from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import inlined, inner
from ..._support.threads import map_costly
from ..._transitions.law import Law
from ..._transitions.network.state_law import Normal
from ..bins import Bins
from ..engine import CountLaw
from ..one_type.quadrature import MOST_POINTS, all_points, log_sum
from ..real.engine import Density, RealEngine
from ..timeline import Rows, Timeline
from .filter import NO_RECORD, NormalFilter, regress
from .log_size import BELL
from .memory_motion import Motion, move, remembered, size_at

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_LOG_WEIGHTS = np.log(_WEIGHTS / math.sqrt(2 * math.pi)) + _NODES**2 / 2
_MOST_ITERATIONS, _LEAST_VARIANCE = 20, 1e-16
_NANOSECONDS_A_ROW = 4e3


@inlined
def _log_term(factors: Factors, row: int, mean: float, variance: float, y: float) -> float:
    return log_factors(factors, row, size_at(1.0, y)) - (y - mean) ** 2 / (2 * variance)


@inner
def _given_counts(
    factors: Factors, row: int, mean: float, variance: float, logs: Floats
) -> tuple[float, float, float]:
    """The log chance of a row's counts of individuals, and y's mean and variance given them."""
    seen, own = outline(factors, row)
    centre = mean + (ORIGIN + seen - mean) * variance / (variance + own)
    width = math.sqrt(variance * own / (variance + own))
    for _ in range(_MOST_ITERATIONS):  # Newton's method, as a far count's law is no bell.
        below = _log_term(factors, row, mean, variance, centre - width)
        above = _log_term(factors, row, mean, variance, centre + width)
        if below == -np.inf:  # Fewer than were seen.
            centre += width / 2
            continue
        bend = 2 * _log_term(factors, row, mean, variance, centre) - above - below
        bend = min(max(bend, width**2 / (2 * variance)), 4.0)
        shift = min(max((above - below) / (2 * bend), -1 / width), 1 / width)
        centre, width = centre + shift * width, width / math.sqrt(bend)
        if not abs(shift) > 1.5:
            break
    for k in range(_NODES.size):
        logs[k] = (
            _log_term(factors, row, mean, variance, centre + width * _NODES[k]) + _LOG_WEIGHTS[k]
        )
    total, first, second = log_sum(logs, _NODES.size), 0.0, 0.0
    for k in range(_NODES.size):
        share = math.exp(logs[k] - total)
        first, second = first + share * _NODES[k], second + share * _NODES[k] ** 2
    log_p = total + math.log(width**2 / variance) / 2
    return log_p, centre + width * first, width**2 * max(second - first**2, 0.01)


@inner
def _given_bells(
    space: "Remembered", factors: Factors, row: int, mean: float, variance: float
) -> tuple[float, float, float]:
    """Likewise for counts that are exact, or of a real size. Each is then normal in y."""
    table, grain, total = factors.table, space.motion.grain, 0.0
    for entry in range(factors.offsets[row], factors.offsets[row + 1]):
        place = factors.places[entry]
        if table[place, LAW] >= 0:
            size = table[place, COUNT] / table[place, SCALE] + grain
            own = table[place, PARAMETERS] ** 2 if space.is_noisy[entry] else grain / (12 * size**2)
            own, miss = own + _LEAST_VARIANCE, ORIGIN + math.log(size) - mean
            if variance == np.inf:
                mean, variance = mean + miss, own
                continue
            both = variance + own
            total -= (miss**2 / both + math.log(2 * math.pi * both)) / 2
            total -= math.log(table[place, COUNT] + grain)
            mean, variance = mean + variance / both * miss, variance * own / both
    return total, mean, variance


@inner
def _begin(space: "Remembered", factors: Factors, row: int) -> float:
    """Set the belief at a series' first row. Returns the log of the sum of that row's factors."""
    belief, sizes, logs, grain = space.belief, space.sizes, space.logs, space.motion.grain
    n, total = space.covariances.size, 0.0
    mean = memory = variance = covariance = spread = 0.0
    if space.are_bells:
        _, mean, variance = _given_bells(space, factors, row, ORIGIN, np.inf)
        memory, covariance, spread = remembered(grain, size_at(grain, mean)), variance, variance
    else:
        count = all_points(factors, row, sizes, logs)
        total, top = log_sum(logs, count), math.log1p(sizes[count - 1])
        for k in range(count):
            share, y = math.exp(logs[k] - total), math.log1p(sizes[k]) - top
            x = remembered(grain, sizes[k]) - ORIGIN - top
            mean, memory, variance = mean + share * y, memory + share * x, variance + share * y * y
            covariance, spread = covariance + share * x * y, spread + share * x * x
        variance, covariance = variance - mean**2, covariance - mean * memory
        spread, mean, memory = spread - memory**2, ORIGIN + top + mean, ORIGIN + top + memory
    belief[0], belief[n] = mean, max(variance, _LEAST_VARIANCE)
    if space.motion.program.delay >= 0:
        belief[1], belief[n + 1], belief[2 * n], belief[2 * n + 1] = (
            memory,
            covariance,
            covariance,
            spread,
        )
    return total


@inner
def _jump(belief: Floats, n: int, grain: float, removed: float, kept: float) -> None:
    """By regression on three points. A removal that would take all leaves a few."""
    mean, reach = belief[0], math.sqrt(3 * belief[n]) + 1e-6
    low = centre = high = noise = 0.0
    for side in range(-1, 2):
        size = size_at(grain, mean + side * reach)
        left = size - removed
        left = (left + math.sqrt(left**2 + (0.05 * max(removed, 0.0)) ** 2)) / 2 * kept
        noise += grain * left * (1 - kept) / (left + grain) ** 2 / (6 if side else 1.5)
        low, centre, high = centre, high, math.log(max(left + grain, 1e-100))
    slope, bend = (high - low) / (2 * reach), (high + low - 2 * centre) / 6
    for k in range(n):
        belief[n + k] *= slope
        belief[n * (1 + k)] *= slope
    belief[0], belief[n] = ORIGIN + centre + bend - noise / 2, belief[n] + noise + 2 * bend**2
    if belief.size > n * (1 + n):
        belief[n * (1 + n)] = slope


class Remembered(NamedTuple):
    """The state space."""

    belief: Floats
    motion: Motion
    inputs: Floats  # By member and regime.
    are_bells: bool
    is_noisy: Flags  # By entry.
    is_scored: Flags
    lasts: Floats  # For each member, the belief after its last row.
    at: Ints  # The member at hand, and the regime whose inputs are set.
    covariances: Floats
    sizes: Floats
    logs: Floats

    @inner
    def start(self, member: int, series: int) -> None:
        n = self.covariances.size
        for k in range(self.belief.size):
            self.belief[k] = ORIGIN if k < n else 0.0
        self.belief[n], self.at[0], self.at[1] = np.inf, member, -1

    @inner
    def advance(self, member: int, rows: Rows, row: int, sweep: int) -> bool:
        belief, motion, n = self.belief, self.motion, self.covariances.size
        for k in range(belief.size - n * (1 + n)):
            belief[n * (1 + n) + k] = 0.0 if k % (n + 1) else 1.0
        is_fresh = self.at[1] != rows.regimes[row]
        if is_fresh:
            self.at[1] = rows.regimes[row]
            set_inputs(motion.program, motion.registers, self.inputs[member, rows.regimes[row]])
        if rows.removed[row, 0] != 0 or rows.kept[row, 0] != 1:
            _jump(belief, n, motion.grain, rows.removed[row, 0], rows.kept[row, 0])
        return move(motion, belief, rows.intervals[row], is_fresh)

    @inner
    def observe(self, factors: Factors, rows: Rows, row: int, sweep: int) -> float:
        belief, n, log_p = self.belief, self.covariances.size, 0.0
        mean, variance = belief[0], belief[n] + _LEAST_VARIANCE
        first, end = rows.offsets[row], rows.offsets[row + 1]
        if variance == np.inf:
            log_p = _begin(self, factors, row)
            log_p = log_p if end == first + 1 or self.is_scored[end - 1] else 0.0
        elif end > first:
            if self.are_bells:
                log_p, after, left = _given_bells(self, factors, row, mean, variance)
            else:
                log_p, after, left = _given_counts(factors, row, mean, variance, self.logs)
            for k in range(n):
                self.covariances[k] = belief[n + k]
            regress(belief, self.covariances, variance, after - mean, left)
        for k in range(self.lasts.shape[1]):
            self.lasts[self.at[0], k] = belief[k]
        return log_p

    @inner
    def refine(self, factors: Factors, first: int, end: int, sweep: int) -> bool:
        return False


class LogNormal(NamedTuple):
    """A belief, and the law of a state: the size, and then the hidden variables."""

    normal: Normal
    is_real: bool

    @classmethod
    def of(cls, flat: Floats, n: int, is_real: bool) -> "LogNormal":
        return cls(Normal(flat[:n], flat[n : n * (1 + n)].reshape(n, n)), is_real)

    def _states(self, points: Floats) -> Floats:
        sizes = np.exp(points[:, 0] - ORIGIN)
        points[:, 0] = sizes if self.is_real else np.maximum(np.rint(sizes - 1), 0.0)
        return points

    @property
    def mean(self) -> Floats:
        return self.points()[0].mean(axis=0)

    def points(self) -> tuple[Floats, Floats]:
        points = self._states(self.normal.scattered())
        return points, np.full(len(points), 1 / len(points))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self._states(
            self.normal.scattered(rng.standard_normal((count, self.normal.mean.size)))
        )

    def of_size(self, near: tuple[float, float] | None = None) -> Any:
        """A belief of the size alone. If that is unknown, it is even in log size, `near` some."""
        own = self.normal.mean[0] - ORIGIN, self.normal.covariance[0, 0] + _LEAST_VARIANCE
        (mean, variance), (centre, spread) = own, near if near and own[1] == np.inf else own
        if self.is_real:
            return Density(lambda x: -((x - mean) ** 2) / (2 * variance), centre, spread**0.5)
        edges = np.rint(np.expm1(np.maximum(centre + min(spread, 9.0) ** 0.5 * BELL, 0.0)))
        edges = np.union1d(edges, edges + 1)
        if variance == np.inf:
            return Bins.even(edges)
        from scipy.special import log_ndtr

        scores = np.append(-np.inf, (np.log(edges[1:] + 0.5) - mean) / variance**0.5)
        signs = np.where(scores[:-1] > 0, -1, 1)
        ends = np.sort([log_ndtr(signs * scores[:-1]), log_ndtr(signs * scores[1:])], axis=0)
        return Bins(edges, ends[1] + np.log1p(1e-16 - np.exp(ends[0] - ends[1])))

    def of_sum(self, weights: Ints) -> Law:
        return self.of_size().of_sum(weights)


class MemoryFilter(NormalFilter):
    softening, batch, is_batched = 1e-12, 75, True

    def __init__(self, timeline: Timeline, model: Model, system: System) -> None:
        super().__init__(timeline)
        self._system, self.variables = system, len(system.types)
        self._networks = [
            model.network_under(timeline.regimes[k]) for k in range(len(timeline.regimes))
        ]
        self._real = RealEngine(timeline) if timeline.counting.is_real else None
        self.nanoseconds = _NANOSECONDS_A_ROW * len(timeline)

    def state_space(
        self, params: Sequence[Floats], tables: Floats, matrices: int = 1
    ) -> Remembered:
        n, counting, entries = self.variables, self.timeline.counting, self.timeline.entries
        inputs = np.stack([one.inputs(np.transpose(params)) for one in self._networks], axis=1)
        is_noisy = (entries.is_scored | (counting.initial != "exact")) & (not counting.is_exact)
        given = inputs, counting.is_real or counting.is_exact, is_noisy, entries.is_scored
        lasts, room = np.full((len(params), n * (1 + n)), np.nan), np.empty((2, MOST_POINTS))
        motion, at = Motion.of(self._system.program, counting.is_real), np.zeros(2, dtype=np.int64)
        return Remembered(
            np.empty(n + matrices * n * n), motion, *given, lasts, at, np.empty(n), *room
        )

    def _beliefs(self, param: Floats, smooths: bool = False) -> list[list[LogNormal]]:
        """Predicted, filtered and smoothed, at each row."""
        flat, n = self.recorded(param, smooths), self.variables
        return [[LogNormal.of(one, n, bool(self._real)) for one in part] for part in flat]

    def filtered(self, param: Floats) -> list[LogNormal]:
        return self._beliefs(param)[1]

    def predicted(self, param: Floats) -> list[Any]:
        pairs = zip(*self._beliefs(param))
        return [
            before.of_size(
                (after.normal.mean[0] - ORIGIN, 25 * after.normal.covariance[0, 0] + 1e-4)
            )
            for before, after in pairs
        ]

    def observe(self, belief: Any, entry: int, factors: Factors) -> Any:
        return (
            self._real.observe(belief, entry, factors)
            if self._real
            else belief.given(factors, [entry])
        )

    def count_law(self, belief: Any, entry: int, values: Floats) -> CountLaw:
        return (self._real.count_law if self._real else super().count_law)(belief, entry, values)

    def smoothed(self, param: Floats) -> list[LogNormal]:
        return self._beliefs(param, smooths=True)[2]

    def last(self, params: Floats) -> list[LogNormal]:
        """A draw that cannot be followed to the end keeps its last belief."""

        def of_batch(own: Floats, stop: Flags) -> Floats:
            space = self.state_space(list(own), tables := self.timeline.tables(own))
            self.run(space, tables, NO_RECORD, stop)
            return space.lasts

        batches = np.array_split(params.T.copy(), -(-params.shape[1] // self.batch))
        lasts = np.vstack(map_costly(of_batch, batches, self.nanoseconds * params.shape[1]))
        return [LogNormal.of(flat, self.variables, bool(self._real)) for flat in lasts]
