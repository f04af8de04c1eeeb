"""The one reader of whatever is laid out as the counts are, such as errors and covariates.

Tables are matched with the counts by label. Rows of a column are matched by position, with a
warning wherever labels, or a copy of the times or of the series, show another order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support.arrays import Floats, Ints
from .._support.diagnostics import UsageWarning, warn
from . import labels, orientation
from .columns import Dates, Durations, Place, Times, read_numbers
from .containers import Table, as_array, as_table, is_collection, row_labels
from .covariates import Columns, named_columns
from .labels import name_of
from .layout import Layout, flat_column, long_column, open_data, series_in

_BY_POSITION = (
    "{} and {} are matched by position, but their labels are in different orders: {}. If the "
    "labels should match, sort both alike, as in second.loc[first.index], or take both from one "
    "frame. If position is meant, drop the labels with .to_numpy() or .to_dict('list')."
)
_OTHER_ORDER = (
    "The rows of covariates are matched with the counts by position, but their column {!r} is in "
    "another order than {}: {}. Sort both alike, or merge them into one frame. If position is "
    "meant, leave that column out."
)


@dataclass(frozen=True, eq=False)
class GivenCovariates:
    """A fit's covariates by name. Only the counts can tell how each is laid out."""

    values: dict[str, Any]
    index: list[Any] | None = None  # Of a frame's rows.
    stored: Columns | None = None  # Those of a pickled fit, which are in order already.

    @classmethod
    def read(cls, name: str, given: Any) -> "GivenCovariates":
        if isinstance(given, cls):
            return given
        if isinstance(given, Columns):
            return cls(given.values, stored=given)
        return cls(named_columns(name, given), row_labels(given) if as_table(given) else None)


def _values_of(times: Times) -> list[Any]:
    if isinstance(times, Dates):
        return times.local.tolist()
    return (times.seconds if isinstance(times, Durations) else times).tolist()


