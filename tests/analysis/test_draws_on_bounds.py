"""Estimates on a bound: their draws against profile likelihoods. Other warnings are errors."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import chi2

import birdepy as bd

pytestmark = pytest.mark.filterwarnings("ignore:The estimate of .* lies on its bound")

RISING = range(8), [10, 12, 13, 16, 18, 21, 25, 28]
DROP = chi2.ppf(0.95, 1) / 2


def mean_limits(fit, z0, horizon):
    ahead = bd.forecast(fit, z0, [0, horizon], method="fm", k=600, seed=1, plot=False)
    return ahead.percentiles[2.5][1], ahead.percentiles[97.5][1]


def test_a_death_rate_with_no_deaths_has_its_closed_form_limit():
    # The log-likelihood is -nu times the 50 individual-years survived.
    fit = bd.estimate(range(6), [10] * 6, model="pure-death")
    risk = bd.extinction(fit, 1, [0, 10], k=200, seed=1)
    assert risk.probability_interval[:, 1] == pytest.approx([0, -np.expm1(-10 * DROP / 50)], 0.06)


def test_extinction_of_counts_that_never_fall():
    fit = bd.estimate(*RISING, model="linear")

    def best_given(nu):
        return bd.estimate(*RISING, model="linear", known_p={"nu": nu})

    nu = brentq(lambda nu: fit.val - best_given(nu).val - DROP, 1e-3, 1, xtol=1e-4)
    at_limit = bd.extinction("linear", 1, [0, 50], [best_given(nu).p[0], nu]).probability[1]
    risk = bd.extinction(fit, 1, [0, 50], k=300, seed=1)
    # With gamma held at its estimate, the upper limit would be a third higher.
    assert risk.probability_interval[:, 1] == pytest.approx([0, at_limit], rel=0.12)
    again = bd.extinction(pickle.loads(pickle.dumps(fit)), 1, [0, 50], k=300, seed=1)
    np.testing.assert_array_equal(again.probability_interval, risk.probability_interval)


def test_two_parameters_on_bounds():
    fit = bd.estimate(range(8), [10, 11, 13, 16, 20, 25, 31, 39], model="linear-migration")
    assert fit.p[1:] == [0, 0]
    instant = 1e-3  # From size 0, the mean then shows the rate of immigration alone.
    low, high = mean_limits(fit, 0, instant)
    assert (low, high / instant) == pytest.approx(bd.confint(fit)["alpha"], rel=0.06)


def test_an_upper_bound():
    data = range(5), [40, 30, 21, 15, 11]
    fit = bd.estimate(*data, model="pure-death", p_bounds={"nu": (0, 0.3)})
    rates = -np.log(np.array(mean_limits(fit, 100, 1)[::-1]) / 100)
    assert rates == pytest.approx(bd.confint(fit)["nu"], rel=0.02)


def test_draws_stay_in_the_curved_valley_of_a_large_population():
    counts = bd.simulate.discrete([1, 0.5, np.log(2) / 2000, 1], "Ricker", 2000, range(40), seed=3)
    options = {"model": "Ricker", "known_p": {"c": 1}}
    ceiling = 0.95 * bd.estimate(range(40), counts, **options).p[1]
    fit = bd.estimate(range(40), counts, p_bounds={"nu": (0, ceiling)}, **options)
    low, high = bd.confint(fit, method="profile")["capacity"]
    assert mean_limits(fit, 2000, 50) == pytest.approx((low, high), abs=(high - low) / 4)


def test_a_bootstrap_stuck_on_the_bound_gives_way_to_the_profile():
    with pytest.warns(bd.UncertaintyWarning, match="put nu on a bound"):
        fit = bd.estimate(
            range(6), [10] * 6, model="pure-death", se_type="simulated", num_samples=3
        )
    with pytest.warns(bd.UncertaintyWarning, match="follow the profile"):
        assert mean_limits(fit, 100, 1) == pytest.approx((100 * np.exp(-DROP / 50), 100), 2e-3)


def test_a_profile_that_never_falls_is_reported():
    rates = {"b_rate": lambda z, p: 0, "d_rate": lambda z, p: 0.01 * z * p[0] / (1 + p[0])}
    fit = bd.estimate(range(6), [10] * 6, [0], model="custom", **rates)
    with pytest.warns(bd.UncertaintyWarning, match="no limit to p0"):
        bd.extinction(fit, 1, [0, 1], k=5)


def test_least_squares_has_no_profile_and_says_so():
    options = {"model": "linear", "known_p": {"gamma": 0.1}, "framework": "lse"}
    with pytest.warns(bd.UncertaintyWarning, match="too narrow"):
        bd.extinction(bd.estimate(*RISING, **options), 1, [0, 1], k=5)
