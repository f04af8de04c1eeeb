"""Read one column of times or counts, in whatever form the user holds it."""

import datetime
import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from .._support.arrays import Floats

_DAY = 86400.0
SECONDS = {
    "millisecond": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": _DAY,
    "week": 7 * _DAY,
    "month": 365.25 * _DAY / 12,
    "year": 365.25 * _DAY,
}
_EPOCH_YEAR = 1970


def is_missing(value: Any) -> bool:
    """Whether `value` is None, NaN, an empty string, or pandas' NA or NaT."""
    if isinstance(value, str):
        return value.strip().lower() in ("", "na", "nan")
    return value is None or type(value).__name__ in ("NAType", "NaTType") or bool(value != value)


def as_array(values: Any) -> np.ndarray:
    """A column by position, whatever its index, with masked entries as missing."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    return np.asarray(values)


def read_numbers(where: str, values: Any) -> Floats:
    """Numbers or digit strings as floats, with NaN for what is missing."""
    array = as_array(values)
    if array.dtype.kind in "iuf":
        return array.astype(float)
    result = np.full(array.size, np.nan)
    for row, value in enumerate(array if array.dtype.kind in "Mm" else array.tolist()):
        complaint = f"{where}, row {row}: {value!r} is not a number."
        if is_missing(value):
            continue
        if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal | str):
            raise TypeError(complaint)
        try:
            result[row] = float(value)
        except ValueError:
            raise ValueError(
                f"{complaint} Leave a missed census empty, and turn text into dates with "
                "pandas.to_datetime."
            ) from None
    return result


def _as_calendar(value: Any) -> Any:
    """A NumPy date or duration for a Python or pandas one; None for anything else."""
    if hasattr(value, "to_timestamp"):
        value = value.to_timestamp()
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if isinstance(value, datetime.date | np.datetime64):
        return np.array(value, dtype="M8[us]")[()]
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return np.timedelta64(value, "us")
    return None


def _elapsed(moments: np.ndarray, unit: str) -> Floats:
    """Dates or durations as numbers. Years come out as calendar years."""
    if moments.dtype.kind == "m":
        if np.datetime_data(moments.dtype)[0] in ("Y", "M"):
            moments = moments.astype("m8[M]").astype(float) * SECONDS["month"]
            return moments / SECONDS[unit]
        return moments / np.timedelta64(1, "s") / SECONDS[unit]
    moments = moments.astype("M8[us]")
    origin = _EPOCH_YEAR if unit == "year" else 0
    months = moments.astype("M8[M]")
    on_same_day = (
        np.unique(moments - months).size == 1
        or np.unique(moments - (months + np.timedelta64(1, "M"))).size == 1
    )
    if unit in ("year", "month") and on_same_day:
        # Censuses on the same day of the month are whole months apart, leap years or not.
        return origin + months.astype(float) / (12 if unit == "year" else 1)
    return origin + (moments - np.datetime64(0, "us")) / np.timedelta64(1, "s") / SECONDS[unit]


def read_times(where: str, values: Any, unit: str | None) -> Floats:
    """Numbers, dates or durations as floats, with NaN for what is missing."""
    array = as_array(values)
    if array.dtype.kind in "Mm":
        present = ~np.isnat(array)
        moments = array[present]
    elif array.dtype.kind == "O":
        present = np.array([not is_missing(value) for value in array], dtype=bool)
        converted = [_as_calendar(value) for value in array[present]]
        if not converted or any(value is None for value in converted):
            return read_numbers(where, array)
        moments = np.array(converted)
    else:
        return read_numbers(where, array)
    if unit is None:
        raise ValueError(
            f"{where} holds dates or durations. Say what unit the rates should be in with "
            f'time_unit=, such as time_unit="year". The choices are {", ".join(SECONDS)}.'
        )
    result = np.full(array.size, np.nan)
    result[present] = _elapsed(moments, unit)
    return result
