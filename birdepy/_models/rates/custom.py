"""Turn a model label, or a user's two rate functions, into a `Model`."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Floats
from ..._support.options import Check, Options
from ..effects.effects import COVARIATE_OPTIONS, RATES, START, Rows, role_of, with_effects
from ..events.labels import EVENT_OPTIONS, LABELS, model_of, read_network
from ..events.near_misses import check_for_time, warn_of_near_misses
from ..events.network import Network
from ..noise import ENVIRONMENT_OPTIONS, noise_parameters, with_noise
from .arguments import BoundRate, KeyedRate, check_keys, keys_read, positions_read
from .birth_death import MODELS, Kind, Model, Rate
from .row_rates import Row, RowRate, columns_read, distinct_rows, spread_out, takes_row

if TYPE_CHECKING:
    from ..effects.formulas import Coding


def _check_names(name: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else list(value)
    if not all(isinstance(entry, str) for entry in names) or len(set(names)) < len(names):
        raise ValueError(f"{name} must be distinct strings; got {value!r}.")
    return [str(entry) for entry in names]


MODEL_OPTIONS: dict[str, Check] = {
    "b_rate": checks.function,
    "d_rate": checks.function,
    "param_names": _check_names,
    **EVENT_OPTIONS,
    **ENVIRONMENT_OPTIONS,
    **COVARIATE_OPTIONS,
}
_ROWS_FOR_NAMES, _TYPICAL_ROWS = 300, 12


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


def _read_rates(options: Options) -> dict[str, Rate]:
    rates = {name: options.get(name) for name in ("b_rate", "d_rate")}
    if any(rate is None for rate in rates.values()):
        raise ValueError(
            'model="custom" needs both b_rate and d_rate, each a function of (z, p), '
            "such as b_rate=lambda z, p: p[0] * z. For several types, give events instead."
        )
    return rates


def _custom_model(names: Sequence[str], rates: Mapping[str, Rate]) -> Model:
    birth, death = (ArrayRate(name, rate) for name, rate in rates.items())
    return Model("custom", dict.fromkeys(names, Kind.UNKNOWN), birth, death)


def _model_by_key(
    rates: dict[str, Rate], declared: list[str] | None, keys: Sequence[str], count: int | None
) -> Model | None:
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
    return _custom_model(names, rates | {name: KeyedRate(rates[name], names) for name in keyed})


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


def _row_rates(options: Options) -> list[Rate]:
    given = (options.given.get(name) for name in ("b_rate", "d_rate"))
    return [rate for rate in given if rate is not None and takes_row(rate)]


def reads_covariates(options: Options, network: Network | None) -> bool:
    """Whether there are effects, or rates that read a row. Either needs covariates."""
    if network and (network.rate_columns or network.first_columns):
        return True
    is_wanted = bool(options.given.get("effects") or _row_rates(options))
    if is_wanted and "covariates" not in options.given:
        user = "effects" if options.given.get("effects") else "A custom rate with a third argument"
        raise ValueError(f"{user} needs covariates=, a data frame or a dict of columns.")
    return is_wanted


def _for_rows(rate: Any, rows: Sequence[Row]) -> Any:
    """The same rate, for other rows."""
    if isinstance(rate, ArrayRate):
        return ArrayRate(rate.name, _for_rows(rate.function, rows))
    if isinstance(rate, KeyedRate):
        return replace(rate, function=_for_rows(rate.function, rows))
    return replace(rate, rows=rows) if isinstance(rate, RowRate) else rate


def _under_rows(model: Model, added: dict[str, Kind], *rows: Row) -> Model:
    birth, death = _for_rows(model.birth, rows), _for_rows(model.death, rows)
    return with_noise(replace(model, birth=birth, death=death), added)


def _codings(options: Options, added: dict[str, Kind], rows: Rows) -> dict[str, "Coding"]:
    from ..effects.formulas import Coding

    unit = options.given.get("time_unit")
    return {
        name: Coding(name, text, rows.of_role(role_of(added.get(name))), rows.are_data, unit)
        for name, text in options.get("effects", {}).items()
    }


def _all_rows(options: Options, rows: Rows | None) -> Rows:
    columns = options.get("covariates")
    return rows or Rows(lambda role: columns)


def _network_model(label: str, network: Network, options: Options, rows: Rows | None) -> Model:
    warn_of_near_misses(network)
    added = noise_parameters(options)

    def for_row(row: Row) -> Model:
        return with_noise(model_of(label, network.under(row)), added)

    if not reads_covariates(options, network):
        return for_row({})
    rows = _all_rows(options, rows)
    rows.of_role(RATES).check_numbers(network.rate_columns, "a rate in events")
    rows.of_role(START).check_numbers(network.first_columns, "z0")
    return with_effects(
        for_row({}), for_row, network.rate_columns, _codings(options, added, rows), rows
    )


def read_model(
    label: Any,
    options: Options,
    count: int | None = None,
    keys: Sequence[Any] = (),
    rows: Rows | None = None,
) -> Model:
    """The model that `label` names.

    A custom one may take its parameters from the other arguments: `count` is their number if a
    list tells it, and `keys` are the names used in dicts. `rows` are by default all covariates.
    """
    label = checks.label("model", label, LABELS)
    if network := read_network(label, options):
        is_listed = (count or 0) >= len(network.parameters) + len(noise_parameters(options))
        valued = [*keys, *options.given.get("priors", ())]
        check_for_time(network, network.parameters if is_listed else valued)
        return _network_model(label, network, options, rows)
    added = noise_parameters(options)
    if not reads_covariates(options, None):
        if label != "custom":
            return with_noise(MODELS[label], added)
        own_keys = [key for key in keys if key not in added]
        rates, count = _read_rates(options), count and count - len(added)
        return with_noise(_read_custom(rates, options, count, own_keys), added)
    rows = _all_rows(options, rows)
    codings = _codings(options, added, rows)
    records: list[Row] = [{}]
    own, row_keys = MODELS.get(label), []
    if own is None:
        if _row_rates(options):
            row_keys = columns_read(_row_rates(options), rows.of_role(RATES))
            records = spread_out(distinct_rows(rows.of_role(RATES), row_keys), _ROWS_FOR_NAMES)
        rates = {
            name: RowRate(rate, records) if takes_row(rate) else rate
            for name, rate in _read_rates(options).items()
        }
        extra = len(added) + sum(len(coding.terms) for coding in codings.values())
        own_keys = [key for key in keys if key not in added and ":" not in str(key)]
        own = _read_custom(rates, options, count and count - extra, own_keys)
    typical = _under_rows(own, added, *spread_out(records, _TYPICAL_ROWS))
    return with_effects(typical, partial(_under_rows, own, added), row_keys, codings, rows)


def _read_custom(
    rates: dict[str, Rate], options: Options, count: int | None, keys: Sequence[Any]
) -> Model:
    declared = options.get("param_names")
    keys = [key for key in keys if isinstance(key, str)]
    if model := _model_by_key(rates, declared, keys, count):
        return model
    needed = max(map(positions_read, rates.values()))
    names = declared or _numbered_names(max(needed, count or 0), keys)
    if len(names) < needed:
        raise ValueError(f"param_names has {len(names)} names, but the rates read {needed} values.")
    return _custom_model(names, rates)


def _goes_to_rates_unread(label: Any, param: Any, options: Options) -> bool:
    """Whether `param` is a dict or None that means something only to the user's own rates."""
    if checks.label("model", label, LABELS) != "custom" or "events" in options.given:
        return False
    if noise_parameters(options) or reads_covariates(options, None):
        return False
    if not (param is None or isinstance(param, Mapping)) or "param_names" in options.given:
        return False
    if param and not any(isinstance(key, str) for key in param):
        return True
    rates = _read_rates(options).values()
    wants_keys = param is None and any(keys_read(rate, ()) for rate in rates)
    return not wants_keys and not any(map(positions_read, rates))


def read_model_and_param(label: Any, param: Any, options: Options) -> tuple[Model, Floats]:
    """The model, and a full set of parameter values for it."""
    if _goes_to_rates_unread(label, param, options):
        rates = _read_rates(options)
        for name, rate in rates.items() if param is not None else ():
            check_keys(name, rate, param)
        bound = {name: BoundRate(rate, param) for name, rate in rates.items()}
        return _custom_model([], bound), np.empty(0)
    if param is None or isinstance(param, Mapping):
        model = read_model(label, options, keys=list(param or ()))
    else:
        model = read_model(label, options, checks.vector("param", param).size)
    return model, model.check_values("param", () if param is None and model.network else param)
