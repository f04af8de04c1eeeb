"""Where each noisy count lies within its law, given the earlier counts."""

import numpy as np

from ..._inference.schemes.scheme import OneStep
from ..._models.counting.factors import COUNT, PARAMETER
from ..._models.counting.laws import CountingLaw
from ..._support.arrays import Floats
from .beliefs import laws_before_counts
from .filter import Filter

FARTHEST = 1e-13  # A tail smaller than this is below the filter's rounding.


class CountLaw:
    """The counting law, mixed over the sizes."""

    def __init__(self, law: CountingLaw, parameter: float, sizes: Floats, masses: Floats) -> None:
        kept = (sizes > 0) & (masses > FARTHEST / masses.size)
        self._law, self._parameter, self._empty = law, parameter, masses[sizes == 0].sum()
        self._sizes, self._masses = sizes[kept], masses[kept]

    def up_to(self, count: float) -> float:
        if count <= -0.5:
            return 0.0
        return self._empty + self._masses @ self._law.up_to(count, self._sizes, self._parameter)

    def place(self, count: float, uniform: float) -> float:
        """The chance of a smaller count, with the tie broken by `uniform`."""
        below = self.up_to(count - 1)
        return below + uniform * (self.up_to(count) - below)

    def quantile(self, level: float) -> float:
        """The least count with this chance at or below it, by bisection."""
        low, high = -1.0, max(float(self._sizes @ self._masses) // 1, 1.0)
        while self.up_to(high) < level:
            low, high = high, 2 * high
        while high - low > max(1.0, 1e-6 * high):
            middle = (low + high) // 2
            low, high = (middle, high) if self.up_to(middle) < level else (low, middle)
        return high


def place_counts(sieve: Filter, param: Floats, uniforms: Floats, level: float | None) -> OneStep:
    from scipy.special import ndtri

    times, quantiles, ranges = [], [], []
    for u, (moment, factor, sizes, masses) in zip(uniforms, laws_before_counts(sieve, param)):
        law = CountLaw(sieve.counting.law, factor[PARAMETER], sizes, masses)
        quantiles.append(law.place(factor[COUNT], u))
        times.append(sieve.moments.times[moment])
        if level is not None:
            ranges.append([law.quantile((1 - level) / 2), law.quantile((1 + level) / 2)])
    scores = ndtri(np.clip(quantiles, FARTHEST, 1 - FARTHEST))
    return OneStep(np.array(times), scores, np.transpose(ranges) if ranges else None)
