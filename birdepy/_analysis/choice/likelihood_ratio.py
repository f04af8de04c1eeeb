"""The public function `likelihood_ratio_test`."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._display.tables import Printable, Table
from ..._inference.frameworks.framework import Run
from ..._inference.problem import Problem
from ..._inference.result import EstimationResult
from ..._inference.schemes.scheme import Scheme
from ..._inference.search import search, search_near
from ..._optimise.newton import Point
from ..._support import checks, seeds
from ..._support.arrays import Floats, Seed
from ..._support.diagnostics import ConvergenceWarning, UsageWarning, warn
from ..._support.workers import collect
from ..fits import check_comparable, check_same_counts, read_fit

_TIE = 1e-4  # Fits of equal likelihood differ by less than this.
_CHECKED, _SAME_OPTIMUM = 16, 0.01


@dataclass(eq=False, repr=False)
class LikelihoodRatioTest(Printable):
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    statistic : float
        Twice the gain in log-likelihood from the null to the alternative.
    p_value : float
        The share of statistics at least as large, among the simulated ones and this one.
    replicates : numpy.ndarray
        The simulated statistics.
    n_failed : int
        The number of simulated data sets that could not be fitted, and are left out.
    """

    statistic: float
    p_value: float
    replicates: Floats
    n_failed: int

    def _table(self) -> Table:
        row = [self.statistic, self.p_value, self.replicates.size, self.n_failed]
        header = ["statistic", "p-value", "replicates", "failed"]
        return Table("Likelihood ratio test by parametric bootstrap", header, [row])


def _highest(problem: Problem, data: Scheme, near: Point, is_thorough: bool) -> float:
    """The best log-likelihood found. On a ridge without end it is still close to the supremum."""
    objective = problem.framework.objective(data, problem.space)
    if is_thorough:
        optimum = search(objective, data, near.x, None, np.random.default_rng(0))[0]
    else:
        optimum = search_near(objective, data, near)
    return objective.report(optimum.point.x)[0]


def _replicate(
    models: list[tuple[Problem, Point]], is_thorough: bool, seed: np.random.SeedSequence
) -> float:
    rng, (null, estimate) = np.random.default_rng(seed), models[0]
    try:
        data = null.data.simulate(null.space.model, null.space.expand(estimate.x), rng)
        under_null, under_alternative = (
            _highest(problem, problem.data.with_counts(data), near, is_thorough)
            for problem, near in models
        )
    except ValueError:  # The population exploded, or the alternative cannot make these steps.
        return np.nan
    if under_alternative < under_null - _TIE and not is_thorough:
        return _replicate(models, True, seed)
    return 2 * (under_alternative - under_null)


def _simulate(models: list[tuple[Problem, Point]], count: int, run: Run) -> Floats:
    """Fits set out from the estimates alone, if on the first data sets other starts add nothing."""
    streams = seeds.spawn(run.rng, count)

    def statistics(chosen: slice, is_thorough: bool, display: bool = False) -> Floats:
        task = partial(_replicate, models, is_thorough)
        return np.array(collect(task, streams[chosen], run.n_jobs, display, "Testing"))

    if count <= 2 * _CHECKED:
        return statistics(slice(None), True, run.display)
    checked, quick = (statistics(slice(_CHECKED), is_thorough) for is_thorough in (True, False))
    agree = np.allclose(checked, quick, rtol=0, atol=_SAME_OPTIMUM, equal_nan=True)
    return np.append(checked, statistics(slice(_CHECKED, None), not agree, run.display))


def likelihood_ratio_test(
    null: EstimationResult,
    alternative: EstimationResult,
    *,
    num_samples: int = 199,
    seed: Seed = None,
    n_jobs: int | None = None,
    display: bool = False,
) -> LikelihoodRatioTest:
    """Test one fit against a richer one, by simulating from the first and fitting both.

    The usual chi-squared test fails when the null lies on a bound, as "no density dependence" does.

    Parameters
    ----------
    null, alternative : EstimationResult
        Maximum likelihood fits to the same data.
    num_samples : int
        The number of data sets to simulate.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    n_jobs : int, optional
        The number of joblib workers.
    display : bool
        Show a progress bar.

    Returns
    -------
    LikelihoodRatioTest

    Examples
    --------
    >>> import birdepy as bd
    >>> data = bd.datasets.black_robins()
    >>> linear = bd.estimate(*data, model="linear")
    >>> ricker = bd.estimate(*data, model="Ricker", known_p={"c": 1})
    >>> test = bd.likelihood_ratio_test(linear, ricker, num_samples=9, seed=1)
    >>> round(test.statistic, 2)
    1.16
    """
    count, rng = checks.whole("num_samples", num_samples), seeds.generator(seed)
    models = []
    for name, result in (("null", null), ("alternative", alternative)):
        fit = read_fit(result, name)
        models.append((fit.problem, fit.point))
        if fit.problem.framework.has_evidence:
            raise ValueError(
                f'{name} is a posterior (framework="bayes"), which has no maximum. Fit with '
                'framework="dnm", or weigh the evidence with compare(..., framework="bayes").'
            )
        if not fit.problem.framework.is_likelihood:
            raise ValueError(f'{name} has no likelihood; fit it with framework "dnm" or "em".')
    check_same_counts([problem.data for problem, _ in models], "null and alternative")
    check_comparable([null, alternative])
    statistic = 2 * (alternative.val - null.val)
    if statistic < -_TIE:
        warn(
            UsageWarning, "The alternative fits worse than the null. Are they the right way round?"
        )

    simulated = _simulate(models, count, Run(rng, checks.jobs("n_jobs", n_jobs), display))
    kept = simulated[np.isfinite(simulated)]
    if kept.size < count:
        warn(
            ConvergenceWarning,
            f"{count - kept.size} of {count} simulated data sets could not be fitted.",
        )
    statistic = 0.0 if abs(statistic) < _TIE else statistic
    kept = np.where(np.abs(kept) < _TIE, 0.0, kept)
    p_value = (1 + np.sum(kept >= statistic)) / (1 + kept.size) if kept.size else np.nan
    return LikelihoodRatioTest(statistic, float(p_value), kept, count - kept.size)
