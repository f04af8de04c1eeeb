"""The law of the true size at each row: given the earlier counts, or given them all."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._models.counting.factors import Factors, outline, outline_of
from ..._support.arrays import Floats
from ..._support.jit import kernel
from ..._transitions.large.grid import EXACT_BELOW, STENCIL
from ..._transitions.law import Law
from ..bins import Bins, masses_of
from ..normal.log_size import BELL, LATER, log_later
from .chain import (
    LOGS,
    WIDTHS,
    Chain,
    carry_back,
    density_at,
    new_chain,
    node_at,
    share_out,
    use_regime,
    weigh,
    weigh_narrow,
)
from .filter import Setting
from .flow import LOG_DENSITY, Rule, polynomial_at, to_polynomial
from .forward import CUT, Course, Record
from .jumps import before_removal, thin
from .quadrature import MOST_POINTS, SHARP

_UNBLURRED = 0.9  # A law that owes more of its variance than this to the model needs no repair.
_THIRDS = np.arange(3) / 3


@kernel
def _fill_later(
    chain: Chain, factors: Factors, course: Course, record: Record, track: Floats, later: Floats
) -> None:
    """Fill each recorded row's slot with the chance of the later counts, times cell widths.

    It is a function of the size after the row's removal, in which it varies least abruptly.
    """
    room, size = np.empty((3, MOST_POINTS)), chain.nodes.size
    values, widths = np.zeros(size), chain.rates[WIDTHS]
    for slot in range(len(later) - 1, -1, -1):
        k = record.first + slot
        if slot + 1 == len(later) or course.flows[k + 1]:
            for node in range(size):
                y = chain.rates[LOGS, node]
                log_chance = log_later(track, k, y) if slot + 1 < len(later) else 0.0
                later[slot, node] = math.exp(min(log_chance, 300.0)) * widths[node]
            continue
        step = record.steps[slot + 1, 0], record.steps[slot + 1, 1], record.steps[slot + 1, 2]
        for node in range(size):
            values[node] = later[slot + 1, node]
        removed = course.removed[k + 1]
        if course.narrow[k + 1]:
            span = (0, size - 1) if removed != 0 else step[:2]
            low, high = weigh_narrow(chain, factors, k + 1, values, span, (removed, 0.0), room)[1:]
        else:
            if removed != 0:
                before_removal(chain, values, removed, room[2])
            centre = node_at(chain.rates, outline(factors, k + 1)[0])
            low, high = weigh(chain, factors, k + 1, values, step[:2], centre, 0.0)[1:]
        for node in range(size):
            values[node] = values[node] / widths[node] if low <= node <= high else 0.0
        use_regime(chain, course.regimes[k + 1])
        carry_back(chain, values, step, course.intervals[k + 1])
        low, high = step[:2]
        if course.kept[k] < 1:
            for node in range(size):
                values[node] = values[node] if low <= node <= high else 0.0
            low, high = record.steps[slot, 0], record.steps[slot, 1]
            low = share_out(chain, chain.nodes[low] - course.removed[k], room[2])
            high = share_out(chain, chain.nodes[high] - course.removed[k], room[2]) + STENCIL - 1
            low, high = thin(chain, values, (low, high), course.kept[k], 0.0, CUT, True, room[2])
        for node in range(low, high + 1):
            later[slot, node] = values[node] * widths[node]


@kernel
def _interpolate(rates: Floats, law: Floats, sizes: Floats, found: Floats) -> None:
    weights = np.empty(STENCIL)
    for k in range(sizes.size):
        density = density_at(rates, law, (0, law.size - 1), math.log1p(sizes[k]), weights)[0]
        found[k] = density if np.isfinite(density) else 0.0  # Far out, nodes' logs may coincide.


@kernel
def _flowed(
    rule: Rule, values: Floats, window: tuple[float, float], sizes: Floats, logs: Floats
) -> None:
    """Add the log mass per size that a window's polynomial gives."""
    rows = values.copy().reshape(1, -1)
    to_polynomial(rule.nodes, rows[0])
    for k in range(sizes.size):
        y = math.log1p(sizes[k])
        logs[k] += polynomial_at(rule.nodes, rows, LOG_DENSITY, (y - window[0]) / window[1])[0] - y


