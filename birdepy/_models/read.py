"""From a call's arguments to a `Model`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._data.jumps import JUMP_OPTIONS
from .._support import checks
from .._support.arrays import Floats, spread_out
from .._support.options import Check, Options
from .counting.counting import Counting
from .effects.effects import (
    COUNTS,
    COVARIATE_OPTIONS,
    RATES,
    START,
    CovariateRows,
    Effects,
    read_formulas,
)
from .events.built_in import EVENT_OPTIONS, NETWORKS, read_network
from .events.near_misses import check_for_time, warn_of_near_misses
from .events.network import Network
from .kinds import Kind
from .memory import MEMORY_OPTIONS, Memory, refuse_hidden
from .model import Model
from .rates.arguments import BoundRate, check_keys, keys_read, positions_read
from .rates.birth_death import BirthDeath
from .rates.built_in import MODELS
from .rates.custom import RATE_OPTIONS, custom_dynamics, dynamics_of, read_rates, row_rates
from .rates.row_rates import Row, RowRate, columns_read, distinct_rows, takes_row
from .sites import Sites, site_options

MODEL_OPTIONS: dict[str, Check] = {
    **RATE_OPTIONS,
    **EVENT_OPTIONS,
    "env_noise": checks.flag,
    **MEMORY_OPTIONS,
    **COVARIATE_OPTIONS,
}
LABELS = [*MODELS, *NETWORKS, "custom"]
_ROWS_FOR_NAMES, _TYPICAL_ROWS = 300, 12


def refuse_environment(options: Options, user: str, instead: str) -> None:
    """For whatever sees single events."""
    if options.given.get("env_noise"):
        raise ValueError(
            f"env_noise=True does not work with {user}, as the births and deaths that it adds are "
            f"not real events. Use {instead}."
        )


def refuse_with_event_logs(options: Options, user: str, instead: str) -> None:
    """For a path of every event, whether it is simulated or fitted."""
    refuse_environment(options, user, instead)
    refuse_hidden(options, user, instead)
    given = options.given
    names = [name for name in ("count_error", *JUMP_OPTIONS) if name in given]
    names += ["demographic_noise=False"] * (given.get("demographic_noise") is False)
    for name in filter(None, [*names, site_options(options)]):
        raise ValueError(f"{name} does not work with {user}. Use {instead}.")


def reads_covariates(options: Options, network: Network | None) -> bool:
    """Whether there are effects, or rates that read a row. Either needs covariates."""
    if network and (network.rate_columns or network.first_columns):
        return True
    is_wanted = bool(options.given.get("effects") or row_rates(options))
    if is_wanted and "covariates" not in options.given:
        user = "effects" if options.given.get("effects") else "A custom rate with a third argument"
        raise ValueError(f"{user} needs covariates=, a data frame or a dict of columns.")
    return is_wanted


def _with_environment(dynamics: BirthDeath) -> BirthDeath:
    if not dynamics.is_population:
        able = ", ".join(repr(one.label) for one in MODELS.values() if one.is_population)
        raise ValueError(
            f"env_noise=True does not apply to model {dynamics.label!r}, whose limits or fixed "
            f"direction it would break. It applies to {able} and custom models."
        )
    return replace(dynamics, has_environment=True)


def _of_real_size(dynamics: BirthDeath) -> BirthDeath:
    """Only births less deaths matter, so a turnover that adds alike to both is dropped."""
    if not dynamics.is_population:
        raise ValueError(
            f"demographic_noise=False does not apply to model {dynamics.label!r}, which is of "
            'whole individuals. Use a model such as "linear", "Gompertz" or "Schaefer".'
        )
    if Kind.GROWTH not in dynamics.rate_kinds.values():
        return dynamics
    kinds = {name: kind for name, kind in dynamics.rate_kinds.items() if name != "nu"}
    return replace(dynamics, rate_kinds=kinds)


def _read_custom(
    options: Options, rows: CovariateRows, count: int | None, keys: Sequence[Any]
) -> tuple[BirthDeath, list[str]]:
    """The dynamics under typical rows, and the columns that its rates read."""
    records, columns = list[Row]([{}]), []
    if functions := row_rates(options):
        columns = columns_read(functions, rows.of_role(RATES))
        records = spread_out(distinct_rows(rows.of_role(RATES), columns), _ROWS_FOR_NAMES)
    rates = {
        name: RowRate(rate, records) if takes_row(rate) else rate
        for name, rate in read_rates(options).items()
    }
    dynamics = custom_dynamics(rates, options.get("param_names"), count, keys)
    return dynamics.under(*spread_out(records, _TYPICAL_ROWS)), columns


def read_model(
    label: Any,
    options: Options,
    count: int | None = None,
    keys: Sequence[Any] = (),
    data: tuple[Counting, CovariateRows] | None = None,
) -> Model:
    """The model that `label` names.

    A custom one may take its parameters from the other arguments: `count` is their number if a
    list tells it, and `keys` are the names used in dicts. A fit's `data` give the way of counting
    and the rows of covariates, which otherwise come from the options.
    """
    label = checks.label("model", label, LABELS)
    network = read_network(label, options)
    columns: Any = options.get("covariates") if reads_covariates(options, network) else None
    counting, rows = data or (Counting.read(options), CovariateRows(lambda role: columns))
    added = ["sigma"] * bool(not network and options.get("env_noise")) + list(counting.kinds)
    added += (memory := Memory.read(options)).kinds
    added += (sites := Sites.read(options)).kinds
    roles = {name: START if name == "z0_mean" else COUNTS for name in counting.kinds}
    formulas = read_formulas(options, roles, rows)

    dynamics: BirthDeath | Network
    row_keys, start_keys = list[str](), list[str]()
    if network:
        is_listed = (count or 0) >= len(network.parameters) + len(added)
        valued = [*keys, *options.given.get("priors", ())]
        check_for_time(network, network.parameters if is_listed else valued)
        warn_of_near_misses(network)
        dynamics, row_keys, start_keys = network, network.rate_columns, network.first_columns
        for role, read, user in (RATES, row_keys, "a rate in events"), (START, start_keys, "z0"):
            if read:
                rows.of_role(role).check_numbers(read, user)
    elif label in MODELS:
        dynamics = _of_real_size(MODELS[label]) if counting.is_real else MODELS[label]
        if counting.initial == "stationary" and not (dynamics.may_settle or memory.has_immigration):
            raise ValueError(
                f'initial="stationary" does not work with model {label!r}, which has no long-run '
                'distribution. Use initial="diffuse", or a model with a capacity, such as '
                '"Gompertz".'
            )
    else:
        extra = len(added) + sum(len(coding.terms) for coding, _ in formulas.values())
        own = [key for key in keys if key not in added and not (formulas and ":" in str(key))]
        dynamics, row_keys = _read_custom(options, rows, count and count - extra, own)
    if taken := [name for name in added if name in dynamics.kinds]:
        raise ValueError(
            f"The model's own parameter {taken[0]!r} has the name of one that the noise adds. "
            "Rename it."
        )
    if "sigma" in added and isinstance(dynamics, BirthDeath):
        dynamics = _with_environment(dynamics)
    if sites.is_synchronous and (network or memory.is_hidden or "synchrony" in formulas):
        raise ValueError(
            "synchrony=True does not work with events, several types, delay, wander or effects on "
            "it. Series can share a covariate through effects, or differ through random_effects."
        )
    memory = memory.among(dynamics)
    kinds = dynamics.kinds | counting.kinds | memory.kinds
    dynamics, hidden = memory.applied(dynamics, list(kinds), counting.is_real)
    sites = sites.among(kinds)
    effects = Effects.of(kinds | sites.kinds, formulas, rows, row_keys, start_keys)
    return Model(dynamics, counting, effects, memory, hidden, sites)


def _goes_to_rates_unread(label: Any, param: Any, options: Options) -> bool:
    """Whether `param` is a dict or None that means something only to the user's own rates."""
    if checks.label("model", label, LABELS) != "custom" or "events" in options.given:
        return False
    if (
        options.given.get("env_noise")
        or Counting.read(options).kinds
        or Counting.read(options).is_real
        or Memory.read(options).kinds
        or reads_covariates(options, None)
        or site_options(options)
    ):
        return False
    if not (param is None or isinstance(param, Mapping)) or "param_names" in options.given:
        return False
    if param and not any(isinstance(key, str) for key in param):
        return True
    rates = read_rates(options).values()
    wants_keys = param is None and any(keys_read(rate, ()) for rate in rates)
    return not wants_keys and not any(map(positions_read, rates))


def read_model_and_param(label: Any, param: Any, options: Options) -> tuple[Model, Floats]:
    """The model, and a full set of parameter values for it."""
    if _goes_to_rates_unread(label, param, options):
        rates = read_rates(options)
        for name, rate in rates.items() if param is not None else ():
            check_keys(name, rate, param)
        bound = {name: BoundRate(rate, param) for name, rate in rates.items()}
        return Model(dynamics_of([], bound), Counting.read(options), Effects()), np.empty(0)
    if param is None or isinstance(param, Mapping):
        model = read_model(label, options, keys=list(param or ()))
    else:
        model = read_model(label, options, checks.vector("param", param).size)
    is_bare = param is None and model.dynamics.types  # A network's rates may be numbers.
    return model, model.check_values("param", () if is_bare else param)
