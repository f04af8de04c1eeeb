"""The rows of all series in order of time, laid out flat for the engines."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._data.series import Series
from .._models.counting.counting import Counting
from .._models.counting.factors import (
    COUNT,
    DIFFUSE_START,
    LAW,
    PARAMETERS,
    POISSON_START,
    SCALE,
    STATIONARY_START,
    Factors,
    blank_table,
    complete,
    make_exact,
)
from .._models.counting.laws import EXACT
from .._models.effects.effects import COUNTS, START, Variants
from .._models.model import Model
from .._models.regimes import Regimes, Schedule
from .._support.arrays import Flags, Floats, Ints
from .conditions import Span, covariate_rows, known_spans, schedules_of
from .long_run import with_long_run_laws

_NO_COLUMN = -1
_STARTS = {"diffuse": DIFFUSE_START, "poisson": POISSON_START, "stationary": STATIONARY_START}


class Rows(NamedTuple):
    """Series s has the rows from firsts[s] up to firsts[s + 1], and likewise a row its entries."""

    firsts: Ints
    intervals: Floats  # How far to advance to each row; 0 for a series' first.
    regimes: Ints  # That hold meanwhile.
    offsets: Ints
    # The jump with which the step to each row begins, by type: that of the row before.
    removed: Floats
    kept: Floats


class Entries(NamedTuple):
    """What is known at the rows: each count, and before a series' first any initial law."""

    counts: Floats
    columns: Ints  # Of the data.
    sums: Ints  # A row for each of those: how often it counts each type.
    is_scored: Flags  # The likelihood is conditional on the others.


def span_of(one: Series, starts_at_first_row: bool, is_stationary: bool) -> Span:
    """What is known of the first size may hold at the first row, even if that has no count."""
    began = one.missed.min(initial=one.times[0]) if starts_at_first_row else one.times[0]
    began = began if one.origin is None else one.origin
    # A stationary start reads the rates of the first row, even if there is no other.
    return began, max(one.times[-1], np.nextafter(began, np.inf) if is_stationary else began)


def scored_counts(one: Series, span: Span, initial: str) -> Flags:
    """By row and column of the data, the counts that the likelihood is of."""
    is_counted, is_first = ~np.isnan(one.table), (one.times == span[0])[:, None]
    if initial == "exact":
        return is_counted & ~(is_first & (is_counted.cumsum(axis=0) == 1))
    return is_counted & ~is_first if initial == "diffuse" else is_counted


def _rows(
    times: list[Floats], schedules: Sequence[Schedule], entry_rows: Ints, types: Sequence[str] = ()
) -> Rows:
    firsts = np.cumsum([0, *map(len, times)])
    intervals = np.diff(np.concatenate(times), prepend=0.0)
    intervals[firsts[:-1]] = 0.0
    regimes = np.concatenate([one.before(own) for one, own in zip(schedules, times)])
    offsets = np.searchsorted(entry_rows, np.arange(firsts[-1] + 1))
    shape = firsts[-1], len(types) or 1
    removed, kept = np.zeros(shape), np.ones(shape)
    for one, own, first in zip(schedules, times, firsts):
        if one.jumps.times.size:
            steps = slice(first + 1, first + own.size)
            removed[steps], kept[steps] = one.jumps.laid_out(own[:-1], types)
    return Rows(firsts, intervals, regimes, offsets, removed, kept)


@dataclass(frozen=True, eq=False)
class _FactorTable:
    """The distinct factors. Those with fitted parameters take them from one of some variants."""

    blank: Floats
    model: Model | None = None
    variants: Ints | None = None
    of_counts: Variants = field(default_factory=Variants)
    of_starts: Variants = field(default_factory=Variants)

    def filled(self, param: Floats) -> Floats:
        table, model = self.blank.copy(), self.model
        if model is None or self.variants is None or not model.counting.kinds:
            return table
        starts = np.searchsorted(table[:, LAW], 0)  # The initial laws are sorted first.
        values = model.counting_values(self.of_counts.every(param)).T[self.variants[starts:]]
        values = values[:, :1] if model.counting.typical else values
        table[starts:, SCALE : SCALE + values.shape[1]] = values
        if model.counting.initial == "poisson":
            means = self.of_starts.every(param)[model.names.index("z0_mean")]
            table[:starts, PARAMETERS] = means[self.variants[:starts]]
        return table


