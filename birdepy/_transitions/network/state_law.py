"""A state of several types that is known only in law."""

from functools import cache
from typing import NamedTuple, cast

import numpy as np

from ..._support.arrays import Floats, Ints
from ..law import Law

_NORMAL_POINTS = 512
_NORMAL_BINS, _NORMAL_REACH = 2000, 9.0


class StateLaw(NamedTuple):
    """Distinct states, a row each, and their masses."""

    states: Ints
    masses: Floats

    @classmethod
    def of_draws(cls, draws: Ints) -> "StateLaw":
        states, repeats = np.unique(draws, axis=0, return_counts=True)
        return cls(states, repeats / len(draws))

    @classmethod
    def of_masses(cls, states: Ints, masses: Floats) -> "StateLaw":
        """Those with a positive mass, which is scaled to sum to 1."""
        return cls(states[masses > 0], masses[masses > 0] / masses[masses > 0].sum())

    @property
    def mean(self) -> Floats:
        return self.masses @ self.states

    def draw(self, count: int, rng: np.random.Generator) -> Ints:
        """A state that is certain leaves `rng` as it is."""
        if len(self.states) == 1:
            return np.tile(self.states, (count, 1))
        return self.states[rng.choice(len(self.states), count, p=self.masses)]

    def of_sum(self, weights: Ints) -> Law:
        sizes = self.states[:, : len(weights)] @ weights * 1.0  # Hidden variables come last.
        edges = np.union1d(sizes, sizes + 1)
        return Law.of(edges, np.bincount(edges.searchsorted(sizes), self.masses).astype(float))

    def times(self, matrix: Ints) -> "StateLaw":
        """The law of the states times a matrix."""
        states, places = np.unique(self.states @ matrix, axis=0, return_inverse=True)
        return StateLaw(states, np.bincount(places.ravel(), self.masses).astype(float))

    def points(self) -> tuple[Floats, Floats]:
        return self.states * 1.0, self.masses

    def as_normal(self) -> "Normal":
        spread = self.states - self.mean
        return Normal(self.mean, spread.T * self.masses @ spread)


@cache
def _scores(variables: int) -> Floats:
    scores = np.random.default_rng(0).standard_normal((_NORMAL_POINTS // 2, variables))
    scores = np.linalg.qr(scores)[0] * len(scores) ** 0.5
    return np.vstack([scores, -scores])


class Normal(NamedTuple):
    """A normal law, rounded to whole sizes of 0 or more."""

    mean: Floats
    covariance: Floats

    def of_sum(self, weights: Ints) -> Law:
        from scipy.special import ndtr

        mean = float(weights @ self.mean)
        spread = max(float(weights @ self.covariance @ weights), 1e-6) ** 0.5
        reach = _NORMAL_REACH * spread + 1
        edges = np.unique(
            np.rint(np.linspace(max(mean - reach, 0), mean + reach + 1, _NORMAL_BINS))
        )
        return Law(edges, np.append(0.0, ndtr((edges[1:] - 0.5 - mean) / spread)))

    def scattered(self, scores: Floats | None = None) -> Floats:
        """Points with this mean and covariance: by default fixed ones, which need no seed."""
        values, vectors = np.linalg.eigh(self.covariance)
        scores = _scores(values.size) if scores is None else scores
        return self.mean + scores @ (vectors * np.sqrt(np.maximum(values, 0.0))).T

    def points(self) -> tuple[Floats, Floats]:
        return np.maximum(self.scattered(), 0.0), np.full(_NORMAL_POINTS, 1 / _NORMAL_POINTS)

    def as_states(self, hidden: int = 0) -> StateLaw:
        """The last variables, if `hidden`, are no whole numbers."""
        points, masses = self.points()
        if not hidden:
            return StateLaw.of_draws(np.rint(points).astype(np.int64))
        points[:, :-hidden] = np.rint(points[:, :-hidden])
        return StateLaw(cast(Ints, points), masses)
