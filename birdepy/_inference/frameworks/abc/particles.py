"""Weighted draws of the parameters."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...._support.arrays import Floats
from ...quantiles import weighted_quantile


@dataclass(frozen=True)
class Particles:
    """Draws, one row each, with weights that sum to 1."""

    draws: Floats
    weights: Floats
    distances: Floats = field(default_factory=lambda: np.empty(0))  # From the data, in ABC.

    @property
    def mean(self) -> Floats:
        return self.weights @ self.draws

    @property
    def median(self) -> Floats:
        # Coming from both sides averages the middle two of an even number of equal weights.
        sides = [
            [weighted_quantile(s * x, self.weights, 0.5) * s for x in self.draws.T] for s in (1, -1)
        ]
        return np.mean(sides, axis=0)

    @cached_property
    def covariance(self) -> Floats:
        centred = self.draws - self.mean
        return (
            (centred.T * self.weights)
            @ centred
            / max(1 - float(self.weights @ self.weights), 1e-12)
        )

    @cached_property
    def root(self) -> Floats:
        """A square root of the covariance, with no column for a direction that does not vary."""
        spread = np.where(np.ptp(self.draws, axis=0) > 0, np.sqrt(np.diag(self.covariance)), 0.0)
        unit = np.where(spread > 0, spread, np.inf)
        values, vectors = np.linalg.eigh(self.covariance / np.outer(unit, unit))
        return spread[:, None] * vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12])

    def density(self, points: Floats, root: Floats) -> Floats:
        """A mixture of normals, ``draw + root @ standard normal``, up to a constant factor."""
        lengths = np.maximum(np.linalg.norm(root, axis=1), 1e-300)
        to_standard = np.linalg.pinv(root / lengths[:, None]).T / lengths[:, None]
        to_standard[~root.any(axis=1)] = 0.0
        centres = self.draws @ to_standard
        return np.array(
            [
                self.weights @ np.exp(-((centres - x) ** 2).sum(axis=1) / 2)
                for x in points @ to_standard
            ]
        )
