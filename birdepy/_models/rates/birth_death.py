"""What a model is, and the built-in ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import checks
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UnusableParameters
from ..by_name import read_names, warn_if_mislabelled

if TYPE_CHECKING:
    from ..effects.effects import Effects
    from ..events.network import Network

Rate = Callable[[Any, Any], Any]


class Kind(Enum):
    """What a parameter measures, which tells a fit where to start looking for it."""

    RATE = auto()  # Events per individual and unit of time.
    FLOW = auto()  # Events per unit of time.
    CROWDING = auto()  # The reciprocal of a population size.
    EXPONENT = auto()
    SHARE = auto()  # Between 0 and 1.
    SIZE = auto()  # A population size.
    LIMIT = auto()  # A population size of which only the ceiling matters.
    ENVIRONMENT = auto()  # The standard deviation of the growth rate.
    ERROR = auto()  # The relative error of a count.
    DETECTION = auto()  # The chance that an individual is seen.
    MEAN_SIZE = auto()  # Of a series at its first time.
    COEFFICIENT = auto()  # Of a covariate; it may be negative.
    POSITIVE = auto()  # Of a built-in network. Its rates tell its magnitude.
    UNKNOWN = auto()  # Of a custom model; it may be negative.

    @property
    def is_chance(self) -> bool:
        return self in (Kind.SHARE, Kind.DETECTION)

    @property
    def is_signed(self) -> bool:
        return self in (Kind.COEFFICIENT, Kind.UNKNOWN)

    @property
    def is_spread(self) -> bool:
        """Whether only its square matters, so that 0 is an ordinary value with no slope."""
        return self in (Kind.ENVIRONMENT, Kind.ERROR)


@dataclass(frozen=True)
class Model:
    """A label, named parameters, and the two rates as functions of ``(z, p)``.

    Rate functions take an array of sizes. Each ``p[k]`` is a number, or an array like the sizes.
    """

    label: str
    parameters: dict[str, Kind]
    birth: Rate
    death: Rate
    has_capacity: bool = False
    noises: tuple[str, ...] = ()  # The parameters that the options for noise added.
    without_environment: "Model | None" = None
    effects: "Effects | None" = None  # With these, the rates above are only typical ones.
    adjust: Callable[[Floats], Floats] = np.asarray  # Applies one row of covariates.
    network: "Network | None" = None  # For several types, which have no one birth or death rate.

    @property
    def names(self) -> list[str]:
        return list(self.parameters)

    @property
    def is_custom(self) -> bool:
        return self.label == "custom"

    @property
    def has_functions(self) -> bool:
        """Whether the rates are the user's own Python."""
        return self.is_custom and self.network is None

    @property
    def has_one_drift(self) -> bool:
        """Whether growth is a function of one size alone, so that equilibria are defined."""
        return not self.rates_vary and self.network is None

    @property
    def is_population(self) -> bool:
        """Whether individuals die at a rate of their own and may be replaced without limit."""
        kinds = set(self.parameters.values())
        has_both = self.parameters.get("nu") is Kind.RATE and "gamma" in self.parameters
        return self.has_functions or (has_both and Kind.LIMIT not in kinds)

    @property
    def calm(self) -> "Model":
        """The real births and deaths. Their difference is the drift, free of rounding."""
        return self.without_environment or self

    def environment(self, param: Floats) -> float:
        """σ², the variance of the growth rate."""
        if not self.without_environment:
            return 0.0
        return float(self.adjust(param)[self.names.index("sigma")] ** 2)

    @property
    def rates_vary(self) -> bool:
        """Whether the rates depend on covariates."""
        return self.effects is not None and bool(self.effects.keys("rates"))

    def inputs(self, param: Floats) -> Floats:
        """What a network's rates read. For columns of `param`, a row each."""
        assert self.network is not None
        return self.network.inputs(self.adjust(param))

    def rates(self, sizes: Floats, param: Floats) -> tuple[Floats, Floats]:
        """Birth and death rates. Negative ones count as 0, and NaN is left for the caller."""
        birth, death = np.empty(sizes.shape), np.empty(sizes.shape)
        with np.errstate(all="ignore"):
            np.maximum(self.birth(sizes, param), 0.0, out=birth)
            np.maximum(self.death(sizes, param), 0.0, out=death)
        death[sizes <= 0] = 0.0
        return birth, death

    def rates_under(self, sizes: Floats, params: Floats) -> tuple[Floats, Floats]:
        """`rates`, with a row for each column of `params`."""
        if self.has_functions:  # A user's function may take arrays of sizes but not of parameters.
            birth, death = np.swapaxes([self.rates(sizes, one) for one in params.T.copy()], 0, 1)
            return birth.copy(), death.copy()
        count = params.shape[1]
        tiled = sizes[None].repeat(count, axis=0).ravel()
        birth, death = self.rates(tiled, params.repeat(sizes.size, axis=1))
        return birth.reshape(count, -1), death.reshape(count, -1)

    def finite_rates_under(self, sizes: Floats, params: Floats) -> tuple[Floats, Floats]:
        birth, death = self.rates_under(sizes, params)
        if not (finite := np.isfinite(birth) & np.isfinite(death)).all():
            column, place = np.argwhere(~finite)[0]
            raise self.rate_error(sizes[place], params[:, column])
        return birth, death

    def finite_rates(self, sizes: Floats, param: Floats) -> tuple[Floats, Floats]:
        """`rates` at sizes that are known to matter, where NaN or infinity is an error."""
        birth, death = self.rates(sizes, param)
        finite = np.isfinite(birth) & np.isfinite(death)
        if not finite.all():
            first = int(np.argmin(finite))
            raise self.rate_error(sizes[first], param[:, first] if param.ndim > 1 else param)
        return birth, death

    def restricted(
        self, has_births: Callable[[Floats], Flags], has_deaths: Callable[[Floats], Flags]
    ) -> "Model":
        """This model with its rates set to zero at some sizes."""
        return replace(
            self,
            without_environment=None,
            birth=lambda z, p: np.where(has_births(z), self.birth(z, p), 0.0),
            death=lambda z, p: np.where(has_deaths(z), self.death(z, p), 0.0),
        )

    def rate_error(self, size: float, param: Floats) -> UnusableParameters:
        """The error for a rate that is not finite at `size`."""
        birth, death = self.rates(np.array([float(size)]), param)
        remedy = (
            "Make b_rate and d_rate finite wherever the population can go."
            if self.is_custom
            else f"Check {self.names}."
        )
        return UnusableParameters(
            f"The rates at size {size:.15g} with parameters {param.tolist()} are {birth[0]:g} "
            f"(birth) and {death[0]:g} (death). {remedy}"
        )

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
                raise ValueError(f"{name}{entry} is {value:g}, but it is a probability.")
        return array


