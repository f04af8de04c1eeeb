"""The observed series as flat arrays. A stage is a time with counts or a change of rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._data.series import Series
from ..._models.counting.factors import COLUMNS, COUNT, LAW, PARAMETER, complete
from ..._models.counting.laws import COUNTING_LAWS, Counting
from ..._models.events.program import System
from ..._models.rates.birth_death import Model
from ..._support.arrays import Flags, Floats, Ints
from ..conditions import Conditions, Span, last_known


class Timing(NamedTuple):
    """Series s has the stages from firsts[s] up to firsts[s + 1], and likewise for the counts."""

    firsts: Ints
    lengths: Floats  # The time since the stage before; 0 for a series' first.
    regimes: Ints  # That held during it.
    first_counts: Ints


class Counts(NamedTuple):
    """An entry for each count, in order of stage, then of row, then of column."""

    sums: Ints  # A row for each column of the data: how often it counts each type.
    columns: Ints
    values: Floats
    is_scored: Flags  # The likelihood is conditional on the others.


@dataclass(frozen=True, eq=False)
class Stages:
    model: Model
    system: System
    counting: Counting | None
    conditions: Conditions
    times: Floats
    timing: Timing
    counts: Counts
    groups: Ints  # Of each count, for a counting parameter that depends on covariates.

    @classmethod
    def of(
        cls,
        model: Model,
        system: System,
        counting: Counting | None,
        series: Sequence[Series],
        spans: list[Span],
        sums: Ints,
        scored: Sequence[Flags],
        every_row: bool,
    ) -> "Stages":
        """`scored` has each series' rows and columns. `every_row` makes stages of missed rows."""
        if every_row:
            spans = [(span[0], last_known(one, model)) for one, span in zip(series, spans)]
        conditions = Conditions.of(model, series, spans)
        times, regimes, stages, counts = list[Floats](), [], [], []
        for one, span, schedule, flags, groups in zip(
            series, spans, conditions.schedules, scored, conditions.counts.groups
        ):
            extra = np.append(schedule.times[1:], one.missed if every_row else [])
            own = np.union1d([*span, *one.times], extra[(span[0] < extra) & (extra < span[1])])
            table = np.column_stack(list(one.by_type.values()))
            rows, columns = np.nonzero(~np.isnan(table))
            stages.append(
                sum(earlier.size for earlier in times) + np.searchsorted(own, one.times[rows])
            )
            counts.append((columns, table[rows, columns], flags[rows, columns], groups[rows]))
            times.append(own)
            regimes.append(schedule.before(own))
        firsts, (columns, values, is_scored, groups) = (
            np.cumsum([0, *map(len, times)]),
            map(np.concatenate, zip(*counts)),
        )
        timing = Timing(
            firsts,
            np.concatenate([np.diff(own, prepend=own[0]) for own in times]),
            np.concatenate(regimes),
            np.searchsorted(np.concatenate(stages), np.arange(firsts[-1] + 1)),
        )
        flat = Counts(sums, columns, values, is_scored)
        return cls(model, system, counting, conditions, np.concatenate(times), timing, flat, groups)

    def __len__(self) -> int:
        return self.times.size

    @property
    def series(self) -> range:
        return range(self.timing.firsts.size - 1)

    def of_series(self, index: int) -> range:
        return range(*self.timing.firsts[index : index + 2])

    def counts_of(self, stage: int) -> range:
        return range(*self.timing.first_counts[stage : stage + 2])

    @cached_property
    def _models(self) -> list[Model]:
        regimes = self.conditions.regimes
        return [regimes[regime] for regime in range(len(regimes))]

    def inputs(self, param: Floats) -> Floats:
        """A row for each regime."""
        return np.array([model.inputs(param) for model in self._models])

    def factors(self, param: Floats) -> Floats:
        """What each count says of its true size, as a table for `log_factor`; empty if exact."""
        table = np.zeros((self.groups.size if self.counting else 0, COLUMNS))
        if self.counting:
            values = self.conditions.counts.values(param, self.counting.value(self.model, param))
            table[:, LAW] = list(COUNTING_LAWS).index(self.counting.law.label)
            table[:, COUNT], table[:, PARAMETER] = self.counts.values, values[self.groups]
            complete(table)
        return table
