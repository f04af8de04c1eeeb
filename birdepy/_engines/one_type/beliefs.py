"""The law of the true size at each moment: given the earlier counts, or given them all."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._models.counting.factors import Factors, log_factor, outline, outline_of
from ..._support.arrays import Floats, Ints
from ..._support.diagnostics import AccuracyWarning, UnusableParameters, warn
from ..._support.jit import inner, kernel
from ..._transitions.large.grid import EXACT_BELOW, STENCIL
from ..._transitions.law import Law
from ..normal.log_size import FILTERED, LATER, PREDICTED, SMOOTHED
from .chain import (
    LOGS,
    WIDTHS,
    Chain,
    carry_back,
    density_at,
    new_chain,
    node_at,
    use_regime,
    weigh,
    weigh_narrow,
)
from .filter import Filter, Setting
from .flow import LOG_DENSITY, Rule, polynomial_at, to_polynomial
from .forward import Course, Record
from .quadrature import MOST_POINTS, SHARP

_BELL = np.linspace(-7, 7, 141)  # The edges of bins, in deviations.
_UNBLURRED = 0.9  # A law that owes more of its variance than this to the model needs no repair.
_THIRDS = np.arange(3) / 3
_FAR = 6.0  # In deviations. The chance of a count further out may be lost to rounding.
_UTMOST_EFFORTS, _AGREEMENT = (2.2, 3.3, 5.0), 0.05
_TOO_FAR = (
    "Some count is so far from what the model predicts that the true sizes, and the residuals, "
    "come from a normal approximation and may be rough. Check the counts with the largest "
    "residuals, or allow for more noise."
)


@inner
def _log_later(track: Floats, moment: int, y: float) -> float:
    """The log chance of the later counts, up to a constant, in the track's normal approximation."""
    offset = y - track[SMOOTHED, moment]
    shift = track[SMOOTHED, moment] - track[FILTERED, moment]
    return offset * (track[LATER, moment] - track[LATER + 1, moment] * (shift + offset / 2))


@kernel
def _fill_later(
    chain: Chain, factors: Factors, course: Course, record: Record, track: Floats, later: Floats
) -> None:
    """Fill each recorded moment's row with the chance of the later counts, times cell widths."""
    room, size = np.empty((3, MOST_POINTS)), chain.nodes.size
    values, widths = np.zeros(size), chain.rates[WIDTHS]
    for row in range(len(later) - 1, -1, -1):
        k = record.first + row
        if row + 1 == len(later) or course.flows[k + 1]:
            for node in range(size):
                y = chain.rates[LOGS, node]
                log_chance = _log_later(track, k, y) if row + 1 < len(later) else 0.0
                later[row, node] = math.exp(min(log_chance, 300.0)) * widths[node]
            continue
        step = record.steps[row + 1, 0], record.steps[row + 1, 1], record.steps[row + 1, 2]
        for node in range(size):
            values[node] = later[row + 1, node]
        if course.narrow[k + 1]:
            low, high = weigh_narrow(chain, factors, k + 1, values, step[:2], room)[1:]
        else:
            centre = node_at(chain.rates, outline(factors, k + 1)[0])
            low, high = weigh(chain, factors, k + 1, values, step[:2], centre, 0.0)[1:]
        for node in range(size):
            values[node] = values[node] / widths[node] if low <= node <= high else 0.0
        use_regime(chain, course.regimes[k + 1])
        carry_back(chain, values, step, course.intervals[k + 1])
        for node in range(step[0], step[1] + 1):
            later[row, node] = values[node] * widths[node]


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


@kernel
def _add_later(track: Floats, moment: int, sizes: Floats, logs: Floats) -> None:
    for k in range(sizes.size):
        logs[k] += _log_later(track, moment, math.log1p(sizes[k]))


@kernel
def add_factor(table: Floats, row: int, sizes: Floats, logs: Floats) -> None:
    for k in range(sizes.size):
        logs[k] += log_factor(table, row, sizes[k])


def masses_of(logs: Floats) -> Floats:
    masses = np.exp(logs - logs.max()) if np.isfinite(logs.max()) else np.zeros(1)
    if not masses.any():
        raise UnusableParameters("The counts are too improbable to place the true size.")
    return masses / masses.sum()


def middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:] - 1) / 2


