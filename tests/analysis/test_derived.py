import numpy as np
import pytest
from scipy import stats

import birdepy as bd

YEARS, COUNTS = bd.datasets.black_robins()
GROWTH = {"r": "gamma - nu", "doubling": "log(2)/(gamma - nu)"}


def test_profile_matches_a_fit_in_those_terms():
    rates = {"b_rate": lambda z, p: p[0] * p[1] * z, "d_rate": lambda z, p: p[1] * z}
    direct = bd.confint(bd.estimate(YEARS, COUNTS, [1.2, 0.2], model="custom", **rates))["p0"]
    found = bd.confint(bd.estimate(YEARS, COUNTS, model="linear"), derived={"R0": "gamma/nu"})
    assert found["R0"] == pytest.approx(direct, rel=1e-4)


def test_known_parameters_constants_and_the_capacity():
    fit = bd.estimate(range(6), [20, 25, 18, 22, 27, 19], model="M/M/inf", known_p={"nu": 2})
    derived = {"stay": "1/nu", "load": "gamma/nu", "half": "capacity/2"}
    for method in ("profile", "wald", "bootstrap"):
        found = bd.confint(fit, method=method, derived=derived, num_samples=10, seed=1)
        assert found["stay"] == (0.5, 0.5)
        assert found["load"] == pytest.approx(np.divide(found["gamma"], 2), rel=1e-4)
        assert found["half"] == pytest.approx(np.divide(found["gamma"], 4), rel=1e-4)


def test_coefficients_and_values_at_zero():
    options = {"covariates": {"x": np.arange(6) % 2 + 1}, "effects": {"gamma": "x"}}
    fit = bd.estimate(range(6), [0, 9, 24, 31, 49, 60], model="Poisson", **options)
    found = bd.confint(fit, derived={"ratio": "exp(`gamma:x`)", "twice": "gamma + gamma"})
    assert found["ratio"] == pytest.approx(np.exp(found["gamma:x"]), rel=1e-3)
    assert found["twice"] == pytest.approx(np.multiply(found["gamma"], 2), rel=1e-3)


def test_wald_is_the_delta_method_within_bounds():
    fit = bd.estimate(YEARS[:8], COUNTS[:8], model="linear")
    found = bd.confint(fit, method="wald", derived={"r": "gamma - nu", "square": "nu^2"})
    error = np.sqrt(fit.cov @ [1, -1] @ [1, -1])
    assert found["r"] == pytest.approx(stats.norm.interval(0.95, fit.p[0] - fit.p[1], error))
    assert found["square"][0] == 0
    with pytest.warns(bd.UncertaintyWarning, match="divisor in doubling"):
        assert np.isnan(bd.confint(fit, method="wald", derived=GROWTH)["doubling"]).all()


@pytest.mark.parametrize("framework", ["dnm", "bayes"])
def test_a_doubling_time_has_no_end_if_growth_may_be_zero(framework):
    fit = bd.estimate(YEARS[:8], COUNTS[:8], model="linear", framework=framework, seed=1)
    derived = GROWTH | {"no pole": "(exp(gamma - nu) - 1)/(gamma - nu)"}
    with pytest.warns(bd.UncertaintyWarning, match="divisor in doubling may"):
        found = bd.confint(fit, derived=derived)
    growth = np.array(found["r"])
    assert growth[0] < 0
    assert found["doubling"] == pytest.approx((np.log(2) / growth[1], np.inf), rel=1e-3)
    assert found["no pole"] == pytest.approx(np.expm1(growth) / growth, rel=1e-4)


@pytest.mark.parametrize(
    ("derived", "error", "words"),
    [
        ({"r": "gama - nu"}, ValueError, "Did you mean 'gamma'"),
        ({"nu": "2*nu"}, ValueError, "Give it another"),
        ({"K": "capacity"}, ValueError, "no one stable size"),
        ({"r": "gamma:x"}, ValueError, "backticks"),
        ({"r": "log(nu - gamma)"}, ValueError, "not a number at the estimate"),
        ("gamma - nu", TypeError, "dict"),
    ],
)
def test_bad_expressions(derived, error, words):
    with pytest.raises(error, match=words):
        bd.confint(bd.estimate(YEARS, COUNTS, model="linear"), derived=derived)
