"""Scheme "discrete" with exact counts and covariates.

The rates may change between two counts, which the filter allows for. Its counts just have no error.
"""

import numpy as np

from .._data.series import Series
from .._models.models import Model
from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .._transitions.size_law import SizeLaw
from .noisy.counts import NoisyCounts
from .noisy.exact_counts import NO_ERROR
from .scheme import Scheme


class VaryingCensuses(NoisyCounts):
    option = "covariates"

    def __init__(self, series: tuple[Series, ...]) -> None:
        spreads = [np.zeros(one.counts.size) for one in series]
        super().__init__(series, NO_ERROR.law, "exact", spreads)
        self.counting = None

    def _like(self, series: tuple[Series, ...]) -> "VaryingCensuses":
        return VaryingCensuses(series)

    def as_if_exact(self) -> None:
        return None

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        Scheme.check_possible(self, space, guess)

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[SizeLaw]:
        return Scheme.last_sizes(self, index, model, params)