class Passes:
    """One series' recorded pass on every level, for its moments from `first` on."""

    def __init__(self, setting: Setting, series: int, first: int, outlook: int) -> None:
        self._setting, self._series_first = setting, setting.course.firsts[series]
        self.moments = range(first, setting.course.firsts[series + 1])
        self._track = np.zeros((LATER + 2, 1)) if setting.track is None else setting.track
        self._outlooks = np.array([self._track[outlook], np.sqrt(self._track[outlook + 1])])
        on_grid, count = setting.plan.on_grid[series], len(self.moments)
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
        own = slice(self._series_first, self.moments.stop)
        return all(np.isfinite(terms[own]).all() for terms, _ in self.outcomes)

    def _on_grids(self, by_level: list[Floats], sizes: Floats) -> Floats:
        """The log of a function on the grids, at `sizes`, extrapolated where the levels agree."""
        found = np.empty((len(by_level), sizes.size))
        for chain, law, row in zip(self._chains, by_level, found):
            _interpolate(chain.rates, law, sizes, row)
        logs = np.log(np.maximum(found, 1e-300))
        return np.where(np.ptp(logs, axis=0) < 1, self._weights @ logs, logs[-1])

    def _edges(self, moment: int) -> Floats:
        """Bins of whole sizes that resolve both the law and the moment's factor."""
        setting, row = self._setting, moment - self.moments.start
        flows = setting.course.flows
        if flows[moment] or (
            moment == self._series_first and flows[min(moment + 1, self.moments.stop - 1)]
        ):
            centre, deviation = (self._outlooks if flows[moment] else setting.course.windows)[
                :, moment
            ]
            edges = np.expm1(centre + deviation * _BELL)
            edges = np.append(edges, edges[-1] + 2)
        else:
            low, high, _ = self._records[-1].steps[row]
            nodes = self._chains[-1].nodes[low : high + 1]
            edges = np.append(nodes[:-1, None] + np.diff(nodes)[:, None] * _THIRDS, nodes[-1] + 1)
        centre, variance = outline_of(setting.factors, moment)
        own = np.expm1(centre + math.sqrt(min(variance, 1.0)) * _BELL)
        if math.sqrt(variance) * math.exp(centre) <= SHARP:
            own = np.arange(own[0] - 1, own[-1] + 2)
        inside = own[(own > edges[0] - 2) & (own < edges[-1])]
        return np.unique(np.floor(np.maximum(np.append(edges, inside), 0.0)))

    def before(self, moment: int) -> tuple[Floats, Floats]:
        """The edges of bins, and the log mass in each given the earlier moments' counts."""
        edges, row = self._edges(moment), moment - self.moments.start
        sizes, logs = middles(edges), np.log(np.diff(edges))
        if self._setting.course.flows[moment]:
            window = self._outlooks[0, moment], self._outlooks[1, moment]
            _flowed(self._setting.rule, self._records[-1].wide[row], window, sizes, logs)
        elif moment > self._series_first:
            logs += self._on_grids([record.laws[row] for record in self._records], sizes)
        return edges, logs

    def factor_positions(self, moment: int) -> range:
        return range(*self._setting.factors.offsets[moment : moment + 2])

    def _after(self, moment: int) -> tuple[Floats, Floats]:
        (edges, logs), factors = self.before(moment), self._setting.factors
        for position in self.factor_positions(moment):
            add_factor(factors.table, factors.rows[position], middles(edges), logs)
        return edges, logs

    def _unblurred(self, moment: int) -> Law:
        """The law given the counts so far, less the noise that the levels added.

        Where that noise is much of the width, only its moments can be extrapolated.
        """
        edges, logs = self._after(moment)
        sizes, row = middles(edges), moment - self.moments.start
        found = np.empty((len(self._chains), sizes.size))
        for chain, record, density in zip(self._chains, self._records, found):
            _interpolate(chain.rates, record.laws[row], sizes, density)
        own = logs - self._on_grids([record.laws[row] for record in self._records], sizes)
        masses = np.array([masses_of(own + np.log(np.maximum(one, 1e-300))) for one in found])
        means = masses @ np.log1p(sizes)
        variances = np.sum(masses * (np.log1p(sizes) - means[:, None]) ** 2, axis=1)
        mean, variance = self._weights @ means, self._weights @ variances
        if variance > _UNBLURRED * variances[-1] or masses[-1] @ (sizes < EXACT_BELOW) > 1e-6:
            return Law.of(edges, masses_of(logs))
        scale = math.sqrt(max(variance / variances[-1], 1e-3))
        moved = np.expm1(mean + scale * (np.log(edges + 0.5) - means[-1])) + 0.5
        return Law.of(moved, masses[-1])

    def last(self) -> Law:
        moment, setting = self.moments.stop - 1, self._setting
        is_on_grid = moment > self._series_first and not setting.course.flows[moment]
        if setting.plan.is_blurred and is_on_grid:
            return self._unblurred(moment)
        edges, logs = self._after(moment)
        return Law.of(edges, masses_of(logs))

    def averages(self, function: Callable[[Floats], Floats]) -> Floats:
        """Of a function of the size before each moment on the grid: a row for each level."""
        return np.array(
            [
                record.laws @ function(chain.nodes)
                for chain, record in zip(self._chains, self._records)
            ]
        )

    def smoothed(self) -> Iterator[Law]:
        """The law at each moment, given all counts."""
        setting, laters = self._setting, []
        for chain, record in zip(self._chains, self._records):
            laters.append(np.zeros(record.laws.shape))
            if len(self.moments) > 1:
                _fill_later(chain, setting.factors, setting.course, record, self._track, laters[-1])
        for row, moment in enumerate(self.moments):
            edges, logs = self._after(moment)
            if moment + 1 < self.moments.stop and setting.course.flows[moment + 1]:
                _add_later(self._track, moment, middles(edges), logs)
            elif moment + 1 < self.moments.stop:
                logs += self._on_grids([later[row] for later in laters], middles(edges))
            yield Law.of(edges, masses_of(logs))


