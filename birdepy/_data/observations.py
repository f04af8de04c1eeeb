"""Observed counts: from the user's tables to checked series."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Floats, Ints
from .._support.diagnostics import UsageWarning, warn
from .._support.options import Check, Options, unchecked
from .alignment import Aligner, GivenCovariates
from .clock import SECONDS, Clock
from .covariates import Columns
from .jumps import JUMP_OPTIONS, JumpRules, Jumps, argument_of
from .labels import first_few
from .layout import Layout, Slot, read_layout
from .series import Series, SeriesRules, check_values, in_time_order, time_order
from .timetable import Timetable

_MOST_NAMED = 5


def _check_unit(name: str, value: Any) -> str:
    singular = value.lower().removesuffix("s") if isinstance(value, str) else value
    return checks.label(name, singular, SECONDS)


DATA_OPTIONS: dict[str, Check] = {"series": unchecked, "time_unit": _check_unit, **JUMP_OPTIONS}


def _checked_series(
    slot: Slot, counts: Floats, errors: Floats | None, rules: SeriesRules, clock: Clock
) -> Series:
    kept = rules.kept_rows(counts)
    times, counts, rows = clock.series_numbers(slot.times[kept]), counts[kept], slot.rows[kept]
    errors = None if errors is None else errors[kept]
    series = Series(slot.label, times, counts, rows, slot.place, clock, errors)
    check_values(series, rules)
    order = time_order(series, rules)
    exact = counts.astype(np.int64) if checks.is_count(counts).all() else counts
    missed = np.empty(0) if kept.all() else clock.series_numbers(slot.times)[~kept]
    if errors is not None:
        relative = errors[order] / np.where(counts > 0, counts, 1)[order]
        series = replace(series, errors=errors[order], count_sds=np.sqrt(np.log1p(relative**2)))
    return replace(
        series,
        times=times[order],
        counts=exact[order],
        rows=rows[order],
        missed=np.sort(missed[np.isfinite(missed)]),
    )


def _row_times(series: Series, slot: Slot) -> tuple[Floats, Ints]:
    """Of every row as given, and the place of each count among them."""
    times = np.array(series.clock.series_numbers(slot.times))
    places = np.searchsorted(slot.rows, series.rows)
    times[places] = series.times
    return times, places


def _with_jumps(
    series: Series, slot: Slot, columns: dict[tuple[str, str], Floats], rules: JumpRules
) -> Series:
    times, end = _row_times(series, slot)[0], series.times.max(initial=-np.inf)
    for key, values in columns.items():
        rules.check(key, values, times, end, lambda *k: slot.place.cells(*slot.rows[list(k)]))
    return replace(series, jumps=Jumps.of(times, columns))


def _with_timetable(series: Series, slot: Slot, columns: Columns, rules: SeriesRules) -> Series:
    times, places = _row_times(series, slot)
    dated = np.flatnonzero(np.isfinite(times))
    order, ranks = dated[in_time_order(times[dated])], np.empty(times.size, dtype=np.int64)
    ranks[order] = np.arange(order.size)
    table = Timetable(times[order], columns[order], ranks[places], rules.ties_are_ordered)
    return replace(series, timetable=table)


def _informative(
    series: list[Series], rules: SeriesRules, singles: list[Series] | None = None
) -> tuple[Series, ...]:
    """The series that say something about the rates. `singles` gets any others with a count."""
    is_useful = [rules.is_informative(one.times, one.counts) for one in series]
    if not any(is_useful):
        raise ValueError(
            "No series in p_data has enough observations at different times; at least two are "
            f"needed. {rules.advice_on_short}".strip()
        )
    others = [one for one, useful in zip(series, is_useful) if not useful]
    if singles is not None:
        singles += [one for one in others if one.times.size]
    skipped = [one.name for one in others if not (rules.expects_singles and one.times.size)]
    if skipped:
        warn(
            UsageWarning,
            f"Skipping series {first_few(skipped, _MOST_NAMED)}: a series observed at one "
            f"time or none holds no information. {rules.advice_on_short}".strip(),
        )
    return tuple(one for one, useful in zip(series, is_useful) if useful)


def _read_slots(
    layout: Layout,
    aligner: Aligner,
    rules: SeriesRules,
    options: Options,
    clock: Clock | None,
    columns: GivenCovariates | None,
) -> list[Series]:
    column = options.get("count_se")
    errors = [None] * len(layout.slots) if column is None else aligner.numbers("count_se", column)
    given = list(zip(layout.slots, layout.counts, errors))
    kept_times = [slot.times[rules.kept_rows(counts)] for slot, counts, _ in given]
    # A series that will be skipped must not set the clock.
    setting = [times for times in kept_times if len(times) >= max(rules.least_times, 1)]
    clock = clock or Clock.of(setting, options.get("time_unit"))
    series = [_checked_series(*one, rules, clock) for one in given]
    if jumps := rules.jumps.given(options):
        cut = zip(*(aligner.numbers(argument_of(key), one) for key, one in jumps.items()))
        each = zip(series, layout.slots, (dict(zip(jumps, own)) for own in cut))
        series = [_with_jumps(*one, rules.jumps) for one in each]
    if columns is None:
        return series
    parts = zip(series, layout.slots, aligner.covariates(columns))
    return [_with_timetable(*one, rules) for one in parts]


def read_series(
    t_data: Any,
    p_data: Any,
    rules: SeriesRules,
    options: Options,
    clock: Clock | None = None,
    columns: GivenCovariates | None = None,
    singles: list[Series] | None = None,
) -> tuple[Series, ...]:
    """Check the user's data and put each series in order of time, by `clock` or one of its own."""
    if isinstance(p_data, Mapping):
        raise TypeError(
            "p_data is a dict, which goes with a model of several types, such as 'SIR' or one with "
            "events. For one type, give a list, array or column, or a list of them."
        )
    layout = read_layout(t_data, p_data, options.get("series"))
    series = _read_slots(layout, Aligner(layout), rules, options, clock, columns)
    return _informative(series, rules, singles)


