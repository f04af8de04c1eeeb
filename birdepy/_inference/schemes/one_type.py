"""Counts of one type that go through the filter: with error, or under covariates."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._data.jumps import NO_JUMPS
from ..._data.series import Series
from ..._data.transitions import Transitions
from ..._engines.bins import masses_of
from ..._engines.one_type.engine import GridEngine
from ..._engines.one_type.objectives import GridLikelihood, LogSizeSketch, MeanSketch
from ..._engines.one_type.paths import simulate_sizes
from ..._engines.one_type.quadrature import MOST_POINTS, fill_points
from ..._engines.timeline import Timeline
from ..._models.counting.factors import PARAMETERS
from ..._models.kinds import Kind
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Floats, Ints
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.steps import MethodFactory
from .censuses import Censuses
from .filtered import FilteredCounts
from .guesses import SEEN_SHARE
from .impossible import NearestStarts, check_steps_possible
from .scheme import Scheme

_SKETCHED_SERIES = 20
_LEAST_LEFT = 0.1


def _rough_sizes(one: Series, gain: float) -> Series:
    times, places = np.unique(one.times, return_inverse=True)
    means = np.bincount(places, one.counts) / np.bincount(places) / gain
    rows = one.rows[np.searchsorted(one.times, times)]
    return replace(one, times=times, counts=np.ceil(means).astype(np.int64), rows=rows)


class _NetSteps(Transitions):
    """Each step starts from what its jumps would leave, so that guesses see the true growth."""

    @cached_property
    def starts(self) -> Ints:
        found = []
        for one in self.series:
            jumps, starts = one.jumps or NO_JUMPS, one.counts[:-1] * 1.0
            steps = np.searchsorted(one.times, jumps.times, side="right") - 1
            for k, [removed], [kept] in zip(steps, *jumps.laid_out(jumps.times, ())):
                if 0 <= k < starts.size:  # A count with error may well be below the catch.
                    starts[k] = max(starts[k] - removed, _LEAST_LEFT * starts[k]) * kept
            found.append(np.ceil(starts).astype(np.int64))
        return np.concatenate(found)

    @cached_property
    def top(self) -> float:
        return max(Transitions(self.series).top, float(self.starts.max()))


class OneTypeCounts(FilteredCounts):
    """Counts that are made at one time are independent given the size."""

    @cached_property
    def transitions(self) -> Transitions:
        gain = SEEN_SHARE if Kind.DETECTION in self.counting.kinds.values() else 1.0
        return _NetSteps(tuple(_rough_sizes(one, gain) for one in self.series))

    @property
    def _cause(self) -> str:
        if not self.counting.is_exact:
            return "count_error"
        return "removed or kept" if self.series[0].jumps else "covariates"

    @property
    def unlike_censuses(self) -> str:
        return f"does not work with {self._cause}"

    def _lay_out(self, model: Model, every_row: bool) -> Timeline:
        return Timeline.of(model, self.series, self.spans, every_row=every_row)

    def engine(self, model: Model, every_row: bool = False) -> GridEngine:
        return GridEngine(self.timeline(model, every_row))

    def as_if_exact(self) -> Censuses | None:
        """A zero before a later count stands for one individual, so that every step is possible."""
        if self.counting.is_exact or any(one.jumps for one in self.series):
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

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        if (label := options.get("likelihood", "expm")) != "expm":
            raise ValueError(
                f"likelihood={label!r} does not work with {self._cause}. Leave it out."
            )
        if "z_trunc" in options.given:
            raise ValueError(
                f"z_trunc does not work with {self._cause}, as the range is chosen. Leave it out."
            )
        return "filter", Exact

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return GridLikelihood(space, self.timeline(space.model), self.transitions.exposure)

    def sketch(self, space: ParameterSpace) -> Objective:
        # A few series may lack some level or some range of the covariates that the rates read.
        some = self if space.model.rates_vary else self.thinned(_SKETCHED_SERIES)
        return LogSizeSketch(space, some.timeline(space.model), self.transitions.exposure)

    def sketch_of_means(self, space: ParameterSpace) -> MeanSketch | None:
        if not space.model.rates_vary:
            return None
        return MeanSketch(space, self.timeline(space.model), self.transitions.exposure)

    def _first_sizes(
        self, timeline: Timeline, param: Floats, rng: np.random.Generator
    ) -> list[int]:
        """Each series' first size, drawn given whatever the likelihood is conditional on."""
        if self.counting.initial == "exact":
            return [int(one.counts[0]) for one in self.series]
        factors, firsts = timeline.factors(param), timeline.rows.firsts[:-1]
        if self.counting.initial == "poisson":
            laws = factors.places[factors.offsets[firsts]]
            return rng.poisson(factors.table[laws, PARAMETERS]).tolist()
        (sizes, logs), drawn = np.empty((2, MOST_POINTS)), []
        for row in firsts.tolist():
            count = fill_points(factors, row, sizes, logs)
            drawn.append(round(rng.choice(sizes[:count], p=masses_of(logs[:count]))))
        return drawn

    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> Iterator[Ints]:
        timeline = self.timeline(model)
        for index, start in enumerate(self._first_sizes(timeline, param, rng)):
            times, rough = timeline.times[timeline.of_series(index)], self.transitions.series[index]
            typical = np.interp(times, rough.times, rough.counts).astype(np.int64)
            yield simulate_sizes(timeline.schedules[index], param, start, times, typical, rng)[
                :, None
            ]

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        scheme = Scheme if self.counting.is_exact else FilteredCounts
        return scheme.last_sizes(self, index, model, params)