@dataclass(eq=False)
class Timeline:
    """A row is one time of one series, with counts, a change of rates or a jump.

    An engine advances to each row, observes the row's entries, and then makes its jump. Each entry
    has a factor, which says what it tells of the size.
    """

    counting: Counting
    schedules: Sequence[Schedule]
    times: Floats
    rows: Rows
    entries: Entries
    places: Ints  # Of each entry's factor in the table.
    table: _FactorTable
    # If at least 0, sizes count from this one, and no release revives those that have fallen to it.
    threshold: float = field(default=-1.0, init=False)
    _last: tuple[bytes, Factors] | None = field(default=None, init=False)

    @classmethod
    def of(
        cls,
        model: Model,
        series: Sequence[Series],
        spans: Sequence[Span],
        sums: Ints | None = None,
        every_row: bool = False,
        types: Sequence[str] = (),
    ) -> "Timeline":
        """With `every_row`, missed censuses are rows too.

        Several `types` have `sums`, and an engine that knows their first sizes. For one type the
        initial law is an entry.
        """
        spans = known_spans(model, series, spans) if every_row else spans
        counting, schedules = model.counting, schedules_of(model, series, spans)
        times, parts, first = list[Floats](), [], 0
        for one, (began, end), schedule in zip(series, spans, schedules):
            extra = np.append(schedule.changes, one.missed if every_row else [])
            times.append(np.union1d([began, *extra[(began < extra) & (extra <= end)]], one.times))
            is_scored, table = scored_counts(one, (began, end), counting.initial), one.table
            lines, columns = np.nonzero(~np.isnan(table))
            rows = first + np.searchsorted(times[-1], one.times[lines])
            parts.append((rows, columns, table[lines, columns], is_scored[lines, columns]))
            first += times[-1].size
        rows, columns, counts, is_scored = map(np.concatenate, zip(*parts))

        covariates, visits = covariate_rows(series, spans), sum(one.times.size for one in series)
        of_counts, groups = model.effects.variants(COUNTS, covariates, visits)
        of_starts, start_groups = model.effects.variants(START, covariates, len(series))
        lines = np.nonzero(~np.isnan(np.vstack([one.table for one in series])))[0]
        table, groups = blank_table(counting.law, counts), groups[lines]
        own = PARAMETERS + np.arange(len(counting.law.parameters))
        if counting.typical:
            table[:, own] = np.concatenate([one.count_sds for one in series])[:, None]
        if counting.initial == "exact":
            make_exact(table, np.flatnonzero(~is_scored))
        elif sums is None:
            firsts = np.cumsum([0, *map(len, times)])[:-1]
            at, laws = np.searchsorted(rows, firsts), np.zeros((firsts.size, table.shape[1]))
            laws[:, LAW] = _STARTS[counting.initial]
            laws[:, COUNT] = [
                one.chosen[0] * (counting.initial == "stationary") for one in schedules
            ]
            table, groups = np.insert(table, at, laws, axis=0), np.insert(groups, at, start_groups)
            rows, columns = np.insert(rows, at, firsts), np.insert(columns, at, _NO_COLUMN)
            counts, is_scored = np.insert(counts, at, 0), np.insert(is_scored, at, False)

        keys = np.column_stack([table[:, : PARAMETERS + own.size], groups])
        _, distinct, places = np.unique(keys, True, True, axis=0)
        factors = _FactorTable(table[distinct], model, groups[distinct], of_counts, of_starts)
        sums = np.ones((1, 1), dtype=np.int64) if sums is None else sums
        entries = Entries(counts * 1.0, columns, sums, is_scored)
        laid_out = _rows(times, schedules, rows, types), entries
        return cls(counting, schedules, np.concatenate(times), *laid_out, places.ravel(), factors)

    @classmethod
    def ahead(cls, schedule: Schedule, starts: Ints, times: Floats) -> "Timeline":
        """A series from each of these sizes at time 0, with no counts after that."""
        changes = schedule.changes[(schedule.changes > 0) & (schedule.changes <= times[-1])]
        own, each = np.union1d(np.append(0.0, changes), times), np.arange(starts.size)
        schedules, table = [schedule] * each.size, blank_table(EXACT, starts * 1.0)
        rows = _rows([own] * each.size, schedules, each * own.size)
        entries = Entries(starts * 1.0, 0 * each, np.ones((1, 1), dtype=np.int64), each < 0)
        times = np.tile(own, each.size)
        return cls(Counting(), schedules, times, rows, entries, each, _FactorTable(table))

    def __len__(self) -> int:
        return self.times.size

    @property
    def regimes(self) -> Regimes:
        return self.schedules[0].regimes

    @cached_property
    def is_seen_later(self) -> Flags:
        """For each row, whether some later count of its series is above 0, before any release."""
        seen, rows = np.append(0, np.cumsum(self.entries.counts > 0)), self.rows
        cuts = np.union1d(rows.firsts, np.flatnonzero((rows.removed < 0).any(axis=1)))
        return seen[np.repeat(rows.offsets[cuts[1:]], np.diff(cuts))] > seen[rows.offsets[1:]]

    @cached_property
    def has_jumps(self) -> bool:
        return bool(self.rows.removed.any() or (self.rows.kept < 1).any())

    def jumps_after(self, steps: Flags | bool) -> tuple[Floats, Floats]:
        """For one type, `removed` and `kept` after each row, where they begin one of `steps`."""
        removed, kept = self.rows.removed[:, 0] * steps, np.where(steps, self.rows.kept[:, 0], 1.0)
        return np.append(removed[1:], 0.0), np.append(kept[1:], 1.0)

    def of_series(self, index: int) -> range:
        return range(*self.rows.firsts[index : index + 2])

    def entries_of(self, row: int) -> range:
        return range(*self.rows.offsets[row : row + 2])

    def sum_of(self, entry: int) -> Ints:
        """How often an entry counts each type."""
        return self.entries.sums[self.entries.columns[entry]]

    def factors(self, param: Floats) -> Factors:
        if (last := self._last) is None or last[0] != param.tobytes():
            complete(table := self.table.filled(param))
            if self.counting.initial == "stationary" and not self.counting.is_real:
                table = with_long_run_laws(table, self.regimes, param)
            last = self._last = param.tobytes(), Factors(table, self.places, self.rows.offsets)
        return last[1]

    def tables(self, params: Sequence[Floats] | Floats) -> Floats:
        """Those of `factors`, for each set of parameters."""
        table, model = self.table, self.table.model
        if model is None or table.of_counts.terms or self.counting.has_initial_law:
            return np.array([self.factors(param).table for param in params])
        tables = np.tile(table.blank, (len(params), 1, 1))
        if model.counting.kinds:
            values = model.counting_values(np.transpose(params)).T
            values = values[:, :1] if model.counting.typical else values
            tables[:, table.blank[:, LAW] >= 0, SCALE : SCALE + values.shape[1]] = values[:, None]
        complete(tables.reshape(-1, tables.shape[2]))
        return tables

    def law_parameters(self, param: Floats) -> Floats:
        """As `Counting.values` gives them, with a column for each entry."""
        own = slice(SCALE, PARAMETERS + len(self.counting.law.parameters))
        return self.factors(param).table[self.places, own].T
