"""Counts of a real size, such as a weight or an index, under ``demographic_noise=False``."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._data.transitions import Transitions
from ..._engines.population import Request
from ..._engines.real.engine import RealEngine
from ..._engines.real.objective import SKETCH, RealLikelihood
from ..._engines.real.population import DIFFUSION, RealSize
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Regime, Schedule
from ..._optimise.objective import Objective
from ..._simulation.sampler import Sampler
from ..._support.arrays import Floats
from ..._support.threads import never_stop
from .single_size import SingleSize

_FINE = 1.5  # The effort for smoothed sizes.
_GRAIN = 1e-9  # Of the least size.
_REQUEST = Request(DIFFUSION, False, None, None, 0)


@dataclass(frozen=True, eq=False)
class RealCounts(SingleSize):
    def __post_init__(self) -> None:
        for one in self.series:
            for row in one.rows[one.counts == 0][:1]:
                raise ValueError(
                    f"p_data, {one.place.cells(row)}: got 0, but with demographic_noise=False a "
                    "count is above 0. If nothing was measured then, make it missing (NaN). For "
                    'counts of individuals, leave that out and use count_error="negative-binomial".'
                )

    @cached_property
    def transitions(self) -> Transitions:
        series = self._rough_sizes
        return Transitions(series, _GRAIN * min(one.counts.min() for one in series))

    @property
    def _cause(self) -> str:
        return "demographic_noise=False"

    @property
    def follows_ridges(self) -> bool:
        return not self.particles

    def engine(self, model: Model, every_row: bool = False) -> RealEngine:
        return RealEngine(self.timeline(model, every_row), _FINE if every_row else 1.0)

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        if self.counting.is_exact and not space.model.dynamics.has_environment:
            raise ValueError(
                "With demographic_noise=False, nothing lets the counts stray from one curve. Add "
                'count_error="lognormal", env_noise=True, or both.'
            )

    def computed_likelihood(self, space: ParameterSpace) -> Objective:
        return RealLikelihood(space, self.timeline(space.model))

    def sketch(self, space: ParameterSpace) -> Objective:
        return RealLikelihood(space, self._sketched(space.model), SKETCH)

    def _starts(
        self, model: Model, param: Floats, count: int, rng: np.random.Generator
    ) -> Iterator[Floats]:
        side = 0 if self.counting.has_initial_law else 1  # Else the first counts are given.
        beliefs = RealEngine(timeline := self.timeline(model)).filtered(param)
        return (beliefs[row][side].law.draw(count, rng) for row in timeline.rows.firsts[:-1])

    def _particle_sampler(
        self, model: Model, param: Floats, series: int, regime: Regime
    ) -> Sampler:
        if self.counting.is_exact:
            raise ValueError(
                'likelihood="particle" does not work with exact real sizes, which no particle '
                'hits. Give count_error="lognormal", or leave likelihood out.'
            )
        return RealSize().sampler(Schedule.constant(regime), param, _REQUEST)

    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        timeline = self.timeline(model)
        for index, start in enumerate(self._starts(model, param, 1, rng)):
            times = timeline.times[timeline.of_series(index)]
            sampler = RealSize().sampler(timeline.schedules[index].since(times[0]), param, _REQUEST)
            yield sampler.sample(start, times - times[0], rng, never_stop()).T
