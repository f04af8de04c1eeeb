"""A model: dynamics, a way of counting, and the effects of covariates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._data.jumps import JumpRules
from .._support import checks
from .._support.arrays import Floats
from .by_name import read_names, warn_if_mislabelled
from .counting.counting import Counting
from .effects.effects import RATES, Effects, shifted
from .events.network import Network
from .events.program import System, compile_system
from .kinds import Kind
from .memory import Memory
from .rates.birth_death import BirthDeath
from .sites import Sites


@dataclass(frozen=True)
class Model:
    """Each of the three parts brings parameters, in this order."""

    dynamics: BirthDeath | Network  # If the rates depend on covariates, these are typical ones.
    counting: Counting
    effects: Effects
    memory: Memory = field(default_factory=Memory)  # Its parameters follow the counting's.
    hidden: Network | None = None  # The dynamics as events, if they have more state than sizes.
    sites: Sites = field(default_factory=Sites)  # Its parameters come before the coefficients.

    @cached_property
    def parameters(self) -> dict[str, Kind]:
        own = self.dynamics.kinds | self.counting.kinds | self.memory.kinds
        return own | self.sites.kinds | self.effects.kinds

    def system(self, types: tuple[str, ...]) -> System:
        """The dynamics as events, compiled for these types."""
        return compile_system(self.hidden or cast(Network, self.dynamics), types)

    def network_under(self, regime: BirthDeath | Network) -> Network:
        if isinstance(regime, Network):
            return regime
        return replace(cast(Network, self.hidden), adjust=regime.adjust)

    @property
    def names(self) -> list[str]:
        return list(self.parameters)

    @property
    def label(self) -> str:
        return self.dynamics.label

    @property
    def is_custom(self) -> bool:
        return self.label == "custom"

    @property
    def has_functions(self) -> bool:
        """Whether the rates are the user's own Python."""
        return self.is_custom and not self.dynamics.types

    @property
    def has_noise(self) -> bool:
        """Whether some parameter can explain variation in place of births and deaths."""
        return bool(self.counting.kinds or self.hidden) or self.dynamics.has_environment

    @property
    def rates_vary(self) -> bool:
        """Whether the rates depend on covariates."""
        return bool(self.effects.keys(RATES))

    @property
    def birth_death(self) -> BirthDeath:
        """The dynamics, for whatever needs the two rates of one type."""
        if not isinstance(self.dynamics, BirthDeath):
            raise ValueError(
                "This needs the birth and death rates of one type, so it does not work with events "
                "or several types. Use a model such as 'linear', or b_rate and d_rate."
            )
        return self.dynamics

    @property
    def steady(self) -> BirthDeath | None:
        """The dynamics if growth is a function of one size alone, so that it has equilibria."""
        is_changing = self.rates_vary or self.memory.wandering
        return None if self.dynamics.types or is_changing else self.birth_death

    @property
    def has_capacity(self) -> bool:
        return self.steady is not None and self.steady.has_capacity

    @property
    def jump_rules(self) -> JumpRules:
        return JumpRules(self.dynamics.types, not self.counting.is_real)

    def counting_values(self, param: Floats) -> Floats:
        """As `Counting.values` gives them; for columns of `param`, a column each."""
        return self.counting.values(param[len(self.dynamics.kinds) :])

    def at_site(self, param: Floats, scores: Floats) -> Floats:
        """The parameters under random effects of so many deviations. Either may be columns."""
        if not self.sites.random:
            return param
        own = np.array(param) if param.ndim >= scores.ndim else np.outer(param, 0 * scores[0] + 1)
        for name, score in zip(self.sites.random, scores):
            k, spread = self.names.index(name), own[self.names.index(f"{name}_spread")]
            own[k] = shifted(self.parameters[name], own[k], spread * score)
        return own

    def synchrony(self, param: Floats) -> Any:
        return param[self.names.index("synchrony")] if self.sites.is_synchronous else 0.0

    def read_values(self, name: str, values: Any, names: list[str]) -> Floats:
        """A list or a dict by name, as one number for each of `names`."""
        if isinstance(values, Mapping):
            entries = read_names(name, values, names, self.names)
            if missing := [key for key in names if key not in entries]:
                raise ValueError(
                    f"{name} lacks {', '.join(missing)}. Model {self.label!r} needs a value for "
                    f"each of {names}."
                )
            for key, value in entries.items():
                if value is None or checks.vector(f"{name}[{key!r}]", value).size != 1:
                    raise TypeError(f"{name}[{key!r}] must be one number; got {value!r}.")
            values = [np.ravel(entries[key])[0] for key in names]
        array = checks.vector(name, values)
        if array.size != len(names):
            raise ValueError(
                f"{name} has {array.size} values, but model {self.label!r} needs {len(names)} "
                f"({', '.join(names)}) there."
            )
        warn_if_mislabelled(name, values, names)
        return array

    def check_values(self, name: str, values: Any, names: list[str] | None = None) -> Floats:
        """Read and check the values given for all parameters, or for those in `names`."""
        names = self.names if names is None else names
        array = self.read_values(name, values, names)
        for position, (key, value) in enumerate(zip(names, array.tolist())):
            entry = f"[{key!r}]" if isinstance(values, Mapping) else f"[{position}] ({key})"
            is_signed = self.parameters[key].is_signed
            if not math.isfinite(value) or (value < 0 and not is_signed):
                rule = "finite" if is_signed else "finite and not negative"
                raise ValueError(
                    f"{name}{entry} is {value:g}. The {len(names)} ({', '.join(names)}) "
                    f"parameters of model {self.label!r} must be {rule}."
                )
            if value > 1 and self.parameters[key].is_chance:
                meaning = "correlation" if key == "synchrony" else "probability"
                raise ValueError(f"{name}{entry} is {value:g}, but it is a {meaning}.")
        return array
