"""Scheme "discrete" with exact counts and covariates.

The rates may change between two counts, which the filter allows for. Its counts just have no error.
"""

import numpy as np

from ..._data.series import Series
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import Model
from ..._support.arrays import Floats
from ..._transitions.size_law import SizeLaw
from .one_type import NoisyCounts
from .scheme import Scheme
from .wide_steps import NO_ERROR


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
