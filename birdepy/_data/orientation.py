"""Which way time runs in a table of counts, and whether the table holds the times as well.

The shape decides where it can, and else the labels. What neither settles is refused.
"""

import contextlib
import re
from enum import Enum, auto
from typing import Any

import numpy as np

from .._support.arrays import Floats, Ints
from .._support.diagnostics import UsageWarning, warn
from .columns import Dates, Durations, Times, read_times
from .containers import Axis, Table

_TIME_WORD = (
    r"(t|(date|time)+(stamp)?|yr|year|month|week|day|hour|minute|second|census|generation)s?"
)
_MONTH_NAME = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_ROW_NUMBERS = r"index|unnamed: 0"  # What pandas calls an index that became a column.
_HOW_TO_TELL = (
    "Label its rows or its columns with the times, or pass a list of series: "
    "table.to_numpy().tolist() if each row is one, table.to_numpy().T.tolist() if each column is."
)


class _Labels(Enum):
    """What the labels of an axis say of it."""

    TIMES = auto()
    NAMES = auto()
    UNCLEAR = auto()  # They may be either.
    ABSENT = auto()


def _is_word(pattern: str, label: Any) -> bool:
    return isinstance(label, str) and bool(re.fullmatch(pattern, label.strip(), re.IGNORECASE))


def names_time(label: Any) -> bool:
    return _is_word(_TIME_WORD, label)