class NormalPasses(Passes):
    """The same laws from the track alone, which no count is too far for."""

    def __init__(self, setting: Setting, series: int, first: int, track: Floats) -> None:
        self._setting, self._track = setting, track
        self.moments = range(first, setting.course.firsts[series + 1])

    def before(self, moment: int) -> tuple[Floats, Floats]:
        means, variances = self._track[:LATER, moment].reshape(-1, 2).T
        bells = means[:, None] + np.sqrt(np.minimum(variances, 1.0))[:, None] * _BELL
        edges = np.floor(np.expm1(np.maximum(bells, 0.0)))
        edges = np.union1d(edges, edges + 1)
        y, logs = np.log1p(middles(edges)), np.log(np.diff(edges))
        if variances[0] == np.inf:
            return edges, logs
        return edges, logs - y - (y - means[0]) ** 2 / (2 * variances[0])

    def last(self) -> Law:
        return [*self.smoothed()][-1]

    def smoothed(self) -> Iterator[Law]:
        for moment in self.moments:
            edges, logs = self._after(moment)
            _add_later(self._track, moment, middles(edges), logs)
            yield Law.of(edges, masses_of(logs))


def _sound_setting(sieve: Filter, param: Floats, centred_on: int) -> Setting | None:
    """One on which every count's chance stands clear of rounding, if there is any."""
    is_near = sieve.is_for_draws or sieve.largest_miss(param) < _FAR
    before = None
    for effort in [None] if is_near else _UTMOST_EFFORTS:
        sieve = sieve.at_effort(effort) if effort else sieve
        total, _ = sieve.terms(param)  # This widens the grids until they hold the laws.
        agrees = before is not None and abs(total.sum() - before) < _AGREEMENT
        if np.isfinite(total).all() and (is_near or agrees):
            return sieve.setting(param, centred_on)
        if before is not None and not sieve.is_on_lattice:  # Still finer grids would be too slow.
            break
        before = total.sum()
    return None


def _passes(
    sieve: Filter, param: Floats, firsts: Ints, centred_on: int, outlook: int
) -> Iterator[Passes]:
    setting = _sound_setting(sieve, param, centred_on)
    for series, first in enumerate(firsts.tolist()):
        if setting and (passes := Passes(setting, series, first, outlook)).is_whole:
            yield passes
        else:
            warn(AccuracyWarning, _TOO_FAR)
            yield NormalPasses(sieve.setting(param), series, first, sieve.rough_track(param))


def smoothed_laws(sieve: Filter, param: Floats) -> list[Law]:
    """The law of the size at each moment, given all counts."""
    every = _passes(sieve, param, sieve.moments.firsts[:-1], SMOOTHED, SMOOTHED)
    return [law for passes in every for law in passes.smoothed()]


def last_law(sieve: Filter, param: Floats) -> Law:
    """The law of the size at the last moment of a lone series."""
    last = sieve.moments.firsts[1:] - 1
    if setting := sieve.trial_setting(param):
        passes = Passes(setting, 0, int(last[0]), SMOOTHED)
        if sieve.judged(setting, passes.outcomes) is not None:
            return passes.last()
    return next(_passes(sieve, param, last, SMOOTHED, SMOOTHED)).last()


def laws_before_counts(
    sieve: Filter, param: Floats
) -> Iterator[tuple[int, Floats, Floats, Floats]]:
    """For each modelled count: its moment, its factor's row, and sizes with their masses given
    every earlier count.
    """
    factors = sieve.factors(param)
    for passes in _passes(sieve, param, sieve.moments.firsts[:-1], FILTERED, PREDICTED):
        for moment in passes.moments:
            edges, logs = passes.before(moment)
            sizes = middles(edges)
            for position in passes.factor_positions(moment):
                if sieve.moments.modelled[position]:
                    yield moment, factors.table[factors.rows[position]], sizes, masses_of(logs)
                add_factor(factors.table, factors.rows[position], sizes, logs)
