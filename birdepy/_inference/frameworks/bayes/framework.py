"""Framework "bayes": the posterior and the evidence, by importance sampling.

The proposal is first tuned on the scheme's sketch of the likelihood, which is cheap. Every draw
that is kept is weighted by the likelihood itself.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ...._models.parameters import ParameterSpace
from ...._optimise.newton import Point
from ...._optimise.objective import Objective
from ...._support.arrays import Floats
from ...._support.options import Check, Options
from ...._support.progress import progress
from ...._support.workers import map_workers
from ...schemes.scheme import Scheme
from ...starts import starting_points
from ...uncertainty import certain_where_fixed
from ..abc.particles import Particles
from ..framework import Fit, Framework, Run
from .laws import check_priors
from .magnitudes import felt_magnitudes
from .mixture import Mixture
from .priors import Prior, given_laws
from .response import toward_peak
from .sampler import Sample, check_ess, explore, sample_until
from .scales import Units

BAYES_OPTIONS: dict[str, Check] = {"priors": check_priors, "ess": check_ess}
_ESS, _ESS_OF_FILTER = 2000, 500
_SKETCH_ESS, _MOST_SKETCHES = 50, 1500  # For each dimension.
_DRAWS_PER_ESS, _LEAST_MOST_DRAWS = 12, 2000
_ENOUGH = 0.5  # Of the effective size that was asked for.
_FIRST_DRAWS, _NARROWER, _FRESH_STARTS = 1000, 0.02, 3
_PER_TASK = 150  # Draws. Each task starts afresh, so no result depends on the number of workers.


def _costs(make: Callable[[], Objective], x: Floats) -> Floats:
    return make().many(x)


def _in_tasks(make: Callable[[], Objective], space: ParameterSpace, run: Run, x: Floats) -> Floats:
    """Minus the log-likelihoods. Neighbours in noise go together, as they can share a grid."""
    noises = [k for k, kind in enumerate(space.kinds) if kind.is_spread] or [0]
    order, costs = np.argsort(x[:, noises[0]], kind="stable"), np.empty(len(x))
    tasks = np.array_split(x[order], math.ceil(len(x) / _PER_TASK))
    costs[order] = np.concatenate(list(map_workers(partial(_costs, make), tasks, run.n_jobs)))
    return costs


def _log_posterior(prior: Prior, costs: Callable[[Floats], Floats], w: Floats) -> Floats:
    x, log_slope = prior.scales.to_unknowns(w)
    logs = prior.log_density(x)
    if (allowed := logs > -np.inf).any():
        logs[allowed] += log_slope[allowed] - costs(x[allowed])
    return logs


def _first_proposals(prior: Prior, default: Prior, rng: np.random.Generator) -> list[Mixture]:
    """One like the narrower of the prior and the default one, in each coordinate.

    If those differ, a second is like the default one, as the counts may overrule a narrow prior.
    """
    quartiles = []
    for source in (prior, default):
        w = prior.scales.from_unknowns(source.draw(_FIRST_DRAWS, rng))
        if len(w := w[np.isfinite(w).all(axis=1)]) > 20:
            quartiles.append(np.quantile(w, [0.25, 0.5, 0.75], axis=0))
    if not quartiles:
        raise ValueError("The priors leave almost nothing that con allows. Give priors within it.")
    low, middle, high = np.swapaxes(quartiles, 0, 1)
    chosen = np.argmin(high - low, axis=0), np.arange(low.shape[1])
    shapes = [(middle[chosen], (high - low)[chosen]), (middle[-1], (high - low)[-1])]
    return [
        Mixture(np.ones(1), centre[None], np.diag(width / 1.35)[None])
        for centre, width in shapes[: 1 if prior is default else 2]
    ]


def _near(x: Floats, prior: Prior, wide: Mixture) -> Mixture:
    """`wide`, drawn in about a point, in each coordinate that is not on a bound."""
    is_inside = np.isfinite(w := prior.scales.from_unknowns(x[None]))
    roots = np.where(is_inside, _NARROWER, 1.0) * wide.roots
    return Mixture(np.ones(1), np.where(is_inside, w, wide.centres), roots)


class Bayes(Framework):
    """Weighted draws from the posterior."""

    is_likelihood = is_direct = needs_censuses = False
    is_posterior = has_evidence = True

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        if any(constraint.is_equality for constraint in space.constraints):
            raise ValueError(
                'An equality in con has no prior mass, so it does not work with framework="bayes". '
                'Use known_p, build it into a custom model, or use framework="dnm".'
            )
        if space.is_fixed.all():
            raise ValueError("p_bounds leaves nothing to estimate. Use loglikelihood().")
        self.method = self._read_likelihood(options, data)
        self._given = given_laws(space, options.get("priors", {}))
        self._ess = options.get(
            "ess", _ESS_OF_FILTER if self.method == "filter" or not data.counting.is_exact else _ESS
        )

    def _sharpened(self, data: Scheme, space: ParameterSpace, x: Floats) -> Objective:
        return self.objective(data, space).sharpened(x)

    def priors(self, data: Scheme, space: ParameterSpace, guess: Floats | None) -> list[Prior]:
        """The prior in use, and the default one."""

        @cache
        def rough() -> Floats:
            start = starting_points(data.sketch(space), data, guess)[0]
            x = np.where(np.abs(start.x) > 1e-3 * start.typical, start.x, start.typical)
            x = felt_magnitudes(data.sketch(space), x)
            return x if guess is None else np.where(guess != 0, guess, x)

        units = Units.of(data.transitions, data.rough_scale)
        prior = Prior(space, units, self._given, rough)
        return [prior, Prior(space, units, {}, rough) if self._given else prior]

    def _sample(
        self, data: Scheme, space: ParameterSpace, priors: list[Prior], run: Run
    ) -> tuple[Sample, Objective]:
        """With the likelihood that weighed the draws."""
        prior, rng = priors[0], run.rng
        firsts = _first_proposals(prior, priors[1], rng)
        if data.types and data.counting.is_scaled:  # A wide search may settle on a wrong scale.
            best = starting_points(data.sketch(space), data, None)[0]
            firsts.append(_near(best.x, prior, firsts[0]))
        most, shown = max(_DRAWS_PER_ESS * self._ess, _LEAST_MOST_DRAWS), 0
        plain = (make := partial(self.objective, data, space))()
        if plain.needs_no_sketch:  # The search's own draws may then do.
            direct = partial(_log_posterior, prior, plain.many)
            sample, proposal = explore(direct, firsts[:1], self._ess, most // 2, rng)
            for _ in range(_FRESH_STARTS):  # Early draws that fell wide would spoil the weights.
                if sample.ess < _ENOUGH * self._ess:
                    sample, proposal = explore(direct, [proposal], self._ess, most // 2, rng)
            return sample, plain
        sketched = partial(_log_posterior, prior, data.sketch(space).many)
        size = int(np.sum(~space.is_fixed))
        rough, proposal = explore(sketched, firsts, _SKETCH_ESS * size, _MOST_SKETCHES * size, rng)
        centre = prior.scales.to_unknowns(rough.points[[np.argmax(rough.log_weights)]])[0][0]
        if rough.ess and np.isfinite(plain(centre)) and plain.sharpened(centre) is not plain:
            make = partial(self._sharpened, data, space, centre)
        target = partial(_log_posterior, prior, partial(_in_tasks, make, space, run))
        with progress(run.display, "Sampling", self._ess) as advance:

            def show(ess: float) -> None:
                nonlocal shown
                gain = max(min(int(ess), self._ess) - shown, 0)
                shown += gain
                advance(gain)

            sample = sample_until(target, proposal, self._ess, most, rng, show, toward_peak)[0]
        return sample, make()

    def fit(self, data: Scheme, space: ParameterSpace, guess: Floats | None, run: Run) -> Fit:
        priors = self.priors(data, space, guess)
        scales, share = priors[0].scales, priors[0].allowed_share(run.rng)
        sample, objective = self._sample(data, space, priors, run)
        if not sample.ess:
            raise ValueError(
                f"The counts are impossible under all {len(sample.points)} draws. "
                'Check priors and p_bounds, or see what framework="dnm" says.'
            )
        kept = sample.weights > 1e-12
        points, weights = sample.points[kept], sample.weights[kept] / sample.weights[kept].sum()
        draws = Particles(scales.to_unknowns(points)[0], weights)
        # The medians of the parameters may lie off their ridge, but those of the scales do not.
        centre = scales.to_unknowns(Particles(points, weights).median[None])[0][0]
        if priors[0].log_density(centre[None])[0] == -np.inf or objective(centre) == np.inf:
            centre = draws.draws[np.argmax(weights)]
        with np.errstate(over="ignore"):  # A variance need not be finite.
            covariance = certain_where_fixed(draws.covariance, space)
        success = sample.ess >= _ENOUGH * self._ess
        message = f"{len(sample.points)} draws gave an effective sample size of {sample.ess:.0f}"
        advice = (
            f", not {self._ess}, so the posterior and the evidence are rough. Raise ess, or fix or "
            "narrow the parameters that the counts cannot separate."
        )
        return Fit(
            Point(centre, np.nan, np.where(centre == 0, 1.0, np.abs(centre))),
            centre,
            None,
            success,
            message + ("." if success else advice),
            covariance,
            np.zeros(centre.size, dtype=bool),
            notes=objective.doubts(centre) + priors[0].doubts(draws.draws, weights),
            samples=[draws.draws],
            sample_weights=[weights],
            evidence=(sample.log_integral - math.log(share), sample.ess),
        )
