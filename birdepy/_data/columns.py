"""Read one column of counts or of times."""

import datetime
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from .._support import checks
from .._support.arrays import Floats
from .containers import as_array, is_collection

DAY = 86400.0
MONTH = 365.25 * DAY / 12


@dataclass(frozen=True)
class Place:
    """Where a column stands in the user's data, for messages."""

    title: str = ""  # Such as "series 0" or "column 'north'".
    headers: Sequence[str] = ()  # The labels of its cells, if it is a row of a labelled table.

    def cells(self, *rows: int) -> str:
        names = [self.headers[row] if self.headers else str(row) for row in rows]
        noun = ("column" if self.headers else "row") + "s" * (len(rows) > 1)
        return ", ".join(filter(None, [self.title, f"{noun} {' and '.join(names)}"]))


@dataclass(frozen=True)
class Dates:
    """Moments, with NaT for what is missing. Without a time zone, `local` is `utc`."""

    utc: np.ndarray
    local: np.ndarray
    zone: datetime.tzinfo | None = None

    def __len__(self) -> int:
        return len(self.utc)

    def __getitem__(self, rows: Any) -> "Dates":
        return Dates(self.utc[rows], self.local[rows], self.zone)


@dataclass(frozen=True)
class Durations:
    """Lengths of time, with NaN for what is missing."""

    seconds: Floats

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: Any) -> "Durations":
        return Durations(self.seconds[rows])


Times: TypeAlias = Floats | Dates | Durations


def is_missing(value: Any) -> bool:
    """Whether `value` is None, NaN, an empty string, or pandas' NA or NaT."""
    if isinstance(value, str):
        return value.strip().lower() in ("", "na", "nan")
    return value is None or type(value).__name__ in ("NAType", "NaTType") or bool(value != value)


def read_numbers(argument: str, values: Any, place: Place | None = None) -> Floats:
    """Numbers or digit strings as floats, with NaN for what is missing."""
    array = as_array(values)
    if array.dtype.kind in "iuf":
        return array.astype(float)

    def complaint(row: int, value: Any) -> str:
        return f"{argument}, {(place or Place()).cells(row)}: {value!r} is not a number."

    result = np.full(array.size, np.nan)
    for row, value in enumerate(array if array.dtype.kind in "Mm" else array.tolist()):
        if is_missing(value):
            continue
        is_number = isinstance(value, numbers.Real | Decimal | str)
        if isinstance(value, bool | np.timedelta64) or not is_number:
            raise TypeError(complaint(row, value))
        try:
            result[row] = float(value)
        except ValueError:
            raise ValueError(
                f"{complaint(row, value)} Leave a missed census empty, and turn text into dates "
                "with pandas.to_datetime."
            ) from None
    return result


def _seconds(durations: Any) -> Any:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M"):
        return durations.astype("m8[M]") / np.timedelta64(1, "M") * MONTH
    return durations / np.timedelta64(1, "s")


def _read_durations(values: list[Any]) -> Durations:
    lengths = (np.timedelta64("NaT", "s") if one is None else np.timedelta64(one) for one in values)
    return Durations(np.array([_seconds(length) for length in lengths]))


def _read_dates(values: list[Any]) -> Dates:
    zones = [getattr(value, "tzinfo", None) for value in values]
    local = np.array(
        [value.replace(tzinfo=None) if zone else value for value, zone in zip(values, zones)],
        dtype="M8[us]",
    )
    offsets = [value.utcoffset() if zone else 0 for value, zone in zip(values, zones)]
    zone = next(filter(None, reversed(zones)), None)
    return Dates(local - np.array(offsets, dtype="m8[us]"), local, zone)


def read_times(argument: str, values: Any, place: Place | None = None) -> Times:
    """Numbers, dates or durations, whichever the column holds."""
    array = as_array(values)
    if array.dtype.kind == "M":
        return Dates(array.astype("M8[us]"), array.astype("M8[us]"))
    if array.dtype.kind == "m":
        return Durations(_seconds(array))
    if array.dtype.kind == "O":
        entries: list[Any] = [None if is_missing(value) else value for value in array]
        entries = [one.to_timestamp() if hasattr(one, "to_timestamp") else one for one in entries]
        present = [value for value in entries if value is not None]
        if present and all(isinstance(one, datetime.date | np.datetime64) for one in present):
            return _read_dates(entries)
        if present and all(isinstance(one, datetime.timedelta | np.timedelta64) for one in present):
            return _read_durations(entries)
    return read_numbers(argument, array, place)


def read_time_argument(argument: str, values: Any) -> Times:
    """One time or several: dates, durations, or numbers as strictly checked as any argument's."""
    column = as_array(values if is_collection(values) else [values])
    if column.dtype.kind in "OMm" and column.ndim == 1 and not any(map(is_collection, column)):
        times = read_times(argument, column)
        if not isinstance(times, np.ndarray) or column.dtype.kind == "O":
            return times
    return checks.vector(argument, values)
