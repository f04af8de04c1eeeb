"""The law of a real size."""

import numpy as np

from ..._support.arrays import Floats
from ..._transitions.law import Law


class RealLaw(Law):
    """Its edges are any sizes. A bin with no width is an atom."""

    @classmethod
    def of_draws(cls, draws: Floats) -> "RealLaw":
        shares = np.linspace(0, 1, draws.size + 1).repeat(2)[1:-1]
        return cls(np.sort(draws).repeat(2) * 1.0, shares)

    @property
    def points(self) -> tuple[Floats, Floats]:
        """The middles of the bins that have mass, and those masses."""
        masses = np.diff(self.cumulative)
        return ((self.edges[:-1] + self.edges[1:]) / 2)[masses > 0], masses[masses > 0]

    @property
    def mean(self) -> float:
        return float(np.dot(*self.points))

    def quantiles(self, levels: Floats | list[float]) -> Floats:
        return np.interp(levels, self.cumulative, self.edges)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.quantiles(rng.random(count))
