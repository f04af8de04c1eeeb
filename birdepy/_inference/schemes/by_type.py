"""Counts of several types. Some may be unobserved, or seen only in a sum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._engines.engine import Engine
from ..._engines.hidden import Hidden
from ..._engines.network.ahead import choose_simulation
from ..._engines.network.lattice import LatticeEngine
from ..._engines.network.objectives import LatticeLikelihood
from ..._engines.network_timeline import NetworkTimeline
from ..._engines.normal.objective import NormalLikelihood
from ..._engines.normal.sizes import SizesFilter
from ..._engines.population import Future
from ..._engines.timeline import Timeline
from ..._models.events.network import Group, Network, weights_of
from ..._models.memory import refuse_hidden
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Regime
from ..._optimise.objective import Objective
from ..._simulation.network.samplers import Adaptive, scheduled_sampler
from ..._simulation.sampler import Sampler
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._support.options import Options
from ..._support.threads import never_stop
from ..._transitions.exact.method import Exact
from ..._transitions.network.state_law import StateLaw
from ..._transitions.steps import MethodFactory
from .filtered import FilteredCounts
from .impossible_sums import check_bounds_allow, check_enough_individuals
from .network_guesses import guesses, magnitudes
from .particles import PARTICLE

LATTICE, NORMAL = "expm", "lna"
# The exact likelihood is chosen up to so many states in one interval, states in all, and updates.
# A posterior needs many times the evaluations of a search.
_MOST_COSTS, _MOST_SAMPLED = (1e6, 1e7, 1e9), (1e6, 1e6, 4e7)
_MOST_WITH_COUNTERS = 2e7  # Updates. Noisy counts of events leave many more states to explore.
_TEMPER, _EVENT_TEMPER, _GRAIN, _ROUGH_GRAIN = 0.15, 0.5, 3.0, 10.0
_SKETCHED_SERIES, _FEW_FOR_LATTICE = 25, 200


@dataclass(frozen=True, eq=False, kw_only=True)
class CountsByType(FilteredCounts):
    network: Network
    method: str | None  # None until the likelihood has been chosen.
    is_chosen: bool = False  # For the caller.
    t0: float | None = None  # As the caller gave it, on the clock.
    _guesses: dict[bytes, Floats] = field(default_factory=dict, init=False)

    @cached_property
    def _groups(self) -> list[Group]:
        return [self.network.read_counted("p_data", key) for key in self.columns]

    @cached_property
    def _counters(self) -> tuple[str, ...]:
        return self.network.counters("p_data", self.columns)

    @cached_property
    def types(self) -> tuple[str, ...]:
        network, counted = self.network, (kind for one in self._groups for kind in dict(one))
        given = {*network.needed, *dict(network.first_sizes), *counted} - {*self._counters}
        return network.followed("p_data", given) + self._counters

    def variables(self, model: Model) -> tuple[str, ...]:
        return model.system(self.types).types

    @property
    def unlike_censuses(self) -> str:
        return "does not work with events or several types"

    @property
    def starts_at_first_row(self) -> bool:
        return bool(self.network.first_sizes)

    def _lay_out(self, model: Model, every_row: bool) -> NetworkTimeline:
        sums = weights_of(self._groups, (system := model.system(self.types)).types)
        series = [
            replace(one, jumps=one.jumps.resetting(one.row_times, self._counters))
            for one in self.series
        ]
        timeline = Timeline.of(model, series, self.spans, sums, every_row, system.types)
        return NetworkTimeline.extending(timeline, system, self.series)

    def engine(self, model: Model, every_row: bool = False) -> Engine:
        if self.particles:
            return self.particle_engine(model, every_row)
        kind = SizesFilter if self.method == NORMAL else LatticeEngine
        return kind(self.timeline(model, every_row))

    def _sampled(self, model: Model) -> NetworkTimeline:
        """Of some of the series, if they are many and no formula needs each of its levels."""
        return (self if model.effects.formulas else self.thinned(_SKETCHED_SERIES)).timeline(model)

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        check_bounds_allow(self.timeline(space.model), self.series)
        check_enough_individuals(self.timeline(space.model), self.series, space.known)

    def guesses(self, space: ParameterSpace) -> Floats:
        """Found once for each set of known parameters, as a profile asks again and again."""
        if (key := space.known.tobytes()) not in self._guesses:
            # Events say little of the sizes, and noise in those would explain any count of them.
            tempers = [_EVENT_TEMPER * (kind in self._counters) for kind in self.types]
            engine = SizesFilter(self._sampled(space.model), tempers if any(tempers) else _TEMPER)
            tempered = NormalLikelihood(space, engine, _ROUGH_GRAIN)
            self._guesses[key] = guesses(tempered, self._magnitudes(space))
        return np.unique(space.clip(self._guesses[key]), axis=0)

    def _magnitudes(self, space: ParameterSpace) -> Floats:
        return magnitudes(self.timeline(space.model), self.series, space)

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> "CountsByType":
        if self.method == LATTICE:
            refuse_hidden(options, 'likelihood="expm"', '"lna" or "particle"')
        if self.method or space.model.hidden:
            return self if self.method else replace(self, method=NORMAL, is_chosen=True)
        self.check_possible(space, None)  # Its errors must come before any search.
        timeline = self.timeline(space.model)
        try:
            costs = SizesFilter(timeline).lattice_cost(space.expand(x := rough()))
        except UnusableParameters:  # The exact filter will say why, or may do better.
            return replace(self, method=LATTICE)
        is_cheap = np.less(costs, _MOST_SAMPLED if is_sampled else _MOST_COSTS).all()
        is_cheap &= costs[2] < _MOST_WITH_COUNTERS or self.counting.is_exact or not self._counters
        chosen = replace(self, method=LATTICE if is_cheap else NORMAL, is_chosen=True)
        chosen._guesses.update({space.known.tobytes(): x[None]} if self._guesses else {})
        return chosen

    @property
    def chosen_options(self) -> dict[str, Any]:
        return {"likelihood": self._label} | ({} if self.t0 is None else {"t0": self.t0})

    @property
    def _label(self) -> str:
        return PARTICLE if self.particles else str(self.method)

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        return self._label, Exact

    def needs_check(self, model: Model, param: Floats) -> bool:
        is_normal = self.is_chosen and self._label == NORMAL
        return is_normal and SizesFilter(self.timeline(model)).may_be_few(param)

    def computed_likelihood(self, space: ParameterSpace) -> Objective:
        if self.method == NORMAL:
            return NormalLikelihood(space, SizesFilter(self.timeline(space.model)), _GRAIN)
        engine = LatticeEngine(self.timeline(space.model))
        return LatticeLikelihood(
            space, engine, self.sketch(space), lambda: self._magnitudes(space)[0]
        )

    def sketch(self, space: ParameterSpace) -> Objective:
        engine = SizesFilter(self._sampled(space.model), is_sketch=True)
        return NormalLikelihood(space, engine, _GRAIN)

    def _first_laws(self, model: Model, param: Floats) -> list[StateLaw]:
        timeline = self.timeline(model)
        is_few = self.particles and timeline.entries.counts.max() < _FEW_FOR_LATTICE
        return (LatticeEngine if is_few or self.method == LATTICE else SizesFilter)(timeline).first(
            param
        )

    def _starts(
        self, model: Model, param: Floats, count: int, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """A fractional size is shared between its neighbours."""
        timeline = self.timeline(model)
        if any(outset.diffuse for outset in timeline.outsets):
            return (law.draw(count, rng) * 1.0 for law in self._first_laws(model, param))
        each = timeline.first_sizes(param)
        return (np.floor(sizes + rng.random((count, sizes.size))) for sizes in each)

    def _particle_sampler(
        self, model: Model, param: Floats, series: int, regime: Regime
    ) -> Sampler:
        return Adaptive(self.timeline(model).system, regime.inputs(param))

    def _stillness(self, model: Model) -> Callable[[Floats, np.ndarray], Flags] | None:
        timeline = self.timeline(model)
        if model.rates_vary or self.series[0].jumps or (model.hidden and model.is_custom):
            return None
        return lambda param, states: (
            ~timeline.system.rates(timeline.inputs(param)[0], states.astype(np.int64)).any(axis=0)
        )

    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> list[Ints]:
        timeline, firsts, paths = self.timeline(model), self._first_laws(model, param), []
        for index, (law, schedule) in enumerate(zip(firsts, timeline.schedules)):
            times = timeline.times[timeline.of_series(index)]
            ahead, elapsed = schedule.since(times[0]), times - times[0]
            if model.hidden:
                sampler = Hidden(model, timeline.system, self.types).states(ahead, param)
            else:
                future = Future(ahead, param, law, elapsed)
                label, tau = choose_simulation(timeline.system, future, len(firsts))
                sampler = scheduled_sampler(label, timeline.system, ahead, param, tau)
            start = law.draw(1, rng) * (1.0 if model.hidden else 1)
            paths.append(sampler.sample(start, elapsed, rng, never_stop())[0])
        return paths

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        last, sums = self.series[index].table[-1], weights_of(self._groups, self.types)
        sums, last = sums[~np.isnan(last)], last[~np.isnan(last)]
        if self.counting.is_exact and np.linalg.matrix_rank(sums) == len(self.variables(model)):
            state = np.rint(np.linalg.lstsq(sums, last, rcond=None)[0]).astype(np.int64)
            return [StateLaw(state[None], np.ones(1))] * params.shape[1]
        return super().last_sizes(index, model, params)