def _comparable(times: Times) -> Floats:
    if isinstance(times, Dates):
        return (times.local - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return times.seconds if isinstance(times, Durations) else times


def try_times(values: Any) -> Times | None:
    try:
        return read_times("", values)
    except (TypeError, ValueError):
        return None


def _time_in(label: Any) -> Any:
    """The date or the number that a label such as "2001-06-15", "2001" or "y2001" holds."""
    if not isinstance(label, str):
        return label
    if _is_word(r"\d{4}-\d\d([-T :\d.]*)", label):
        with contextlib.suppress(ValueError):
            return np.datetime64(label.strip())
    numbers = re.findall(r"(?:^-)?\d+(?:\.\d+)?", label)
    return float(numbers[0]) if len(numbers) == 1 else None


def _label_times(axis: Axis) -> Times | None:
    return try_times([_time_in(label) for label in axis.labels]) if axis.labels else None


def _is_numbering(values: Times | None) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..., which could label anything."""
    if not isinstance(values, np.ndarray):
        return False
    return any(np.array_equal(np.sort(values), np.arange(values.size) + first) for first in (0, 1))


def _positions(axis: Axis, times: Times) -> Ints | None:
    """Where each of `times` is among the labels, if they all are."""
    labels = _label_times(axis)
    if labels is None or type(labels) is not type(times):
        return None
    places = {label: place for place, label in enumerate(_comparable(labels).tolist())}
    found = [places.get(time) for time in _comparable(times).tolist()]
    return None if None in found or len(set(found)) < len(found) else np.array(found, dtype=int)


def _read_labels(axis: Axis, times: Times | None) -> _Labels:
    if _is_word(_TIME_WORD, axis.name):
        return _Labels.TIMES
    if axis.labels is None:
        return _Labels.ABSENT
    held, is_text = _label_times(axis), all(isinstance(one, str | tuple) for one in axis.labels)
    if isinstance(held, Dates | Durations):
        return _Labels.TIMES
    found = None if times is None else _positions(axis, times)
    if found is not None and not (_is_numbering(held) and (is_text or (np.diff(found) < 0).any())):
        return _Labels.TIMES
    may_be_time = rf"[-\d.]+|{_TIME_WORD}[\W_]*[\d.]+|{_MONTH_NAME}.*|.*(1[89]|20)\d\d.*"
    if is_text and not all(_is_word(may_be_time, label) for label in axis.labels):
        return _Labels.NAMES
    return _Labels.UNCLEAR


def _axis_by_labels(table: Table, times: Times | None) -> int | None:
    said = [_read_labels(axis, times) for axis in table.axes]
    if _Labels.TIMES in said:
        return said.index(_Labels.TIMES) if said.count(_Labels.TIMES) == 1 else None
    if said.count(_Labels.NAMES) != 1:
        return None
    other = 1 - said.index(_Labels.NAMES)
    if other == 0 or not table.is_frame:
        return other
    # A frame's named rows may as well be dates in words, so its columns must spell the times.
    across = table.axes[1]
    numbered = Axis(across.size, across.labels or list(range(across.size)))
    return 1 if times is not None and _positions(numbered, times) is not None else None


def _square_axis(argument: str, table: Table, times: Times | None) -> int:
    axis = 1 if table.is_plain else _axis_by_labels(table, times)
    if axis is None:
        size = table.axes[0].size
        raise ValueError(
            f"{argument} has {size} rows and {size} columns, and its labels do not say which way "
            f"time runs. {_HOW_TO_TELL}"
        )
    return axis


def time_axis(table: Table, times: Times, times_name: Any) -> int:
    """The axis of a table of counts along which the shared `times` run."""
    sizes = [axis.size for axis in table.axes]
    rows, across = table.axes
    found = _positions(across, times) if len(times) > 1 else None
    if found is not None and across.labels and _read_labels(rows, times) is not _Labels.TIMES:
        extra = [label for place, label in enumerate(across.labels) if place not in found]
        is_chance = _is_numbering(times) or _is_numbering(_label_times(across))
        if extra and not (is_chance and rows.size == len(times)):
            raise ValueError(
                f"The columns of p_data are labelled with the times, except {extra[0]!r}. Leave "
                "out such columns, or move them to the index."
            )
    if len(times) not in sizes:
        raise ValueError(
            f"t_data has {len(times)} times, but p_data has {sizes[0]} rows and {sizes[1]} columns "
            "of counts. The lengths must match; give a missed census as NaN or None."
        )
    if sizes[0] != sizes[1]:
        return sizes.index(len(times))
    for axis in (0, 1):  # A line that holds the times runs along them.
        labels = table.axes[1 - axis].labels or [None] * len(times)
        for label, line in zip(labels, table.lines(axis)):
            if _is_named_as_times(label, line, times, times_name) or (
                _repeats(line, times) and not _may_be_chance(times)
            ):
                return axis
    return _square_axis("p_data", table, times)


def time_order(axis: Axis, times: Times) -> Ints:
    """The position along `axis` of the counts at each of `times`."""
    found = _positions(axis, times)
    # A sorted frame keeps its old row numbers, which may look like times in another order.
    return np.arange(axis.size) if found is None or _is_numbering(_label_times(axis)) else found


def paired_axis(times: Table, counts: Table) -> int:
    """The axis along which time runs in two tables, which give each count a time."""
    if counts.axes[1].size == 1:
        return 0
    for table in (times, counts):
        said = [_is_word(_TIME_WORD, axis.name) for axis in table.axes]
        if sum(said) == 1:
            return said.index(True)
    axis = 0 if times.is_frame and counts.is_frame else 1
    if times.is_plain and counts.is_plain:
        return axis

    def increases(along: int) -> bool:
        lines = [try_times(line) for line in times.lines(along)]
        return not any(one is None or (np.diff(_comparable(one)) <= 0).any() for one in lines)

    if times.axes[1 - axis].size > 1 and increases(1 - axis) and not increases(axis):
        meant, other = ("row", "column") if axis else ("column", "row")
        raise ValueError(
            f"Each {meant} of t_data and p_data would be a series, but the times increase along "
            f"each {other}. Transpose both tables, or pass two lists of series."
        )
    return axis


def listed_axis(argument: str, table: Table, count: int, times: Times | None) -> int:
    """The axis along which time runs, where the other argument is a list of `count` series."""
    height, width = (axis.size for axis in table.axes)
    if height == width == count > 1:
        return _square_axis(argument, table, times)
    return 0 if width == count != height else 1


def _repeats(line: np.ndarray, times: Times) -> bool:
    held = try_times(line)
    if held is None or type(held) is not type(times):
        return False
    return np.array_equal(_comparable(held), _comparable(times), equal_nan=True)


def _may_be_chance(times: Times) -> bool:
    """Whether a small population could well have these few numbers as its counts."""
    return isinstance(times, np.ndarray) and times.size <= 5 and bool(np.all(times < 10))


def _is_named_as_times(label: Any, line: np.ndarray, times: Times, times_name: Any) -> bool:
    """Whether a line is called what times are called, and holds them on any scale."""
    is_called_so = isinstance(label, str) and label == times_name
    if not (is_called_so or _is_word(f"{_TIME_WORD}|{_ROW_NUMBERS}", label)):
        return False
    held = try_times(line)
    if held is None:
        return True  # Such as dates in words, which are no counts either.
    values = _comparable(held)[np.argsort(_comparable(times), kind="stable")]
    steps = np.diff(values[~np.isnan(values)])
    # A bare "T" may name a type of cell, so it must also keep pace with the times.
    if not is_called_so and _is_word("ts?", label):
        return np.array_equal(steps, np.diff(np.sort(_comparable(times))))
    return bool((steps >= 0).all()) or _is_word(_ROW_NUMBERS, label)


def series_lines(table: Table, axis: int, times: Times, times_name: Any) -> list[int]:
    """Which lines along `axis` are populations, and not the table's own copy of the times."""
    across, kept = table.axes[1 - axis], []
    for index, line in enumerate(table.lines(axis)):
        label = across.labels[index] if across.labels else index
        if _is_named_as_times(label, line, times, times_name):
            continue
        kept.append(index)
        # Among many short simulated paths, some path is bound to equal the times.
        if _repeats(line, times) and (index in (0, across.size - 1) or not table.is_plain):
            text = (
                f"{'Row' if axis else 'Column'} {label!r} of p_data repeats t_data. Leave it out "
                "if it holds the times; if it holds counts, pass p_data as a list of series."
            )
            if not _may_be_chance(times):
                raise ValueError(text)
            warn(UsageWarning, text)
    return kept
