"""Good and bad years, and the parameters that counting error adds to a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.options import Check, Options, one_of, unchecked
from .counting.laws import COUNTING_LAWS, Counting
from .rates.birth_death import MODELS, Kind, Model, Rate

INITIAL_LAWS = ("diffuse", "poisson", "exact")
ENVIRONMENT_OPTIONS: dict[str, Check] = {"env_noise": checks.flag}
COUNT_OPTIONS: dict[str, Check] = {"count_error": one_of(COUNTING_LAWS)}
FILTER_OPTIONS = COUNT_OPTIONS | {"count_se": unchecked, "initial": one_of(INITIAL_LAWS)}


def noise_parameters(options: Options) -> dict[str, Kind]:
    """The parameters that the options add, in their order."""
    added = {"sigma": Kind.ENVIRONMENT} if options.get("env_noise") else {}
    if (label := options.get("count_error")) and "count_se" not in options.given:
        added |= COUNTING_LAWS[label].parameters
    if options.given.get("initial") == "poisson":
        added["z0_mean"] = Kind.MEAN_SIZE
    return added


def read_counting(options: Options) -> Counting | None:
    label = options.get("count_error")
    return Counting(COUNTING_LAWS[label]) if label else None


def refuse_environment(options: Options, user: str, instead: str) -> None:
    """For whatever sees single events."""
    if options.given.get("env_noise"):
        raise ValueError(
            f"env_noise=True does not work with {user}, as the births and deaths that it adds are "
            f"not real events. Use {instead}."
        )


def on_own_parameters(rate: Rate, count: int) -> Rate:
    return lambda z, p: rate(z, p[:count])


def _with_environment(rate: Rate, position: int) -> Rate:
    def noisy(z: Any, p: Any) -> Any:
        return np.maximum(rate(z, p), 0.0) + p[position] ** 2 / 2 * z * np.maximum(z - 1, 0.0)

    return noisy


def with_noise(model: Model, added: dict[str, Kind]) -> Model:
    """`model` with these further parameters. `sigma` adds σ²z(z - 1)/2 to both rates."""
    if not added:
        return model
    if taken := [name for name in added if name in model.parameters]:
        raise ValueError(
            f"The model's own parameter {taken[0]!r} has the name of one that the noise adds. "
            "Rename it."
        )
    count = len(model.parameters)
    birth, death = (on_own_parameters(rate, count) for rate in (model.birth, model.death))
    calm = replace(
        model, parameters=model.parameters | added, birth=birth, death=death, noises=tuple(added)
    )
    if "sigma" not in added:
        return calm
    if not model.is_population:
        able = ", ".join(repr(one.label) for one in MODELS.values() if one.is_population)
        raise ValueError(
            f"env_noise=True does not apply to model {model.label!r}, whose limits or fixed "
            f"direction it would break. It applies to {able} and custom models."
        )
    birth, death = _with_environment(birth, count), _with_environment(death, count)
    return replace(calm, birth=birth, death=death, without_environment=calm)
