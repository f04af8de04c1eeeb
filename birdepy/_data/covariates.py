"""Covariates: columns by name, and the rows of them that belong to a series."""

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Flags, Ints
from .columns import is_missing
from .containers import as_array, as_table, is_collection


def _read_column(values: Any) -> np.ndarray:
    """Numbers, with NaN for what is missing, or else objects, with None."""
    column = as_array(values if is_collection(values) else [values])
    if column.dtype.kind == "O" and any(map(is_collection, column)):  # A list for each series.
        column = as_array([value for part in column for value in as_array(part).tolist()])
    if column.dtype.kind in "iufb":
        return column.ravel().copy()
    entries = [None if is_missing(value) else value for value in column.ravel().tolist()]
    if all(value is None or isinstance(value, numbers.Real) for value in entries):
        has_gaps = any(value is None for value in entries)
        return np.array(entries, dtype=float if has_gaps else None)
    return np.fromiter(entries, dtype=object, count=len(entries))


def named_columns(name: str, given: Any) -> dict[str, Any]:
    """The columns of a data frame or a dict, as they are."""
    if getattr(given, "ndim", None) == 1 and hasattr(given, "to_dict"):  # One row of a frame.
        given = given.to_dict()
    table = None if isinstance(given, Mapping) else as_table(given)
    if table is not None and table.is_frame and table.axes[1].labels:
        labels = table.axes[1].labels
        if len(set(labels)) < len(labels):
            raise ValueError(f"{name} has two columns of one name: {labels}.")
        given = {label: given[label] for label in labels}
    if not isinstance(given, Mapping) or not given:
        raise TypeError(
            f"{name} must be a data frame or a dict of named columns, such as "
            f'{{"rain": [0.3, 1.2, 0.8]}}; got {type(given).__name__}.'
        )
    return {str(k): list(one) if isinstance(one, Iterator) else one for k, one in given.items()}


@dataclass(frozen=True, eq=False)
class Columns:
    """Equally long columns. `rows` are the positions as the user gave them, for messages."""

    values: dict[str, np.ndarray]
    rows: Ints
    levels: dict[str, list[Any]] = field(default_factory=dict)  # Of pandas' categorical columns.

    @classmethod
    def read(cls, name: str, given: Any) -> "Columns":
        """From a data frame or a dict. A single value stands for a whole column."""
        if isinstance(given, cls):
            return given
        given = named_columns(name, given)
        values = {str(key): _read_column(column) for key, column in given.items()}
        lengths = {str(k): values[str(k)].size for k, one in given.items() if is_collection(one)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns of {name} must be equally long; got {lengths}.")
        size = max(lengths.values(), default=1)
        types: dict[str, Any] = {str(k): getattr(one, "dtype", None) for k, one in given.items()}
        levels = {k: list(one.categories) for k, one in types.items() if str(one) == "category"}
        return cls({k: np.resize(v, size) for k, v in values.items()}, np.arange(size), levels)

    @classmethod
    def joined(cls, parts: Sequence["Columns"]) -> "Columns":
        values = {
            key: np.concatenate([one.values[key] for one in parts]) for key in parts[0].values
        }
        return cls(values, np.concatenate([one.rows for one in parts]), parts[0].levels)

    @classmethod
    def beside(cls, parts: Sequence["Columns"]) -> "Columns":
        """Different columns of the same rows."""
        values = {key: column for one in parts for key, column in one.values.items()}
        return cls(values, parts[0].rows, {k: v for one in parts for k, v in one.levels.items()})

    def __len__(self) -> int:
        return self.rows.size

    def __getitem__(self, chosen: Any) -> "Columns":
        values = {key: column[chosen] for key, column in self.values.items()}
        return Columns(values, self.rows[chosen], self.levels)

    def check_has(self, keys: Iterable[str], user: str) -> None:
        for key in keys:
            if key not in self.values:
                raise ValueError(
                    f"covariates has no column {key!r}, which {user} needs. "
                    + checks.suggestion(str(key), self.values)
                )

    def lacking(self, keys: Iterable[str]) -> Flags:
        """The rows in which any of these columns has no value."""
        flags = np.zeros(len(self), dtype=np.bool_)
        for column in (self.values[key] for key in keys):
            flags |= (
                np.equal(column, np.array(None)) if column.dtype == object else np.isnan(column)
            )
        return flags

    def check_complete(self, keys: Sequence[str], user: str) -> None:
        self.check_has(keys, user)
        for key in keys:
            if (lacking := self.lacking([key])).any():
                raise ValueError(
                    f"covariates, column {key!r}, row {self.rows[lacking].min()}: the value is "
                    f"missing, but {user} needs it. Fill it in."
                )

    def check_numbers(self, keys: Sequence[str], user: str) -> None:
        self.check_complete(keys, user)
        if texts := [key for key in keys if self.values[key].dtype == object]:
            raise ValueError(
                f"covariates, column {texts[0]!r}: {user} needs numbers. For categories, use "
                "effects."
            )

    def records(self, keys: Sequence[str]) -> list[dict[str, Any]]:
        """A dict for each row."""
        columns = [self.values[key].tolist() for key in keys]
        return [dict(zip(keys, row)) for row in zip(*columns)] if keys else [{}] * len(self)

    def to_plain(self, keys: Iterable[str]) -> dict[str, Any]:
        values = {key: self.values[key].tolist() for key in keys}
        return {"values": values, "levels": {k: v for k, v in self.levels.items() if k in values}}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Columns":
        read = cls.read("covariates", plain["values"])
        return cls(read.values, read.rows, plain["levels"])
