"""Methods "da" and "oua": normal densities from a diffusion approximation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._models.rates.birth_death import Rate
from ..._models.rates.custom import ArrayRate
from ..._models.rates.equilibria import drift_slope, positive_equilibria
from ..._support.arrays import Floats
from ..._support.diagnostics import UnusableParameters
from ..steps import Answer, Method, MethodFactory, Steps
from .fluid import fluid_moments


def _normal_density(steps: Steps, mean: Floats, variance: Floats) -> Answer:
    """Log densities for moments given by row. With no variance, all mass is at the mean."""
    miss, variance = steps.ends - mean[steps.rows], variance[steps.rows]
    with np.errstate(all="ignore"):
        log_density = -(miss**2 / variance + np.log(2 * np.pi * variance)) / 2
    point_mass = np.where(np.abs(miss) < 0.5, 0.0, -np.inf)
    # A density above 1 is far from any probability.
    return Answer(
        np.where(variance > 0, log_density, point_mass), (log_density > 0) & (variance > 0)
    )


@dataclass(eq=False)
class _Gaussian(Method):
    h_fun: Rate | None = None  # The slope of the drift.

    is_rough = True
    remedy = 'The normal distribution is too narrow to stand for whole numbers. Use method "expm".'

    def __post_init__(self) -> None:
        self._slope = self.h_fun and ArrayRate("h_fun", self.h_fun)


def is_density(method: MethodFactory) -> bool:
    """Whether a method, with or without its options, gives densities and so takes any size."""
    kind = getattr(method, "func", method)
    return isinstance(kind, type) and issubclass(kind, _Gaussian)


@dataclass(eq=False)
class Diffusion(_Gaussian):
    """Follows the mean path. `k` fixes the number of steps."""

    k: int = 0

    def quick(self, param: Floats) -> Answer:
        rows = self.steps.origins, self.steps.intervals
        mean, variance = fluid_moments(self.model, param, *rows, self.k, self._slope)
        return _normal_density(self.steps, mean, variance)


@dataclass(eq=False)
class OrnsteinUhlenbeck(_Gaussian):
    """Linearises at the most stable equilibrium. `zf_bld(p)` may list the equilibria."""

    zf_bld: Callable[[Floats], Any] | None = None

    def quick(self, param: Floats) -> Answer:
        model, t = self.model, self.steps.intervals
        if self.zf_bld is None:
            sizes = positive_equilibria(model, param)
        else:
            sizes = np.array(self.zf_bld(param.copy()), dtype=float, ndmin=1)
            sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        slopes = self._slope(sizes, param) if self._slope else drift_slope(model, param, sizes)
        noise = np.add(*model.rates(sizes, param))
        stable = np.flatnonzero((slopes < 0) & (noise > 1e-12 * np.abs(slopes) * sizes))
        if not stable.size:
            raise UnusableParameters(
                f'Method "oua" needs a stable equilibrium to fluctuate around, and model '
                f'{model.label!r} has none with parameters {param.tolist()}. Use "da" or "expm".'
            )
        best = stable[np.argmin(slopes[stable])]
        size, slope = sizes[best], slopes[best]
        mean = size + np.exp(slope * t) * (self.steps.origins - size)
        return _normal_density(
            self.steps, mean, noise[best] * np.expm1(2 * slope * t) / (2 * slope)
        )
