"""SciPy's methods on their own. A budget turns off the Newton steps that would hide a fault."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import birdepy as bd
from birdepy._optimise.scipy_table import METHODS

ROBINS = bd.datasets.black_robins()
LINEAR = {"model": "linear", "p0": [0.6, 0.4], "p_bounds": [[0, 2], [0, 2]]}
MAXIMUM = -48.9363848  # From tests/reference/fits.json. At p0 the log-likelihood is below -55.
SECOND_ORDER = ["Newton-CG", "dogleg", "trust-ncg", "trust-exact", "trust-krylov", "trust-constr"]

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::birdepy.ConvergenceWarning", "ignore::birdepy.UncertaintyWarning"
)


def unpolished(method, **setup):
    budget = {
        "TNC": {"maxfun": 500},
        "COBYLA": {"maxiter": 500, "rhobeg": 0.1},
        "differential-evolution": {"polish": False, "tol": 1e-5, "seed": 1},
    }.get(method, {"maxiter": 300})
    fit = bd.estimate(*ROBINS, **LINEAR | setup, opt_method=method, **budget)
    assert "Newton's" not in fit.message
    return fit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.smoke
def test_each_method_reaches_the_maximum_by_itself(method):
    assert bd.loglikelihood(*ROBINS, LINEAR["p0"], "linear") < -55
    assert unpolished(method).val == pytest.approx(MAXIMUM, abs=5e-3)


@pytest.mark.parametrize("method", ["dogleg", "trust-exact"])
def test_a_start_where_the_likelihood_is_not_concave(method):
    assert unpolished(method, p0=[1.5, 1.4]).val == pytest.approx(MAXIMUM, abs=1e-6)


@pytest.mark.parametrize("method", SECOND_ORDER)
def test_derivatives_know_of_bounds_and_constraints(method):
    held = bd.estimate(*ROBINS, model="linear", known_p={"nu": 0.1})
    bounded = unpolished(method, p0=[0.4, 0.05], p_bounds=[[0, 1], [0, 0.1]])
    assert bounded.val == pytest.approx(held.val, abs=0.01)
    along = optimize.minimize_scalar(
        lambda nu: -bd.loglikelihood(*ROBINS, [2 * nu, nu], "linear"), bounds=(0.01, 1)
    )
    tied = unpolished(method, con={"type": "eq", "fun": lambda p: p[0] - 2 * p[1]})
    assert tied.val == pytest.approx(-along.fun, abs=0.02)


def test_threads_leave_the_warning_filters_alone():
    methods = ["Nelder-Mead", "BFGS"] * 4
    expected = [unpolished(method).p for method in methods[:2]]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert [fit.p for fit in pool.map(unpolished, methods)] == expected * 4
    assert warnings.filters == filters


def test_warnings_during_a_search_reach_the_caller():
    def callback(x):
        warnings.warn("On its way out.", DeprecationWarning, stacklevel=1)

    with pytest.warns(DeprecationWarning, match="On its way out"):
        bd.estimate(*ROBINS, **LINEAR, opt_method="Nelder-Mead", callback=callback)


@pytest.mark.parametrize(
    ("method", "option"), [("TNC", {"maxiter": 1}), ("Powell", {"jac": np.ones_like})]
)
def test_an_option_that_the_method_lacks_is_named(method, option):
    with pytest.warns(bd.UsageWarning, match=f"Ignoring {next(iter(option))}"):
        fit = bd.estimate(*ROBINS, **LINEAR, opt_method=method, **option)
    assert fit.val == pytest.approx(MAXIMUM, abs=1e-6)


def test_a_function_as_the_method():
    def on_a_grid(fun, x0, bounds, maxiter, **unused):
        axes = [np.linspace(low, high, maxiter) for low, high in bounds]
        return optimize.OptimizeResult(x=min(([a, b] for a in axes[0] for b in axes[1]), key=fun))

    box = {"p_bounds": [[0.1, 0.6], [0.05, 0.55]]}
    fit = bd.estimate(*ROBINS, **LINEAR | box, opt_method=on_a_grid, maxiter=6)
    assert fit.p == pytest.approx([0.3, 0.25])  # The maximum is at (0.284, 0.235).
    assert "on_a_grid" in fit.message


def test_a_function_is_followed_by_newton_steps_and_must_return_a_point():
    def stay(fun, x0, **unused):
        return optimize.OptimizeResult(x=x0)

    assert bd.estimate(*ROBINS, **LINEAR, opt_method=stay).val == pytest.approx(MAXIMUM, abs=1e-6)
    with pytest.raises(TypeError, match="opt_method must return"):
        bd.estimate(*ROBINS, **LINEAR, opt_method=lambda fun, x0, **unused: x0)


def test_eps_is_the_inversions_unless_scipy_was_asked_for():
    def value(**options):
        setup = {"model": "linear", "known_p": {"nu": 0.4}, "p0": [0.5], "likelihood": "ilt"}
        return bd.estimate([0, 1, 2, 3], [20, 24, 22, 27], **setup, **options).val

    accurate, cut = value(), value(lentz_eps=0.01)
    assert abs(cut - accurate) > 1e-4
    assert value(eps=0.01) == cut
    assert value(eps=0.01, opt_method="Nelder-Mead") == pytest.approx(cut, abs=1e-6)
    assert value(eps=0.01, opt_method="BFGS") == pytest.approx(accurate, abs=1e-6)
    assert value(eps=0.01, gtol=1e-3) == pytest.approx(accurate, abs=1e-6)
