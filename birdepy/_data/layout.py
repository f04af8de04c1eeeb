"""Split the user's lists, wide tables and long tables into series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._support.arrays import Floats, Ints
from . import orientation
from .columns import Place, Times, is_missing, read_numbers, read_times
from .containers import Table, as_array, as_table, is_collection, row_labels
from .labels import name_of, warn_of_spellings


@dataclass(frozen=True)
class Slot:
    """Where one series lies in the user's data, and its times there."""

    label: Any
    place: Place
    times: Times
    rows: Ints


@dataclass(frozen=True)
class Layout:
    """The series in the data, unchecked, and what tells how other values go with them."""

    slots: list[Slot]
    counts: list[Floats]
    is_long: bool = False
    table: Table | None = None  # Of wide counts,
    axis: int = 1  # along which time runs,
    lines: Sequence[bool] = ()  # and which of its lines are series.
    was_reordered: bool = False  # Whether its labels put the times in another order.
    # By argument: the names of its columns, its labels of the series, and those of its rows. The
    # last go by the position of a series, or None for the rows of a long table.
    names: dict[str, list[Any]] = field(default_factory=dict)
    series_labels: dict[str, list[Any] | None] = field(default_factory=dict)
    labelled: dict[int | None, dict[str, list[Any] | None]] = field(default_factory=dict)

    def kept(self, argument: str, given: list[np.ndarray]) -> list[np.ndarray]:
        """A line for each series, from lines that may include the table's own times."""
        if len(given) == len(self.lines):
            given = [line for line, is_series in zip(given, self.lines) if is_series]
        if len(given) != len(self.slots):
            raise ValueError(
                f"{argument} has {len(given)} series but p_data has {len(self.slots)}."
            )
        for slot, line in zip(self.slots, given):
            if len(line) != len(slot.times):
                raise ValueError(
                    f"Series {name_of(slot.label)} has {len(slot.times)} times in t_data but "
                    f"{len(line)} counts in {argument}. The lengths must match; give a missed "
                    "census as NaN or None."
                )
        return given


def open_data(argument: str, data: Any) -> Table | np.ndarray:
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


def flat_column(argument: str, data: Table | np.ndarray) -> np.ndarray | None:
    """The one column that `data` is, if it is one."""
    if isinstance(data, Table):
        return data.columns[0] if len(data.columns) == 1 else None
    return data if _listed_series(argument, data) is None else None


def long_column(argument: str, data: Table | np.ndarray) -> np.ndarray:
    """A column of a long table."""
    if (column := flat_column(argument, data)) is None:
        raise ValueError(f"With series=, {argument} must be one flat column.")
    return column


def series_in(argument: str, data: Table | np.ndarray, axis: int) -> list[np.ndarray]:
    if isinstance(data, Table):
        return data.lines(axis)
    return _listed_series(argument, data) or [data]


def _long_layout(t_data: Any, p_data: Any, series: Any) -> Layout:
    times = read_times("t_data", long_column("t_data", t_data))
    counts = read_numbers("p_data", long_column("p_data", p_data))
    opened = open_data("series", series)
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
    warn_of_spellings("series", groups)
    slots = [
        Slot(key, Place(f"series {name_of(key)}"), times[rows], np.array(rows))
        for key, rows in groups.items()
    ]
    return Layout(slots, [counts[slot.rows] for slot in slots], is_long=True)


def _labels_and_places(data: Table | np.ndarray, axis: int) -> list[tuple[Any, Place]]:
    labels: Sequence[Any] = range(len(series_in("p_data", data, axis)))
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
        count = len(series_in("p_data", counts, 1))
        return orientation.listed_axis("t_data", times, count, None), 1
    if isinstance(counts, Table):
        first = read_times("t_data", times[0], Place("series 0"))
        return 1, orientation.listed_axis("p_data", counts, len(times), first)
    return 1, 1


def _shared_times(times: Table | np.ndarray, counts: Table | np.ndarray) -> Times | None:
    """The times, if one column of them serves every series."""
    column = flat_column("t_data", times)
    is_nested_column = column is None and isinstance(times, np.ndarray)
    if is_nested_column and isinstance(counts, Table) and len(counts.columns) == 1:
        lines = series_in("t_data", times, 1)
        column = as_array([one[0] for one in lines]) if {len(one) for one in lines} == {1} else None
    return None if column is None else read_times("t_data", column)


