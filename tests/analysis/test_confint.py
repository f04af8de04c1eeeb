import numpy as np
import pytest
from scipy import optimize, stats
from truth import CUSTOM_RICKER

import birdepy as bd
from birdepy._analysis.intervals.profile import Profile
from birdepy._optimise.objective import Objective

ROBINS = bd.datasets.black_robins()
DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def ricker():
    fit = bd.estimate(*ROBINS, model="Ricker", known_p={"c": 1})
    return fit, bd.confint(fit)


def brute_force(complete, start):
    def cost(logs):
        return -bd.loglikelihood(*ROBINS, [*complete(*np.exp(logs)), 1], "Ricker")

    return -optimize.minimize(cost, np.log(start), method="Nelder-Mead").fun


def test_profile_matches_brute_force(ricker):
    fit, limits = ricker
    alpha, capacity = limits["alpha"][1], limits["capacity"][0]
    heights = [
        *(brute_force(lambda n, a, g=g: [g, n, a], [0.8 * g, 0.002]) for g in limits["gamma"]),
        *(brute_force(lambda g, a, n=n: [g, n, a], [1.2 * n, 0.002]) for n in limits["nu"]),
        brute_force(lambda g, n: [g, n, alpha], [0.5, 0.25]),
        brute_force(lambda n, a: [n * np.exp(a * capacity), n, a], [0.25, 0.005]),
    ]
    np.testing.assert_allclose(heights, fit.val - DROP, atol=2e-3)


def test_sides_that_the_data_leave_open(ricker):
    assert ricker[1]["alpha"][0] == 0
    assert ricker[1]["capacity"][1] == np.inf


@pytest.mark.parametrize("model", ["Hassell", "MS-S"])
def test_capacity_is_unbounded_where_the_linear_model_fits(model):
    fit = bd.estimate(*bd.datasets.whooping_cranes(), model=model, known_p={"c": 2})
    assert bd.confint(fit)["capacity"][1] == np.inf


def test_custom_model(ricker):
    limits = bd.confint(bd.estimate(*ROBINS, **CUSTOM_RICKER))
    np.testing.assert_allclose(list(limits.values()), list(ricker[1].values()), rtol=1e-3)


def test_all_methods_on_a_poisson_rate():
    fit = bd.estimate([0, 2], [0, 50], model="Poisson")
    for limit in bd.confint(fit)["gamma"]:
        assert stats.poisson.logpmf(50, 2 * limit) == pytest.approx(fit.val - DROP, abs=1e-4)
    wald = 25 + stats.norm.ppf([0.1, 0.9]) * np.sqrt(50) / 2
    np.testing.assert_allclose(bd.confint(fit, 0.8, "wald")["gamma"], wald, rtol=1e-4)
    np.testing.assert_allclose(bd.confint(fit, 0.8, "bootstrap", seed=1)["gamma"], wald, atol=2)


def test_capacity_with_one_unknown():
    fit = bd.estimate(range(6), [20, 25, 18, 22, 27, 19], model="M/M/inf", known_p={"nu": 2})
    for method in ("profile", "wald"):
        limits = bd.confint(fit, method=method)
        np.testing.assert_allclose(limits["capacity"], np.divide(limits["gamma"], 2), rtol=1e-4)


def test_no_bootstrap_limits_for_inseparable_parameters():
    with pytest.warns(bd.UncertaintyWarning):
        fit = bd.estimate(*ROBINS, model="linear", framework="lse", squares="gwa")
    with pytest.warns(bd.UncertaintyWarning, match="cannot separate"):
        assert np.isnan(bd.confint(fit, method="bootstrap", num_samples=5, seed=1)["gamma"]).all()


def test_limits_of_a_whole_number():
    sizes = bd.simulate.discrete([6, 1, 5], "loss-system", 3, range(60), seed=1)
    with pytest.warns(bd.UncertaintyWarning):
        fit = bd.estimate(range(60), sizes, model="loss-system", known_p={"gamma": 6, "nu": 1})
    assert bd.confint(fit)["c"] == (5, 5)


def test_secants_on_a_dear_likelihood_find_the_same_limits(monkeypatch):
    times, truth = np.arange(60), [0.5, 0.3, 0.004, 1]
    counts = bd.simulate.discrete(truth, "Ricker", 20, times, seed=3)
    fit = bd.estimate(times, counts, model="Ricker", known_p={"c": 1})
    careful, wald, found = bd.confint(fit), bd.confint(fit, method="wald"), []
    regular = Profile._side_if_regular
    monkeypatch.setattr(Objective, "is_dear", True)
    monkeypatch.setattr(
        Profile, "_side_if_regular", lambda *a: found.append(regular(*a)) or found[-1]
    )
    quick = bd.confint(fit)
    assert len(found) == 6 and None not in found
    for name, error in zip(fit.names, fit.se):
        assert quick[name] == pytest.approx(careful[name], abs=0.02 * error)
        assert wald[name] != pytest.approx(careful[name], abs=0.02 * error)
