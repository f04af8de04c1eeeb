"""One population's counts, and the rules that they must meet."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Flags, Floats, Ints
from .clock import Clock
from .columns import Place
from .jumps import NO_JUMPS, JumpRules, Jumps
from .labels import name_of
from .timetable import Timetable

_ERROR_RULE = (
    "every count needs a finite standard error, 0 or more. The error is relative, so that of a "
    "count of 0 must be 0"
)


@dataclass(frozen=True)
class Series:
    """One population's counts in order of time. `rows` are their positions as given."""

    label: Any  # As the user gave it, or else its position among the series.
    times: Floats
    counts: Any  # An array of integers, or of floats if one is fractional.
    rows: Ints
    place: Place = field(default_factory=Place)
    clock: Clock = field(default_factory=Clock)  # The same for every series of a fit.
    errors: Floats | None = None  # A standard error for each count.
    count_sds: Floats = field(default_factory=lambda: np.empty(0))  # Those, of the counts' logs.
    missed: Floats = field(default_factory=lambda: np.empty(0))  # The times of rows with no count.
    timetable: Timetable | None = None  # If there are covariates.
    jumps: Jumps = NO_JUMPS
    origin: float | None = None  # The time of ``z0``, if that need not be the first row's.
    # With several types, the counts under each key, with NaN for gaps. `counts` are their sums.
    by_type: dict[str, Floats] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return name_of(self.label)

    @property
    def row_times(self) -> Floats:
        """Of every row in order, with or without a count."""
        return np.sort(np.append(self.times, self.missed))

    @property
    def table(self) -> Floats:
        """A copy of the counts, with a column for each key, or just one."""
        return np.column_stack([*self.by_type.values()] or [self.counts]).astype(float, copy=False)

    def with_table(self, table: Floats) -> "Series":
        totals = np.nansum(table, axis=1)
        counts = totals.astype(np.int64) if checks.is_count(totals).all() else totals
        return replace(self, counts=counts, by_type=dict(zip(self.by_type, table.T)))

    def with_counts_of(self, other: "Series") -> "Series":
        return replace(
            self, counts=other.counts, by_type={k: other.by_type[k] for k in self.by_type}
        )

    def has_counts_of(self, other: "Series") -> bool:
        """Whether both have the same counts after the same intervals."""
        if self.by_type and self.by_type.keys() != other.by_type.keys():
            return False
        pairs = (
            (self.table, self.with_counts_of(other).table),
            (np.diff(self.times), np.diff(other.times)),
        )
        return all(np.array_equal(ours, theirs, equal_nan=True) for ours, theirs in pairs)

    @property
    def last_count(self) -> str:
        """As messages spell it."""
        parts = [f"{key} = {counts[-1]:.15g}" for key, counts in self.by_type.items()]
        return ", ".join(parts) or str(self.counts[-1])


@dataclass(frozen=True)
class SeriesRules:
    """What a way of observing asks of a series."""

    whole_counts: bool = True
    allows_ties: bool = False
    ties_are_ordered: bool = False  # As the events of a log are, and repeat visits are not.
    drops_missed: bool = True  # Otherwise a row that has no count is refused.
    least_times: int = 2  # A series counted at fewer distinct times holds no information.
    advice_on_short: str = ""  # For the warning that such a series is skipped.
    advice_on_negative: str = ""
    expects_singles: bool = False  # If so, only one with no count at all gets that warning.
    jumps: JumpRules = field(default_factory=JumpRules)

    def kept_rows(self, counts: Floats) -> Flags:
        return ~np.isnan(counts) if self.drops_missed else np.ones(counts.size, bool)

    def is_informative(self, times: Any, counts: Floats) -> bool:
        return np.unique(times[~np.isnan(counts)]).size >= self.least_times


def check_values(series: Series, rules: SeriesRules) -> None:
    """Raise at the first count or time that the rules forbid."""
    counts = series.counts
    valid = checks.is_count(counts if rules.whole_counts else np.floor(counts))
    kind = "a whole number" if rules.whole_counts else "a finite number"
    errors = np.zeros(counts.size) if series.errors is None else series.errors
    is_sound = (errors >= 0) & (errors < np.inf) & ((counts > 0) | (errors == 0))
    advice = rules.advice_on_negative * bool((counts[~valid][:1] < 0).any())
    for argument, values, is_valid, rule in (
        ("p_data", counts, valid, f"a count is {kind}, 0 or more{advice}"),
        ("t_data", series.times, np.isfinite(series.times), "every count needs a finite time"),
        ("count_se", errors, is_sound, _ERROR_RULE),
    ):
        if not is_valid.all():
            bad = np.argmin(is_valid)
            raise ValueError(
                f"{argument}, {series.place.cells(series.rows[bad])}: got {values[bad]:.15g}, "
                f"but {rule}."
            )


def in_time_order(times: Floats) -> Ints:
    gaps = np.diff(times)
    if (gaps <= 0).all() and gaps.any():  # A log with the newest row first has its ties so too.
        return np.arange(times.size)[::-1]
    return np.argsort(times, kind="stable")


def time_order(series: Series, rules: SeriesRules) -> Ints:
    """The positions of the rows in order of time. Raise at a tie that the rules forbid."""
    order = in_time_order(series.times)
    ties = np.flatnonzero(np.diff(series.times[order]) == 0)
    if ties.size and not rules.allows_ties:
        pair = np.sort(order[ties[0] : ties[0] + 2])
        raise ValueError(
            f"t_data, {series.place.cells(*series.rows[pair])}: two counts at time "
            f"{series.clock.describe(series.times[pair[0]])}. Keep one, or label separate "
            "populations with series=. For repeat visits, give count_error."
        )
    return order
