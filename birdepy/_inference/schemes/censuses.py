"""Scheme "discrete": the true size is counted at some times."""

from dataclasses import replace

import numpy as np

from ..._engines.one_type.paths import simulate_sizes
from ..._engines.one_type.smoothing import smooth_series
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import Model
from ..._models.regimes import Schedule
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.methods import configure
from ..._transitions.steps import MethodFactory
from .census_likelihood import CensusLikelihood
from .census_residuals import place_counts
from .scheme import OneStep, Scheme, SizesAtRows
from .sketch import GaussianSketch
from .wide_steps import NO_ERROR, FilteredCensuses


class Censuses(Scheme):
    """Exact counts at discrete times."""

    label = "discrete"

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        label = options.get("likelihood", "expm")
        return label, configure(label, options)

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        if method is Exact and "sigma" in space.model.noises:
            return FilteredCensuses(self.transitions, space)
        return CensusLikelihood(self.transitions, space, method)

    def sketch(self, space: ParameterSpace) -> Objective:
        return GaussianSketch(self.transitions, space)

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "Censuses":
        """Series with the same first counts and the same times."""
        series = []
        for one in self.series:
            case = int(one.counts[0]), one.times, one.counts
            series.append(
                replace(one, counts=simulate_sizes(Schedule.constant(model), param, *case, rng))
            )
        return Censuses(tuple(series))

    def one_step(
        self,
        model: Model,
        param: Floats,
        uniforms: Floats,
        level: float | None,
        z_trunc: tuple[int, int] | None,
    ) -> OneStep:
        steps = self.transitions
        return OneStep(
            steps.end_times, *place_counts(steps, model, param, uniforms, level or 0.95, z_trunc)
        )

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        """Missed censuses are bridged by the filter, for counts whose error is 0."""
        if not any(one.missed.size for one in self.series):
            return super().smooth(model, param)
        spreads = [np.zeros(one.counts.size) for one in self.series]
        return smooth_series(self.series, spreads, NO_ERROR, "exact", model, param)
