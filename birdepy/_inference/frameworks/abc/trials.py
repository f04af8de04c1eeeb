"""How ABC proposes parameters and scores them."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._data.transitions import Transitions
from ...._models.parameters import ParameterSpace
from ...._simulation.methods import make_sampler
from ...._support.arrays import Floats, Ints
from ...._support.diagnostics import Explosion, Note, UsageWarning
from ...._support.threads import never_stop
from ...schemes.impossible import blocked_steps
from .particles import Particles

PROPOSALS_PER_TASK = 25
_TRIES_PER_PROPOSAL = 10**5
_PAIRS = 40
_HOPELESS_NANS = 200  # Fewer might all come from a wide prior's populations that died out.


def euclidean(observed: Ints, simulated: Ints) -> float:
    misses = (observed - simulated).astype(float)
    return math.sqrt(misses @ misses)


@dataclass
class DistanceTally:
    """How often the distance was a number, and how often NaN."""

    defined: int = 0
    undefined: int = 0

    def screen(self, distances: Floats) -> Floats:
        """The distances with NaN as inf, which rejects the proposal; an error if all are NaN."""
        self.defined += int(np.isfinite(distances).sum())
        self.undefined += int(np.isnan(distances).sum())
        if self.undefined >= _HOPELESS_NANS and not self.defined:
            raise ValueError(
                f"distance gave NaN for all of the first {self.undefined} simulations. It must "
                "return a number for any two arrays of counts, zeros included."
            )
        return np.where(np.isnan(distances), np.inf, distances)

    def notes(self) -> list[Note]:
        text = (
            f"distance gave NaN for {self.undefined} of {self.undefined + self.defined} "
            "simulations. Those proposals were rejected, which may bias the posterior."
        )
        return [Note(UsageWarning, text)] if self.undefined else []


@dataclass(frozen=True)
class Trials:
    """Proposes parameters, simulates every transition once, and measures the distance."""

    data: Transitions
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
                x = space.lower + (space.upper - space.lower) * rng.random(space.lower.size)
            else:
                x = parents.draws[rng.choice(parents.weights.size, p=parents.weights)]
                x = x + np.sqrt(2) * parents.root @ rng.standard_normal(parents.root.shape[1])
            if (x == space.clip(x)).all() and space.satisfies_constraints(x):
                return x
        raise ValueError(
            f"None of {_TRIES_PER_PROPOSAL} proposals satisfied con within p_bounds: an acceptance "
            f"rate below {1 / _TRIES_PER_PROPOSAL:g}. Loosen con, or narrow p_bounds."
        )

    def _simulate(self, draws: Floats, rng: np.random.Generator) -> Iterator[Ints | None]:
        """For each draw the end of each transition, or None if it cannot make them or explodes."""
        data, model, params = self.data, self.space.model.birth_death, self.space.expand(draws)
        limits = self.tau, self.max_events, 100.0 * data.top + 1e5  # That size is hopeless.
        for param, is_blocked in zip(params.T.copy(), blocked_steps(model, params, data)):
            sampler, ends = make_sampler(self.method, model, param, *limits), None
            if not is_blocked.any():
                with suppress(Explosion):
                    ends = sampler.step(data.starts, data.intervals, rng, never_stop())
            yield ends

    def _measure(self, observed: Ints | None, simulated: Ints | None) -> float:
        if observed is None or simulated is None:
            return np.inf
        distance = self.distance(observed.copy(), simulated.copy())
        if distance is None or np.size(distance) != 1:
            raise TypeError(f"distance must return one number; it gave {distance!r}.")
        return float(np.ravel(distance)[0])

    def __call__(self, seed: np.random.SeedSequence) -> tuple[Floats, Floats]:
        """One task's proposals and their distances, infinite if impossible or exploding."""
        rng = np.random.default_rng(seed)
        draws = np.array([self._propose(rng) for _ in range(PROPOSALS_PER_TASK)])
        distances = [self._measure(self.data.ends, ends) for ends in self._simulate(draws, rng)]
        return draws, np.array(distances)

    def resemblance(self, particles: Particles, rng: np.random.Generator) -> float:
        """How often a simulation is as close to the data as to a second one; ideally a half."""
        draws = particles.draws[rng.choice(len(particles.draws), _PAIRS, p=particles.weights)]
        wins, simulated = [], self._simulate(draws.repeat(2, axis=0), rng)
        for first, second in zip(simulated, simulated):
            distances = self._measure(self.data.ends, first), self._measure(second, first)
            to_data, to_second = np.where(np.isnan(distances), np.inf, distances)
            wins.append(to_data <= to_second)
        return float(np.mean(wins))
