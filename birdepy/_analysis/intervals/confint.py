"""The public function `confint`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np

from ..._inference.bootstrap import STUCK, bootstrap, stuck_on_bound
from ..._inference.delta_method import delta_error
from ..._inference.frameworks.framework import Run
from ..._inference.problem import Problem
from ..._inference.quantiles import central_tails, weighted_quantile
from ..._inference.result import EstimationResult
from ..._inference.search import local_optimum
from ..._inference.uncertainty import certain_where_fixed
from ..._models.centring import centred_unknowns, reported, reported_covariance, uncentred
from ..._optimise.newton import Point
from ..._support import checks, seeds
from ..._support.arrays import Flags, Floats, Seed
from ..._support.diagnostics import UncertaintyWarning, warn
from ..._support.workers import collect
from ..fits import Fitted, read_fit
from .normal_law import root_of_fit
from .profile import Profile
from .quantities import CAPACITY, Interval, Quantity, read_quantities, reported_bounds

Limits = list[Interval]  # Of each unknown, and then of each quantity.
_POLE = (
    "A divisor in {} may be 0 and change sign, so the data set no limit on one side, and values "
    "beyond that pole fit too. Report the divisor as well."
)


class _Unchosen(str):
    """A default label, told apart from the same label when the caller gives it."""


_UNCHOSEN = _Unchosen("profile")


def _covariance(fit: Fitted) -> Floats:
    """The fit's own, or else the one that it left out."""
    problem, covariance = fit.problem, fit.result.cov
    if not covariance.size and problem.framework.is_posterior:
        draws, weights = fit.posterior
        covariance = np.atleast_2d(np.cov(draws.T, aweights=weights))
    elif not covariance.size:
        objective = problem.objective()
        optimum = local_optimum(objective, fit.point, move=False)
        covariance = problem.framework.covariance(objective, optimum)[0]
    return certain_where_fixed(covariance, fit.space)  # A stored fit may have NaN there.


@dataclass(frozen=True)
class _Request:
    """What limits are wanted for, and how."""

    fit: Fitted
    quantities: dict[str, Quantity]
    level: float
    num_samples: int
    run: Run

    @property
    def names(self) -> list[str]:
        return [*self.fit.space.names, *self.quantities]

    @property
    def cutoff(self) -> float:
        return NormalDist().inv_cdf((1 + self.level) / 2)

    @cached_property
    def covariance(self) -> Floats:
        return _covariance(self.fit)

    @cached_property
    def root(self) -> Floats:
        return root_of_fit(self.fit, self.covariance)

    @property
    def errors(self) -> Floats:
        """Of each name."""
        fit, covariance = self.fit, self.covariance
        own = np.sqrt(np.abs(np.diag(reported_covariance(fit.space, fit.x, covariance))))
        others = self.quantities.values()
        return np.append(
            own, [delta_error(one, fit.point, covariance, self.root) for one in others]
        )

    def flags(self, of_unknowns: Flags | bool, test: Callable[[Quantity], bool]) -> Flags:
        """For each name."""
        own = np.broadcast_to(of_unknowns, self.fit.x.size)
        return np.array([*own, *map(test, self.quantities.values())], dtype=bool)

    def warn_of(self, chosen: Flags, text: str) -> None:
        if chosen.any():
            warn(UncertaintyWarning, text.format(", ".join(np.array(self.names)[chosen])))


def _wald(asked: _Request) -> Limits:
    space, x, quantities = asked.fit.space, asked.fit.x, asked.quantities.values()
    values = np.append(reported(space, x), [one(x[None]) for one in quantities])
    reach = asked.cutoff * asked.errors
    has_pole = asked.flags(False, lambda one: one.has_pole_within(x, asked.cutoff * asked.root))
    for meaningless, reason in (
        (np.isnan(reach), "There is no standard error for {}"),
        (has_pole, "A divisor in {} may be 0"),
    ):
        asked.warn_of(meaningless, reason + ', so the Wald limits are NaN. Use method="profile".')
        reach[meaningless] = np.nan
    lower, upper = np.array([*reported_bounds(space), *(one.bounds for one in quantities)]).T
    low, high = np.maximum(values - reach, lower), np.minimum(values + reach, upper)
    return list(zip(low.tolist(), high.tolist()))


def _bootstrap(asked: _Request) -> Limits:
    fit, quantities = asked.fit, asked.quantities.values()
    draws = fit.result.samples[-1] if fit.result.samples else fit.result.replicates
    if not len(draws):
        draws, _, notes = bootstrap(
            fit.problem, fit.point, fit.inseparable, asked.num_samples, asked.run
        )
        for note in notes:
            warn(*note)
    if len(draws) < 2:
        return [(np.nan, np.nan)] * len(asked.names)
    weights = fit.result.sample_weights[-1] if fit.result.samples else np.ones(len(draws))
    columns = [*reported(fit.space, draws).T, *(one.at_draws(fit.x, draws) for one in quantities)]
    tails = central_tails(asked.level)
    limits = np.array([weighted_quantile(column, weights, tails) for column in columns])
    is_past_pole = asked.flags(False, lambda one: one.passes_pole(fit.x, draws))
    asked.warn_of(is_past_pole & np.isinf(limits).any(axis=1), _POLE)

    def reading(unknowns: Flags) -> Flags:
        return asked.flags(unknowns, lambda one: one.is_lost_with(fit.point, unknowns))

    for meaningless, text in (
        (reading(fit.inseparable), "The data cannot separate {}, so their limits are NaN."),
        (reading(stuck_on_bound(draws, fit.space)), STUCK),
        (
            np.isnan(columns) @ weights > 0.1 * tails[0] * weights.sum(),
            "Some draws make {} no number, so the limits are NaN. Leave out the log or the root.",
        ),
    ):
        asked.warn_of(meaningless, text)
        limits[meaningless] = np.nan
    return [(low, high) for low, high in limits.tolist()]


