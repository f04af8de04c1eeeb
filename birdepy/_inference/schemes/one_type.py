"""Counts of one type that go through the filter: with error, or under covariates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._data.series import Series
from ..._data.transitions import Transitions
from ..._engines.bins import masses_of
from ..._engines.long_run import bins_for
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
from .guesses import SEEN_SHARE, guesses
from .impossible import check_steps_possible
from .scaled import count_scales, rough_scaling
from .scheme import Scheme

_SKETCHED_SERIES = 20
_RESCALINGS = (1.0, 0.2, 5.0)  # Of a rough scale, for starts.


def _rough_sizes(one: Series, gains: Floats | float) -> Series:
    times, places = np.unique(one.times, return_inverse=True)
    means = np.bincount(places, one.counts) / np.bincount(places, gains + 0 * places)
    rows = one.rows[np.searchsorted(one.times, times)]
    return replace(one, times=times, counts=np.ceil(means).astype(np.int64), rows=rows)


@dataclass(frozen=True, eq=False)
class OneTypeCounts(FilteredCounts):
    """Counts that are made at one time are independent given the size."""

    scaling: tuple[Model, Floats] | None = None  # Under which scaled counts stand for sizes.

    @cached_property
    def transitions(self) -> Transitions:
        if self.scaling:  # A count of 0 may then stand for many.
            seen = (
                replace(one, counts=np.where(one.counts, one.counts, 0.5)) for one in self.series
            )
            return Transitions(tuple(map(_rough_sizes, seen, count_scales(self, *self.scaling))))
        gain = SEEN_SHARE if Kind.DETECTION in self.counting.kinds.values() else 1.0
        return Transitions(tuple(_rough_sizes(one, gain) for one in self.series))

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> Scheme:
        if not self.counting.is_scaled:
            return self
        param = rough_scaling(self, space, options.given.get("priors", {}))
        return replace(self, scaling=(space.model, param))

    @property
    def rough_scale(self) -> float:
        return self.scaling[1][self.scaling[0].names.index("count_scale")] if self.scaling else 1.0

    def guesses(self, space: ParameterSpace) -> Floats:
        """Each rough value of an unknown scale has its own sizes, and so its own guesses."""
        if not self.scaling:
            return super().guesses(space)
        (model, param), found = self.scaling, []
        is_scale = np.array(model.names) == "count_scale"
        is_rough = np.char.startswith(space.names, "count_scale")
        for factor in _RESCALINGS[: None if "count_scale" in space.names else 1]:
            own = np.where(is_scale, factor * param, param)
            found.append(guesses(replace(self, scaling=(model, own)).transitions, space))
            found[-1][:, is_rough] = space.clip(own[space.free])[is_rough]
        return np.vstack(found)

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
        if self.counting.is_exact or self.counting.is_scaled:
            return None
        series = []
        for one in self.transitions.series:
            is_alive = np.maximum.accumulate(one.counts[::-1])[::-1] > 0
            series.append(replace(one, counts=np.maximum(one.counts, is_alive)))
        return Censuses(tuple(one for one in series if one.counts.size > 1))

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        """With error, only an exact start can rule counts out: by being 0 where none can arrive."""
        if self.counting.is_exact:
            return super().check_possible(space, guess)
        for one in self.series if self.counting.initial == "exact" else ():
            if one.counts[0] % 1:
                raise ValueError(
                    f"p_data, {one.place.cells(one.rows[0])}: got {one.counts[0]:g}, but with "
                    'initial="exact" the first count is the size, a whole number. Use "diffuse".'
                )
            if one.counts[0] == 0 and one.counts.any():
                ends = [0, int(np.argmax(one.counts > 0))]
                step = replace(one, times=one.times[ends], counts=np.arange(2), rows=one.rows[ends])
                check_steps_possible(Transitions((step,)), space, guess, 'initial="diffuse"')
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
        if self.counting.initial == "stationary":
            bins = (
                bins_for(factors.table, factors.places[entry], np.empty(0)).given(factors, [entry])
                for entry in factors.offsets[firsts]
            )
            return [int(one.law.quantiles([rng.random()])[0]) for one in bins]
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
