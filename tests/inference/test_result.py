import json
import pickle

import numpy as np
import pytest
from truth import CUSTOM_RICKER, REFERENCE

import birdepy as bd

ROBINS = bd.datasets.black_robins()


@pytest.fixture
def fit():
    return bd.estimate(*ROBINS, model="Ricker", known_p={"c": 1})


def test_fields(fit):
    assert fit["p"] is fit.p
    assert {type(value) for value in fit.p + fit.se + fit.p0} == {float}
    assert (fit.model, fit.framework, fit.method, fit.scheme) == (
        "Ricker",
        "dnm",
        "expm",
        "discrete",
    )
    assert (fit.names, fit.n_obs, fit.cov.shape) == (["gamma", "nu", "alpha"], 15, (3, 3))
    assert fit.iterations == fit.samples == fit.sample_weights == []
    deviance = -2 * fit.val
    expected = [deviance + 6, deviance + 6 + 24 / 11, deviance + 3 * np.log(15)]
    assert [fit.aic, fit.aicc, fit.bic] == pytest.approx(expected)
    assert fit.equilibria[1] == pytest.approx(np.log(fit.p[0] / fit.p[1]) / fit.p[2])


def test_what_was_not_asked_for_is_empty():
    fit = bd.estimate(
        *ROBINS, 0.3, [0, 1], model="linear", known_p=0.2, idx_known_p=1, se_type="none"
    )
    assert (fit.se, fit.cov.shape, fit.capacity.tolist()) == ([], (0, 0), [0])


def test_dict_is_strict_json():
    with pytest.warns(bd.UncertaintyWarning):
        fit = bd.estimate(*ROBINS, p_bounds=[[0, 1], [0, 0.1]], model="linear")
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["se"][1] is None


def test_notebook_view(fit):
    assert "<td>gamma</td>" in fit._repr_html_()


def test_editing_the_lists_does_not_disturb_later_analysis(fit):
    before = bd.residuals(fit, seed=1)
    fit.p.append(1)
    np.testing.assert_array_equal(bd.residuals(fit, seed=1), before)


def test_pickle_keeps_lambdas():
    fit = bd.estimate(*ROBINS, con={"type": "ineq", "fun": lambda p: p[0] - p[1]}, **CUSTOM_RICKER)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.to_dict() == fit.to_dict()
    np.testing.assert_array_equal(bd.residuals(copy, seed=1), bd.residuals(fit, seed=1))


def test_pickle_names_nothing_private(fit):
    assert b"birdepy._" not in pickle.dumps(fit)
    assert b"numpy" not in pickle.dumps(fit)


def test_numbers_open_where_the_functions_cannot():
    state = bd.estimate(*ROBINS, **CUSTOM_RICKER).__getstate__()
    state["origin"]["python"] = "2.7"
    fit = object.__new__(bd.EstimationResult)
    fit.__setstate__(state)
    assert fit.capacity[1] == 142
    with pytest.raises(ValueError, match=r"need Python 2\.7"):
        bd.residuals(fit)


def test_stored_format_1_opens(fit):
    stored = pickle.loads((REFERENCE / "result_format_1.pickle").read_bytes())
    assert set(stored) == set(fit)
    np.testing.assert_allclose(stored.cov, fit.cov, rtol=1e-3)
    assert bd.confint(stored, method="wald")["capacity"] == pytest.approx(
        bd.confint(fit, method="wald")["capacity"], rel=1e-3
    )
