"""The counts of all series, grouped by time and laid out flat for the kernels."""

from collections.abc import Sequence

import numpy as np

from .._data.series import Series
from .._models.counting import factors as laws
from .._models.counting.factors import PARAMETER, Factors, complete
from .._models.rates.birth_death import Model
from .._support.arrays import Floats
from .conditions import Conditions, Span, last_known

_CODES = {
    "lognormal": laws.LOGNORMAL,
    "negative-binomial": laws.NEGATIVE_BINOMIAL,
    "poisson": laws.POISSON,
    "binomial": laws.BINOMIAL,
}
_STARTS = {"diffuse": laws.DIFFUSE_START, "poisson": laws.POISSON_START}


def spans_of(series: Sequence[Series], initial: str) -> list[Span]:
    """A Poisson initial law holds at the first row, even if its count is missing."""
    return [
        (
            one.missed.min(initial=one.times[0]) if initial == "poisson" else one.times[0],
            one.times[-1],
        )
        for one in series
    ]


class Moments:
    """A moment is one time of one series, at which there are counts or the rates change.

    The initial law is one more factor of a series' first moment. `spreads` holds each count's own
    parameter, or NaN. With `every_row`, missed censuses are moments too.
    """

    def __init__(
        self,
        series: Sequence[Series],
        spreads: Sequence[Floats],
        law: str,
        initial: str,
        conditions: Conditions,
        every_row: bool = False,
    ) -> None:
        times, entries, places, regimes, firsts = [], [], [], [], [0]
        for index, (one, own) in enumerate(zip(series, spreads)):
            (began, ends), schedule = conditions.spans[index], conditions.schedules[index]
            extra = np.append(schedule.times[1:], one.missed if every_row else [])
            extra = extra[(began < extra) & (extra <= ends)]
            times.append(np.unique(np.concatenate([[began], one.times, extra])))
            regimes.append(schedule.before(times[-1]))
            groups = conditions.counts.groups[index]
            rows = np.column_stack([np.full(own.size, _CODES[law]), one.counts, own, groups])
            place = firsts[-1] + np.searchsorted(times[-1], one.times)
            if initial == "exact":  # A lognormal count with no error.
                rows[0] = laws.LOGNORMAL, np.rint(one.counts[0]), 0.0, 0
            else:
                rows = np.vstack([[_STARTS[initial], 0, 0, *conditions.starts.groups[index]], rows])
                place = np.append(firsts[-1], place)
            entries.append(rows)
            places.append(place)
            firsts.append(firsts[-1] + times[-1].size)
        self.conditions, self.firsts = conditions, np.array(firsts)
        self.times = np.concatenate(times)
        self.regimes = np.concatenate(regimes)  # Of the step that ends at each moment.
        self.intervals = np.diff(self.times, prepend=0.0)
        self.intervals[self.firsts[:-1]] = 0.0
        place = np.concatenate(places)
        self._offsets = np.searchsorted(place, np.arange(self.times.size + 1))
        every = np.nan_to_num(np.vstack(entries), nan=-1)
        distinct, rows = np.unique(every, axis=0, return_inverse=True)
        self._table = np.pad(distinct[:, :-1], ((0, 0), (0, laws.COLUMNS - 3)))
        self._rows, self._groups = rows.ravel(), distinct[:, -1].astype(np.int64)
        self._shared = np.flatnonzero(distinct[:, PARAMETER] < 0)
        self._means = np.flatnonzero(distinct[:, laws.LAW] == laws.POISSON_START)
        last_seen = [one.times[one.counts > 0].max(initial=-np.inf) for one in series]
        self.seen_later = self.times < np.repeat(last_seen, np.diff(self.firsts))
        # The likelihood is conditional on the factors of these moments.
        self.given = self.firsts[:-1] if initial == "diffuse" else self.firsts[:0]
        # The factors that are counts of which the likelihood is.
        self.modelled = ~np.isin(place, self.given)
        self.modelled[self._offsets[self.firsts[:-1]]] = False

    @classmethod
    def of(
        cls,
        model: Model,
        series: Sequence[Series],
        spreads: Sequence[Floats],
        law: str,
        initial: str,
        every_row: bool = False,
    ) -> "Moments":
        """Under the series' own covariates."""
        spans = spans_of(series, initial)
        if every_row:
            spans = [(began, last_known(one, model)) for one, (began, _) in zip(series, spans)]
        return cls(series, spreads, law, initial, Conditions.of(model, series, spans), every_row)

    def factors(self, param: Floats, counting: float, mean_size: float) -> Factors:
        """The factors, given the counting parameter and `z0_mean` before any effects."""
        table = self._table.copy()
        for rows, varying, plain in (
            (self._shared, self.conditions.counts, counting),
            (self._means, self.conditions.starts, mean_size),
        ):
            table[rows, PARAMETER] = varying.values(param, plain)[self._groups[rows]]
        complete(table)
        return Factors(table, self._rows, self._offsets)
