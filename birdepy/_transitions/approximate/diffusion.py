"""Methods "da" and "oua": normal densities from a diffusion approximation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._models.rates.birth_death import BirthDeath, Rate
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


class _Gaussian(Method):
    is_rough = True
    remedy = 'The normal law is too narrow to stand for whole numbers. Use method "expm".'


def is_density(method: MethodFactory) -> bool:
    """Whether a method, with or without its options, gives densities and so takes any size."""
    kind = getattr(method, "func", method)
    return isinstance(kind, type) and issubclass(kind, _Gaussian)


class Diffusion(_Gaussian):
    """Follows the mean path. `k` fixes the number of steps, and `h_fun` gives the drift's slope."""

    options = ("k", "h_fun")

    def __init__(
        self, model: BirthDeath, steps: Steps, k: int = 0, h_fun: Rate | None = None
    ) -> None:
        super().__init__(model, steps)
        self._fixed_steps, self._slope = k, h_fun and ArrayRate("h_fun", h_fun)

    def quick(self, param: Floats) -> Answer:
        rows = self.steps.origins, self.steps.intervals
        mean, variance = fluid_moments(self.model, param, *rows, self._fixed_steps, self._slope)
        return _normal_density(self.steps, mean, variance)


class OrnsteinUhlenbeck(_Gaussian):
    """Linearises at the most stable equilibrium. `zf_bld(p)` may list the equilibria."""

    options = ("h_fun", "zf_bld")

    def __init__(
        self,
        model: BirthDeath,
        steps: Steps,
        h_fun: Rate | None = None,
        zf_bld: Callable[[Floats], Any] | None = None,
    ) -> None:
        super().__init__(model, steps)
        self._slope, self._equilibria = h_fun and ArrayRate("h_fun", h_fun), zf_bld

    def quick(self, param: Floats) -> Answer:
        model, t = self.model, self.steps.intervals
        if self._equilibria is None:
            sizes = positive_equilibria(model, param)
        else:
            sizes = np.array(self._equilibria(param.copy()), dtype=float, ndmin=1)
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
