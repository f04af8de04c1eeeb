"""A population's size that is known only in law."""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats

_MOST_POOLS = 50


class SizeLaw(NamedTuple):
    """Increasing sizes, and masses that sum to 1."""

    sizes: np.ndarray
    masses: Floats

    @classmethod
    def certain(cls, size: float) -> "SizeLaw":
        return cls(np.array([size]), np.ones(1))

    @classmethod
    def of_draws(cls, draws: np.ndarray) -> "SizeLaw":
        """The law of equally likely draws. Many are pooled, which keeps their mean."""
        sizes, repeats = np.unique(draws, return_counts=True)
        pools = np.arange(sizes.size)
        if sizes.size > _MOST_POOLS:
            # Size 0 may be absorbing, so it has a pool to itself.
            pools = np.where(sizes > 0, 1 + pools * _MOST_POOLS // sizes.size, 0)
            pools -= pools[0]
        weights = np.bincount(pools, repeats)
        return cls(np.bincount(pools, sizes * repeats) / weights, weights / draws.size)

    @property
    def mean(self) -> float:
        return float(self.sizes @ self.masses)