def _profile_one(
    problem: Problem, estimate: Point, cutoff: float, task: tuple[int | Quantity, float]
) -> tuple[tuple[float, float], set[str]]:
    subject, error = task
    if isinstance(subject, Quantity):
        profile = Profile(problem, estimate, cutoff)
        return subject.profile_limits(profile, error), profile.doubts
    if subject in centred_unknowns(problem.space):  # Its limits are those of its value at 0.
        is_own, shown = np.arange(estimate.x.size) == subject, reported(problem.space, estimate.x)
        typical = np.where(is_own & (shown != 0), np.abs(shown), estimate.typical)
        estimate = Point(np.where(is_own, shown, estimate.x), estimate.value, typical)
        problem = replace(problem, space=uncentred(problem.space, subject))
    profile = Profile(problem, estimate, cutoff)
    return profile.of_parameter(subject, error), profile.doubts


def _profile(asked: _Request) -> Limits:
    fit, problem, run = asked.fit, asked.fit.problem, asked.run
    if not problem.framework.is_likelihood:
        is_bayes = problem.framework.has_evidence
        lack, method = ("no maximum", "credible") if is_bayes else ("no likelihood", "bootstrap")
        raise ValueError(f'A fit by {fit.result.framework!r} has {lack}; use method="{method}".')
    work = partial(_profile_one, problem, fit.point, asked.cutoff)
    subjects = [*range(fit.x.size), *asked.quantities.values()]
    tasks = dict(zip(asked.names, zip(subjects, asked.errors)))
    found, doubts = dict[str, Interval](), list[str]()

    def follow(names: list[str]) -> None:
        outcomes = collect(
            work, [tasks[key] for key in names], run.n_jobs, run.display, "Profiling"
        )
        for name, (limits, some) in zip(names, outcomes):
            found[name] = limits
            doubts.extend(f"{name}: {doubt}" for doubt in sorted(some))

    follow([name for name in tasks if name in (*fit.space.names, CAPACITY)])
    images = {name: one.image(found) for name, one in asked.quantities.items()}
    found |= {name: image for name, image in images.items() if image}
    if rest := [name for name in tasks if name not in found]:
        follow(rest)
    if doubts:
        warn(UncertaintyWarning, f"Some profile limits may be wrong ({'; '.join(doubts)}).")
    limits = [found[name] for name in tasks]
    # A skewed likelihood reaches further than its curvature says.
    has_pole = asked.flags(False, lambda one: one.has_pole_within(fit.x, 10 * asked.root))
    asked.warn_of(has_pole & np.isinf(limits).any(axis=1), _POLE)
    return limits


def _credible(asked: _Request) -> Limits:
    if not asked.fit.problem.framework.is_posterior:
        raise ValueError('method="credible" needs a posterior. Fit with framework="bayes".')
    return _bootstrap(asked)


_METHODS: dict[str, Callable[[_Request], Limits]] = {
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
    derived: Mapping[str, str] | None = None,
    num_samples: int = 200,
    seed: Seed = None,
    n_jobs: int | None = None,
    display: bool = False,
) -> dict[str, tuple[float, float]]:
    """Confidence or credible intervals for the parameters, the capacity and what follows from them.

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
    derived : dict, optional
        From names to expressions, such as ``{"R0": "beta*763/alpha"}``, that get intervals too.
        They are written as event rates are, and may read any parameter, known or not, and
        ``capacity``. A name such as ``gamma:rain`` goes in backticks.
    num_samples : int
        The size of a new bootstrap.
    seed : int or numpy.random.Generator, optional
        Its source of randomness.
    n_jobs : int, optional
        The number of joblib workers.
    display : bool
        Show a progress bar.

    Returns
    -------
    dict
        From each name, ``"capacity"`` where the model has a stable size, and each key of
        `derived`, to ``(low, high)``. A side that the data do not bound is its bound, or inf.

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="Ricker", known_p={"c": 1})
    >>> low, high = bd.confint(fit)["capacity"]
    >>> round(low), high
    (88, inf)
    >>> limits = bd.confint(fit, derived={"life span": "1/nu"})
    >>> [round(limit, 1) for limit in limits["life span"]]
    [1.7, 9.2]
    """
    fit = read_fit(result)
    if method is _UNCHOSEN and fit.problem.framework.has_evidence:
        method = "credible"
    limits_by = _METHODS[checks.label("method", method, _METHODS)]
    level = checks.fraction("level", level)
    count = checks.whole("num_samples", num_samples, least=2)
    run = Run(seeds.generator(seed), checks.jobs("n_jobs", n_jobs), display)
    asked = _Request(fit, read_quantities(fit.space, fit.x, derived), level, count, run)
    return dict(zip(asked.names, limits_by(asked)))
