"""Framework "abc": approximate Bayesian computation by population Monte Carlo.

The prior is uniform within the bounds and constraints. Thresholds are given, or follow
Simola et al. (2021).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...._models.parameters import ParameterSpace
from ...._optimise.newton import Point
from ...._simulation.methods import SIMULATORS, TAU
from ...._simulation.sampler import MAX_EVENTS
from ...._support import checks, seeds
from ...._support.arrays import Floats
from ...._support.diagnostics import Note, UncertaintyWarning
from ...._support.options import Check, Options, one_of
from ...._support.progress import progress
from ...._support.workers import map_workers
from ...schemes.scheme import Scheme
from ...uncertainty import certain_where_fixed
from ..framework import Fit, Framework, Run
from .particles import Particles
from .trials import PROPOSALS_PER_TASK, DistanceTally, Trials, euclidean

_TRIES_PER_DRAW = 10**4
_MOST_TASKS = 100  # In one round.
_LEAST_RESEMBLANCE = 0.05
_UNLIKE = (
    "Counts simulated from the ABC draws are much closer to each other than to the data, so the "
    "posterior is unreliable. The default distance favours rates too low to make the noise in the "
    'data. Fix the birth or the death rate with known_p, or use framework="dnm".'
)


def _check_thresholds(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return checks.label(name, value, ["dynamic"])
    return [
        np.inf if eps == np.inf else checks.non_negative(name, eps)
        for eps in checks.vector(name, value)
    ]


ABC_OPTIONS: dict[str, Check] = {
    "eps_abc": _check_thresholds,
    "max_its": checks.whole,
    "max_q": checks.positive,
    "eps_change": checks.non_negative,
    "gam": checks.whole,
    "method": one_of(SIMULATORS),
    "distance": checks.function,
    "stat": one_of(["mean", "median"]),
}


class _ThresholdNotMet(ValueError):
    pass


def _gather(
    trials: Trials, tally: DistanceTally, wanted: int, threshold: float, run: Run, label: str
) -> Particles:
    """The first `wanted` proposals within `threshold`, with importance weights.

    The size of each round depends only on earlier results, never on the number of workers.
    """
    draws, distances = [], []
    found = tries = 0
    with progress(run.display, label, wanted) as advance:
        while found < wanted:
            if tries >= _TRIES_PER_DRAW * (found + 1):
                raise _ThresholdNotMet(
                    f"Only {found} of {tries} proposals came within the threshold {threshold:.6g}, "
                    f"an acceptance rate below {(found + 1) / tries:.1g}. Raise eps_abc, or narrow "
                    "p_bounds."
                )
            expected = (wanted - found) * (tries + 1) / (found + 1)
            tasks = seeds.spawn(run.rng, min(math.ceil(expected / PROPOSALS_PER_TASK), _MOST_TASKS))
            for proposed, raw in map_workers(trials, tasks, run.n_jobs):
                measured = tally.screen(raw)
                accepted = np.flatnonzero(measured <= threshold)[: wanted - found]
                draws.append(proposed[accepted])
                distances.append(measured[accepted])
                found, tries = found + accepted.size, tries + measured.size
                advance(accepted.size)
    kept, parents = np.concatenate(draws), trials.parents
    weights = (
        np.ones(wanted) if parents is None else 1 / parents.density(kept, np.sqrt(2) * parents.root)
    )
    return Particles(kept, weights / weights.sum(), np.concatenate(distances))


def _quantile_level(latest: Particles, previous: Particles) -> float:
    """The reciprocal of the largest ratio of the two densities, smoothed alike."""
    effective = 1 / (latest.weights @ latest.weights)
    root = latest.root * effective ** (-1 / (latest.root.shape[1] + 4))  # Scott's rule.
    ratios = previous.density(latest.draws, root) / latest.density(latest.draws, root)
    # An outlying draw says little about a ratio, so the extreme twentieth is set aside.
    return float(min(np.quantile(ratios, 0.05), 1.0))


class ApproximateBayes(Framework):
    """Accepts the parameters whose simulated transitions come close to those observed."""

    is_likelihood = is_direct = False
    is_posterior = True

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        if open_ended := space.named(~np.isfinite(space.upper - space.lower)):
            raise ValueError(
                f"ABC's prior is uniform on p_bounds, so they must be finite; those of "
                f"{open_ended} are not."
            )
        if any(constraint.is_equality for constraint in space.constraints):
            raise ValueError(
                "ABC's acceptance rate under an equality in con is 0. Build it into a custom "
                'model, or use framework="dnm".'
            )
        self.method = options.get("method", "gwa")
        self._tau, self._max_events = options.get("tau"), options.get("max_events", MAX_EVENTS)
        self._distance: Callable[..., Any] = options.get("distance", euclidean)
        self._size = checks.whole("k", options.get("k", 100), least=2)
        self._stat = options.get("stat", "mean")
        self._thresholds = options.get("eps_abc", "dynamic")
        self._iterations = options.get("max_its", 3)
        if self._thresholds == "dynamic":
            self._oversampling, self._max_q = options.get("gam", 5), options.get("max_q", 0.99)
            self._least_change = options.get("eps_change", 5) / 100
        else:
            self._iterations = len(self._thresholds)

    def _start_dynamically(
        self, trials: Trials, tally: DistanceTally, run: Run
    ) -> tuple[Particles, Particles, float]:
        """A sample of the prior, the part of it within the first threshold, and that threshold."""
        size = self._size
        prior = _gather(trials, tally, size * self._oversampling, np.inf, run, "ABC 1")
        threshold = min(np.sort(prior.distances)[size - 1], np.finfo(float).max)
        within = np.flatnonzero(prior.distances <= threshold)[:size]
        if within.size < size:  # Most proposals exploded.
            first = _gather(trials, tally, size, threshold, run, "ABC 1")
            return prior, first, float(first.distances.max())
        first = Particles(prior.draws[within], np.full(size, 1 / size), prior.distances[within])
        return prior, first, float(threshold)

    def _iterate(
        self, trials: Trials, tally: DistanceTally, run: Run, history: list[Particles]
    ) -> str:
        """Add to `history` until it is time to stop, and say why."""
        is_dynamic = self._thresholds == "dynamic"
        if is_dynamic:
            previous, first, threshold = self._start_dynamically(trials, tally, run)
            history.append(first)
        while len(history) < self._iterations:
            if is_dynamic:
                level = _quantile_level(history[-1], previous)
                if self._oversampling == len(history) == 1:  # The first round was the whole prior.
                    level = 0.5
                following = float(np.quantile(history[-1].distances, level))
                if len(history) >= 2 and level > self._max_q:
                    return "the posterior had settled (max_q)"
                if following >= threshold * (1 - self._least_change):
                    return "the threshold would have fallen too little (eps_change)"
                previous, threshold = history[-1], following
            else:  # A given threshold must be beaten, unless it is zero.
                threshold = float(np.nextafter(self._thresholds[len(history)], 0))
            parents = history[-1] if history else None
            label = f"ABC {len(history) + 1}"
            history.append(
                _gather(replace(trials, parents=parents), tally, self._size, threshold, run, label)
            )
        return "that many were asked for"

    def fit(self, data: Scheme, space: ParameterSpace, guess: Floats | None, run: Run) -> Fit:
        shortest = float(data.transitions.intervals.min())
        # The floor matters only in tiny units of time, where a fit would otherwise never end.
        tau = self._tau or max(min(TAU, shortest / 10), shortest / 1000)
        trials = Trials(
            data.transitions, space, self.method, tau, self._max_events, self._distance, None
        )
        history: list[Particles] = []
        tally = DistanceTally()
        try:
            reason, success = f"{self._iterate(trials, tally, run, history)}.", True
        except _ThresholdNotMet as error:
            if not history:
                raise
            reason, success = f"the next could not be completed. {error}", False
        estimates = [space.clip(getattr(particles, self._stat)) for particles in history]
        x = estimates[-1]
        is_unlike = trials.resemblance(history[-1], run.rng) < _LEAST_RESEMBLANCE
        return Fit(
            Point(x, np.nan, np.maximum(np.abs(x), 1e-3 * (space.upper - space.lower))),
            (space.lower + space.upper) / 2,
            None,
            success,
            f"ABC stopped after {len(history)} iteration(s), as {reason}",
            certain_where_fixed(history[-1].covariance, space),
            np.zeros(x.size, dtype=bool),
            notes=tally.notes() + ([Note(UncertaintyWarning, _UNLIKE)] if is_unlike else []),
            iterations=estimates,
            samples=[particles.draws for particles in history],
            sample_weights=[particles.weights for particles in history],
        )
