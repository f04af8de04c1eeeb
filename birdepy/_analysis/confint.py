"""The public function `confint`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist

import numpy as np

from .._estimation.bootstrap import STUCK, bootstrap, stuck_on_bound
from .._estimation.frameworks.abc.particles import weighted_quantile
from .._estimation.frameworks.framework import Run
from .._estimation.problem import Problem
from .._estimation.result import EstimationResult
from .._estimation.search import local_optimum
from .._estimation.uncertainty import certain_where_fixed
from .._models.centring import centred_unknowns, reported, reported_covariance, uncentred
from .._models.equilibria import carrying_capacity
from .._models.parameters import ParameterSpace
from .._optimise.newton import Point
from .._support import checks, seeds
from .._support.arrays import Floats, Seed
from .._support.diagnostics import UncertaintyWarning, warn
from .._support.workers import collect
from .fits import Fitted, read_fit
from .normal_law import is_too_thin, root_of_fit
from .profile import Profile

Limits = list[tuple[float, float]]  # Of each unknown, and then of the capacity if there is one.


class _Unchosen(str):
    """A default label, told apart from the same label when the caller gives it."""


_UNCHOSEN = _Unchosen("profile")


def _capacity(space: ParameterSpace, x: Floats) -> float:
    return carrying_capacity(space.model, space.expand(x))


def _names(fit: Fitted) -> list[str]:
    space, x = fit.space, fit.x
    has_capacity = space.model.has_capacity or np.isfinite(_capacity(space, x))
    return space.names + ["capacity"] * bool(has_capacity)


def _values_and_errors(fit: Fitted) -> tuple[Floats, Floats]:
    """Of each name; the capacity's standard error is by the delta method."""
    problem, point = fit.problem, fit.point
    space, x, covariance = problem.space, point.x, fit.result.cov
    if not covariance.size and problem.framework.is_posterior:
        covariance = np.atleast_2d(
            np.cov(fit.result.samples[-1].T, aweights=fit.result.sample_weights[-1])
        )
    elif not covariance.size:
        objective = problem.framework.objective(problem.data, space)
        optimum = local_optimum(objective, point, move=False)
        covariance = problem.framework.covariance(objective, optimum)[0]
    covariance = certain_where_fixed(covariance, space)  # A stored fit may have NaN there.
    shown = reported(space, x)
    errors = np.sqrt(np.abs(np.diag(reported_covariance(space, x, covariance))))
    if len(_names(fit)) == x.size:
        return shown, errors
    shifts = 1e-8 * np.maximum(np.abs(x), 1e-300)
    capacity = _capacity(space, x)
    if fit.result.cov.size and np.isfinite(covariance).all() and is_too_thin(covariance):
        moves = 1e-3 * root_of_fit(fit).T
        changes = [_capacity(space, x + move) - _capacity(space, x - move) for move in moves]
        return np.append(shown, capacity), np.append(errors, np.linalg.norm(changes) / 2e-3)
    with np.errstate(invalid="ignore"):
        slopes = np.array([_capacity(space, y) - capacity for y in x + np.diag(shifts)]) / shifts
        slopes[space.is_fixed] = 0.0
        return np.append(shown, capacity), np.append(
            errors, np.sqrt(abs(slopes @ covariance @ slopes))
        )


def _lower_bounds(space: ParameterSpace) -> Floats:
    """Of the unknowns as they are reported."""
    for unknown in centred_unknowns(space):
        space = uncentred(space, unknown)
    return space.lower


def _wald(fit: Fitted, level: float, count: int, run: Run) -> Limits:
    space, (values, errors) = fit.space, _values_and_errors(fit)
    reach = NormalDist().inv_cdf((1 + level) / 2) * errors
    lacking = np.array(_names(fit))[np.isnan(errors)]
    if lacking.size:
        warn(
            UncertaintyWarning,
            f"There is no standard error for {', '.join(lacking)}, so the Wald limits are NaN. "
            'Use method="profile".',
        )
    low = np.maximum(values - reach, np.append(_lower_bounds(space), 0.0)[: values.size])
    high = np.minimum(values + reach, np.append(space.upper, np.inf)[: values.size])
    return list(zip(low.tolist(), high.tolist()))


