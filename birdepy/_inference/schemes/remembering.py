"""Counts of one size that has a delay or wandering parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engines.engine import Engine
from ..._engines.hidden import Hidden
from ..._engines.normal.memory import MemoryFilter
from ..._engines.normal.objective import NormalLikelihood
from ..._models.events.network import ORIGIN
from ..._models.events.traced import SIZE
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Regime
from ..._optimise.objective import Objective
from ..._simulation.sampler import Sampler
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._support.threads import never_stop
from ..._transitions.exact.method import Exact
from ..._transitions.steps import MethodFactory
from .filtered import FilteredCounts
from .one_type import OneTypeCounts
from .particles import PARTICLE
from .real_sizes import RealCounts
from .single_size import SingleSize

LOG_NORMAL = "normal"
_GRAIN, _MANY = 10.0, 100


def _population(model: Model) -> Hidden:
    return Hidden(model, model.system((SIZE,)))


@dataclass(frozen=True, eq=False)
class _Remembering(SingleSize):
    """It takes the rough sizes and the first ones from the class that follows it."""

    is_chosen: bool = True  # Whether the caller left the likelihood open.

    @property
    def _cause(self) -> str:
        return "delay or wander"

    def variables(self, model: Model) -> tuple[str, ...]:
        return model.system((SIZE,)).types

    @property
    def chosen_options(self) -> dict[str, Any]:
        return {"likelihood": PARTICLE if self.particles else LOG_NORMAL}

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        label = options.get("likelihood", LOG_NORMAL)
        if label not in (LOG_NORMAL, PARTICLE) or "z_trunc" in options.given:
            name = "z_trunc" if "z_trunc" in options.given else f"likelihood={label!r}"
            raise ValueError(
                f"{name} does not work with delay or wander. Leave it out, or give likelihood as "
                f"{LOG_NORMAL!r} or {PARTICLE!r}."
            )
        return self.chosen_options["likelihood"], Exact

    def _filter(self, model: Model, every_row: bool = False) -> MemoryFilter:
        return MemoryFilter(self.timeline(model, every_row), model, model.system((SIZE,)))

    def engine(self, model: Model, every_row: bool = False) -> Any:
        is_drawn = self.particles and not self.counting.is_real  # Their laws are of whole sizes.
        engine: Engine = (self.particle_engine if is_drawn else self._filter)(model, every_row)
        return engine

    def computed_likelihood(self, space: ParameterSpace) -> Objective:
        likelihood = NormalLikelihood(space, self._filter(space.model), _GRAIN)
        likelihood.needs_no_sketch = True
        return likelihood

    def sketch(self, space: ParameterSpace) -> Objective:
        return self.computed_likelihood(space)

    def as_if_exact(self) -> None:
        return None

    def sketch_of_means(self, space: ParameterSpace) -> None:
        return None

    def needs_check(self, model: Model, param: Floats) -> bool:
        if self.particles or self.counting.is_real or not self.is_chosen:
            return False
        lowest = min(one.normal.mean[0] for one in self._filter(model).filtered(param))
        return lowest - ORIGIN < np.log(_MANY)

    def _starts(self, model: Model, param: Floats, count: int, rng: np.random.Generator) -> Any:
        each = super()._starts(model, param, count, rng)  # type: ignore[safe-super]
        return map(_population(model).completed, each)

    def _particle_sampler(
        self, model: Model, param: Floats, series: int, regime: Regime
    ) -> Sampler:
        return _population(model).mover(regime, param)

    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> Iterator[Any]:
        timeline, population = self.timeline(model), _population(model)
        for index, start in enumerate(self._starts(model, param, 1, rng)):
            times = timeline.times[timeline.of_series(index)]
            sampler = population.states(timeline.schedules[index].since(times[0]), param)
            yield sampler.sample(start, times - times[0], rng, never_stop())[0, :, :1]

    def telling_counts(self, one: Any) -> Floats:
        return one.counts

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        return FilteredCounts.last_sizes(self, index, model, params)


class RememberingCounts(_Remembering, OneTypeCounts):
    """Of whole individuals."""


class RememberingSizes(_Remembering, RealCounts):
    """Of a real size."""