def _row_labels_in(data: Any, opened: Table | np.ndarray, axis: int, line: int) -> list[Any] | None:
    """Those of one series of an argument."""
    if isinstance(opened, Table):
        return opened.axes[axis if opened.columns[1:] else 0].index
    return row_labels(opened[line] if len(opened) and is_collection(opened[0]) else data)


def _wide_layout(
    t_data: Any, p_data: Any, times: Table | np.ndarray, counts: Table | np.ndarray
) -> Layout:
    """From lists of series or tables, with times that are shared or given series by series."""
    shared, times_name, times_axis = _shared_times(times, counts), _names(t_data)[:1], 0
    was_reordered, series_labels = False, {}
    if shared is None:
        times_axis, axis = _own_times_axes(times, counts)
        own, places = series_in("t_data", times, times_axis), _labels_and_places(counts, axis)
        if len(own) != len(places):
            raise ValueError(f"t_data has {len(own)} series but p_data has {len(places)}.")
        each = {k: read_times("t_data", own[k], place) for k, (_, place) in enumerate(places)}
        if isinstance(times, Table) and isinstance(counts, Table):
            series_labels = {"t_data": times.axes[1 - times_axis].index}
    elif isinstance(counts, Table):
        axis = orientation.time_axis(counts, shared, *times_name or [None])
        places = _labels_and_places(counts, axis)
        order = orientation.time_order(counts.axes[axis], shared)
        as_labelled, was_reordered = shared[np.argsort(order)], bool((np.diff(order) < 0).any())
        kept = orientation.series_lines(counts, axis, as_labelled, *times_name or [None])
        each = dict.fromkeys(kept, as_labelled)
    else:
        axis, places = 1, _labels_and_places(counts, 1)
        each = dict.fromkeys(range(len(places)), shared)

    labelled: dict[int | None, dict[str, Any]] = {}
    for part, k in enumerate(each):
        labelled[part] = {"p_data": _row_labels_in(p_data, counts, axis, k)}
        if not was_reordered:
            own_labels = _row_labels_in(t_data, times, times_axis, k if shared is None else 0)
            labelled[part]["t_data"] = own_labels
        if isinstance(counts, Table) and not isinstance(times, np.ndarray):
            break  # The series of a table share their labels.
    slots = [Slot(*places[k], one, np.arange(len(one))) for k, one in each.items()]
    layout = Layout(
        slots,
        [],
        table=counts if isinstance(counts, Table) else None,
        axis=axis,
        lines=[k in each for k in range(len(places))],
        was_reordered=was_reordered,
        series_labels=series_labels,
        labelled=labelled,
    )
    lines = zip(slots, layout.kept("p_data", series_in("p_data", counts, axis)))
    return replace(layout, counts=[read_numbers("p_data", line, one.place) for one, line in lines])


def _mark_time_axis(table: Table, t_data: Any, p_data: Any) -> Table:
    """Name a frame's axis for time if `t_data` is that very axis, as in ``frame.columns``."""
    rows, across = (
        replace(axis, name="time") if t_data is getattr(p_data, side, None) else axis
        for axis, side in zip(table.axes, ("index", "columns"))
    )
    return replace(table, axes=(rows, across))


def _names(data: Any) -> list[Any]:
    """Of a column, or of a frame's columns."""
    if len(getattr(data, "shape", ())) == 2:
        return list(getattr(data, "column_names", getattr(data, "columns", ())))
    return [name] if (name := getattr(data, "name", None)) else []


def read_layout(t_data: Any, p_data: Any, series: Any) -> Layout:
    """Find the series in the user's data. `series` labels the rows of a long table."""
    times, counts = open_data("t_data", t_data), open_data("p_data", p_data)
    given = {"t_data": t_data, "p_data": p_data, "series": series}
    names = {argument: _names(data) for argument, data in given.items()}
    if series is not None:
        labelled = {argument: row_labels(data) for argument, data in given.items()}
        return replace(_long_layout(times, counts, series), names=names, labelled={None: labelled})
    if not isinstance(counts, Table):
        return replace(_wide_layout(t_data, p_data, times, counts), names=names)
    layout = _wide_layout(t_data, p_data, times, _mark_time_axis(counts, t_data, p_data))
    rows, across = (counts.axes[k].name for k in (layout.axis, 1 - layout.axis))
    names = {"t_data": names["t_data"][:1] or [rows] * bool(rows), "p_data": []}
    return replace(layout, names=names | {"series": [across] * bool(across)})
