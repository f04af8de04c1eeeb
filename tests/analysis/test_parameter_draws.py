"""How a fit's uncertainty reaches forecasts and extinction risks."""

import numpy as np
import pytest

import birdepy as bd

ROBINS = bd.datasets.black_robins()


@pytest.mark.parametrize("seed", [3, 4])
def test_draws_follow_the_curved_ridge_of_a_steady_population(seed):
    counts = bd.simulate.discrete(
        [1, 0.5, np.log(2) / 2000, 1], "Ricker", 2000, range(60), seed=seed
    )
    fit = bd.estimate(range(60), counts, model="Ricker", known_p={"c": 1})
    low, high = bd.confint(fit)["capacity"]
    settings = {"times": [0, 50], "plot": False, "seed": 1}
    settled = bd.forecast(fit, **settings).percentiles
    assert [settled[2.5][-1], settled[97.5][-1]] == pytest.approx([low, high], abs=(high - low) / 4)
    # The control: the same covariance, without the counts to bend it, is far off.
    straight = bd.forecast("Ricker", 2000, param=fit.p, cov=fit.cov, known_p={"c": 1}, **settings)
    assert straight.percentiles[2.5][-1] < low - 3 * (high - low)


def test_fit_on_an_inequality_can_be_forecast():
    with pytest.warns(bd.UncertaintyWarning, match="lies on a constraint"):
        fit = bd.estimate(
            *ROBINS, model="linear", con={"type": "ineq", "fun": lambda p: p[1] - p[0]}
        )
    ends = bd.forecast(fit, times=[0, 20], method="fm", seed=1, plot=False).samples[:, 1]
    # The same model, with the inequality as a bound on the rate of decline.
    rates = {"b_rate": lambda z, p: p[0] * z, "d_rate": lambda z, p: (p[0] + p[1]) * z}
    with pytest.warns(bd.UncertaintyWarning, match="lies on its bound"):
        fastest = bd.confint(bd.estimate(*ROBINS, model="custom", **rates))["p1"][1]
    assert ends.max() == pytest.approx(118, rel=1e-5)
    assert np.log(118 / np.percentile(ends, 2.5)) / 20 == pytest.approx(fastest, rel=0.04)


def test_fit_without_errors_says_that_it_has_none():
    fit = bd.estimate(*ROBINS, model="linear", se_type="none")
    with pytest.warns(bd.UncertaintyWarning, match="count as certain"):
        assert bd.extinction(fit, times=[0, 10]).probability_interval.size == 0


@pytest.mark.filterwarnings("ignore:The estimate of nu lies on its bound")
def test_bootstrap_of_a_zero_rate_is_not_taken_for_certainty():
    path = [0, 1, 1.5, 1.8, 2], [3, 4, 5, 6, 6]
    stuck = {"expected_warning": bd.UncertaintyWarning, "match": "put nu on a bound"}
    with pytest.warns(**stuck):
        fit = bd.estimate(
            *path,
            model="linear",
            scheme="continuous",
            known_p={"gamma": 1},
            se_type="simulated",
            num_samples=5,
            seed=1,
        )
    assert np.isnan(fit.se[0])
    with pytest.warns(**stuck):
        assert np.isnan(bd.confint(fit, method="bootstrap")["nu"]).all()
    with pytest.warns(**stuck):
        bd.extinction(fit, times=[0, 10], k=5)
