"""The true size at every row of the data."""

from collections.abc import Sequence

import numpy as np

from ..._data.series import Series
from ..._inference.schemes.scheme import SizesAtRows
from ..._models.counting.laws import Counting
from ..._models.rates.birth_death import Model
from ..._support.arrays import Floats
from ..timeline import Moments
from .beliefs import smoothed_laws
from .filter import Filter

FINE = 1.5  # The filter's effort for laws that are reported.


def smooth_series(
    series: Sequence[Series],
    spreads: Sequence[Floats],
    counting: Counting,
    initial: str,
    model: Model,
    param: Floats,
) -> list[SizesAtRows]:
    """A row from before a series' first moment, or after its covariates end, has no law."""
    moments = Moments.of(model, series, spreads, counting.law.label, initial, every_row=True)
    laws, found = smoothed_laws(Filter(model, counting, moments, FINE, may_blur=False), param), []
    for one, first, end in zip(series, moments.firsts, moments.firsts[1:]):
        by_time = dict(zip(moments.times[first:end].tolist(), laws[first:end]))
        times = np.sort(np.append(one.times, one.missed))
        found.append(SizesAtRows(times, [by_time.get(time) for time in times.tolist()]))
    return found
