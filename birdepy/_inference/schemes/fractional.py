"""Scheme "discrete" with a likelihood that is a density, so that counts may be fractional."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._engines.engine import SizesAtRows
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._transitions.approximate.diffusion import is_density
from ..._transitions.size_law import SizeLaw
from ..._transitions.steps import MethodFactory
from .censuses import Censuses
from .scheme import OneStep


class FractionalCensuses(Censuses):
    """The density takes the counts as they are. All that needs a state takes the nearest size."""

    @cached_property
    def _rounded(self) -> Censuses:
        nearest = self.counting.nearest_sizes
        series = tuple(replace(one, counts=nearest(one.counts)) for one in self.series)
        return Censuses(series, z_trunc=self.z_trunc)

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        self._rounded.check_possible(space, guess)

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        if is_density(method):
            return super().likelihood(space, method)
        return self._rounded.likelihood(space, method)

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> Censuses:
        return self._rounded.simulate(model, param, rng)

    def one_step(self, model: Model, param: Floats, uniforms: Floats, tails: Floats) -> OneStep:
        return self._rounded.one_step(model, param, uniforms, tails)

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[SizeLaw]:
        return self._rounded.last_sizes(index, model, params)

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        return self._rounded.smooth(model, param)
