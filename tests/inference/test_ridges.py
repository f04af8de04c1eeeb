"""Searches that Newton's method cannot finish: level ridges, early stops and real failures."""

import numpy as np
import pytest
from scipy.stats import poisson

import birdepy as bd
from birdepy._inference.search import Optimum
from birdepy._inference.starts import allowed_point
from birdepy._optimise.curvature import inspect
from birdepy._optimise.newton import minimise

RICKER = {"model": "Ricker", "known_p": {"c": 1}}
ROBINS = bd.datasets.black_robins()
pytestmark = pytest.mark.filterwarnings("ignore::birdepy.MisfitWarning")


def fit_of(counts, **options):
    return bd.estimate(range(len(counts)), counts, **options)


def test_a_wall_is_a_result_with_errors_only_off_its_ridge():
    """Ever more births, ever more sharply crowded out, hold the size above a floor."""
    counts = [3, 20, 22, 19, 25, 21, 19, 23, 26, 22, 19, 20]
    with pytest.warns(bd.UncertaintyWarning) as caught:
        fit = fit_of(counts, count_error="poisson", **RICKER)
    assert any("cannot determine gamma, alpha: " in str(one.message) for one in caught)
    assert fit.success and "level ridge" in fit.message
    assert np.isnan(fit.se).tolist() == [True, False, True]


def test_a_ridge_ends_at_its_limit_and_analyses_do_not_trust_the_estimate():
    """Counts with no memory are best fitted by infinite rates, where each count is Poisson."""
    counts = np.array([20, 14, 25, 16, 24, 15, 26, 17, 23, 16])
    with pytest.warns(bd.UncertaintyWarning, match="cannot determine gamma, nu: .* levels off"):
        fit = fit_of(counts, model="M/M/inf")
    assert fit.success and np.isnan(fit.se).all()
    assert fit.val == pytest.approx(poisson.logpmf(counts[1:], counts[1:].mean()).sum(), abs=0.01)
    with pytest.warns(bd.UncertaintyWarning, match="arbitrary values"):
        bd.forecast(fit, times=[9, 10], seed=1)
    low, high = bd.confint(fit)["nu"]
    assert 0 < low < 3 and high == np.inf


def test_a_ridge_that_still_rises_is_a_failure():
    counts = [30, 27, 25, 21, 20, 20, 20, 20, 20, 20]
    with pytest.warns(bd.ConvergenceWarning, match="did not converge"):
        fit = fit_of(counts, **RICKER)
    assert not fit.success
    assert bd.loglikelihood(range(10), counts, [1.83e70, 0.119, 8.4], **RICKER) > fit.val + 1


def test_an_interrupted_search_is_finished_with_its_errors(monkeypatch):
    whole = bd.estimate(*ROBINS, **RICKER)

    def stop_early(objective, data, *_):
        start = allowed_point(objective, 1.3 * np.array(whole.p), np.array(whole.p))
        point = minimise(objective, start, iterations=1)
        assert not point.converged
        return Optimum(point, inspect(objective, point)), start.x

    monkeypatch.setattr("birdepy._inference.frameworks.framework.search", stop_early)
    fit = bd.estimate(*ROBINS, **RICKER)
    assert "checked optimum" in fit.message
    assert fit.se == pytest.approx(whole.se, rel=1e-2)


@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")
def test_outbreak_years_do_not_leave_a_fit_below_the_one_with_no_bad_years():
    scatter = np.exp(np.random.default_rng(0).normal(0, 0.8, 12))
    counts = np.rint(np.tile([3e3, 1500, 9e5, 1.3e5], 3) * scatter)
    calm, noisy = (
        fit_of(counts, **RICKER, count_error="negative-binomial", env_noise=has_noise)
        for has_noise in (False, True)
    )
    assert noisy.val > calm.val - 0.02
