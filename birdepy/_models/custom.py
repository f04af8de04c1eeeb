"""Turn a model label, or a user's two rate functions, into a `Model`."""

import math
import numbers
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Floats
from .._support.options import Check, Options
from .models import MODELS, Kind, Model, Rate

_MOST_PARAMETERS = 32
_PROBED_SIZES = (1, 30, 1000)  # A rate may read some parameters only at some sizes.


def _check_names(name: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else list(value)
    if not all(isinstance(entry, str) for entry in names) or len(set(names)) < len(names):
        raise ValueError(f"{name} must be distinct strings; got {value!r}.")
    return [str(entry) for entry in names]


MODEL_OPTIONS: dict[str, Check] = {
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


def _parameters_read(function: Rate, size: float) -> int:
    """The length of the shortest parameter list that `function` can work with, or 0."""
    for count in range(_MOST_PARAMETERS + 1):
        try:
            with np.errstate(all="ignore"):
                function(size, np.full(count, 0.5))
        except IndexError:
            continue
        except ValueError as error:
            if "unpack" in str(error):
                continue
        except ArithmeticError:
            pass
        return count
    return 0


def read_model(label: Any, options: Options, count: int | None = None) -> Model:
    """The model that `label` names. `count` is the number of parameters given, if known."""
    label = checks.label("model", label, [*MODELS, "custom"])
    if label != "custom":
        return MODELS[label]
    birth, death = options.get("b_rate"), options.get("d_rate")
    if birth is None or death is None:
        raise ValueError(
            'model="custom" needs both b_rate and d_rate, each a function of (z, p), '
            "such as b_rate=lambda z, p: p[0] * z."
        )
    needed = max(_parameters_read(rate, z) for rate in (birth, death) for z in _PROBED_SIZES)
    names = options.get("param_names") or [f"p{k}" for k in range(max(needed, count or 0))]
    if len(names) < needed:
        raise ValueError(f"param_names has {len(names)} names, but the rates read {needed} values.")
    parameters = dict.fromkeys(names, Kind.UNKNOWN)
    return Model("custom", parameters, ArrayRate("b_rate", birth), ArrayRate("d_rate", death))


def read_model_and_param(label: Any, param: Any, options: Options) -> tuple[Model, Floats]:
    """The model, and a full set of parameter values for it."""
    model = read_model(label, options, checks.vector("param", param).size)
    return model, model.check_values("param", param)
