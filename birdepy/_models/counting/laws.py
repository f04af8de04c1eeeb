"""How a count arises from the true size."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._support.checks import MAX_COUNT
from ..rates.birth_death import Kind, Model

_Generator = np.random.Generator
_LEAST_SPREAD = 1e-9  # Below this a negative binomial law is drawn as a Poisson one.


def _draw_lognormal(z: Ints, s: Any, rng: _Generator) -> Any:
    return np.minimum(np.rint(z * np.exp(s * rng.standard_normal(z.shape))), MAX_COUNT)


def _draw_negative_binomial(z: Ints, c: Any, rng: _Generator) -> Any:
    shape = np.broadcast_to(np.maximum(c, _LEAST_SPREAD) ** -2.0, z.shape)
    return rng.poisson(np.minimum(z * rng.gamma(shape) / shape, MAX_COUNT))


def _lognormal_up_to(y: float, z: Floats, s: float) -> Floats:
    from scipy.special import ndtr

    return ndtr(np.log((y + 0.5) / z) / max(s, 1e-25))


def _poisson_up_to(y: float, z: Floats, _: float) -> Floats:
    from scipy.special import gammaincc

    return gammaincc(y + 1, z)


def _negative_binomial_up_to(y: float, z: Floats, c: float) -> Floats:
    from scipy.special import betaincc

    if c < _LEAST_SPREAD:
        return _poisson_up_to(y, z, c)
    return betaincc(y + 1, c**-2, z / (z + c**-2))


def _binomial_up_to(y: float, z: Floats, d: float) -> Floats:
    from scipy.special import betaincc

    return np.where(z > y, betaincc(y + 1, np.maximum(z - y, 1e-9), d), 1.0)


@dataclass(frozen=True)
class CountingLaw:
    """One law. Its functions take the value of its parameter, if it has one."""

    label: str
    parameters: dict[str, Kind]
    draw: Callable[[Ints, Any, _Generator], Any]
    up_to: Callable[[float, Floats, float], Floats]  # The chance of at most y, for sizes above 0.
    gain: Callable[[Any], Any] = np.ones_like  # The mean count over the size.


_LAWS = [
    CountingLaw(
        "lognormal",
        {"count_sd": Kind.ERROR},
        _draw_lognormal,
        _lognormal_up_to,
        lambda s: np.exp(s * s / 2),
    ),
    CountingLaw(
        "negative-binomial",
        {"count_cv": Kind.ERROR},
        _draw_negative_binomial,
        _negative_binomial_up_to,
    ),
    CountingLaw("poisson", {}, lambda z, _, rng: rng.poisson(z), _poisson_up_to),
    CountingLaw(
        "binomial",
        {"detection": Kind.DETECTION},
        lambda z, d, rng: rng.binomial(z, d),
        _binomial_up_to,
        lambda d: d,
    ),
]
COUNTING_LAWS = {law.label: law for law in _LAWS}


@dataclass(frozen=True)
class Counting:
    """A law as it applies to a model. `given` stands in for a parameter that the model lacks."""

    law: CountingLaw
    given: float = 0.0

    def value(self, model: Model, param: Floats) -> Any:
        """The law's parameter; for a column of parameters a path, one value a path."""
        names = [name for name in self.law.parameters if name in model.noises]
        if not names:
            return np.full(param.shape[1:], self.given)
        return model.adjust(param)[model.names.index(names[0])]

    def _values(self, sizes: np.ndarray, models: list[Model], param: Floats) -> Floats:
        values = np.column_stack([np.ravel(self.value(model, param)) for model in models])
        return values[..., None] if sizes.ndim > 2 else values

    def counts(
        self, sizes: np.ndarray, models: list[Model], param: Floats, rng: _Generator
    ) -> Ints:
        """A count of each size, by path, time and any type, with a model for all times or each."""
        values = self._values(sizes, models, param)
        return self.law.draw(sizes.astype(np.int64), values, rng).astype(np.int64)

    def means(self, sizes: Floats, models: list[Model], param: Floats) -> Floats:
        """Likewise mean counts, from mean sizes."""
        return sizes * self.law.gain(self._values(sizes, models, param))