def _moran_birth(z: Any, p: Any) -> Any:
    alpha, beta, u, v, total = p
    others = np.maximum(total - z, 0)
    return others * (alpha * z * (1 - u) + beta * others * v) / total**2


def _moran_death(z: Any, p: Any) -> Any:
    alpha, beta, u, v, total = p
    others = np.maximum(total - z, 0)
    return z * (beta * others * (1 - v) + alpha * z * u) / total**2


_LINEAR = {"gamma": Kind.RATE, "nu": Kind.RATE}
_CROWDED = {**_LINEAR, "alpha": Kind.CROWDING, "c": Kind.EXPONENT}

_BUILT_IN = [
    Model("linear", _LINEAR, lambda z, p: p[0] * z, lambda z, p: p[1] * z),
    Model(
        "linear-migration",
        {**_LINEAR, "alpha": Kind.FLOW},
        lambda z, p: p[0] * z + p[2],
        lambda z, p: p[1] * z,
    ),
    Model("pure-birth", {"gamma": Kind.RATE}, lambda z, p: p[0] * z, lambda z, p: 0.0),
    Model("pure-death", {"nu": Kind.RATE}, lambda z, p: 0.0, lambda z, p: p[0] * z),
    Model("Poisson", {"gamma": Kind.FLOW}, lambda z, p: p[0], lambda z, p: 0.0),
    Model(
        "Verhulst",
        {**_LINEAR, "alpha": Kind.CROWDING, "beta": Kind.CROWDING},
        lambda z, p: p[0] * (1 - p[2] * z) * z,
        lambda z, p: p[1] * (1 + p[3] * z) * z,
        has_capacity=True,
    ),
    Model(
        "Ricker",
        _CROWDED,
        lambda z, p: p[0] * z * np.exp(-((p[2] * z) ** p[3])),
        lambda z, p: p[1] * z,
        has_capacity=True,
    ),
    Model(
        "Hassell",
        _CROWDED,
        lambda z, p: p[0] * z / (1 + p[2] * z) ** p[3],
        lambda z, p: p[1] * z,
        has_capacity=True,
    ),
    Model(
        "MS-S",
        _CROWDED,
        lambda z, p: p[0] * z / (1 + (p[2] * z) ** p[3]),
        lambda z, p: p[1] * z,
        has_capacity=True,
    ),
    Model(
        "Moran",
        {"alpha": Kind.FLOW, "beta": Kind.FLOW, "u": Kind.SHARE, "v": Kind.SHARE, "N": Kind.SIZE},
        _moran_birth,
        _moran_death,
    ),
    Model("M/M/1", {"gamma": Kind.FLOW, "nu": Kind.FLOW}, lambda z, p: p[0], lambda z, p: p[1]),
    Model(
        "M/M/inf", {"gamma": Kind.FLOW, "nu": Kind.RATE}, lambda z, p: p[0], lambda z, p: p[1] * z
    ),
    Model(
        "loss-system",
        {"gamma": Kind.FLOW, "nu": Kind.RATE, "c": Kind.LIMIT},
        lambda z, p: p[0] * (z < p[2]),
        lambda z, p: p[1] * z,
    ),
]

MODELS = {model.label: model for model in _BUILT_IN}
