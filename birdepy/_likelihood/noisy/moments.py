"""The counts of all series, grouped by time and laid out flat for the kernels."""

from collections.abc import Sequence

import numpy as np

from ..._data.series import Series
from ..._support.arrays import Floats
from . import factors as laws
from .factors import PARAMETER, Factors, complete

_CODES = {
    "lognormal": laws.LOGNORMAL,
    "negative-binomial": laws.NEGATIVE_BINOMIAL,
    "poisson": laws.POISSON,
    "binomial": laws.BINOMIAL,
}
_STARTS = {"diffuse": laws.DIFFUSE_START, "poisson": laws.POISSON_START}


class Moments:
    """A moment is one time of one series, with any number of counts.

    The initial law is one more factor of a series' first moment. `spreads` holds each count's own
    parameter, or NaN. With `every_row`, missed censuses are moments too.
    """

    def __init__(
        self,
        series: Sequence[Series],
        spreads: Sequence[Floats],
        law: str,
        initial: str,
        every_row: bool = False,
    ) -> None:
        times, entries, places, firsts = [], [], [], [0]
        for one, own in zip(series, spreads):
            began = one.missed.min(initial=one.times[0]) if initial == "poisson" else one.times[0]
            missed = one.missed[one.missed > began] if every_row else []
            times.append(np.unique(np.concatenate([[began], one.times, missed])))
            rows = np.column_stack([np.full(own.size, _CODES[law]), one.counts, own])
            place = firsts[-1] + np.searchsorted(times[-1], one.times)
            if initial == "exact":  # A lognormal count with no error.
                rows[0] = laws.LOGNORMAL, np.rint(one.counts[0]), 0.0
            else:
                rows, place = (
                    np.vstack([[_STARTS[initial], 0, 0], rows]),
                    np.append(firsts[-1], place),
                )
            entries.append(rows)
            places.append(place)
            firsts.append(firsts[-1] + times[-1].size)
        self.times, self.firsts = np.concatenate(times), np.array(firsts)
        self.intervals = np.diff(self.times, prepend=0.0)
        self.intervals[self.firsts[:-1]] = 0.0
        place = np.concatenate(places)
        self._offsets = np.searchsorted(place, np.arange(self.times.size + 1))
        distinct, rows = np.unique(
            np.nan_to_num(np.vstack(entries), nan=-1), axis=0, return_inverse=True
        )
        self._table, self._rows = (
            np.pad(distinct, ((0, 0), (0, laws.COLUMNS - 3))),
            rows.ravel(),
        )
        self._shared = distinct[:, PARAMETER] < 0
        self._means = distinct[:, laws.LAW] == laws.POISSON_START
        last_seen = [one.times[one.counts > 0].max(initial=-np.inf) for one in series]
        self.seen_later = self.times < np.repeat(last_seen, np.diff(self.firsts))
        # The likelihood is conditional on the factors of these moments.
        self.given = self.firsts[:-1] if initial == "diffuse" else self.firsts[:0]
        # The factors that are counts of which the likelihood is.
        self.modelled = ~np.isin(place, self.given)
        self.modelled[self._offsets[self.firsts[:-1]]] = False

    def factors(self, parameter: float, mean_size: float) -> Factors:
        """The factors under these values of the counting parameter and of `z0_mean`."""
        table = self._table.copy()
        table[self._shared, PARAMETER], table[self._means, PARAMETER] = parameter, mean_size
        complete(table)
        return Factors(table, self._rows, self._offsets)
