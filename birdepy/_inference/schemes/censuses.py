"""Scheme "discrete": the true size is counted at some times."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._engines.engine import SizesAtRows, true_sizes
from ..._engines.one_type.engine import GridEngine
from ..._engines.one_type.paths import simulate_sizes
from ..._engines.timeline import Timeline
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Schedule
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.methods import configure
from ..._transitions.steps import MethodFactory
from .census_likelihood import CensusLikelihood
from .census_residuals import place_steps
from .scheme import OneStep, Scheme
from .sketch import GaussianSketch
from .wide_steps import WideSteps


@dataclass(frozen=True, eq=False)
class Censuses(Scheme):
    """Exact counts at discrete times."""

    z_trunc: tuple[int, int] | None = None

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> "Censuses":
        return replace(self, z_trunc=options.given.get("z_trunc"))

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        label = options.get("likelihood", "expm")
        return label, configure(label, options)

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        if method is Exact and space.model.dynamics.has_environment:
            return WideSteps(self.transitions, space, self.spans)
        return CensusLikelihood(self.transitions, space, method)

    def sketch(self, space: ParameterSpace) -> Objective:
        return GaussianSketch(self.transitions, space)

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "Censuses":
        """Series with the same first counts and the same times."""
        schedule, series = Schedule.constant(model.dynamics), []
        for one in self.series:
            sizes = simulate_sizes(schedule, param, int(one.counts[0]), one.times, one.counts, rng)
            series.append(replace(one, counts=sizes))
        return replace(self, series=tuple(series))

    def one_step(self, model: Model, param: Floats, uniforms: Floats, tails: Floats) -> OneStep:
        steps, dynamics = self.transitions, model.birth_death
        placed = place_steps(steps, dynamics, param, uniforms, tails, self.z_trunc)
        return OneStep(steps.end_times, *placed)

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        """Missed censuses are bridged by the filter."""
        if not any(one.missed.size for one in self.series):
            return super().smooth(model, param)
        timeline = Timeline.of(model, self.series, self.spans, every_row=True)
        return true_sizes(GridEngine(timeline), param, self.series)
