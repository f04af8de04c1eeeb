"""Counts of one type that go through the filter: with error, or under covariates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._data.transitions import Transitions
from ..._engines.bins import masses_of
from ..._engines.long_run import bins_for
from ..._engines.one_type.engine import GridEngine
from ..._engines.one_type.objectives import GridLikelihood, LogSizeSketch, MeanSketch
from ..._engines.one_type.paths import quickest_sampler, simulate_sizes
from ..._engines.one_type.quadrature import MOST_POINTS, fill_points
from ..._models.counting.factors import PARAMETERS
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Regime, Schedule
from ..._optimise.objective import Objective
from ..._simulation.sampler import Sampler
from ..._support.arrays import Floats, Ints
from .censuses import Censuses
from .filtered import FilteredCounts
from .impossible import NearestStarts, check_steps_possible
from .scheme import Scheme
from .single_size import SingleSize

_LEAST_LEFT = 0.1


class _NetSteps(Transitions):
    """Each step starts from what its jumps would leave, so that guesses see the true growth."""

    @cached_property
    def starts(self) -> Ints:
        found = []
        for one in self.series:
            starts = one.counts[:-1] * 1.0
            for k, _, removed, kept in one.jumps.in_steps(one.times):
                # A count with error may well be below the catch.
                starts[k] = max(starts[k] - removed, _LEAST_LEFT * starts[k]) * kept
            found.append(np.ceil(starts).astype(np.int64))
        return np.concatenate(found)

    @cached_property
    def top(self) -> float:
        return max(Transitions(self.series).top, float(self.starts.max()))


class OneTypeCounts(SingleSize):
    """Of whole individuals."""

    @cached_property
    def transitions(self) -> Transitions:
        whole = (
            replace(one, counts=np.ceil(one.counts).astype(np.int64)) for one in self._rough_sizes
        )
        return _NetSteps(tuple(whole))

    @property
    def _cause(self) -> str:
        if not self.counting.is_exact:
            return "count_error"
        if self.particles:
            return 'likelihood="particle"'
        return "removed or kept" if self.series[0].jumps else "covariates"

    def engine(self, model: Model, every_row: bool = False) -> GridEngine:
        return GridEngine(self.timeline(model, every_row))

    def as_if_exact(self) -> Censuses | None:
        """A zero before a later count stands for one individual, so that every step is possible."""
        if self.counting.is_exact or self.counting.is_scaled or self.series[0].jumps:
            return None
        series = []
        for one in self.transitions.series:
            is_alive = np.maximum.accumulate(one.counts[::-1])[::-1] > 0
            series.append(replace(one, counts=np.maximum(one.counts, is_alive)))
        return Censuses(tuple(one for one in series if one.counts.size > 1))

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        """With error, only an exact start can rule counts out: by being 0 where none can arrive."""
        if self.counting.is_exact:
            return check_steps_possible(NearestStarts(self.transitions.series), space, guess)
        for one in self.series if self.counting.initial == "exact" else ():
            if one.counts[0] % 1:
                raise ValueError(
                    f"p_data, {one.place.cells(one.rows[0])}: got {one.counts[0]:g}, but with "
                    'initial="exact" the first count is the size, a whole number. Use "diffuse".'
                )
            if one.counts[0] == 0 and one.counts.any():
                ends = [0, int(np.argmax(one.counts > 0))]
                step = replace(one, times=one.times[ends], counts=np.arange(2), rows=one.rows[ends])
                check_steps_possible(NearestStarts((step,)), space, guess, 'initial="diffuse"')
        return None

    def computed_likelihood(self, space: ParameterSpace) -> Objective:
        return GridLikelihood(space, self.timeline(space.model), self.transitions.exposure)

    def sketch(self, space: ParameterSpace) -> Objective:
        return LogSizeSketch(space, self._sketched(space.model), self.transitions.exposure)

    def sketch_of_means(self, space: ParameterSpace) -> MeanSketch | None:
        if not space.model.rates_vary:
            return None
        return MeanSketch(space, self.timeline(space.model), self.transitions.exposure)

    def _starts(self, model: Model, param: Floats, count: int, rng: np.random.Generator) -> Any:
        if self.counting.initial == "exact":
            return [np.full(count, int(one.counts[0])) for one in self.series]
        timeline = self.timeline(model)
        factors, firsts = timeline.factors(param), timeline.rows.firsts[:-1]
        if self.counting.initial == "poisson":
            means = factors.table[factors.places[factors.offsets[firsts]], PARAMETERS]
            return rng.poisson(means[:, None], (firsts.size, count))
        if self.counting.initial == "stationary":
            bins = (
                bins_for(factors.table, factors.places[entry], np.empty(0)).given(factors, [entry])
                for entry in factors.offsets[firsts]
            )
            return [one.law.quantiles(rng.random(count)).astype(np.int64) for one in bins]
        (sizes, logs), drawn = np.empty((2, MOST_POINTS)), []
        for row in firsts.tolist():
            points = fill_points(factors, row, sizes, logs)
            chosen = rng.choice(sizes[:points], count, p=masses_of(logs[:points]))
            drawn.append(np.rint(chosen).astype(np.int64))
        return drawn

    def _course(self, model: Model, series: int) -> tuple[Schedule, Floats, Ints]:
        """Its schedule, the times of its rows, and a likely size at each."""
        timeline, rough = self.timeline(model), self.transitions.series[series]
        times = timeline.times[timeline.of_series(series)]
        typical = np.interp(times, rough.times, rough.counts).astype(np.int64)
        return timeline.schedules[series], times, typical

    def _particle_sampler(
        self, model: Model, param: Floats, series: int, regime: Regime
    ) -> Sampler:
        return quickest_sampler(regime, param, *self._course(model, series), paths=1000)

    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> Iterator[Ints]:
        for index, [start] in enumerate(self._starts(model, param, 1, rng)):
            schedule, times, typical = self._course(model, index)
            yield simulate_sizes(schedule, param, start, times, typical, rng)[:, None]

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        scheme = Scheme if self.counting.is_exact else FilteredCounts
        return scheme.last_sizes(self, index, model, params)
