"""Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012).

Each round draws from a mixture fitted to all earlier draws, and every draw is weighted against the
average of all rounds' mixtures. The mean weight is the integral of the target.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...._support import checks
from ...._support.arrays import Floats
from .mixture import Mixture, effective_size

_LEAST_ROUND, LEAST_POINTS = 30, 14  # For each dimension: draws, and effective ones to fit to.
_MOST_ESS = 10**6
_NEGLIGIBLE = 10.0  # In logs: a search that found so much less mass than another is dropped.
_LEAST_SHARE = 0.1  # Of the others, beside the best, as the masses are rough.

LogDensity = Callable[[Floats], Floats]  # At each row.


def check_ess(name: str, value: Any) -> int:
    if (ess := checks.whole(name, value, least=20)) > _MOST_ESS:
        raise ValueError(f"{name} may be at most {_MOST_ESS:,}; got {value!r}.")
    return ess


class Sample(NamedTuple):
    points: Floats
    log_weights: Floats
    log_targets: Floats

    @property
    def weights(self) -> Floats:
        """These sum to 1, or are all 0 if the target was 0 at every point."""
        total = np.logaddexp.reduce(self.log_weights)
        return np.exp(self.log_weights - total) if total > -np.inf else np.zeros(len(self.points))

    @property
    def ess(self) -> float:
        return effective_size(self.weights) if self.weights.any() else 0.0

    @property
    def log_integral(self) -> float:
        return float(np.logaddexp.reduce(self.log_weights) - math.log(len(self.points)))


def tempered(log_weights: Floats, least: float) -> Floats:
    """The weights to the highest power, up to 1, that leaves `least` effective points."""
    logs, low, high = log_weights - log_weights.max(), -60.0, 0.0
    if effective_size(np.exp(logs)) >= least:
        return np.exp(logs)
    for _ in range(12):
        middle = (low + high) / 2
        is_even = effective_size(np.exp(math.exp(middle) * logs)) >= least
        low, high = (middle, high) if is_even else (low, middle)
    return np.exp(math.exp(low) * logs)


def improved(proposal: Mixture, sample: Sample, rng: np.random.Generator) -> Mixture:
    """A proposal closer to the target, or a wider one if hardly any point has hit it."""
    size = sample.points.shape[1]
    if np.isfinite(sample.log_weights).sum() < 3 * size + 2:
        return proposal.widened(1.3)
    least = LEAST_POINTS * max(size, 2)
    return Mixture.fitted(sample.points, tempered(sample.log_weights, least), rng)


def sample_until(
    log_target: LogDensity,
    proposal: Mixture,
    wanted: float,
    most: int,
    rng: np.random.Generator,
    advance: Callable[[float], object] = lambda ess: None,
    refit: Callable[[Mixture, Sample, np.random.Generator], Mixture] = improved,
) -> tuple[Sample, Mixture]:
    """Draw until the effective size is `wanted`, or `most` are drawn. Also the last proposal."""
    size = proposal.centres.shape[1]
    points, targets, proposed = np.empty((0, size)), np.empty(0), np.empty(0)
    rounds: list[tuple[float, Mixture]] = []
    least = count = _LEAST_ROUND * max(size, 4)
    while True:
        fresh = proposal.draw(count, rng)
        earlier = np.full(count, -np.inf)
        for log_count, one in rounds:
            earlier = np.logaddexp(earlier, log_count + one.log_density(fresh))
        rounds.append((math.log(count), proposal))
        points, targets = np.vstack([points, fresh]), np.append(targets, log_target(fresh))
        latest = math.log(count) + proposal.log_density(points)
        proposed = np.logaddexp(np.append(proposed, earlier), latest)
        sample = Sample(points, targets - proposed + math.log(len(points)), targets)
        advance(ess := sample.ess)
        if ess >= wanted or len(points) >= most:
            return sample, proposal
        proposal = refit(proposal, sample, rng)
        # Rounds grow once the proposal is good, and the last is just long enough.
        needed = (wanted / max(ess, 1.0) - 1) * len(points)
        count = int(max(min(needed, max(2 * ess, least, len(points) / 10)), least / 3))


def explore(
    log_target: LogDensity,
    firsts: list[Mixture],
    wanted: float,
    most: int,
    rng: np.random.Generator,
) -> tuple[Sample, Mixture]:
    """Search from each first proposal. The best sample, and a proposal for all that was found."""
    ends = [sample_until(log_target, first, wanted, most, rng) for first in firsts]
    masses = np.array([sample.log_integral for sample, _ in ends])
    kept = np.flatnonzero(masses >= masses.max() - _NEGLIGIBLE)
    shares = np.fmax(
        np.exp(np.nan_to_num(masses[kept]) - np.nan_to_num(masses.max())), _LEAST_SHARE
    )
    parts = [improved(ends[index][1], ends[index][0], rng) for index in kept]
    return ends[np.argmax(masses)][0], Mixture.joined(parts, shares / shares.sum())
