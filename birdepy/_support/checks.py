"""Checks of single arguments. Each returns a clean copy or says what to fix."""

import difflib
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .arrays import Flags, Floats, Ints

MAX_STATES = 10**8
MAX_OUTPUT = 10**9
MAX_COUNT = 2**53  # Above this a float no longer holds every whole number.


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Name the nearest choice, then all of them."""
    choices = list(dict.fromkeys(choices))
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.4)
    guess = f"Did you mean {by_lower_case[nearest[0]]!r}? " if nearest else ""
    return f"{guess}The choices are {', '.join(map(repr, choices))}."


def label(name: str, value: Any, choices: Iterable[str]) -> str:
    """The choice that `value` names, in any letter case."""
    choices = list(choices)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string; got {value!r}. {suggestion('', choices)}")
    for choice in sorted(choices, key=lambda choice: choice != value):  # "k" and "K" may differ.
        if choice.lower() == value.lower():
            return choice
    raise ValueError(f"Unknown {name} {value!r}. {suggestion(value, choices)}")


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite; got {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A number above zero."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive; got {value!r}.")
    return number(name, value)


def non_negative(name: str, value: Any) -> float:
    """A number that is zero or more."""
    if number(name, value) < 0:
        raise ValueError(f"{name} must be zero or more; got {value!r}.")
    return number(name, value)


def fraction(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < number(name, value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1; got {value!r}.")
    return number(name, value)


def whole(name: str, value: Any, least: int = 1) -> int:
    """A whole number, which may be stored as a float."""
    real = number(name, value)
    if real != int(real) or not least <= real <= MAX_COUNT:
        raise ValueError(f"{name} must be a whole number from {least} to 2**53; got {value!r}.")
    return int(real)


def jobs(name: str, value: Any) -> int | None:
    """A number of threads or workers."""
    if value is None:
        return None
    if number(name, value) == 0 or value != int(value):
        raise ValueError(f"{name} must be a whole number, or -1 for all cores; got {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def function(name: str, value: Any) -> Any:
    """Something that can be called."""
    if not callable(value):
        raise TypeError(f"{name} must be a function; got {value!r}.")
    return value


def vector(name: str, values: Any) -> Floats:
    """A number or a flat sequence of numbers, as a new array."""
    try:
        given = np.asarray(values)
        if values is None or given.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or a list of numbers; got {values!r}.") from None
    if array.ndim > 1:
        raise ValueError(f"{name} must be flat; got shape {array.shape}.")
    return array


def is_count(values: Floats) -> Flags:
    """Which values can be population sizes."""
    return (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))


def _require(name: str, values: Floats, valid: Flags, rule: str) -> None:
    if values.size == 0:
        raise ValueError(f"{name} is empty; give at least one value.")
    if not valid.all():
        position = int(np.argmin(valid))
        raise ValueError(f"{name}[{position}] is {values[position]:.15g}, but {rule}.")


def sizes(name: str, values: Any) -> Ints:
    """One or more population sizes."""
    if type(values) is int and 0 <= values <= MAX_COUNT:  # The usual case, at a tenth of the cost.
        return np.array([values], dtype=np.int64)
    array = vector(name, values)
    _require(name, array, is_count(array), "a population size is a whole number, 0 or more")
    return array.astype(np.int64)


def durations(name: str, values: Any) -> Floats:
    """One or more lengths of time."""
    array = vector(name, values)
    _require(name, array, (array >= 0) & (array < np.inf), "it must be finite and 0 or more")
    return array


def ordered_times(name: str, values: Any) -> Floats:
    """One or more times that never go back."""
    array = vector(name, values)
    _require(name, array, np.isfinite(array), "times must be finite")
    in_order = np.diff(array, prepend=-np.inf) >= 0
    _require(name, array, in_order, "it follows a later time; sort the times")
    return array


def percentiles(name: str, values: Any) -> list[float]:
    """Distinct levels in per cent, in order."""
    levels = vector(name, values)
    if not (levels.size and ((levels >= 0) & (levels <= 100)).all()):
        raise ValueError(f"{name} must lie from 0 to 100; got {values!r}.")
    return sorted(set(levels.tolist()))


def output_size(count: float, remedy: str) -> None:
    """Refuse an output too large to hold."""
    if count > MAX_OUTPUT:
        raise ValueError(f"The output would hold {count:.3g} numbers, more than 1e9. {remedy}")
