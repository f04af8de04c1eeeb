"""One series' covariates through time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.arrays import Floats, Ints
from .covariates import Columns


@dataclass(frozen=True, eq=False)
class Timetable:
    """Every row of one series in order of time, with or without a count, and its covariates."""

    times: Floats
    columns: Columns
    counted: Ints  # The row of each count.
    is_log: bool = False  # If so, rows at one time follow each other, and the last one holds.

    @cached_property
    def _firsts(self) -> Ints:
        """For each row, the first of those that describe the same moment."""
        return np.arange(self.times.size) if self.is_log else self.times.searchsorted(self.times)

    @cached_property
    def states(self) -> Columns:
        """The columns as they describe the population: a visit's gap is filled from the others."""
        values = dict(self.columns.values)
        for key in values if (np.diff(self._firsts) == 0).any() else ():
            is_lacking, sources = self.columns.lacking([key]), np.arange(self.times.size)
            sources[self._firsts[~is_lacking]] = np.flatnonzero(~is_lacking)
            values[key] = np.where(is_lacking, values[key][sources[self._firsts]], values[key])
        return replace(self.columns, values=values)

    def holding(self, start: float, end: float) -> Ints:
        """The rows whose values hold for some time between these two."""
        following = np.append(self.times[1:], np.inf)
        return np.flatnonzero((following > np.maximum(self.times, start)) & (self.times < end))

    def clash(self, keys: Sequence[str], rows: Ints) -> tuple[str, Ints] | None:
        """A column, and two rows that disagree on it at the time of one of `rows`, if any do."""
        is_read = np.isin(self._firsts, self._firsts[rows])
        for key in keys:
            column, is_given = self.states.values[key], ~self.states.lacking([key])
            differs = column != column[self._firsts]
            if column.dtype.kind == "f":
                differs = ~np.isclose(column, column[self._firsts], rtol=1e-12, atol=0)
            for row in np.flatnonzero(differs & is_given & is_read)[:1]:
                return key, np.array([self._firsts[row], row])
        return None
