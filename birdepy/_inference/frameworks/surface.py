"""The maximum of a noisy likelihood, as that of a smooth surface through many of its values.

The surface is the scheme's sketch, which follows the likelihood's bent ridges, plus a quadratic
that least squares fit to what the sketch misses. Each round scatters points over the surface's
own peak, runs the particles there, and fits again, until the peak stays put.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._engines.particles.objective import ParticleLikelihood
from ..._models.parameters import ParameterSpace
from ..._optimise.newton import Point, minimise
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.options import Options
from ..schemes.particles import ParticleSettings, Runs
from ..schemes.scheme import Scheme
from ..search import local_optimum, search, settled_spreads
from ..starts import typical_sizes
from .framework import Fit, Framework, Run

_TEMPERATURE = 1.5  # The points reach beyond the limits of an interval.
_FIRST_SWEEPS, _SWEEPS, _MOST_ROUNDS = 25, 8, 14
_LEAST_POINTS, _POINTS_A_TERM = 40, 3  # In a round.
_SETTLED, _CALM_ROUNDS = 0.1, 3  # A gain in log-likelihood, and the rounds in a row with less.
_NOISY, _MOST_PARTICLES = 0.7, 16_000
_DEEPEST = 12.0  # A value so far below the best says little of the peak.
_RIDGE = 0.3  # Draws the surface toward the sketch, where the points are silent.
_UNSETTLED = (
    "The particles' likelihood has no clear peak. Raise particles=, fix a parameter with known_p, "
    'or use framework="bayes".'
)


class Surface(Objective):
    """Its terms are the sketch's, and one more. Beyond the points it rises steeply."""

    def __init__(self, sketch: Objective, points: Floats, values: Floats) -> None:
        super().__init__(sketch.space)
        self._sketch, self._moving = sketch, np.ptp(points, axis=0) > 0
        self.weights, self.grain = np.append(sketch.weights, 1.0), max(sketch.grain, 3.0)
        self._centre, own = points.mean(axis=0), points[:, self._moving]
        scales = own.std(axis=0)
        _, spreads, axes = np.linalg.svd((own - own.mean(axis=0)) / scales, full_matrices=False)
        self._whitening = axes.T / scales[:, None] * len(own) ** 0.5 / np.maximum(spreads, 1e-12)
        # It is 0 if the bounds hold every unknown.
        self._radius = max(np.linalg.norm(self._scores(points), axis=1).max(), 1e-12)
        sketched = sketch.many(points)
        self._level = sketched.min()
        design = np.column_stack([self._features(self._scores(points)), sketched - self._level])
        # Low values are the noisiest, and the quadratic's misfit is largest there.
        trust = 1 / (1 + (values.max() - values) / 3)
        ridge = _RIDGE * np.eye(design.shape[1])[1:]
        rows = np.vstack([design * trust[:, None], ridge])
        misses = np.append((-values - sketched) * trust, np.zeros(len(ridge)))
        *self._quadratic, self._stretch = np.linalg.lstsq(rows, misses, rcond=None)[0]
        self._stretch = max(self._stretch, -0.9)

    def _scores(self, points: Floats) -> Floats:
        return (points - self._centre)[:, self._moving] @ self._whitening

    @staticmethod
    def _features(scores: Floats) -> Floats:
        padded = np.column_stack([np.ones(len(scores)), scores])
        return np.multiply(*(padded[:, side] for side in np.triu_indices(padded.shape[1])))

    def excess(self, points: Floats) -> Floats:
        """How far each is beyond the points that were run, in their standard deviations."""
        return np.maximum(np.linalg.norm(self._scores(points), axis=1) - self._radius, 0.0)

    def is_guessed(self, param: Floats) -> bool:
        return bool(self.excess(param[self._sketch.space.free][None])[0] > 0)

    def each(self, points: Floats) -> Floats:
        if self.space.free.size < self._centre.size:  # A profile of the capacity solves for one.
            return super().each(points)
        return self._each(points)

    def _each(self, points: Floats) -> Floats:
        scores, excess = self._scores(points), self.excess(points)
        scores *= self._radius / (self._radius + excess[:, None])
        own = self._features(scores) @ self._quadratic - self._stretch * self._level + excess**2
        return np.column_stack([(1 + self._stretch) * self._sketch.each(points), own])

    def _terms(self, param: Floats) -> Floats:
        return self._each(param[self._sketch.space.free][None])[0]


def _scattered(objective: Objective, x: Floats, sweeps: int, rng: np.random.Generator) -> Floats:
    """The points after some stretch moves (Goodman and Weare 2010) on the tempered likelihood."""
    space, x = objective.space, x.copy()
    costs, size = objective.many(x), np.sum(~space.is_fixed)
    for sweep in range(2 * sweeps):
        own = np.arange(sweep % 2, len(x), 2)
        others = x[rng.choice(np.arange(1 - sweep % 2, len(x), 2), own.size)]
        stretches = rng.uniform(3**-0.5, 3**0.5, own.size) ** 2
        trials, found = others + stretches[:, None] * (x[own] - others), np.full(own.size, np.inf)
        if (is_allowed := _allowed(space, trials)).any():
            found[is_allowed] = objective.many(trials[is_allowed])
        with np.errstate(invalid="ignore"):
            gains = (size - 1) * np.log(stretches) + (costs[own] - found) / _TEMPERATURE
        moves = np.log(rng.random(own.size)) < gains
        x[own[moves]], costs[own[moves]] = trials[moves], found[moves]
    return x[np.isfinite(costs)]


