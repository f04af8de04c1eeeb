"""A crude normal likelihood whose cost does not grow with the population. It finds starts."""

import math

import numpy as np

from .._data.transitions import Transitions
from .._models.parameters import ParameterSpace
from .._support.arrays import Floats, Ints
from .._support.jit import kernel
from .census_likelihood import CensusObjective


@kernel
def _normal_terms(
    birth: Floats,
    death: Floats,
    sizes: Floats,
    places: Ints,
    times: Floats,
    changes: Ints,
    terms: Floats,
) -> None:
    """The drift is taken as linear between the start and one other size."""
    for step in range(times.size):
        start, other, last = places[0, step], places[1, step], places[2, step]
        t, change, drift = times[step], changes[step], birth[start] - death[start]
        slope = (birth[other] - death[other] - drift) / (sizes[other] - sizes[start]) * t
        slope = min(slope, 100.0) + 1e-30
        spread = math.expm1(slope) / slope
        events = (birth[start] + death[start] + birth[other] + death[other]) / 2 * t
        variance = events * spread * (1 + slope * spread / 2) + 0.05
        terms[step] = ((change - drift * t * spread) ** 2 / variance + math.log(variance)) / 2
        # A normal law alone would allow a rise with no births, or a fall with no deaths.
        if change:
            needed = (
                min(birth[start], birth[last]) if change > 0 else min(death[start], death[last])
            )
            terms[step] += math.log1p(0.1 / (needed * t))


class GaussianSketch(CensusObjective):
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

    def _terms(self, param: Floats) -> Floats:
        rates, terms = (
            self.space.model.finite_rates(self._sizes, param),
            np.empty(self.weights.size),
        )
        _normal_terms(*rates, self._sizes, self._places, self.steps.times, self._changes, terms)
        return terms
