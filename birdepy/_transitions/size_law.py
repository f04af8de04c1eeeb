"""A population's size that is known only in law."""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints

_MOST_POOLS = 50
_NEGLIGIBLE = 1e-14
_ROUNDED_FROM = 1000


def _gauss_rule(values: Floats, masses: Floats, points: int) -> tuple[Floats, Floats]:
    """Nodes and weights that keep the first moments, by the method of Lanczos, Golub and Welsch."""
    centre = values @ masses / masses.sum()
    values, basis = values - centre, np.sqrt(masses / masses.sum())[None]
    while len(basis) < points:
        following = values * basis[-1]
        for _ in range(2):  # Twice, as rounding spoils the first pass.
            following = following - basis @ following @ basis
        if not (length := np.linalg.norm(following)) > 1e-9 * np.ptp(values):
            break
        basis = np.vstack([basis, following / length])
    nodes, vectors = np.linalg.eigh(basis * values @ basis.T)
    return centre + nodes, vectors[0] ** 2 * masses.sum()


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

    @classmethod
    def of_bins(cls, edges: Floats, cumulative: Floats) -> "SizeLaw":
        """Each bin's mass at its middle. Bins with next to none are left out."""
        masses = np.diff(cumulative)
        kept = masses > _NEGLIGIBLE
        return cls(((edges[:-1] + edges[1:] - 1) / 2)[kept], masses[kept] / masses[kept].sum())

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """Whole sizes. A size that is certain leaves `rng` as it is."""
        if self.sizes.size == 1:
            return np.full(count, round(self.sizes[0]))
        return np.floor(rng.choice(self.sizes, count, p=self.masses) + rng.random(count)).astype(
            np.int64
        )

    def compressed(self, points: int, floor: float = 0.0) -> "SizeLaw":
        """Gauss's rule of so many points in log size. The mass up to `floor` goes to `floor`."""
        above = self.sizes > floor
        sizes, masses = self.sizes[above], self.masses[above]
        if sizes.size > points:
            sizes, masses = _gauss_rule(np.log1p(sizes - floor), masses, points)
            sizes = floor + np.expm1(sizes)
        if above.all():
            return SizeLaw(sizes, masses)
        return SizeLaw(np.append(floor, sizes), np.append(self.masses[~above].sum(), masses))

    def on_whole_sizes(self) -> "SizeLaw":
        """A small fractional size is shared between its neighbours, and a large one rounded."""
        below = np.where(self.sizes < _ROUNDED_FROM, np.floor(self.sizes), np.rint(self.sizes))
        share = np.where(self.sizes < _ROUNDED_FROM, self.sizes - below, 0.0)
        sizes, places = np.unique(np.append(below, below + 1), return_inverse=True)
        masses = np.bincount(places, np.append(1 - share, share) * np.tile(self.masses, 2))
        return SizeLaw(sizes[masses > 0].astype(np.int64), masses[masses > 0] * 1.0)
