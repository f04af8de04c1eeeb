"""Split the user's lists, wide tables and long tables into series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support.arrays import Floats, Ints
from . import orientation
from .columns import Place, Times, is_missing, read_numbers, read_times
from .containers import Table, as_array, as_table, is_collection
from .series import name_of


@dataclass(frozen=True)
class Slot:
    """Where one series lies in the user's data, and its times there."""

    label: Any
    place: Place
    times: Times
    rows: Ints


@dataclass(frozen=True)
class Layout:
    """The series in the data, unchecked, and how to cut values that are shaped like the counts."""

    slots: list[Slot]
    counts: list[Floats]
    split: Callable[[str, Any], list[Floats]]  # From an argument's name and value.


def _open(argument: str, data: Any) -> Table | np.ndarray:
    """A table, or else a flat array of values or of series."""
    if not is_collection(data):
        raise TypeError(
            f"{argument} must be a list, array or column, or a list of them; got {data!r}."
        )
    opened = as_table(data) or as_array(data)
    if isinstance(opened, np.ndarray) and opened.ndim > 1:
        raise ValueError(f"{argument} has shape {opened.shape}; give at most two dimensions.")
    return opened


def _listed_series(argument: str, entries: np.ndarray) -> list[np.ndarray] | None:
    """The series in a list of them; None if the entries are single values."""
    if entries.dtype.kind != "O" or not any(map(is_collection, entries)):
        return None
    if all(is_collection(one) and as_table(one) is None for one in entries):
        series = [as_array(one) for one in entries]
        if all(one.ndim == 1 and _listed_series(argument, one) is None for one in series):
            return series
    raise ValueError(f"{argument} must be a list of values or a list of such lists, not a mixture.")


def _flat(argument: str, data: Table | np.ndarray) -> np.ndarray | None:
    """The one column that `data` is, if it is one."""
    if isinstance(data, Table):
        return data.columns[0] if len(data.columns) == 1 else None
    return data if _listed_series(argument, data) is None else None


def _series_in(argument: str, data: Table | np.ndarray, axis: int) -> list[np.ndarray]:
    if isinstance(data, Table):
        return data.lines(axis)
    return _listed_series(argument, data) or [data]


def _long_layout(t_data: Any, p_data: Any, series: Any) -> Layout:
    def column(argument: str, data: Table | np.ndarray) -> np.ndarray:
        values = _flat(argument, data)
        if values is None:
            raise ValueError(f"With series=, {argument} must be one flat column.")
        return values

    times = read_times("t_data", column("t_data", t_data))
    counts = read_numbers("p_data", column("p_data", p_data))
    opened = _open("series", series)
    # Several columns of labels name a series together.
    parts = opened.columns if isinstance(opened, Table) else [opened]
    labels = list(zip(*(part if part.dtype.kind in "Mm" else part.tolist() for part in parts)))
    if not len(times) == len(counts) == len(labels):
        raise ValueError(
            f"t_data, p_data and series must be equally long; got {len(times)}, {len(counts)} "
            f"and {len(labels)} rows."
        )
    groups: dict[Any, list[int]] = {}
    for row, label in enumerate(labels):
        if any(not isinstance(part, str) and is_missing(part) for part in label):
            raise ValueError(f"series, row {row}: the label is missing. Give every row one.")
        groups.setdefault(label if len(label) > 1 else label[0], []).append(row)
    slots = [
        Slot(key, Place(f"series {name_of(key)}"), times[rows], np.array(rows))
        for key, rows in groups.items()
    ]

    def split(argument: str, data: Any) -> list[Floats]:
        values = read_numbers(argument, column(argument, _open(argument, data)))
        if values.size != counts.size:
            raise ValueError(f"{argument} has {values.size} rows but p_data has {counts.size}.")
        return [values[slot.rows] for slot in slots]

    return Layout(slots, [counts[slot.rows] for slot in slots], split)


def _labels_and_places(data: Table | np.ndarray, axis: int) -> list[tuple[Any, Place]]:
    labels: Sequence[Any] = range(len(_series_in("p_data", data, axis)))
    noun, headers = "series", []
    if isinstance(data, Table):
        labels = data.axes[1 - axis].labels or labels
        if axis == 0 and not data.is_plain:
            noun = "column"
        elif not data.is_plain:
            headers = [name_of(one) for one in data.axes[1].labels or range(data.axes[1].size)]
    return [(label, Place(f"{noun} {name_of(label)}", headers)) for label in labels]


def _own_times_axes(times: Table | np.ndarray, counts: Table | np.ndarray) -> tuple[int, int]:
    """The axis along which time runs in each, where each series has times of its own."""
    if isinstance(times, Table) and isinstance(counts, Table):
        axis = orientation.paired_axis(times, counts)
        return axis, axis
    if isinstance(times, Table):
        count = len(_series_in("p_data", counts, 1))
        return orientation.listed_axis("t_data", times, count, None), 1
    if isinstance(counts, Table):
        first = read_times("t_data", times[0], Place("series 0"))
        return 1, orientation.listed_axis("p_data", counts, len(times), first)
    return 1, 1