class Aligner:
    """It cuts values into those of each series, in the order of that series' rows."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._slots, self._has_warned = layout, layout.slots, False
        self._checked: dict[int | None, list[Any]] = {}  # A frame's columns share their labels.
        self._lengths = [slot.rows.size for slot in layout.slots]
        self._ends = np.cumsum(self._lengths)[:-1]
        self._series = [slot.label for slot in layout.slots]
        self._times = [_values_of(slot.times) for slot in layout.slots]
        for part, labelled in layout.labelled.items():
            for argument, own in labelled.items():
                self._check_rows(argument, own, part)
        for argument, own in layout.series_labels.items():
            self._check(argument, own, "p_data", self._series)

    def _warn(self, text: str) -> None:
        if not self._has_warned:  # One slip shows in several ways.
            warn(UsageWarning, text)
        self._has_warned = True

    def _check(self, argument: str, own: Any, other: str, theirs: Any) -> None:
        if labels.disagree(theirs, own):
            self._warn(_BY_POSITION.format(other, argument, labels.two_orders(theirs, own)))

    def _in_rows(self, by_series: Sequence[Sequence[Any]]) -> list[Any]:
        """Values for each series, in the order of the rows of a long table or else end to end."""
        flat = [value for own in by_series for value in own]
        if not self._layout.is_long:
            return flat
        return [flat[k] for k in np.argsort(np.concatenate([one.rows for one in self._slots]))]

    def _check_rows(self, argument: str, own: list[Any] | None, part: int | None) -> None:
        """Against the labels and the times of one series, or with no `part`, of all rows."""
        if own is None or labels.are_equal(own, self._checked.get(part, ())):
            return
        self._checked[part] = own
        for other, theirs in self._layout.labelled.get(part, {}).items():
            self._check(argument, own, other, theirs)
        times = self._in_rows(self._times) if part is None else self._times[part]
        if labels.is_reordering(own, times) and not labels.is_numbering(own):
            self._check(argument, own, "t_data", times)

    def _by_series_label(self, choices: Sequence[list[Any] | None]) -> list[int] | None:
        found = (labels.positions_of(self._series, own) for own in choices)
        return next(filter(None, found), None)

    def _in_order_of_series(self, argument: str) -> list[int]:
        """With no labels to go by, the order must not depend on how the rows are sorted."""
        try:
            is_plain = not self._layout.is_long or self._series == sorted(self._series)
        except TypeError:
            is_plain = False
        if not is_plain:
            raise ValueError(
                f"{argument} has a row for each series, but nothing says which is which, and the "
                f"series are not sorted ({', '.join(map(name_of, self._series[:4]))}). Give a "
                "frame or a Series whose index holds the labels of the series."
            )
        return list(range(len(self._slots)))

    def _positions(
        self, argument: str, size: int, own: list[Any] | None, keys: list[Any] | None
    ) -> Ints:
        """For each row, series after series, its place in a column of this `size`.

        `own` labels that column's rows, and `keys` may label them with the series.
        """
        layout, count = self._layout, len(self._slots)
        if size == sum(self._lengths):
            self._check_rows(argument, own, None if layout.is_long or count > 1 else 0)
            rows = [slot.rows for slot in self._slots]
            return np.concatenate(rows) if layout.is_long else np.arange(size)
        is_by_time = not layout.is_long and set(self._lengths) == {size}
        is_mere = (
            own is None or own == list(range(size)) or (is_by_time and labels.is_numbering(own))
        )
        chosen = self._by_series_label([keys, None if is_mere else own])
        if chosen is None and is_by_time:
            self._check_by_time(argument, own)
            return np.tile(np.arange(size), count)
        if chosen is None and size == count > 1 and is_mere and keys is None:
            chosen = self._in_order_of_series(argument)
        if chosen is None and size != 1:
            listed = set(labels.texts(keys or own))
            lacking = [one for one in self._series if labels.texts([one])[0] not in listed]
            hint = f" It has no row for series {name_of(lacking[0])}." if lacking else ""
            raise ValueError(
                f"{argument} has {size} rows, but the data have {sum(self._lengths)}. Give a row "
                "for each row of the data, missed censuses included, a row for each series under "
                f"its label, or one for all.{hint * (size == count or len(lacking) < count)}"
            )
        return np.repeat(chosen or [0] * count, self._lengths)

    def _check_by_time(self, argument: str, own: list[Any] | None) -> None:
        """Of one column that serves every series."""
        self._check_rows(argument, own, 0)
        if own is not None and labels.texts(own) == labels.texts(self._times[0]):
            return
        if self._layout.was_reordered:
            self._warn(
                f"t_data and the labels of p_data give the times in different orders, and "
                f"{argument} is taken in that of p_data. Sort all three alike."
            )
        elif len(self._slots) == self._lengths[0] and self._layout.table:
            self._warn(
                f"There are as many series as times, and {argument} is taken to have a row for "
                "each time. Say which it is with an index of the times, or of the series."
            )

    def _axis_of(self, argument: str, values: Table) -> int:
        """The axis of a table along which time runs."""
        counts, axis = self._layout.table, self._layout.axis
        times = counts.axes[axis].labels if counts else self._times[0]
        for along in (axis, 1 - axis):
            series_are_named = labels.positions_by_name(self._series, values.axes[1 - along].labels)
            if series_are_named or labels.positions_by_name(times, values.axes[along].labels):
                return along
        if counts is None:
            return orientation.listed_axis(argument, values, len(self._slots), self._slots[0].times)
        is_turned = values.axes[axis].size != self._lengths[0] == values.axes[1 - axis].size
        return 1 - axis if is_turned else axis

    def _table_lines(self, argument: str, values: Table) -> list[np.ndarray]:
        layout, axis = self._layout, self._axis_of(argument, values)
        lines, across, along = values.lines(axis), values.axes[1 - axis], values.axes[axis]
        if order := labels.positions_by_name(self._series, across.labels):
            lines = [lines[k] for k in order]
        elif layout.table:
            self._check(argument, across.index, "p_data", layout.table.axes[1 - layout.axis].index)
        wanted = layout.table.axes[layout.axis].labels if layout.table else None
        if order := labels.positions_by_name(wanted, along.labels):
            return [line[order] for line in lines]
        self._check_rows(argument, along.index, 0)
        return lines

    def _lines(self, argument: str, values: Table | np.ndarray) -> list[np.ndarray]:
        """From a table or a list of series."""
        if isinstance(values, Table):
            return self._layout.kept(argument, self._table_lines(argument, values))
        lines = self._layout.kept(argument, series_in(argument, values, 1))
        for part, one in enumerate(values[: len(lines)] if values.dtype.kind == "O" else ()):
            self._check_rows(argument, row_labels(one), part)
        return lines

    def counts(self, argument: str, data: Any) -> list[Floats]:
        """Further counts, which need a value for each row."""
        values = open_data(argument, data)
        if not self._layout.is_long:
            if flat_column(argument, values) is not None:
                self._check_rows(argument, row_labels(data), 0)
            lines = zip(self._slots, self._lines(argument, values))
            return [read_numbers(argument, line, slot.place) for slot, line in lines]
        if (size := long_column(argument, values).size) != sum(self._lengths):
            raise ValueError(f"{argument} has {size} rows but p_data has {sum(self._lengths)}.")
        return self.numbers(argument, data)

    def _flat(self, argument: str, data: Any) -> tuple[Any, list[Any] | None] | None:
        """One column and the labels of its rows; None for a table or a list of series."""
        if isinstance(data, Mapping):
            return list(data.values()), list(data)
        if not is_collection(data):
            return [data], None
        values = open_data(argument, data)
        if (column := flat_column(argument, values)) is None:
            return None
        # The user's own column keeps the order of its categories.
        is_own = getattr(data, "ndim", 1) == 1 and hasattr(data, "__len__")
        return data if is_own else column, row_labels(data)

    def numbers(self, argument: str, data: Any) -> list[Floats]:
        """A number for each row, each time or each series, or one for all."""
        if (flat := self._flat(argument, data)) is None:
            return self.counts(argument, data)
        column = read_numbers(argument, flat[0], Place())
        return np.split(column[self._positions(argument, column.size, flat[1], None)], self._ends)

    def _series_column(self, given: GivenCovariates) -> list[Any] | None:
        """The labels of the series, if the covariates have the column or columns that give them."""
        names = [str(name) for name in self._layout.names["series"]]
        flats = [self._flat("covariates", given.values[k]) for k in names if k in given.values]
        if names and len(flats) == len(names) and all(flats):
            parts = [as_array(flat[0]).tolist() for flat in flats if flat]
            return list(zip(*parts)) if parts[1:] else parts[0]
        flats = [self._flat("covariates", one) for one in given.values.values()]
        words = (as_array(flat[0]).tolist() for flat in flats if flat and not names)
        is_text = all(isinstance(label, str) for label in self._series)
        return next((one for one in words if is_text and set(one) >= set(self._series)), None)

    def _check_copies(self, columns: Columns, keys: list[Any] | None, positions: Ints) -> None:
        """A frame's own copy of the times, the series or the counts shows how it is sorted."""
        by_row, layout = np.argsort(positions, kind="stable"), self._layout
        copies: list[tuple[Any, str, Any, Any]] = []
        for key, column in columns.values.items():
            if key in layout.names["t_data"] or (
                not layout.names["t_data"] and orientation.names_time(key)
            ):
                if (times := orientation.try_times(column)) is not None:
                    copies += [(key, "t_data", _values_of(times), self._times)]
            elif key in layout.names["p_data"] and column.dtype.kind in "iuf":
                copies += [(key, "p_data", column.tolist(), [c.tolist() for c in layout.counts])]
        if keys is not None and len(keys) == positions.size:
            each = [[label] * length for label, length in zip(self._series, self._lengths)]
            name = next(iter(layout.names["series"]), "of labels")
            copies += [(name, "the series", [keys[k] for k in positions], each)]
        for key, other, own, by_series in copies:
            theirs = [value for one in by_series for value in one]
            if labels.is_reordering(own, theirs):
                orders = ([one[k] for k in by_row] for one in (own, theirs))
                self._warn(_OTHER_ORDER.format(key, other, labels.two_orders(*orders)))

    def _covariate(self, key: str, data: Any, keys: list[Any] | None) -> tuple[Columns, Ints]:
        """One covariate for every row, series after series, and where each value came from."""
        argument = f"covariates[{key!r}]"
        flat = self._flat(argument, data)
        if flat is None and not self._layout.is_long:
            lines = self._lines(argument, open_data(argument, data))
            column = Columns.read("covariates", {key: np.concatenate(lines)})
            rows = np.concatenate([slot.rows for slot in self._slots])
            return replace(column, rows=rows), np.arange(rows.size)
        if flat is None:
            self._warn(
                f"{argument} is a table, which is read row after row to go with the long columns "
                "of counts. Make it one column beside them, as melt or merge does."
            )
        column = Columns.read("covariates", {key: data if flat is None else flat[0]})
        positions = self._positions("covariates", len(column), flat and flat[1], keys)
        return column[positions], positions

    def covariates(self, given: GivenCovariates) -> list[Columns]:
        """Each may have a value for each row, each time or each series, or one for all."""
        columns = given.stored
        if columns is None:
            keys = self._series_column(given)
            found = [self._covariate(key, one, keys) for key, one in given.values.items()]
            # Messages count the longest's rows.
            found.sort(key=lambda pair: -pair[1].max(initial=0))
            columns = Columns.beside([column for column, _ in found])
            self._check_copies(columns, keys, found[0][1])
        return [columns[rows] for rows in np.split(np.arange(len(columns)), self._ends)]
