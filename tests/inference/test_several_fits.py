import pickle

import numpy as np
import pytest
from scipy import stats
from several_truth import EYAM, SIR, Box
from truth import standard_errors

import birdepy as bd

EPIDEMIC, START = {"beta": 0.05, "alpha": 0.6}, {"S": 30, "I": 3}
TIMES, ILL = [0, 0.5, 1, 2, 3.5, 5], {"I": [3, 5, 8, None, 9, 4]}
BOX = Box(SIR, {"S": 30, "I": 33})


@pytest.fixture(scope="module")
def plague():
    return bd.estimate(*EYAM, model="SIR")


@pytest.fixture(scope="module")
def hidden():
    return bd.estimate(TIMES, ILL, model="SIR", z0=START, count_error="poisson", se_type="none")


@pytest.fixture(scope="module")
def laws(hidden):
    params = [dict(zip(hidden.names, hidden.p))] * 6
    return BOX.forward_backward(TIMES, ILL, params, BOX.at(START), "poisson")[1]


def test_the_plague_at_eyam(plague):
    assert plague.success and plague.method == "expm"
    assert plague.p == pytest.approx([0.0196017, 3.20384], rel=1e-5)
    assert plague.val == pytest.approx(-40.5179923, abs=1e-6)


def test_profile_limits_lie_where_the_best_fit_is_worse_by_the_cutoff(plague):
    for limit in bd.confint(plague)["alpha"]:
        best = bd.estimate(*EYAM, model="SIR", known_p={"alpha": limit})
        assert 2 * (plague.val - best.val) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=5e-3)


def test_the_posterior_at_eyam():
    priors = dict.fromkeys(["beta", "alpha"], stats.lognorm(100))
    limits = bd.confint(bd.estimate(*EYAM, model="SIR", framework="bayes", priors=priors, seed=1))
    assert limits["beta"] == pytest.approx((0.01638, 0.02345), rel=0.025)
    assert limits["alpha"] == pytest.approx((2.68, 3.83), rel=0.025)


def test_an_epidemic_of_a_million_from_noisy_counts_of_the_ill():
    truth, start, t = [5e-7, 0.2, 0.1], {"S": 10**6, "I": 200}, np.arange(0, 61, 2)
    y = bd.simulate.discrete(truth, "SIR", start, t, seed=1, count_error="lognormal")[:, 1]
    fit = bd.estimate(t, {"I": y}, model="SIR", z0=start, count_error="lognormal")
    assert fit.success and fit.method == "lna"
    assert (np.abs(np.subtract(fit.p, truth)) < 4 * np.array(fit.se)).all()
    assert (np.array(fit.se) < np.multiply(truth, [0.03, 0.03, 0.3])).all()


@pytest.mark.filterwarnings("ignore:.*count as certain")
def test_a_fit_pickles_and_is_analysed_alike(hidden):
    again, case = pickle.loads(pickle.dumps(hidden)), {"times": [5, 6], "plot": False}
    assert (again.p, again.types, again.method) == (hidden.p, hidden.types, hidden.method)
    assert (bd.forecast(again, **case).samples == bd.forecast(hidden, **case).samples).all()


def test_smooth_gives_every_type_at_every_row(hidden, laws):
    found = bd.smooth(hidden)
    assert list(found.types) == ["S", "I"]
    assert found.mean == pytest.approx(laws @ BOX.states, abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*count as certain")
def test_a_forecast_starts_from_the_law_of_the_last_state(hidden, laws):
    law = BOX.ahead(dict(zip(hidden.names, hidden.p)), laws[-1], 2)
    mean = bd.forecast(hidden, times=[5, 7], plot=False).percentiles[50][-1]
    assert mean == pytest.approx(law @ BOX.states, rel=2e-3)
    paths = bd.forecast(hidden, times=[5, 7], interval="prediction", k=10**4, seed=1)
    assert paths.samples[:, -1].mean(axis=0) == pytest.approx(mean, abs=0.15)
    assert [ax.get_title() for ax in paths.figure.axes] == ["S", "I"]


@pytest.mark.parametrize(("key", "size"), [("I", 0), ("S", 12), ("S + I", 15)])
def test_extinction_of_a_named_type(key, size):
    is_lost = 1.0 * (BOX.sizes(key) <= size)
    expected = [BOX.ahead(EPIDEMIC, BOX.at(START), t, is_lost) @ is_lost for t in (0, 2, 6)]
    found = bd.extinction("SIR", START, [0, 2, 6], EPIDEMIC, threshold={key: size})
    assert found.probability == pytest.approx(expected, rel=1e-6)
    assert found.type == key


def test_residuals_are_normal_under_the_model_and_not_under_another():
    t, start = np.arange(0, 4.1, 0.5), {"S": 60, "I": 15}
    sizes = bd.simulate.discrete([0.02, 0.4], "SIR", start, t, k=40, seed=1)
    data = [t] * 40, [dict(zip("SI", one.T)) for one in sizes]

    def p_value(**known):
        found = bd.residuals(bd.estimate(*data, model="SIR", known_p=known), seed=1)
        return stats.kstest(np.ravel(found), "norm").pvalue

    assert p_value() > 1e-3 > p_value(alpha=0.7)


def test_models_are_compared_and_tested(plague):
    constant = {"model": "custom", "events": SIR | {"S -> I": "force*S"}}
    ranking = bd.compare(*EYAM, {"contagion": "SIR", "constant": constant})
    assert ranking.names == ["contagion", "constant"] and ranking.loglik[0] == plague.val
    t, y = TIMES[:4], {"S": [30, 27, 21, 12], "I": [3, 5, 9, 11]}
    null, free = (bd.estimate(t, y, model="SIR", known_p=p) for p in ({"alpha": 4}, {}))
    assert bd.likelihood_ratio_test(null, free, num_samples=9, seed=1).p_value == 0.1


def test_the_bootstrap_agrees_with_the_curvature():
    t, start = np.arange(0, 3.1, 0.5), {"S": 30, "I": 15}
    y = dict(zip("SI", bd.simulate.discrete([0.03, 0.5], "SIR", start, t, seed=1).T))
    fit = bd.estimate(t, y, model="SIR", se_type="simulated", num_samples=150, seed=1)
    box = Box(SIR, {"S": 30, "I": 45})

    def loglik(beta, alpha):
        return box.forward_backward(t, y, [{"beta": beta, "alpha": alpha}] * 7, box.at(start))[0]

    assert fit.se == pytest.approx(standard_errors(loglik, fit.p), rel=0.25)


def test_plot_fit_has_a_panel_for_each_column(plague):
    assert len(bd.plot_fit(plague, seed=1).axes) == 4
