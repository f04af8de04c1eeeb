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
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.threads import never_stop
from ..._transitions.steps import MethodFactory
from .single_size import SingleSize

_FINE = 1.5  # The effort for smoothed sizes.
_GRAIN = 1e-9  # Of the least size.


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

    def engine(self, model: Model, every_row: bool = False) -> RealEngine:
        return RealEngine(self.timeline(model, every_row), _FINE if every_row else 1.0)

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        if self.counting.is_exact and not space.model.dynamics.has_environment:
            raise ValueError(
                "With demographic_noise=False, nothing lets the counts stray from one curve. Add "
                'count_error="lognormal", env_noise=True, or both.'
            )

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return RealLikelihood(space, self.timeline(space.model))

    def sketch(self, space: ParameterSpace) -> Objective:
        return RealLikelihood(space, self._sketched(space.model), SKETCH)

    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        timeline, request = self.timeline(model), Request(DIFFUSION, False, None, None, 0)
        side = 0 if self.counting.has_initial_law else 1  # Else the first counts are given.
        beliefs = self.engine(model).filtered(param)
        for index, schedule in enumerate(timeline.schedules):
            rows = timeline.of_series(index)
            start, times = beliefs[rows[0]][side].law.draw(1, rng), timeline.times[rows]
            sampler = RealSize().sampler(schedule.since(times[0]), param, request)
            yield sampler.sample(start, times - times[0], rng, never_stop()).T
