"""A crude normal likelihood whose cost does not grow with the population. It finds starts."""

import math

import numpy as np

from ..._data.transitions import Transitions
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import BatchedObjective
from ..._support.arrays import Floats, Ints
from ..._support.jit import kernel
from .census_likelihood import CensusObjective


@kernel
def _normal_terms(
    births: Floats,
    deaths: Floats,
    sizes: Floats,
    places: Ints,
    times: Floats,
    changes: Ints,
    terms: Floats,
) -> None:
    """A row for each set of rates. The drift is linear between the start and one other size."""
    for row in range(len(terms)):
        birth, death = births[row], deaths[row]
        for step in range(times.size):
            start, other, last = places[0, step], places[1, step], places[2, step]
            t, change, drift = times[step], changes[step], birth[start] - death[start]
            slope = (birth[other] - death[other] - drift) / (sizes[other] - sizes[start]) * t
            slope = min(slope, 100.0) + 1e-30
            spread = math.expm1(slope) / slope
            events = (birth[start] + death[start] + birth[other] + death[other]) / 2 * t
            variance = events * spread * (1 + slope * spread / 2) + 0.05
            term = ((change - drift * t * spread) ** 2 / variance + math.log(variance)) / 2
            # A normal law alone would allow a rise with no births, or a fall with no deaths.
            if change:
                rates = birth if change > 0 else death
                term += math.log1p(0.1 / (min(rates[start], rates[last]) * t))
            terms[row, step] = term


class GaussianSketch(CensusObjective, BatchedObjective):
    """Each step's end is normal, with the moments of a linearised process."""

    def __init__(self, data: Transitions, space: ParameterSpace) -> None:
        super().__init__(data, space)
        starts, ends = self.steps.starts, self.steps.ends
        self._changes = ends - starts
        # The last size left on the way, where a limit on growth would show first.
        last = ends - np.sign(self._changes)
        other = np.where(last == starts, starts + 1, last)
        sizes, places = np.unique([starts, other, last], return_inverse=True)
        self._sizes, self._places = sizes.astype(float), places.reshape(3, -1)

    def _from_rates(self, births: Floats, deaths: Floats) -> Floats:
        terms = np.empty((len(births), self.weights.size))
        steps = self._places, self.steps.times, self._changes
        _normal_terms(births, deaths, self._sizes, *steps, terms)
        return terms

    def _terms(self, param: Floats) -> Floats:
        birth, death = self.space.model.birth_death.finite_rates(self._sizes, param)
        return self._from_rates(birth[None], death[None])[0]

    def _terms_under(self, params: Floats) -> Floats:
        return self._from_rates(
            *self.space.model.birth_death.finite_rates_under(self._sizes, params)
        )
