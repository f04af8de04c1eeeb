"""Observed counts: from the user's tables to checked series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Floats, Ints
from .._support.options import Check, Options, unchecked
from . import columns


def _check_unit(name: str, value: Any) -> str:
    singular = value.lower().removesuffix("s") if isinstance(value, str) else value
    return checks.label(name, singular, columns.SECONDS)


DATA_OPTIONS: dict[str, Check] = {"series": unchecked, "time_unit": _check_unit}


@dataclass(frozen=True)
class Series:
    """One population's counts in order of time. `rows` are their positions as given."""

    name: str
    times: Floats
    counts: Ints
    rows: Ints


def _entries(name: str, data: Any) -> Any:
    """`data` as something indexed by position."""
    if isinstance(data, Iterator):
        return list(data)
    if isinstance(data, Sequence) and not isinstance(data, str | bytes):
        return data
    if isinstance(data, Mapping) or np.ndim(data) == 0:
        raise TypeError(f"{name} must be a list, array or column, or a list of them; got {data!r}.")
    return columns.as_array(data)


def _is_nested(name: str, entries: Any) -> bool:
    if isinstance(entries, np.ndarray) and entries.dtype.kind != "O":
        depths = {entries.ndim - 1}
    else:
        depths = {0 if isinstance(entry, float | int) else np.ndim(entry) for entry in entries}
    if len(depths) > 1 or max(depths, default=0) > 1:
        raise ValueError(f"{name} must be a list of values or a list of such lists, not a mixture.")
    return depths == {1}


def _split_long_table(times: Any, counts: Any, labels: Any) -> list[tuple[str, Any, Any, Ints]]:
    labels = _entries("series", labels)
    labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
    if not len(times) == len(counts) == len(labels):
        raise ValueError(
            f"t_data, p_data and series must be equally long; got {len(times)}, {len(counts)} "
            f"and {len(labels)} rows."
        )
    groups: dict[Any, list[int]] = {}
    for row, label in enumerate(labels):
        if not isinstance(label, str) and columns.is_missing(label):
            raise ValueError(f"series, row {row}: the label is missing. Give every row one.")
        groups.setdefault(label, []).append(row)
    return [(repr(key), times[rows], counts[rows], np.array(rows)) for key, rows in groups.items()]


def _split(t_data: Any, p_data: Any, options: Options) -> list[tuple[str, Any, Any, Ints]]:
    """Name, times, counts and row numbers of each series, as unchecked floats."""
    unit, labels = options.get("time_unit"), options.get("series")
    times, counts = _entries("t_data", t_data), _entries("p_data", p_data)
    many_times, many_counts = _is_nested("t_data", times), _is_nested("p_data", counts)
    if labels is not None:
        if many_times or many_counts:
            raise ValueError("With series=, t_data and p_data must each be one flat column.")
        return _split_long_table(
            columns.read_times("t_data", times, unit),
            columns.read_numbers("p_data", counts),
            labels,
        )
    if many_counts and isinstance(counts, np.ndarray) and counts.ndim == 2:
        # A frame holds a series in each column, unless its column labels are the times.
        is_frame = hasattr(p_data, "columns") and (
            many_times or list(p_data.columns) != list(times)
        )
        if many_times and (counts.shape[1] == 1 or (is_frame and hasattr(t_data, "columns"))):
            times, counts = np.transpose(times), counts.T
        elif not many_times and len(counts) == len(times):
            counts = counts.T if is_frame or counts.shape[1] != len(times) else counts
    counts = counts if many_counts else [counts]
    times = times if many_times else [times] * len(counts)
    if len(times) != len(counts):
        raise ValueError(f"t_data has {len(times)} series but p_data has {len(counts)}.")
    return [
        (
            str(index),
            columns.read_times(f"t_data, series {index}", one_times, unit),
            columns.read_numbers(f"p_data, series {index}", one_counts),
            np.arange(len(one_counts)),
        )
        for index, (one_times, one_counts) in enumerate(zip(times, counts))
    ]


def _check_series(name: str, times: Floats, counts: Floats, rows: Ints, scheme: str) -> Series:
    if times.size != counts.size:
        raise ValueError(
            f"Series {name} has {times.size} times in t_data but {counts.size} counts in p_data. "
            "The lengths must match; give a missed census as NaN or None."
        )
    if scheme == "discrete":
        seen = ~np.isnan(counts)
        times, counts, rows = times[seen], counts[seen], rows[seen]
    for argument, values, valid, rule in (
        ("p_data", counts, checks.is_count(counts), "a count is a whole number, 0 or more"),
        ("t_data", times, np.isfinite(times), "every count needs a finite time"),
    ):
        if not valid.all():
            bad = np.argmin(valid)
            raise ValueError(
                f"{argument}, series {name}, row {rows[bad]}: got {values[bad]:.15g}, but {rule}."
            )
    if counts.size < 2:
        raise ValueError(
            f"Series {name} has {counts.size} observation(s) in p_data; at least two are needed. "
            "Leave the series out."
        )
    order = np.argsort(times, kind="stable")
    times, counts, rows = times[order], counts[order], rows[order]
    repeats = np.flatnonzero(np.diff(times) == 0)
    if repeats.size:
        first = repeats[0]
        raise ValueError(
            f"t_data, series {name}, rows {rows[first]} and {rows[first + 1]}: two counts at time "
            f"{times[first]:.10g}. Keep one, or label separate populations with series=."
        )
    return Series(name, times, counts.astype(np.int64), rows)


def read_series(t_data: Any, p_data: Any, scheme: str, options: Options) -> tuple[Series, ...]:
    """Check the user's data and put each series in order of time."""
    series = tuple(_check_series(*parts, scheme) for parts in _split(t_data, p_data, options))
    if not series:
        raise ValueError("p_data is empty; at least two observations are needed.")
    return series
