"""The likelihood of whole paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._data.series import Series
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Regimes, Schedule
from ..._optimise.objective import BatchedObjective
from ..._support.arrays import Floats, Ints


class PathLikelihood(BatchedObjective):
    """Whole paths, through the births, deaths and time spent at each size: one term a size."""

    def __init__(
        self,
        space: ParameterSpace,
        sizes: Floats,
        births: Floats,
        deaths: Floats,
        held: Floats,
        least: tuple[Floats | float, Floats | float] = (0.0, 0.0),
    ) -> None:
        super().__init__(space)
        self.sizes, self.births, self.deaths, self.held = sizes, births, deaths, held
        self._least = least  # Added to the rates inside the logarithms.
        self.weights = np.ones(sizes.size)

    def _rates(self, param: Floats) -> tuple[Floats, Floats]:
        return self.space.model.birth_death.finite_rates(self.sizes, param)

    def _rates_under(self, params: Floats) -> tuple[Floats, Floats]:
        return self.space.model.birth_death.finite_rates_under(self.sizes, params)

    def _terms(self, param: Floats) -> Floats:
        return self._from_rates(*self._rates(param))

    def _terms_under(self, params: Floats) -> Floats:
        return self._from_rates(*self._rates_under(params))

    def _from_rates(self, birth: Floats, death: Floats) -> Floats:
        from scipy.special import xlogy

        jumps = xlogy(self.births, birth + self._least[0])
        jumps += xlogy(self.deaths, death + self._least[1])
        return (birth + death) * self.held - jumps


class Waits(NamedTuple):
    """The waits between events, cut wherever the rates change."""

    steps: Ints  # The transition of which each is a part.
    regimes: Ints
    sizes: Floats
    lengths: Floats
    jumps: Ints  # That end them.


def waits_of(series: Sequence[Series], schedules: Sequence[Schedule]) -> Waits:
    parts, first = [], 0
    for one, schedule in zip(series, schedules):
        cuts = schedule.times[(schedule.times > one.times[0]) & (schedule.times < one.times[-1])]
        cuts = np.setdiff1d(cuts, one.times)
        places = np.searchsorted(one.times, cuts)
        times = np.insert(one.times, places, cuts)
        sizes = np.insert(one.counts, places, one.counts[places - 1])
        steps = first + np.insert(np.arange(one.times.size), places, places - 1)[:-1]
        regimes = schedule.before(np.nextafter(times[:-1], np.inf))
        parts.append((steps, regimes, sizes[:-1] * 1.0, np.diff(times), np.diff(sizes)))
        first += one.times.size - 1
    return Waits(*map(np.concatenate, zip(*parts)))


class ObservedPaths(PathLikelihood):
    """One term for each pair of a regime and a size."""

    def __init__(self, space: ParameterSpace, regimes: Regimes, waits: Waits) -> None:
        sizes, places = np.unique(waits.sizes, return_inverse=True)
        pairs, places = np.unique(waits.regimes * sizes.size + places, return_inverse=True)
        amounts = waits.jumps > 0, waits.jumps < 0, waits.lengths
        births, deaths, held = (np.bincount(places, one).astype(float) for one in amounts)
        super().__init__(space, sizes[pairs % sizes.size], births, deaths, held)
        self._regimes, self._chosen = regimes, pairs // sizes.size

    def _rates(self, param: Floats) -> tuple[Floats, Floats]:
        birth, death = self._regimes.paired(self._chosen, self.sizes, param)
        for k in np.flatnonzero(~np.isfinite(birth + death))[:1]:
            raise self._regimes[self._chosen[k]].rate_error(self.sizes[k], param)
        return birth, death

    def _rates_under(self, params: Floats) -> tuple[Floats, Floats]:
        if len(self._regimes) == 1:
            return self._regimes[0].finite_rates_under(self.sizes, params)
        birth, death = np.swapaxes([self._rates(param) for param in params.T.copy()], 0, 1)
        return birth, death
