"""Weighted draws of the parameters, and how ABC proposes and scores new ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.diagnostics import Explosion
from .._core.observations import Observations
from .._core.parameters import ParameterSpace
from .._core.workers import never_stop
from .._simulation.methods import make_sampler
from .guesses import blocked_steps

PROPOSALS_PER_TASK = 25
_TRIES_PER_PROPOSAL = 10**5


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """The smallest value with at least `level` of the weight at or below it."""
    order = np.argsort(values)
    position = np.searchsorted(np.cumsum(weights[order]), level * weights.sum() * (1 - 1e-12))
    return float(values[order[min(position, values.size - 1)]])


@dataclass(frozen=True)
class Particles:
    """Draws, one row each, with weights that sum to 1."""

    draws: Floats
    weights: Floats
    distances: Floats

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


def euclidean(observed: Ints, simulated: Ints) -> float:
    return float(np.linalg.norm((observed - simulated).astype(float)))


@dataclass(frozen=True)
class Trials:
    """Proposes parameters, simulates every transition once, and measures the distance."""

    data: Observations
    space: ParameterSpace
    method: str
    tau: float
    max_events: int
    distance: Callable[[Ints, Ints], Any]
    parents: Particles | None  # None draws from the prior.

    def _propose(self, rng: np.random.Generator) -> Floats:
        space, parents = self.space, self.parents
        for _ in range(_TRIES_PER_PROPOSAL):
            if parents is None:
                x = rng.uniform(space.lower, space.upper)
            else:
                x = parents.draws[rng.choice(parents.weights.size, p=parents.weights)]
                x = x + np.sqrt(2) * parents.root @ rng.standard_normal(parents.root.shape[1])
            if (x == space.clip(x)).all() and space.satisfies_constraints(x):
                return x
        raise ValueError(
            f"None of {_TRIES_PER_PROPOSAL} proposals satisfied con within p_bounds: an acceptance "
            f"rate below {1 / _TRIES_PER_PROPOSAL:g}. Loosen con, or narrow p_bounds."
        )

    def __call__(self, seed: np.random.SeedSequence) -> tuple[Floats, Floats]:
        """One task's proposals and their distances, infinite if impossible or exploding."""
        rng, data = np.random.default_rng(seed), self.data
        draws = np.array([self._propose(rng) for _ in range(PROPOSALS_PER_TASK)])
        distances = np.full(len(draws), np.inf)
        hopeless = 100.0 * max(data.starts.max(), data.ends.max()) + 1e5
        for index, x in enumerate(draws):
            param = self.space.expand(x)
            if blocked_steps(self.space.model, param, data).any():
                continue
            sampler = make_sampler(
                self.method, self.space.model, param, self.tau, self.max_events, hopeless
            )
            try:
                simulated = sampler.step(data.starts, data.intervals, rng, never_stop())
            except Explosion:
                continue
            distance = self.distance(data.ends.copy(), simulated)
            if distance is None or np.size(distance) != 1:
                raise TypeError(f"distance must return one number; it gave {distance!r}.")
            distances[index] = np.ravel(distance)[0]
        return draws, np.where(np.isnan(distances), np.inf, distances)
