"""The interface of every engine, and the loops that turn its beliefs into residuals and sizes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._data.series import Series
from .._models.counting.counting import Counting
from .._models.counting.factors import Factors
from .._support.arrays import Floats, Ints
from .._transitions.law import Law
from .._transitions.size_law import SizeLaw
from .timeline import Timeline

_FARTHEST = 1e-13  # A tail smaller than this is below the engines' rounding.


class Belief(Protocol):
    """What an engine knows of the sizes at one row."""

    def points(self) -> tuple[Floats, Floats]:
        """States that stand for it, a row each, and their masses, which sum to 1."""

    def of_sum(self, weights: Ints) -> Law:
        """The law of a sum of the types. One type has the weight 1."""


class CountLaw(Protocol):
    """What an engine expects of one count."""

    def place(self, count: float, uniform: float) -> float:
        """The chance of a smaller count, with a tie broken by `uniform`."""

    def quantile(self, level: float) -> float:
        """The least count with this chance at or below it."""


class Engine(ABC):
    """It carries a belief about the true sizes along a timeline.

    For each series it starts, and then advances to each row and observes the row's entries. Those
    verbs are compiled together, so callers ask for whole passes, and get a belief for each row.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline

    @abstractmethod
    def terms(self, param: Floats) -> Floats:
        """Minus the log-likelihood of each row's counts, given the earlier ones."""

    @abstractmethod
    def predicted(self, param: Floats) -> Iterable[Belief]:
        """At each row, given the earlier rows."""

    @abstractmethod
    def observe(self, belief: Any, entry: int, factors: Factors) -> Belief:
        """One of this engine's beliefs, given one more entry."""

    def count_law(self, belief: Any, entry: int, values: Floats) -> CountLaw:
        """That of one entry, whose counting has these `values`, under a belief."""
        size = belief.of_sum(self.timeline.sum_of(entry))
        return _CountPrediction(self.timeline.counting, values, size)

    @abstractmethod
    def smoothed(self, param: Floats) -> Iterable[Belief]:
        """At each row, given all counts."""

    @abstractmethod
    def last(self, params: Floats) -> list[Any]:
        """The sizes at the last row of a lone series, under each column of parameters."""


class _CountPrediction:
    """The law of a count: the counting law, mixed over the sizes."""

    def __init__(self, counting: Counting, values: Floats, size: Law) -> None:
        self._counting, self._values, self._size = counting, values, size
        sizes, masses = SizeLaw.of_bins(*size)
        self._sizes, self._masses = sizes[sizes > 0], masses[sizes > 0]
        self._empty = masses[sizes == 0].sum()

    def _up_to(self, count: float) -> float:
        if count <= -0.5:
            return 0.0
        return self._empty + self._masses @ self._counting.up_to(count, self._sizes, self._values)

    def place(self, count: float, uniform: float) -> float:
        if self._counting.is_exact:  # The middles of wide bins would be too coarse.
            return self._size.below(count + uniform)
        below = self._up_to(count - 1)
        return below + uniform * (self._up_to(count) - below)

    def quantile(self, level: float) -> float:
        if self._counting.is_exact:
            return float(self._size.quantiles([level])[0])
        low, high = -1.0, max(float(self._sizes @ self._masses) // 1, 1.0)
        while self._up_to(high) < level:
            low, high = high, 2 * high
        while high - low > max(1.0, 1e-6 * high):
            middle = (low + high) // 2
            low, high = (middle, high) if self._up_to(middle) < level else (low, middle)
        return high


def place_counts(engine: Engine, param: Floats, uniforms: Floats, tails: Sequence[float]) -> Floats:
    """A column for each scored count: its residual, and its quantiles given the earlier rows."""
    from scipy.special import ndtri

    timeline, found = engine.timeline, list[list[float]]()
    factors, values = timeline.factors(param), timeline.law_parameters(param)

    def prediction(belief: Belief, entry: int) -> CountLaw:
        return engine.count_law(belief, entry, values[:, entry])

    for row, ahead in enumerate(engine.predicted(param)):
        belief, entries = ahead, timeline.entries_of(row)
        for entry in entries if timeline.entries.is_scored[entries].any() else ():
            if is_scored := timeline.entries.is_scored[entry]:
                own = prediction(belief, entry)
                wide = prediction(ahead, entry) if tails and belief is not ahead else own
                share = own.place(timeline.entries.counts[entry], uniforms[len(found)])
                found.append([share, *map(wide.quantile, tails)])
            if entry < entries[-1]:
                belief = engine.observe(belief, entry, factors)
                ahead = ahead if is_scored else belief
    placed = np.reshape(found, (-1, 1 + len(tails))).T
    placed[0] = ndtri(np.clip(placed[0], _FARTHEST, 1 - _FARTHEST))
    return placed


class SizesAtRows(NamedTuple):
    """One series' rows in order of time, and the belief at each, if it has one."""

    series: Series
    times: Floats
    beliefs: Sequence[Belief | None]
    width: int = 1  # The number of types.

    @property
    def laws(self) -> np.ndarray:
        """Of the true size, or None. With several types it has a column for each."""
        types = np.eye(self.width, dtype=np.int64)
        each = (None if one is None else one.of_sum(kind) for one in self.beliefs for kind in types)
        flat = np.fromiter(each, dtype=object)
        return flat.reshape(self.times.size, -1) if self.series.by_type else flat


def true_sizes(engine: Engine, param: Floats, series: Sequence[Series]) -> list[SizesAtRows]:
    """A row from before the timeline starts, or after its covariates end, has no belief."""
    timeline, beliefs, found = engine.timeline, list(engine.smoothed(param)), []
    for index, one in enumerate(series):
        by_time = {timeline.times[row]: beliefs[row] for row in timeline.of_series(index)}
        times, width = one.row_times, timeline.entries.sums.shape[1]
        found.append(SizesAtRows(one, times, list(map(by_time.get, times)), width))
    return found
