"""Scheme "continuous" with covariates: every event is seen, and the rates change at given times."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._data.series import Missed, Series
from ..._engines.conditions import Conditions
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import Model
from ..._models.regimes import Regimes
from ..._optimise.objective import Objective
from ..._simulation.exact import EventSampler
from ..._support.arrays import Floats, Ints
from ..._support.threads import never_stop
from ..._transitions.steps import MethodFactory
from .paths import PathLikelihood, Paths
from .scheme import Scheme


class _Waits(NamedTuple):
    """The waits between events, cut wherever the rates change."""

    steps: Ints  # The transition of which each is a part.
    regimes: Ints
    sizes: Floats
    lengths: Floats
    jumps: Ints  # That end them.


def _waits(series: tuple[Series, ...], conditions: Conditions) -> _Waits:
    parts, first = [], 0
    for one, schedule in zip(series, conditions.schedules):
        cuts = schedule.times[(schedule.times > one.times[0]) & (schedule.times < one.times[-1])]
        cuts = np.setdiff1d(cuts, one.times)
        places = np.searchsorted(one.times, cuts)
        times, sizes = (
            np.insert(one.times, places, cuts),
            np.insert(one.counts, places, one.counts[places - 1]),
        )
        steps = first + np.insert(np.arange(one.times.size), places, places - 1)[:-1]
        regimes = schedule.before(np.nextafter(times[:-1], np.inf))
        parts.append((steps, regimes, sizes[:-1] * 1.0, np.diff(times), np.diff(sizes)))
        first += one.times.size - 1
    return _Waits(*map(np.concatenate, zip(*parts)))


class _VaryingLikelihood(PathLikelihood):
    """One term for each pair of a regime and a size."""

    def __init__(self, space: ParameterSpace, regimes: Regimes, waits: _Waits) -> None:
        pairs, places = np.unique([waits.regimes, waits.sizes], axis=1, return_inverse=True)
        amounts = waits.jumps > 0, waits.jumps < 0, waits.lengths
        births, deaths, held = (np.bincount(places.ravel(), one).astype(float) for one in amounts)
        super().__init__(space, pairs[1].copy(), births, deaths, held)
        self._regimes, self._chosen = regimes, pairs[0].astype(np.int64)

    def _rates(self, param: Floats) -> tuple[Floats, Floats]:
        birth, death = self._regimes.paired(self._chosen, self.sizes, param)
        for k in np.flatnonzero(~np.isfinite(birth + death))[:1]:
            raise self._regimes[self._chosen[k]].rate_error(self.sizes[k], param)
        return birth, death

    def _rates_under(self, params: Floats) -> tuple[Floats, Floats]:
        birth, death = np.swapaxes([self._rates(param) for param in params.T.copy()], 0, 1)
        return birth, death


class VaryingPaths(Paths):
    """A row with no size only changes the covariates."""

    rules = replace(Paths.rules, missed=Missed.DROPPED)

    def _conditions(self, model: Model) -> Conditions:
        return Conditions.of(model, self.series, self.spans)

    def with_counts(self, other: Scheme) -> "VaryingPaths":
        pairs = zip(self.series, other.series)
        return VaryingPaths(tuple(replace(new, timetable=own.timetable) for own, new in pairs))

    def sketch(self, space: ParameterSpace) -> Objective:
        conditions = self._conditions(space.model)
        return _VaryingLikelihood(space, conditions.regimes, _waits(self.series, conditions))

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return self.sketch(space)

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "VaryingPaths":
        paths = []
        for one, schedule in zip(self.series, self._conditions(model).schedules):
            times, sizes = [one.times[:1]], [one.counts[:1]]
            size = one.counts[:1]
            for regime, begin, end in schedule.stretches(one.times[0], one.times[-1]):
                sampler = EventSampler(regime, param)
                jumps, visited, _ = sampler.sample(
                    size, np.array([end - begin]), rng, never_stop()
                )[0]
                times, sizes, size = (
                    [*times, begin + jumps[1:]],
                    [*sizes, visited[1:]],
                    visited[-1:],
                )
            every = np.concatenate([*times, one.times[-1:]])
            counts = np.concatenate([*sizes, size])
            paths.append(replace(one, times=every, counts=counts, rows=np.arange(every.size)))
        return VaryingPaths(tuple(paths))

    def hazards(self, model: Model, param: Floats, waits: Floats) -> Floats:
        conditions = self._conditions(model)
        parts = _waits(self.series, conditions)
        rates = conditions.regimes.paired(parts.regimes, parts.sizes, param).sum(axis=0)
        # A wait between tied events has no length of its own, and lies within one regime.
        lengths = np.where(parts.lengths > 0, parts.lengths, waits[parts.steps])
        return np.bincount(parts.steps, rates * lengths).astype(float)
