"""The engine for real sizes, and its beliefs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import PARAMETERS, SCALE, Factors
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._support.threads import interruptible
from ..bins import masses_of
from ..engine import Engine
from ..timeline import Timeline
from .curve import HEIGHT, LOGS, NODES, WIDTHS, logs_at, rule_of
from .filter import Setting, backward, forward
from .law import RealLaw
from .motion import LEAST_VARIANCE, tabulate

_BELOW, _ABOVE = 10.0, 6.0  # How far the tables reach beyond the counts, in logs.
_NANOSECONDS_A_ROW, _MOST_NARROWINGS = 1.5e4, 6
_BINS = np.sinh(np.linspace(-2, 2, 601)) / np.sinh(2) * 10  # Their edges, in deviations.
_UNNOTICED = 1e-3  # A smaller loss of mass may be only numerical.
_NO_RECORD = np.empty((0, 2, HEIGHT, 0))


class Density(NamedTuple):
    """Of the log size, up to a constant, with a window about which to look for its mass."""

    logs: Callable[[Floats], Floats]
    mean: float
    deviation: float
    alive: float = 1.0  # The rest is at size 0.

    @classmethod
    def of(cls, curve: Floats) -> "Density":
        nodes, logs, widths = curve[[NODES, LOGS, WIDTHS]][:, ~np.isnan(curve[NODES])]
        if not nodes.size:
            return cls(np.zeros_like, 0.0, 1.0, 0.0)
        masses = np.exp(logs) * widths
        mean, alive = np.average(nodes, weights=masses), masses.sum()
        deviation = np.sqrt(np.average((nodes - mean) ** 2, weights=masses))
        return cls(partial(logs_at, curve), mean, deviation, alive if alive < 1 - _UNNOTICED else 1)

    def _bins(self) -> tuple[Floats, Floats, Floats]:
        """Edges, middles and masses."""
        edges = self.mean + self.deviation * _BINS
        middles = (edges[:-1] + edges[1:]) / 2
        return edges, middles, masses_of(self.logs(middles) + np.log(np.diff(_BINS)))

    def times(self, logs: Callable[[Floats], Floats]) -> "Density":
        """With its window moved to the product, however narrow that is."""
        found = Density(lambda x: self.logs(x) + logs(x), self.mean, self.deviation)
        while True:
            _, middles, masses = found._bins()
            mean, before = float(masses @ middles), found.deviation
            deviation = max(float(masses @ (middles - mean) ** 2) ** 0.5, before / 20)
            found = found._replace(mean=mean, deviation=deviation)
            if deviation > before / 3 or deviation**2 < LEAST_VARIANCE / 100:
                return found

    def of_sum(self, weights: Ints) -> RealLaw:
        return self.law

    def points(self) -> tuple[Floats, Floats]:
        sizes, masses = self.law.points
        return sizes[:, None], masses

    @property
    def law(self) -> RealLaw:
        edges, _, masses = self._bins()
        cumulative = 1 - self.alive + self.alive * np.append(0.0, np.cumsum(masses))
        if self.alive == 1:
            return RealLaw(np.exp(edges), cumulative)
        tiny = np.finfo(float).tiny
        return RealLaw(np.r_[0.0, tiny, np.exp(edges)], np.r_[0.0, cumulative[0], cumulative])


class _CountPrediction(NamedTuple):
    """The law of a count's log: that of the size's, moved and with the error added."""

    size: Density
    shift: float
    error: float  # A standard deviation.

    def _up_to(self, log: float) -> float:
        from scipy.special import ndtr

        edges, middles, masses = self.size._bins()
        spread = np.hypot(self.error, np.diff(edges) / 2)  # No bin's edge may show.
        return 1 - self.size.alive * float(masses @ ndtr((middles + self.shift - log) / spread))

    def place(self, count: float, uniform: float) -> float:
        return self._up_to(np.log(count))

    def quantile(self, level: float) -> float:
        from scipy.optimize import brentq

        centre, reach = self.size.mean + self.shift, 12 * (self.size.deviation + self.error)
        if self._up_to(centre - reach) >= level:
            return 0.0
        return float(
            np.exp(brentq(lambda y: self._up_to(y) - level, centre - reach, centre + reach))
        )


class RealEngine(Engine):
    """Counts are exact or lognormal, so each is a normal factor in the log size."""

    def __init__(self, timeline: Timeline, effort: float = 1.0) -> None:
        super().__init__(timeline)
        entries, rows = timeline.entries, timeline.rows
        self._rule = rule_of(effort)
        self.nanoseconds = _NANOSECONDS_A_ROW * effort**3 * len(timeline)
        self._values = np.where(entries.columns < 0, np.nan, entries.counts)
        self._is_noisy = entries.is_scored | (timeline.counting.initial != "exact")
        # A density in the counts' own unit.
        total = np.append(0.0, np.cumsum(np.log(np.where(entries.is_scored, self._values, 1.0))))
        self._log_units = np.diff(total[rows.offsets])
        is_stationary = timeline.counting.initial == "stationary"
        self._first_regimes = rows.regimes[rows.firsts[: -1 if is_stationary else 0]]

    def _counts(self, factors: Factors) -> tuple[Floats, Floats]:
        """For each entry, the log size that it points to, and the variance of that."""
        scale, error = factors.table[factors.places, SCALE : PARAMETERS + 1].T
        return np.log(self._values / scale), self._is_noisy * error**2 + LEAST_VARIANCE

    def _setting(self, param: Floats) -> Setting:
        timeline = self.timeline
        seen, errors = self._counts(timeline.factors(param))
        low, high = np.fmin.reduce(seen) - _BELOW, np.fmax.reduce(seen) + _ABOVE
        if not -600 < low < high < 600:
            raise UnusableParameters(f"The parameters {param.tolist()} give no finite size.")
        counts = seen, errors, timeline.entries.is_scored
        motions = tabulate(timeline.regimes, param, low, high)
        return Setting(*motions, timeline.rows, *counts, self._first_regimes, self._rule)

    def terms_until(self, param: Floats, stop: Flags) -> Floats:
        forward(self._setting(param), _NO_RECORD, terms := np.empty(len(self.timeline)), stop)
        return np.where(np.isfinite(terms), self._log_units - terms, np.inf)

    def terms(self, param: Floats) -> Floats:
        return interruptible(partial(self.terms_until, param), self.nanoseconds)

    def _record(self, param: Floats) -> Floats:
        size = len(self.timeline)
        record, terms = np.full((size, 2, HEIGHT, self._rule.nodes.size), np.nan), np.empty(size)
        interruptible(partial(forward, self._setting(param), record, terms), self.nanoseconds)
        if not np.isfinite(terms).all():
            raise UnusableParameters(f"The parameters {param.tolist()} give the counts no chance.")
        return record

    def filtered(self, param: Floats) -> list[list[Density]]:
        """At each row, before and after its counts."""
        return [list(map(Density.of, pair)) for pair in self._record(param)]

    def predicted(self, param: Floats) -> list[Density]:
        return [before for before, _ in self.filtered(param)]

    def observe(self, belief: Density, entry: int, factors: Factors) -> Density:
        seen, error = (one[entry] for one in self._counts(factors))
        return (
            belief if np.isnan(seen) else belief.times(lambda x: -((x - seen) ** 2) / (2 * error))
        )

    def count_law(self, belief: Density, entry: int, values: Floats) -> _CountPrediction:
        return _CountPrediction(belief, np.log(values[0]), values[1:].sum())

    def smoothed(self, param: Floats) -> Iterator[Density]:
        setting, beliefs = self._setting(param), [after for _, after in self.filtered(param)]
        following = np.full((HEIGHT, self._rule.nodes.size), np.nan)
        rows = self.timeline.rows
        ends = rows.offsets[rows.firsts[1:]].repeat(np.diff(rows.firsts))
        is_counted_later = rows.offsets[1:] < ends
        for row in reversed(range(len(beliefs))):
            later, found = np.full_like(following, np.nan), beliefs[row]
            for _ in range(_MOST_NARROWINGS if is_counted_later[row] else 0):
                # Later counts may leave a far narrower law, which then needs nodes of its own.
                later[NODES] = found.mean + found.deviation * self._rule.nodes
                backward(setting, row, following, later)
                before, found = found, beliefs[row].times(partial(logs_at, later.copy()))
                if abs(found.mean - before.mean) + before.deviation < 3 * found.deviation:
                    break
            beliefs[row], following = found, later
        return iter(beliefs)

    def last(self, params: Floats) -> list[RealLaw]:
        return [Density.of(self._record(param)[-1, 1]).law for param in params.T.copy()]
