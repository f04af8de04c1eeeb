"""Dynamics from a user's two rate functions."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Floats
from ..._support.options import Check, Options
from ..kinds import Kind
from .arguments import KeyedRate, keys_read, positions_read
from .birth_death import BirthDeath, Rate, under_rows
from .row_rates import Row, takes_row


def _check_names(name: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else list(value)
    if not all(isinstance(entry, str) for entry in names) or len(set(names)) < len(names):
        raise ValueError(f"{name} must be distinct strings; got {value!r}.")
    return [str(entry) for entry in names]


RATE_OPTIONS: dict[str, Check] = {
    "b_rate": checks.function,
    "d_rate": checks.function,
    "param_names": _check_names,
}


class ArrayRate:
    """A user's rate function, called once on an array if that gives the same numbers."""

    def __init__(self, name: str, function: Rate) -> None:
        self.name = name
        self.function = function
        self._takes_arrays: dict[int, bool] = {}  # By the number of axes of the parameters.
        self._checked = np.inf, -np.inf  # The range of sizes over which that has been tried.

    def __call__(self, sizes: Floats, param: Floats) -> Floats:
        if self._takes_arrays.get(param.ndim, True) and sizes.size > 1:
            rates = self._all_at_once(sizes, param)
            self._takes_arrays[param.ndim] = rates is not None
            if rates is not None:
                return rates
        return self._one_by_one(sizes, param)

    def under(self, rows: Sequence[Row]) -> "ArrayRate":
        return ArrayRate(self.name, under_rows(self.function, rows))

    def _all_at_once(self, sizes: Floats, param: Floats) -> Floats | None:
        try:
            answer = np.asarray(self.function(sizes.copy(), param.copy()), dtype=float)
            rates = np.broadcast_to(answer, sizes.shape)
        except Exception:  # Any real fault comes back, with its traceback, one size at a time.
            return None
        # Reductions such as np.max, and sums of booleans, take arrays but mean something else.
        span = min(sizes.min(), self._checked[0]), max(sizes.max(), self._checked[1])
        is_new = span != self._checked or param.ndim not in self._takes_arrays
        if is_new or answer.shape != sizes.shape:
            self._checked = span
            probes = np.argsort(sizes)[np.linspace(0, sizes.size - 1, 7).astype(int)]
            expected = self._one_by_one(
                sizes[probes], param[:, probes] if param.ndim > 1 else param
            )
            agree = np.isclose(rates[probes], expected, rtol=1e-10, atol=0) | np.isnan(expected)
            if not agree.all():
                return None
        return rates

    def _one_by_one(self, sizes: Floats, param: Floats) -> Floats:
        columns = param.T.copy() if param.ndim > 1 else [param.copy()] * sizes.size
        return np.array([self._at(z, p) for z, p in zip(sizes.tolist(), columns)], dtype=float)

    def _at(self, size: float, param: Floats) -> float:
        below = math.floor(size)
        try:
            # Whole sizes can index a table, but 2**z must not run on a huge Python integer.
            rate = self.function(below if below == size < 1e7 else size, param)
        except (ArithmeticError, ValueError, LookupError, TypeError) as error:
            if below != size and isinstance(error, LookupError | TypeError):
                # A table of rates has no entry between two sizes.
                weight = size - below
                return (1 - weight) * self._at(below, param) + weight * self._at(below + 1, param)
            if isinstance(error, TypeError) or (
                isinstance(error, KeyError) and error.args != (size,)
            ):
                raise
            return math.nan  # Only an error if the population can reach this size.
        if isinstance(rate, float | int):
            return rate
        if np.iscomplexobj(rate):
            return math.nan
        if isinstance(rate, numbers.Real) or (np.size(rate) == 1 and hasattr(rate, "item")):
            return float(np.asarray(rate).item())
        raise TypeError(f"{self.name} must return one number; at size {size:g} it gave {rate!r}.")


def read_rates(options: Options) -> dict[str, Rate]:
    rates = {name: options.get(name) for name in ("b_rate", "d_rate")}
    if any(rate is None for rate in rates.values()):
        raise ValueError(
            'model="custom" needs both b_rate and d_rate, each a function of (z, p), '
            "such as b_rate=lambda z, p: p[0] * z. For several types, give events instead."
        )
    return rates


def dynamics_of(names: Sequence[str], rates: Mapping[str, Rate]) -> BirthDeath:
    birth, death = (ArrayRate(name, rate) for name, rate in rates.items())
    return BirthDeath("custom", dict.fromkeys(names, Kind.UNKNOWN), birth, death)


def _model_by_key(
    rates: dict[str, Rate], declared: list[str] | None, keys: Sequence[str], count: int | None
) -> BirthDeath | None:
    """The model, if a rate reads its parameters from a dict."""
    read = {name: keys_read(rate, declared or keys) for name, rate in rates.items()}
    keyed = {name: found for name, found in read.items() if found is not None}
    if not keyed:
        return None
    names = list(dict.fromkeys(key for found in keyed.values() for key in found))
    if declared and names != declared:
        raise ValueError(f"The rates read {names[len(declared) :]}, which param_names lacks.")
    if not declared and count is not None:
        raise ValueError(
            f"The rates read {names} by key, so a list of values has no order. Use a dict, or "
            "give param_names."
        )
    return dynamics_of(names, rates | {name: KeyedRate(rates[name], names) for name in keyed})


def _numbered_names(least: int, keys: Sequence[str]) -> list[str]:
    """The names of parameters that a user has not named."""
    names = [f"p{k}" for k in range(least)]
    while f"p{len(names)}" in keys:
        names.append(f"p{len(names)}")
    if strangers := [key for key in keys if key.lower() not in names]:
        raise ValueError(
            f"Unknown parameter {strangers[0]!r}: the rates read theirs by position, so they are "
            f"called {names}. Name them with param_names."
        )
    return names


def row_rates(options: Options) -> list[Rate]:
    given = (options.given.get(name) for name in ("b_rate", "d_rate"))
    return [rate for rate in given if rate is not None and takes_row(rate)]


def custom_dynamics(
    rates: dict[str, Rate], declared: list[str] | None, count: int | None, keys: Sequence[Any]
) -> BirthDeath:
    keys = [key for key in keys if isinstance(key, str)]
    if model := _model_by_key(rates, declared, keys, count):
        return model
    needed = max(map(positions_read, rates.values()))
    names = declared or _numbered_names(max(needed, count or 0), keys)
    if len(names) < needed:
        raise ValueError(f"param_names has {len(names)} names, but the rates read {needed} values.")
    return dynamics_of(names, rates)
