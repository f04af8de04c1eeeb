"""Dicts in place of lists, and the forms of a custom model's parameters."""

import pickle
from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

import birdepy as bd

ROBINS = bd.datasets.black_robins()
BACKWARDS = MappingProxyType({"nu": 0.4, "gamma": 0.5})
BY_KEY = {"b_rate": lambda z, p: p["gamma"] * z, "d_rate": lambda z, p: p["nu"] * z}
BY_POSITION = {"b_rate": lambda z, p: p[0] * z, "d_rate": lambda z, p: p[1] * z}
CALLS = {
    "probability": lambda p, m, **o: bd.probability(10, 12, 1.0, p, m, **o),
    "discrete": lambda p, m, **o: bd.simulate.discrete(p, m, 10, [1, 2], seed=1, **o),
    "continuous": lambda p, m, **o: bd.simulate.continuous(p, m, 10, 1, seed=1, **o),
    "loglikelihood": lambda p, m, **o: bd.loglikelihood(*ROBINS, p, m, **o),
    "forecast": lambda p, m, **o: bd.forecast(m, 100, [0, 2], p, k=1, plot=False, **o).samples,
    "extinction": lambda p, m, **o: bd.extinction(m, 3, [0, 2], p, **o).probability,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_form_gives_what_the_list_does(call):
    expected = call([0.5, 0.4], "linear")
    constant = {"b_rate": lambda z, p: 0.5 * z, "d_rate": lambda z, p: 0.4 * z}
    for found in (
        call(BACKWARDS, "linear"),
        call(BACKWARDS, "custom", **BY_KEY),
        call([0.5, 0.4], "custom", **BY_KEY, param_names=["gamma", "nu"]),
        call(BACKWARDS, "custom", **BY_POSITION, param_names=["gamma", "nu"]),
        call({"p1": 0.4, "p0": 0.5}, "custom", **BY_POSITION),
        call(None, "custom", **constant),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_a_custom_dict_may_hold_anything():
    rates = {"b_rate": lambda z, p: p["b"][p["row"]] * z, "d_rate": lambda z, p: p.get("d")(z)}
    param = {"b": [9, 0.5], "row": 1, "d": lambda z: 0.4 * z, "site": "north"}
    expected = CALLS["probability"]([0.5, 0.4], "linear")
    assert CALLS["probability"](param, "custom", **rates) == pytest.approx(expected)
    numbered = CALLS["probability"]({1: 0.4, 0: 0.5}, "custom", **BY_POSITION)
    assert numbered == pytest.approx(expected)


@pytest.mark.parametrize("call", [CALLS["probability"], CALLS["loglikelihood"]])
@pytest.mark.parametrize(
    ("param", "model", "options", "complaint"),
    [
        ({"gamma": 1}, "linear", {}, "lacks nu"),
        ({"gama": 1, "nu": 1}, "linear", {}, "Did you mean 'gamma'"),
        ({"gamma": 1, "Gamma": 2, "nu": 1}, "linear", {}, "gamma twice"),
        ({"nu": -1, "gamma": 1}, "linear", {}, r"param\['nu'\] is -1"),
        ({"nu": [1, 2], "gamma": 1}, "linear", {}, r"param\['nu'\] must be one number"),
        ({"gamma": 1}, "custom", BY_KEY, "lacks '?nu"),
        ([1, 1], "custom", BY_KEY, "no order"),
        (BACKWARDS, "custom", BY_POSITION, "param_names"),
        (None, "custom", BY_POSITION, "param must be"),
        (None, "custom", BY_KEY, "param must be"),
    ],
)
def test_faults_are_named(call, param, model, options, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        call(param, model, **options)


@pytest.mark.parametrize("given", [{"p0": {"c": 1}}, {"p_bounds": {"c": (0, 2)}}])
def test_a_known_parameter_has_no_start_or_bounds(given):
    with pytest.raises(ValueError, match="c is in both"):
        bd.estimate(*ROBINS, model="Ricker", known_p={"c": 1}, **given)


@pytest.mark.parametrize("framework", [{}, {"framework": "em", "accelerator": "qn2"}])
def test_partial_start_is_completed_from_the_data(framework):
    fit = bd.estimate(*ROBINS, {"nu": 0.3}, model="linear", **framework)
    assert fit.p0[1] == 0.3
    assert 0.1 < fit.p0[0] < 1
    assert fit.p == pytest.approx([0.2845, 0.2350], abs=1e-3)
    assert bd.residuals(pickle.loads(pickle.dumps(fit)), seed=1).size == 15


def test_partial_bounds_leave_the_others_natural():
    with pytest.warns(bd.UncertaintyWarning, match="nu lies on its bound"):
        fit = bd.estimate(*ROBINS, p_bounds={"nu": (None, 0.1)}, model="linear")
    assert fit.p == pytest.approx(
        [*bd.estimate(*ROBINS, model="linear", known_p={"nu": 0.1}).p, 0.1]
    )


def test_rates_that_read_by_key_can_be_fitted_and_saved():
    fit = bd.estimate(*ROBINS, {"nu": 0.3}, model="custom", **BY_KEY)
    assert dict(zip(fit.names, fit.p)) == pytest.approx({"gamma": 0.2845, "nu": 0.2350}, abs=1e-3)
    copy = pickle.loads(pickle.dumps(fit))
    np.testing.assert_array_equal(bd.residuals(copy, seed=1), bd.residuals(fit, seed=1))


def test_names_that_differ_only_in_case_stay_apart():
    model = {"model": "custom", "param_names": ["k", "K"], **BY_POSITION}
    found = bd.loglikelihood(*ROBINS, {"k": 0.5}, known_p={"K": 0.4}, **model)
    assert found == pytest.approx(bd.loglikelihood(*ROBINS, [0.5, 0.4], "linear"))


def test_a_series_is_read_by_position_and_says_when_that_misleads():
    call = CALLS["probability"]
    assert call(pd.Series({"gamma": 0.5, "nu": 0.4}), "linear") == call([0.5, 0.4], "linear")
    with pytest.warns(bd.UsageWarning, match="read by position"):
        assert call(pd.Series(dict(BACKWARDS)), "linear") == call([0.4, 0.5], "linear")


@pytest.mark.parametrize(
    "function", [lambda p, a, b: a * p[0] - b * p[1], lambda p, w: w[0] * p[0] - w[1] * p[1]]
)
def test_an_array_as_the_args_of_a_constraint(function):
    con = {"type": "eq", "fun": function, "args": np.array([2.0, 3.0])}
    gamma, nu = bd.estimate(*ROBINS, model="linear", con=con).p
    assert gamma / nu == pytest.approx(1.5)
