"""A stock that only declines: its likely parameters lie on a bent ridge. Warnings are errors."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import chi2

import birdepy as bd
from birdepy._analysis.intervals import profile_draws

CATCH = np.r_[np.linspace(16, 28, 8), np.linspace(24, 18, 7), np.linspace(12, 32, 5)].round()


def stock(r, capacity):
    """From the capacity, by the logistic curve between catches."""
    sizes = [capacity]
    for catch in CATCH[:-1]:
        sizes.append(capacity / (1 + (capacity / max(sizes[-1] - catch, 1e-9) - 1) * np.exp(-r)))
    return np.array(sizes)


INDEX = 0.25 * stock(0.3, 260) * np.exp(np.random.default_rng(0).normal(0, 0.1, CATCH.size))


def deviance(capacity):
    """Up to a constant, at the best scale, error and r."""
    rs = np.linspace(0.01, 1, 100)

    def at(r):
        return INDEX.size * np.log(np.var(np.log(INDEX / stock(r, capacity))))

    return minimize_scalar(at, bounds=min(rs, key=at) + np.array([-0.009, 0.01])).fun


@pytest.fixture(scope="module")
def fit():
    options = {"demographic_noise": False, "count_error": "lognormal", "count_scale": True}
    return bd.estimate(
        range(CATCH.size), INDEX, model="Schaefer", removed=CATCH, initial="stationary", **options
    )


def test_the_band_of_the_first_size_is_the_profile_interval_of_the_capacity(fit):
    best = fit.p[1]
    cutoff = deviance(best) + chi2.ppf(0.95, 1)
    limits = [brentq(lambda k: deviance(k) - cutoff, best, end) for end in (best / 2, 5 * best)]
    band = bd.plot_fit(fit, seed=1).axes[0].collections[0].get_paths()[0].vertices
    first = band[band[:, 0] == 0, 1]
    assert [first.min(), first.max()] == pytest.approx(limits, rel=0.08)


def test_a_fit_is_profiled_once(fit, monkeypatch):
    def ends(one):
        return bd.forecast(one, times=[19, 21], removed=0, k=5, seed=1, plot=False).samples

    before = ends(fit)
    monkeypatch.delattr(profile_draws, "trace")
    np.testing.assert_array_equal(ends(fit), before)
