"""How ABC proposes parameters and scores them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Ints
from ..._core.diagnostics import Explosion
from ..._core.observations import Observations
from ..._core.parameters import ParameterSpace
from ..._core.threads import never_stop
from ..._simulation.methods import make_sampler
from ..impossible import blocked_steps
from .particles import Particles

PROPOSALS_PER_TASK = 25
_TRIES_PER_PROPOSAL = 10**5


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
