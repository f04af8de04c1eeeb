"""Take values out of lists, NumPy, pandas, Arrow, Polars and xarray, with their gaps and dates.

None of those libraries is imported: a container is known by its methods.
"""

from collections.abc import Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass
from typing import Any

import numpy as np


def _objects(values: Sequence[Any]) -> np.ndarray:
    return np.fromiter(values, dtype=object, count=len(values))


def _unwrap(value: Any) -> Any:
    """The plain value inside an Arrow scalar or an array of no dimensions."""
    if hasattr(value, "as_py"):
        return value.as_py()
    if getattr(value, "ndim", None) == 0 and not isinstance(value, np.generic):
        return None if np.ma.is_masked(value) else np.asarray(value)[()]
    return value


def as_array(values: Any) -> np.ndarray:
    """The values by position, whatever their index. Only numbers and dates get a NumPy type."""
    if isinstance(values, np.ma.MaskedArray):
        if values.dtype.kind in "Mm":
            return np.where(np.ma.getmaskarray(values), np.array("NaT", values.dtype), values.data)
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    if isinstance(values, Iterator | Sequence | ValuesView):
        values = list(values)
        if all(type(value) in (int, float, np.int64, np.float64) for value in values):
            return np.asarray(values)
        return _objects([_unwrap(value) for value in values])
    if not isinstance(getattr(values, "dtype", None), np.dtype):
        # On the way to NumPy, a library's own types may lose their gaps or their time zone.
        if hasattr(values, "dims"):
            values = values.data
        for method in ("to_pylist", "to_list", "tolist"):
            if hasattr(values, method):
                return as_array(getattr(values, method)())
    return np.asarray(values)


def is_collection(value: Any) -> bool:
    """Whether `value` holds values by position."""
    if isinstance(value, str | bytes | Mapping | Set):
        return False
    return isinstance(value, Iterator) or (
        hasattr(value, "__len__") and getattr(value, "ndim", 1) != 0
    )


def is_frame_row(value: Any) -> bool:
    """Whether `value` is one row of a frame, which ``to_dict`` gives by name."""
    return getattr(value, "ndim", None) == 1 and hasattr(value, "to_dict")


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a table."""

    size: int
    labels: list[Any] | None = None  # None if nobody chose any.
    name: Any = None
    is_numbered: bool = False  # By pandas, from 0.

    @property
    def index(self) -> list[Any] | None:
        return list(range(self.size)) if self.is_numbered else self.labels


@dataclass(frozen=True)
class Table:
    """Values in two dimensions. Each column keeps its own type."""

    columns: list[np.ndarray]
    axes: tuple[Axis, Axis]
    is_plain: bool = False  # A bare array, in which a row is a series by convention.
    is_frame: bool = False  # A data frame, in which a column is a variable by convention.

    def lines(self, along: int) -> list[np.ndarray]:
        """The columns, which run along axis 0, or the rows, which run along axis 1."""
        if along == 0:
            return self.columns
        if len({column.dtype for column in self.columns}) == 1:
            return list(np.column_stack(self.columns))
        return [_objects([one[row] for one in self.columns]) for row in range(self.axes[0].size)]


def _pandas_axis(index: Any) -> Axis:
    is_default = type(index).__name__ == "RangeIndex" and list(index) == list(range(len(index)))
    return Axis(len(index), None if is_default else index.tolist(), index.name, is_default)


def _xarray_axis(array: Any, dim: Any) -> Axis:
    labels = array.indexes[dim].tolist() if dim in array.indexes else None
    return Axis(array.sizes[dim], labels, dim)


def row_labels(data: Any) -> list[Any] | None:
    """The index of a column or a frame, if it has one."""
    if hasattr(data, "iloc"):
        return _pandas_axis(data.index).index
    return _xarray_axis(data, data.dims[0]).labels if getattr(data, "dims", None) else None


def as_table(data: Any) -> Table | None:
    """`data` as a table, or None if it is not a two-dimensional container."""
    if len(getattr(data, "shape", ())) != 2:
        return None
    height, width = data.shape
    if hasattr(data, "iloc"):
        columns = [as_array(data.iloc[:, index]) for index in range(width)]
        return Table(columns, (_pandas_axis(data.index), _pandas_axis(data.columns)), is_frame=True)
    if hasattr(data, "dims"):
        rows, across = (_xarray_axis(data, dim) for dim in data.dims)
        return Table(list(np.asarray(data).T), (rows, across))
    if hasattr(data, "columns"):  # Arrow or Polars.
        names = list(getattr(data, "column_names", data.columns))
        is_default = names == [f"column_{index}" for index in range(width)]
        axes = Axis(height), Axis(width, None if is_default else names)
        return Table([as_array(data[name]) for name in names], axes, is_frame=True)
    return Table(list(as_array(data).T), (Axis(height), Axis(width)), is_plain=True)