def _shared_times(times: Table | np.ndarray, counts: Table | np.ndarray) -> Times | None:
    """The times, if one column of them serves every series."""
    column = _flat("t_data", times)
    is_nested_column = column is None and isinstance(times, np.ndarray)
    if is_nested_column and isinstance(counts, Table) and len(counts.columns) == 1:
        lines = _series_in("t_data", times, 1)
        column = as_array([one[0] for one in lines]) if {len(one) for one in lines} == {1} else None
    return None if column is None else read_times("t_data", column)


def _wide_slots(
    times: Table | np.ndarray, counts: Table | np.ndarray, times_name: Any
) -> tuple[int, dict[int, Slot]]:
    """The axis along which the counts run, and the slot of each line of them that is a series."""
    shared = _shared_times(times, counts)
    if shared is None:
        times_axis, axis = _own_times_axes(times, counts)
        own, places = _series_in("t_data", times, times_axis), _labels_and_places(counts, axis)
        if len(own) != len(places):
            raise ValueError(f"t_data has {len(own)} series but p_data has {len(places)}.")
        each = {k: read_times("t_data", own[k], place) for k, (_, place) in enumerate(places)}
    elif isinstance(counts, Table):
        axis = orientation.time_axis(counts, shared, times_name)
        places = _labels_and_places(counts, axis)
        as_labelled = shared[np.argsort(orientation.time_order(counts.axes[axis], shared))]
        kept = orientation.series_lines(counts, axis, as_labelled, times_name)
        each = dict.fromkeys(kept, as_labelled)
    else:
        axis, places = 1, _labels_and_places(counts, 1)
        each = dict.fromkeys(range(len(places)), shared)
    return axis, {k: Slot(*places[k], one, np.arange(len(one))) for k, one in each.items()}


def _order_by_label(wanted: Any, given: Any) -> list[int] | None:
    """Where each wanted label is among those given, if they are the same and not mere positions."""
    wanted, given = ([str(label) for label in labels or ()] for labels in (wanted, given))
    positions = ({str(k + first) for k in range(len(given))} for first in (0, 1))
    if sorted(set(given)) != sorted(wanted) or set(given) in positions:
        return None
    places = {label: k for k, label in enumerate(given)}
    return [places[label] for label in wanted] if len(given) == len(wanted) else None


def _lines_like(counts: Table, values: Table, axis: int) -> list[np.ndarray]:
    """The series in `values`, matched with the counts by label where both have the same labels."""
    lines = values.lines(axis)
    if order := _order_by_label(counts.axes[1 - axis].labels, values.axes[1 - axis].labels):
        lines = [lines[k] for k in order]
    if order := _order_by_label(counts.axes[axis].labels, values.axes[axis].labels):
        lines = [line[order] for line in lines]
    return lines


def _wide_layout(times: Table | np.ndarray, counts: Table | np.ndarray, times_name: Any) -> Layout:
    """From lists of series or tables, with times that are shared or given series by series."""
    axis, kept = _wide_slots(times, counts, times_name)
    lines, slots = _series_in("p_data", counts, axis), list(kept.values())

    def cut(argument: str, given: list[np.ndarray]) -> list[Floats]:
        if len(given) == len(lines):
            given = [given[k] for k in kept]
        if len(given) != len(slots):
            raise ValueError(f"{argument} has {len(given)} series but p_data has {len(slots)}.")
        for slot, line in zip(slots, given):
            if len(line) != len(slot.times):
                raise ValueError(
                    f"Series {name_of(slot.label)} has {len(slot.times)} times in t_data but "
                    f"{len(line)} "
                    f"counts in {argument}. The lengths must match; give a missed census as NaN "
                    "or None."
                )
        return [read_numbers(argument, line, slot.place) for slot, line in zip(slots, given)]

    def split(argument: str, data: Any) -> list[Floats]:
        values = _open(argument, data)
        if isinstance(values, Table) and isinstance(counts, Table):
            return cut(argument, _lines_like(counts, values, axis))
        return cut(argument, _series_in(argument, values, axis))

    return Layout(slots, cut("p_data", lines), split)


def _mark_time_axis(table: Table, t_data: Any, p_data: Any) -> Table:
    """Name a frame's axis for time if `t_data` is that very axis, as in ``frame.columns``."""
    rows, across = (
        replace(axis, name="time") if t_data is getattr(p_data, side, None) else axis
        for axis, side in zip(table.axes, ("index", "columns"))
    )
    return replace(table, axes=(rows, across))


def read_layout(t_data: Any, p_data: Any, series: Any) -> Layout:
    """Find the series in the user's data. `series` labels the rows of a long table."""
    times, counts = _open("t_data", t_data), _open("p_data", p_data)
    if series is not None:
        return _long_layout(times, counts, series)
    if isinstance(counts, Table):
        counts = _mark_time_axis(counts, t_data, p_data)
    if isinstance(times, Table):
        return _wide_layout(times, counts, (times.axes[1].labels or [None])[0])
    return _wide_layout(times, counts, getattr(t_data, "name", None))
