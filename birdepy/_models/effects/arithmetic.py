"""Operators and functions inside a term, which give one answer whatever the columns' types."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._data.clock import Clock
from ..._data.columns import read_times
from ..._data.covariates import Columns
from ..._data.values import MONTH_NAME, read_values

_EXACT = 2.0**53  # Floats hold every whole number below this.
_YEAR_FIRST = r"\d{4}([-/]\d\d?([-/]\d\d?([ T].*)?)?)?"
_ON_TIMES = (np.add, np.subtract, np.divide, np.floor_divide, np.remainder)
_ORDERINGS = ("lt", "le", "gt", "ge", "between")


class Categories(NamedTuple):
    """What ``C`` was given."""

    values: Any
    contrasts: Any = None
    levels: Any = None
    spans_intercept: bool = True


def _plain(value: Any) -> Any:
    """Categories as the values that they hold."""
    if not isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return value
    return pd.Series(read_values(value), name=value.name).infer_objects()


def dtype_kind(value: Any) -> str:
    """As NumPy's, with "O" for all text."""
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        value = value.to_numpy()
    kind = (value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype).kind
    return "O" if kind in "UST" else kind


def _date(value: Any) -> Any:
    if isinstance(value, str) and not re.fullmatch(_YEAR_FIRST, value):
        raise ValueError(f"write the date {value!r} with its year first, as in '2010-01-31'.")
    return pd.Timestamp(value) if isinstance(value, str) else value


def as_dates(texts: Any) -> Any:
    """Text as dates, or None unless each is written year first, which leaves no doubt."""
    if not all(
        isinstance(one, str) and re.fullmatch(_YEAR_FIRST, one) and one[4:] for one in texts
    ):
        return None
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    return None if pd.isna(dates).any() else dates


@dataclass(frozen=True)
class Arithmetic:
    """For one set of rows. A column is a pandas series that bears its name."""

    columns: Columns
    clock: Clock

    def _refuse_text(self, value: Any, problem: str) -> None:
        if getattr(value, "name", None) in self.columns.values:
            raise self.columns.text_error(value.name, problem)

    def number(self, value: Any) -> Any:
        """As floats. Dates and durations count in the clock's unit."""
        value = _plain(value)
        if dtype_kind(value) in "Mm":
            if self.clock.unit is None:
                raise ValueError(
                    "A date is no number, nor is a duration, without a unit. Fit with time_unit=, "
                    "or use a term such as I(date.dt.year) or I(date >= '2010-01-01')."
                )
            numbers = self.clock.numbers(read_times("covariates", pd.Series(value)))
            return pd.Series(numbers) if np.ndim(value) else numbers[0]
        if dtype_kind(value) == "O":
            self._refuse_text(value, "numbers are needed")
        return value.astype(float) if hasattr(value, "astype") else np.asarray(value, float)[()]

    def compute(self, function: np.ufunc, *operands: Any, **keywords: Any) -> Any:
        """In floats, which do not wrap round. Whole numbers stay whole, as they may name levels."""
        given = [_plain(one) for one in operands]
        if any(dtype_kind(one) == "M" for one in given):
            given = [_date(one) for one in given]
        kinds = {dtype_kind(one) for one in given}
        is_text = kinds == {"O"} and function is np.add  # Labels may be joined.
        if is_text or (kinds <= set("Mm") and function in _ON_TIMES):
            return function(*given, **keywords)
        result = function(*map(self.number, given), **keywords)
        is_whole = kinds <= set("biu") and f"{'l' * function.nin}->l" in function.types
        if is_whole and np.all((np.abs(result) < _EXACT) & (result % 1 == 0)):
            return result.astype(np.int64)
        return result

    def logic(self, name: str, *operands: Any) -> Any:
        given = [_plain(one) for one in operands]
        if name == "xor" and any(dtype_kind(one) != "b" for one in given):
            raise ValueError("^ is not a power in Python. Write ** in its place, as in I(x**2).")
        if name == "invert":
            return self.number(given[0]) == 0
        are_flags = [dtype_kind(one) == "f" and np.isin(one, (0, 1)).all() for one in given]
        return getattr(operator, name)(
            *(v == 1 if flag else v for v, flag in zip(given, are_flags))
        )

    def match(self, name: str, first: Any, second: Any) -> Any:
        """The text "0" does not equal 0, so every row would silently fail the test."""
        if {dtype_kind(first), dtype_kind(second)} in ({"O", "i"}, {"O", "f"}):
            keys = (getattr(one, "name", "") for one in (first, second))
            self.columns.check_no_stray_text(key for key in keys if key in self.columns.values)
        return getattr(operator, name)(first, second)

    def _rankable(self, value: Any) -> Any:
        """Text that stands for numbers or dates must not be ranked by the alphabet."""
        if getattr(getattr(value, "dtype", None), "ordered", False):
            return value
        value = _plain(value)
        if dtype_kind(value) == "O" and np.ndim(value):
            if (dates := as_dates(value)) is not None:
                return dates
            if any(re.search(rf"\d|{MONTH_NAME}", str(one), re.I) for one in value):
                self._refuse_text(value, "it would be compared by the alphabet")
        return value

    def rank(self, name: str, *operands: Any, **keywords: Any) -> Any:
        """One of the comparisons that need an order."""
        given = [self._rankable(one) for one in operands]
        kinds = {dtype_kind(one) for one in given}
        if "M" in kinds:
            given = [_date(one) for one in given]
        elif "m" in kinds and kinds & set("if"):
            given = [self.number(one) for one in given]
        return getattr(operator, name, pd.Series.between)(*given, **keywords)

    def call(
        self, state: dict[str, Any], function: Callable[..., Any], /, *given: Any, **named: Any
    ) -> Any:
        """`state` is where a transform such as ``center`` remembers the first rows."""
        name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
        if isinstance(owner, pd.Series) and name in _ORDERINGS:
            return self.rank(name, owner, *given, **named)
        if isinstance(owner, pd.Series) and name in ("pow", "mul", "add", "sub"):
            return getattr(self.number(owner), name)(*given, **named)
        if isinstance(function, np.ufunc):
            return self.compute(function, *given, **named)
        if not getattr(function, "__is_stateful_transform__", False):
            return function(*given, **named)
        values = self.number(given[0])
        if name == "basis_spline" and state and named.get("extrapolation", "raise") == "raise":
            self._check_within(np.asarray(values), state["lower_bound"], state["upper_bound"])
        return function(values, *given[1:], _state=state, **named)

    def _check_within(self, values: np.ndarray, low: float, high: float) -> None:
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            raise ValueError(
                f"covariates, row {self.columns.rows[row]}: {values[row]:g} is beyond the range of "
                f"the spline, {low:g} to {high:g}, where the fit says nothing. To hold the effect "
                "at its value at the nearer end, fit with bs(..., extrapolation='clip')."
            )