class Passes:
    """One series' recorded pass on every level, for its rows from `first` on."""

    def __init__(self, setting: Setting, series: int, first: int, outlook: int) -> None:
        self._setting, self._series_first = setting, setting.course.firsts[series]
        self.rows = range(first, setting.course.firsts[series + 1])
        self._track = np.zeros((LATER + 2, 1)) if setting.track is None else setting.track
        self._outlooks = np.array([self._track[outlook], np.sqrt(self._track[outlook + 1])])
        on_grid, count = setting.plan.on_grid[series], len(self.rows)
        self._weights = setting.plan.weights if on_grid else np.ones(1)
        self._records, self._chains, self.outcomes = [], [], []
        for level, grid in enumerate(setting.grids[: self._weights.size]):
            laws, steps = np.zeros((count, grid[0].size)), np.zeros((count, 3), dtype=np.int64)
            record = Record(
                first, laws, steps, self._outlooks, np.zeros((count, setting.rule.nodes.size))
            )
            self.outcomes.append(setting.run(level, np.array([series]), record))
            self._records.append(record)
            self._chains.append(new_chain(*grid, setting.factors))

    @property
    def is_whole(self) -> bool:
        own = slice(self._series_first, self.rows.stop)
        return all(np.isfinite(terms[own]).all() for terms, _ in self.outcomes)

    def _by_level(self, by_level: list[Floats], sizes: Floats) -> Floats:
        """The log of a function on each level's grid, at `sizes`."""
        found = np.empty((len(by_level), sizes.size))
        for chain, law, line in zip(self._chains, by_level, found):
            _interpolate(chain.rates, law, sizes, line)
        return np.log(np.maximum(found, 1e-300))

    def _on_grids(self, by_level: list[Floats], sizes: Floats) -> Floats:
        """The same, extrapolated where the levels agree."""
        logs = self._by_level(by_level, sizes)
        return np.where(np.ptp(logs, axis=0) < 1, self._weights @ logs, logs[-1])

    def _edges(self, row: int) -> Floats:
        """Bins of whole sizes that resolve both the law and the row's factor."""
        setting, flows = self._setting, self._setting.course.flows
        if flows[row] or (row == self._series_first and flows[min(row + 1, self.rows.stop - 1)]):
            centre, deviation = (self._outlooks if flows[row] else setting.course.windows)[:, row]
            edges = np.expm1(centre + deviation * BELL)
            edges = np.append(edges, edges[-1] + 2)
        else:
            low, high, _ = self._records[-1].steps[row - self.rows.start]
            nodes = self._chains[-1].nodes[low : high + 1]
            edges = np.append(nodes[:-1, None] + np.diff(nodes)[:, None] * _THIRDS, nodes[-1] + 1)
        centre, variance = outline_of(setting.factors, row)
        own = np.expm1(centre + math.sqrt(min(variance, 1.0)) * BELL)
        if math.sqrt(variance) * math.exp(centre) <= SHARP:
            own = np.arange(own[0] - 1, own[-1] + 2)
        if (removed := setting.course.removed[row]) > 0:  # Each of the last few left matters.
            own = np.append(own, removed + np.arange(EXACT_BELOW + 1))
        inside = own[(own > edges[0] - 2) & (own < edges[-1])]
        return np.unique(np.floor(np.maximum(np.append(edges, inside), 0.0)))

    def before(self, row: int) -> Bins:
        """Given the earlier rows."""
        bins, slot = Bins.even(self._edges(row)), row - self.rows.start
        if self._setting.course.flows[row]:
            window = self._outlooks[0, row], self._outlooks[1, row]
            _flowed(self._setting.rule, self._records[-1].wide[slot], window, bins.sizes, bins.logs)
        elif row > self._series_first:
            return bins.times(self._on_grids([one.laws[slot] for one in self._records], bins.sizes))
        return bins

    def _after(self, row: int) -> Bins:
        factors = self._setting.factors
        return self.before(row).given(factors, range(*factors.offsets[row : row + 2]))

    def last(self) -> Law:
        """The law given all counts, less the noise that the levels added.

        Where that noise is much of the width, only its moments can be extrapolated.
        """
        bins, setting = self._after(row := self.rows[-1]), self._setting
        if not setting.plan.is_blurred or row == self._series_first or setting.course.flows[row]:
            return bins.law
        sizes, laws = bins.sizes, [record.laws[-1] for record in self._records]
        own, logs = bins.logs - self._on_grids(laws, sizes), np.log1p(sizes)
        masses = np.array([masses_of(own + level) for level in self._by_level(laws, sizes)])
        means = masses @ logs
        variances = np.sum(masses * (logs - means[:, None]) ** 2, axis=1)
        mean, variance = self._weights @ means, self._weights @ variances
        if variance > _UNBLURRED * variances[-1] or masses[-1] @ (sizes < EXACT_BELOW) > 1e-6:
            return bins.law
        scale = math.sqrt(max(variance / variances[-1], 1e-3))
        moved = np.expm1(mean + scale * (np.log(bins.edges + 0.5) - means[-1])) + 0.5
        return Law.of(moved, masses[-1])

    def averages(self, function: Callable[[Floats], Floats]) -> Floats:
        """Of a function of the size before each row on the grid: a line for each level."""
        pairs = zip(self._chains, self._records)
        return np.array([record.laws @ function(chain.nodes) for chain, record in pairs])

    def smoothed(self) -> Iterator[Bins]:
        """At each row, given all counts."""
        setting, laters = self._setting, []
        for chain, record in zip(self._chains, self._records):
            laters.append(np.zeros(record.laws.shape))
            if len(self.rows) > 1:
                _fill_later(chain, setting.factors, setting.course, record, self._track, laters[-1])
        for slot, row in enumerate(self.rows[:-1]):
            sizes = (bins := self._after(row)).sizes
            if setting.course.flows[row + 1]:
                yield bins.times(log_later(self._track, row, np.log1p(sizes)))
            else:
                left = np.maximum(sizes - setting.course.removed[row], 0.0)
                yield bins.times(self._on_grids([later[slot] for later in laters], left))
        yield self._after(self.rows[-1])