def _summed(slot: Slot, by_type: dict[str, Floats], rules: SeriesRules) -> Floats:
    """Each row's total once its counts are checked, or NaN if it has none."""
    for key, counts in by_type.items():
        kept, place = ~np.isnan(counts), replace(slot.place, title=f"{key!r} of {slot.place.title}")
        check_values(Series(key, np.zeros(kept.sum()), counts[kept], slot.rows[kept], place), rules)
    table = np.array(list(by_type.values()))
    return np.where(np.isnan(table).all(axis=0), np.nan, np.nansum(table, axis=0))


def read_series_by_type(
    t_data: Any,
    by_type: Mapping[str, Any],
    rules: SeriesRules,
    options: Options,
    clock: Clock | None = None,
    columns: GivenCovariates | None = None,
) -> tuple[Series, ...]:
    """As `read_series`, for counts under several keys, each in any form that it takes."""
    layout = read_layout(t_data, next(iter(by_type.values())), options.get("series"))
    aligner = Aligner(layout)
    others = (aligner.counts(f"p_data[{key!r}]", one) for key, one in list(by_type.items())[1:])
    split = [layout.counts, *others]
    tables = [dict(zip(by_type, own)) for own in zip(*split)]
    totals = [_summed(slot, table, rules) for slot, table in zip(layout.slots, tables)]
    series = _read_slots(replace(layout, counts=totals), aligner, rules, options, clock, columns)
    for index, (slot, table) in enumerate(zip(layout.slots, tables)):
        places = np.searchsorted(slot.rows, series[index].rows)
        series[index] = replace(
            series[index], by_type={key: one[places] for key, one in table.items()}
        )
    return _informative(series, rules)