def _allowed(space: ParameterSpace, points: Floats) -> np.ndarray:
    is_inside = (space.clip(points) == points).all(axis=1)
    return is_inside & [space.satisfies_constraints(x, 1e-7) for x in points]


def _near(space: ParameterSpace, start: Point, count: int, rng: np.random.Generator) -> Floats:
    steps = 0.003 * np.maximum(np.abs(start.x), start.typical) * ~space.is_fixed
    points = start.x + steps * rng.standard_normal((20 * count, start.x.size))
    return points[_allowed(space, points)][:count]


def _climb(
    likelihood: ParticleLikelihood, sketch: Objective, start: Point, settings: ParticleSettings
) -> Runs:
    """From the sketch's optimum."""
    size, rng = int(np.sum(~sketch.space.is_fixed)), np.random.default_rng(settings.seed)
    count = max(_LEAST_POINTS, _POINTS_A_TERM * (size + 1) * (size + 2) // 2)
    x = _scattered(sketch, _near(sketch.space, start, count, rng), _FIRST_SWEEPS, rng)
    points, values, peak, calm, particles = x[:0], np.empty(0), start, 0, settings.searching
    for _ in range(_MOST_ROUNDS):
        found, errors = np.transpose(
            [(one.value, one.error) for one in likelihood.passes(x, particles)]
        )
        points, values = np.vstack([points, x]), np.append(values, found)
        is_noisy = np.median(errors[np.argsort(-found)[: len(x) // 2]]) > _NOISY
        particles *= 1 + (is_noisy and not settings.is_given and particles < _MOST_PARTICLES)
        if np.isfinite(values).sum() < count // 2:
            continue
        ranked = np.sort(values[np.isfinite(values)])[::-1]
        is_kept = values >= min(ranked[0] - _DEEPEST, ranked[:count][-1])
        points, values = points[is_kept], values[is_kept]
        surface = Surface(sketch, points, values)
        before = Point(peak.x, surface(peak.x), start.typical)
        peak = minimise(surface, before, tolerance=1e-3, iterations=30)
        is_calm = before.value - peak.value < _SETTLED and not surface.excess(peak.x[None]).any()
        if (calm := (calm + 1) * is_calm) == _CALM_ROUNDS:
            break
        x = _scattered(surface, x, _SWEEPS, rng)
    if peak is start:
        raise ValueError(
            f"No particle gives the counts, even among {particles:,}, near the parameters that "
            "suit them best. Allow for count_error, or leave likelihood out."
        )
    return Runs(points.tolist(), values.tolist(), peak.x.tolist(), int(particles), calm > 0)


class ParticleMaximisation(Framework):
    """Maximum likelihood by particles. Its objective is the surface, which the data keep."""

    needs_censuses = False

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        self.method = self._read_likelihood(options, data)
        if space.is_stepped.any() or any(rule.is_equality for rule in space.constraints):
            raise ValueError(
                'likelihood="particle" does not work with an equality in con, or an unknown that '
                "takes whole values. Use known_p."
            )

    def _runs(self, data: Any, space: ParameterSpace, guess: Floats | None = None) -> Runs:
        if not (runs := data.runs_for(space)):
            sketch = data.sketch(space)
            start = search(sketch, data, guess, None, np.random.default_rng(0))[0].point
            runs = _climb(data.particle_likelihood(space), sketch, start, data.particles)
            data.keep_runs(space, runs)
        return runs

    def objective(self, data: Scheme, space: ParameterSpace) -> Surface:
        runs = self._runs(data, space)
        return Surface(data.sketch(space), np.array(runs.points), np.array(runs.values))

    def fit(self, data: Any, space: ParameterSpace, guess: Floats | None, run: Run) -> Fit:
        runs = self._runs(data, space, guess)
        surface, x = self.objective(data, space), np.array(runs.peak)
        start = Point(x, surface(x), typical_sizes(space, x, data))
        optimum = settled_spreads(surface, data, local_optimum(surface, start))
        fit, x = self.conclude(surface, optimum, x), optimum.point.x
        count = max(
            data.particles.reporting, runs.particles * (1 if data.particles.is_given else 4)
        )
        value, notes = data.particle_likelihood(space, count).report(x)
        gap = abs(value + optimum.point.value)
        if not runs.has_settled or surface.excess(x[None]).any() or gap > 1 + 3 * value.val_se:
            return replace(fit, value=value, notes=notes, success=False, message=_UNSETTLED)
        return replace(fit, value=value, notes=notes)
