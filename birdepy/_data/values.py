"""The values of one covariate, alike whatever type or container they came in."""

import datetime
import numbers
import re
from decimal import Decimal
from typing import Any

import numpy as np

from .columns import is_missing
from .containers import as_array, is_collection

NUMBERS, DATES, DURATIONS, TEXT, MIXED = "numbers", "dates", "durations", "text", "mixed values"
MONTH_NAME = (
    r"\b(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\b"
)
_NUMBER = re.compile(r"[<>=≤≥~(]*\s*[-+−–]?[$€£]?[.,]?\d[\d.,'’\s]*(e[-+]?\d+)?\s*[%€*?)]?", re.I)
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}([ T].*)?|\d\d?[-./ ]+{MONTH_NAME}[-., /]+\d+.*"
    rf"|{MONTH_NAME}\.? \d\d?, \d{{4}}.*",
    re.I,
)
_BLANK = re.compile(r"\W*|#.*[!?]|#?n[./]?[ad]\.?|null|missing", re.I)
_SINGLE = ("float32", "float", "float[pyarrow]")  # As NumPy, pandas, Polars and Arrow name it.


def _type_of(values: Any) -> Any:
    return getattr(values, "dtype", getattr(values, "type", None))


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real | Decimal | np.bool_)
    return is_real and not isinstance(value, np.timedelta64)


def _widened(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "f" and column.itemsize < 8:  # By its digits, so 0.1 stays 0.1.
        return column.astype(str).astype(float)
    if column.dtype.kind in "iu" and column.max(initial=0) < 2**63:
        return column.astype(np.int64)
    return column.astype(bool if column.dtype.kind == "b" else float)


def read_values(values: Any) -> np.ndarray:
    """Booleans or 64-bit numbers, with NaN for what is missing, or else objects, with None."""
    column = as_array(values if is_collection(values) else [values])
    if column.dtype.kind == "O" and any(map(is_collection, column)):  # A list for each series.
        column = as_array([value for part in column for value in read_values(part).tolist()])
    if column.dtype.kind == "m" or column.dtype == "M8[ns]":  # Python would get bare integers.
        column = column.astype(f"{column.dtype.kind}8[us]")
    if column.dtype.kind not in "iufb":
        entries = [None if is_missing(value) else value for value in column.ravel().tolist()]
        if not all(value is None or _is_number(value) for value in entries):
            return np.fromiter(entries, dtype=object, count=len(entries))
        column = np.array(entries)
    if str(_type_of(values)).lower() in _SINGLE:
        column = column.astype(np.float32)
    return _widened(column.ravel())


def declared_levels(values: Any) -> tuple[list[Any], bool] | None:
    """The levels of a column of categories, and whether they are ranked."""
    if hasattr(_type_of(values), "pyarrow_dtype"):
        values = getattr(values, "array", values).__arrow_array__()
    kind = _type_of(values)
    name = str(kind)
    if name.startswith("dictionary"):
        whole = values.combine_chunks() if hasattr(values, "chunks") else values
        levels, is_ranked = whole.dictionary.drop_null(), kind.ordered
    elif name == "category" or name.startswith("Enum"):
        levels, is_ranked = kind.categories, getattr(kind, "ordered", True)
    elif name.startswith("Categorical"):  # Polars numbers these as it meets them.
        levels, is_ranked = sorted(values.drop_nulls().unique()), False
    else:
        return None
    read = read_values(list(levels)).tolist()
    return [level for level in read if level is not None], bool(is_ranked)


def _kind(value: Any) -> str:
    if isinstance(value, datetime.date | np.datetime64) or hasattr(value, "to_timestamp"):
        return DATES
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return DURATIONS
    return NUMBERS if _is_number(value) else TEXT if isinstance(value, str) else MIXED


def kind_of(column: np.ndarray) -> str:
    """What a column with no gaps holds."""
    kinds = set(map(_kind, column)) if column.dtype == object else {NUMBERS}
    return kinds.pop() if len(kinds) == 1 else MIXED


def _reads_as_float(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*", text, re.I))


def stray_text(column: np.ndarray) -> tuple[int, str] | None:
    """If most values spell numbers or dates, the row and text that best show why they are text."""
    if column.dtype != object:
        return None
    texts = [(row, value) for row, value in enumerate(column) if isinstance(value, str)]
    if not texts:
        return None
    distinct = {str(value).strip() for value in column if value is not None}
    filled = [text for text in distinct if not _BLANK.fullmatch(text)]
    spelt = sum(bool(_NUMBER.fullmatch(text) or _DATE.fullmatch(text)) for text in filled)
    if 2 * spelt <= len(filled):
        return None
    return next((cell for cell in texts if not _reads_as_float(cell[1])), texts[0])


def are_iso_dates(column: np.ndarray) -> bool:
    return all(value is None or re.match(r"\d{4}-\d\d-\d\d", str(value)) for value in column)


def text_remedy(text: str) -> str:
    """How to turn a column that holds this text into what it stands for."""
    if _DATE.fullmatch(text.strip()) or re.search(MONTH_NAME, text, re.I):
        return "Make dates of the column with pandas.to_datetime, giving its format=."
    if _reads_as_float(text):
        return "Make numbers of the column with pandas.to_numeric."
    return (
        "Correct such cells and apply pandas.to_numeric, or tell pandas.read_csv how they are "
        'written, as with na_values="-", thousands="," or decimal=",".'
    )