def _bootstrap(fit: Fitted, level: float, count: int, run: Run) -> Limits:
    problem, point, draws = fit.problem, fit.point, fit.result.replicates
    if fit.result.samples:
        draws = fit.result.samples[-1]
    elif not len(draws):
        draws, _, notes = bootstrap(problem, point, fit.inseparable, count, run)
        for note in notes:
            warn(*note)
    if len(draws) < 2:
        return [(np.nan, np.nan)] * len(_names(fit))
    weights = fit.result.sample_weights[-1] if fit.result.samples else np.ones(len(draws))
    columns = list(reported(problem.space, draws).T)
    if len(_names(fit)) > point.x.size:  # A population that only declines has capacity 0.
        columns.append(np.fmax([_capacity(problem.space, x) for x in draws], 0.0))
    tail = (1 - level) / 2
    limits = [
        (weighted_quantile(c, weights, tail), weighted_quantile(c, weights, 1 - tail))
        for c in columns
    ]
    for meaningless, text in (
        (fit.inseparable, "The data cannot separate {}, so their limits are NaN."),
        (stuck_on_bound(draws, problem.space), STUCK),
    ):
        if meaningless.any():
            warn(UncertaintyWarning, text.format(problem.space.named(meaningless)))
        for index in np.flatnonzero(meaningless):
            limits[index] = np.nan, np.nan
    return limits


def _profile_one(
    problem: Problem, estimate: Point, cutoff: float, errors: Floats, index: int
) -> tuple[tuple[float, float], set[str]]:
    if index in centred_unknowns(problem.space):  # Its limits are those of its value at 0.
        is_own, shown = np.arange(estimate.x.size) == index, reported(problem.space, estimate.x)
        typical = np.where(is_own & (shown != 0), np.abs(shown), estimate.typical)
        estimate = Point(np.where(is_own, shown, estimate.x), estimate.value, typical)
        problem = replace(problem, space=uncentred(problem.space, index))
    profile = Profile(problem, estimate, cutoff)
    if index < estimate.x.size:
        return profile.of_parameter(index, errors[index]), profile.doubts
    return profile.of_capacity(errors[index]), profile.doubts


def _profile(fit: Fitted, level: float, count: int, run: Run) -> Limits:
    problem, errors = fit.problem, _values_and_errors(fit)[1]
    if not problem.framework.is_likelihood:
        lack, method = (
            ("no maximum", "credible")
            if problem.framework.has_evidence
            else ("no likelihood", "bootstrap")
        )
        raise ValueError(f'A fit by {fit.result.framework!r} has {lack}; use method="{method}".')
    cutoff = NormalDist().inv_cdf((1 + level) / 2)
    task = partial(_profile_one, problem, fit.point, cutoff, errors)
    outcomes = collect(task, range(errors.size), run.n_jobs, run.display, "Profiling")
    doubts = [
        f"{name}: {doubt}"
        for name, (_, some) in zip(_names(fit), outcomes)
        for doubt in sorted(some)
    ]
    if doubts:
        warn(UncertaintyWarning, f"Some profile limits may be wrong ({'; '.join(doubts)}).")
    return [limits for limits, _ in outcomes]


def _credible(fit: Fitted, level: float, count: int, run: Run) -> Limits:
    if not fit.problem.framework.is_posterior:
        raise ValueError('method="credible" needs a posterior. Fit with framework="bayes".')
    return _bootstrap(fit, level, count, run)


_METHODS: dict[str, Callable[[Fitted, float, int, Run], Limits]] = {
    "profile": _profile,
    "wald": _wald,
    "bootstrap": _bootstrap,
    "credible": _credible,
}


def confint(
    result: EstimationResult,
    level: float = 0.95,
    method: str = _UNCHOSEN,
    *,
    num_samples: int = 200,
    seed: Seed = None,
    n_jobs: int | None = None,
    display: bool = False,
) -> dict[str, tuple[float, float]]:
    """Confidence or credible intervals for the unknown parameters and the carrying capacity.

    Parameters
    ----------
    result : EstimationResult
        A fit.
    level : float
        The coverage.
    method : {"profile", "wald", "bootstrap", "credible"}
        From the profile likelihood, from the standard errors, or from percentiles of the fit's
        bootstrap or ABC draws. A fit with no draws is bootstrapped now. A fit by ``"bayes"`` gets
        central credible intervals by default.
    num_samples : int
        The size of that bootstrap.
    seed : int or numpy.random.Generator, optional
        Its source of randomness.
    n_jobs : int, optional
        The number of joblib workers.
    display : bool
        Show a progress bar.

    Returns
    -------
    dict
        From each name, and ``"capacity"`` where the model has one, to ``(low, high)``. A side
        that the data do not bound is the parameter's bound, or inf.

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="Ricker", known_p={"c": 1})
    >>> low, high = bd.confint(fit)["capacity"]
    >>> round(low), high
    (88, inf)
    """
    fit = read_fit(result)
    if method is _UNCHOSEN and fit.problem.framework.has_evidence:
        method = "credible"
    limits_by = _METHODS[checks.label("method", method, _METHODS)]
    level, count = (
        checks.fraction("level", level),
        checks.whole("num_samples", num_samples, least=2),
    )
    run = Run(seeds.generator(seed), checks.jobs("n_jobs", n_jobs), display)
    return dict(zip(_names(fit), limits_by(fit, level, count, run)))
