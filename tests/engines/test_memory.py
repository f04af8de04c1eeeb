"""Delays and wandering parameters, against the joint normal law of Gompertz's model in logs."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from memory_truth import joint_law
from scipy import stats

import birdepy as bd

TIMES = np.array([0, 1, 2, 3.5, 4, 6, 7, 8, 9, 10])
AMOUNTS = np.array([2.1, 3.0, 4.4, 4.1, 3.1, 2.2, 2.9, 4.0, 4.9, 4.6])
PARAM = {"r": 1.1, "K": 3.0, "sigma": 0.15, "count_sd": 0.1, "delay": 1.5, "K_wander": 0.12}
HIDDEN = {"model": "Gompertz", "env_noise": True, "delay": True, "wander": ["K"]}
REAL = HIDDEN | {"demographic_noise": False, "count_error": "lognormal"}
FEW = [4, 7, 3, 0, 1, 2, 6, 9, 5, 2]


@cache
def given_counts(*ahead):
    """The log-likelihood, and the means and deviations by time and variable."""
    mean, cov = joint_law(np.append(TIMES, ahead), np.log(AMOUNTS[0]), PARAM["count_sd"], PARAM)
    seen, logs = 4 * np.arange(1, TIMES.size), np.log(AMOUNTS[1:])
    own = cov[np.ix_(seen, seen)] + PARAM["count_sd"] ** 2 * np.eye(seen.size)
    gain = cov[:, seen] @ np.linalg.inv(own)
    value = stats.multivariate_normal.logpdf(logs, mean[seen], own) - logs.sum()
    deviations = np.sqrt(np.abs(np.diag(cov - gain @ cov[seen])))
    return value, (mean + gain @ (logs - mean[seen])).reshape(-1, 4), deviations.reshape(-1, 4)


@pytest.fixture(scope="module")
def fit():
    """One at `PARAM`, with no uncertainty."""
    known = {name: value for name, value in PARAM.items() if name != "r"}
    with pytest.warns(bd.UncertaintyWarning, match="bound"):
        found = bd.estimate(
            TIMES, AMOUNTS, p_bounds=[(1.1, 1.1 + 1e-9)], known_p=known, se_type="none", **REAL
        )
    return pickle.loads(pickle.dumps(found))


def test_the_likelihood():
    truth = given_counts()[0]
    assert bd.loglikelihood(TIMES, AMOUNTS, PARAM, **REAL) == pytest.approx(truth, abs=1e-5)
    drawn = bd.loglikelihood(TIMES, AMOUNTS, PARAM, likelihood="particle", seed=1, **REAL)
    assert drawn == pytest.approx(truth, abs=4 * drawn.val_se + 0.03)
    assert abs(bd.loglikelihood(TIMES, AMOUNTS, PARAM | {"delay": 0.5}, **REAL) - truth) > 1


@pytest.mark.filterwarnings("ignore:The fit has se_type")
def test_the_size_and_the_capacity_through_time(fit):
    _, means, deviations = given_counts()
    for of, k in (None, 0), ("K", 2):
        found = bd.smooth(fit, of=of, percentiles=[15.87, 50]).percentiles
        assert np.log(found[50]) == pytest.approx(means[:, k], abs=0.01)
        assert np.log(found[50] / found[15.87]) == pytest.approx(deviations[:, k], abs=0.02)


@pytest.mark.filterwarnings("ignore:The fit has se_type")
def test_a_forecast_goes_on_from_the_hidden_state(fit):
    _, means, deviations = given_counts(11, 14)
    ahead = {"times": [10, 11, 14], "seed": 1, "plot": False}
    logs = np.log(bd.forecast(fit, interval="prediction", k=8000, **ahead).samples)
    assert logs.mean(axis=0) == pytest.approx(means[-3:, 0], abs=0.015)
    assert logs.std(axis=0) == pytest.approx(deviations[-3:, 0], rel=0.05)
    expected = np.exp(means + deviations**2 / 2)[-3:, 0]
    assert bd.forecast(fit, **ahead).percentiles[50] == pytest.approx(expected, rel=0.02)
    restarted = bd.forecast(fit, 1.0, interval="prediction", **ahead | {"times": [10, 40]})
    assert np.log(restarted.percentiles[50]) == pytest.approx([0, means[-1, 2]], abs=0.1)


def test_residuals_are_the_innovations(fit):
    mean, cov = joint_law(TIMES, np.log(AMOUNTS[0]), PARAM["count_sd"], PARAM)
    root = np.linalg.cholesky(cov[4::4, 4::4] + PARAM["count_sd"] ** 2 * np.eye(9))
    truth = np.linalg.solve(root, np.log(AMOUNTS[1:]) - mean[4::4])
    assert bd.residuals(fit) == pytest.approx(truth, abs=0.01)


def test_a_billion_individuals_move_as_a_real_size():
    param = PARAM | {"K": 3e9, "nu": 0.3}
    del param["count_sd"]
    logs = np.log(bd.simulate.discrete(param, z0=10**9, times=[2, 5], k=8000, seed=1, **HIDDEN))
    mean, cov = joint_law([0, 2, 5], np.log(1e9), 0, param)
    assert logs.mean(axis=0) == pytest.approx(mean[4::4], abs=0.02)
    assert np.cov(logs.T) == pytest.approx(cov[4::4, 4::4], abs=0.006)


@pytest.mark.parametrize(
    "options",
    [
        {"count_error": "negative-binomial", "known_p": {"count_cv": 0.3}},
        {"count_error": "poisson", "initial": "poisson", "known_p": {"z0_mean": 5}},
        {"count_error": "poisson", "removed": [0, 2, 0, 0, -2, 0, 0, 0, 0, 0], "kept": [0.8] * 10},
    ],
)
def test_with_no_memory_few_individuals_have_the_exact_filters_likelihood(options):
    plain = {"model": "Gompertz", "env_noise": True, "immigration": True, **options}
    param = {"r": 0.5, "K": 4, "nu": 0.4, "sigma": 0.4, "immigration": 0.4}
    truth = bd.loglikelihood(TIMES, FEW, param, **plain)
    hidden = TIMES, FEW, param | {"delay": 1e-4, "K_wander": 0}
    assert bd.loglikelihood(*hidden, **plain | HIDDEN) == pytest.approx(truth, abs=0.4)
    drawn = bd.loglikelihood(*hidden, likelihood="particle", seed=1, **plain | HIDDEN)
    assert drawn == pytest.approx(truth, abs=4 * drawn.val_se + 0.04)


@pytest.mark.parametrize(("first", "threshold"), [(4, 0), (200, 90)])
def test_with_no_wandering_the_risk_is_the_computed_one(first, threshold):
    ahead = {"z0": first, "times": [0, 2, 6], "threshold": threshold, "env_noise": True}
    param = [0.3, first, 0.6, 0.3]
    truth = bd.extinction("Gompertz", param=param, **ahead).probability
    found = bd.extinction("Gompertz", param=[*param, 0], wander=["K"], **ahead)
    assert found.probability == pytest.approx(truth, abs=0.02) and truth[-1] > 0.15
    assert np.isnan(found.mean_time)


def test_immigration_is_that_of_the_model_which_has_it():
    arrivals = {"model": "linear", "immigration": True}
    found, truth = (
        bd.estimate(TIMES, FEW, **how) for how in (arrivals, {"model": "linear-migration"})
    )
    assert found.names == ["gamma", "nu", "immigration"]
    assert [found.val, *found.p] == pytest.approx([truth.val, *truth.p], rel=1e-3)


@settings(max_examples=15)
@given(st.floats(1e-3, 1e3), st.floats(0.05, 8))
def test_the_unit_of_time_changes_nothing(unit, delay):
    powers = {"r": -1, "nu": -1, "sigma": -0.5, "delay": 1, "K_wander": -0.5, "K": 0}
    param = {"r": 0.6, "K": 5, "nu": 0.3, "sigma": 0.3, "delay": delay, "K_wander": 0.2}
    scaled = {name: value * unit ** powers[name] for name, value in param.items()}
    options = {"count_error": "poisson", **HIDDEN}
    found = bd.loglikelihood(TIMES * unit, FEW, scaled, **options)
    assert found == pytest.approx(bd.loglikelihood(TIMES, FEW, param, **options), abs=1e-3)


def test_custom_rates_are_those_of_the_label():
    rates = {
        "b_rate": lambda z, p: p[0] * z * np.exp(-p[2] * z) + 2,
        "d_rate": lambda z, p: p[1] * z,
    }
    options = {"count_error": "poisson", "delay": True}
    found = bd.loglikelihood(TIMES, FEW, [0.9, 0.5, 0.2, 1.5], "custom", **rates, **options)
    label = [0.9, 0.5, 0.2, 1, 1.5, 2], "Ricker"
    assert found == pytest.approx(bd.loglikelihood(TIMES, FEW, *label, immigration=True, **options))


def test_a_wandering_rate_of_events():
    """Arrivals are Poisson about the rate's integral, which is normal if the walk adds to it."""
    options = {"events": {"-> X": "a"}, "z0": {"X": 0}, "wander": ["a"], "model": "custom"}
    counts, ends = {"-> X": [1030, 1110, 1090, 980]}, np.arange(4)
    cov = 50**2 * (np.minimum.outer(ends, ends) + 0.5 - np.eye(4) / 6) + 1050 * np.eye(4)
    truth = stats.multivariate_normal.logpdf(counts["-> X"], [1000] * 4, cov)
    assert bd.loglikelihood(ends, counts, [1000, 50], **options) == pytest.approx(truth, abs=0.05)
    drawn = bd.simulate.discrete(
        [1000, 50], times=ends + 1, k=5000, observed="-> X", seed=1, **options
    )
    assert np.cov(drawn[..., 0].T) == pytest.approx(cov, rel=0.1, abs=200)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"model": "linear", "delay": True}, "no crowding"),
        ({"wander": ["k2"]}, "parameter in wander.*'k2'"),
        ({"wander": ["sigma"], "env_noise": True}, "parameter in wander"),
        ({"delay": True, "count_error": "poisson", "initial": "stationary"}, "delay=True.*station"),
        ({"wander": "K", "likelihood": "da"}, "'da' does not work with delay or wander"),
        ({"delay": True, "framework": "em"}, "delay or wander"),
        (
            {"model": "custom", "delay": True, "d_rate": lambda z, p: p[0] * z}
            | {"b_rate": lambda z, p: z * math.exp(-z)},
            "np.exp for math.exp",
        ),
    ],
)
def test_refusals(options, match):
    with pytest.raises(ValueError, match=match):
        bd.estimate(TIMES, FEW, **{"model": "Gompertz"} | options)
