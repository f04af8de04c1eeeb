import itertools
import math
from contextlib import nullcontext

import numpy as np
import pytest
from scipy import optimize, stats
from truth import (
    CUSTOM_RICKER,
    EXAMPLES,
    VERHULST_MAXIMUM,
    VERHULST_SETUP,
    counts,
    dense,
    load,
)

import birdepy as bd

ROBINS = bd.datasets.black_robins()
RICKER = {"model": "Ricker", "known_p": {"c": 1}}
RICKER_MAXIMUM = -48.3552008
OPT_METHODS = [
    "Nelder-Mead",
    "Powell",
    "CG",
    "BFGS",
    "Newton-CG",
    "L-BFGS-B",
    "TNC",
    "COBYLA",
    "COBYQA",
    "SLSQP",
    "trust-constr",
    "dogleg",
    "trust-ncg",
    "trust-exact",
    "trust-krylov",
]


def test_datasets_are_the_papers():
    assert tuple(series[0] for series in counts("black_robins")) == ROBINS
    assert tuple(series[0] for series in counts("whooping_cranes")) == bd.datasets.whooping_cranes()


@pytest.mark.parametrize("way", ["no start", "poor start", "evolution"])
@pytest.mark.parametrize("case", load("fits"), ids=lambda c: f"{c['data']}-{c['name']}")
def test_reference_fits(case, way):
    size = len(case["p"])
    setup = {name: case[name] for name in ("model", "known_p", "idx_known_p")}
    if way != "no start":
        poor = {"p0": [2, 2, 0.05][:size], "p_bounds": [[0, 10], [0, 10], [0, 1]][:size]}
        setup |= VERHULST_SETUP if case["data"] == "verhulst" else poor
    if way == "evolution":
        setup |= {"opt_method": "differential-evolution", "seed": 2021}
    fit = bd.estimate(*counts(case["data"]), **setup)
    assert fit.success
    assert fit.val == pytest.approx(case["loglik"], abs=1e-6)
    np.testing.assert_allclose(fit.se, case["se"], rtol=1e-3)
    if case["capacity"]:
        assert fit.capacity.tolist() == [0, case["capacity"]]


@pytest.mark.parametrize("method", OPT_METHODS)
def test_every_optimiser(method):
    fit = bd.estimate(*ROBINS, [0.4, 0.3], [[0, 2], [0, 2]], model="linear", opt_method=method)
    assert fit.success
    assert fit.val == pytest.approx(-48.9363848, abs=1e-6)
    assert method in fit.message


def test_an_iteration_cap_is_honoured_and_failure_is_flagged():
    with pytest.warns(bd.ConvergenceWarning):
        fit = bd.estimate(*ROBINS, [2, 2, 0.001], options={"maxiter": 1}, **RICKER)
    assert not fit.success
    assert fit.val < RICKER_MAXIMUM - 0.1
    assert "FIT FAILED" in str(fit)
    assert np.isnan(fit.se).all()


@pytest.mark.parametrize(
    ("likelihood", "gamma", "nu"),
    [
        ("da", 0.7817, 0.3906),
        ("Erlang", 0.7824, 0.3873),
        ("gwa", 0.4111, 0.3414),
        ("gwasa", 0.4198, 0.3494),
        ("ilt", *VERHULST_MAXIMUM[:2]),
        ("oua", 0.6528, 0.3716),
        ("uniform", 0.7811, 0.3867),
    ],
)
def test_the_papers_table_of_likelihoods(likelihood, gamma, nu):
    is_far_off = abs(gamma - VERHULST_MAXIMUM[0]) > 0.1
    with pytest.warns(bd.AccuracyWarning, match="distorts") if is_far_off else nullcontext():
        fit = bd.estimate(*counts("verhulst"), likelihood=likelihood, **VERHULST_SETUP)
    assert fit.p[:2] == pytest.approx([gamma, nu], abs=2e-4)
    assert np.isfinite(fit.se).all()


def test_closed_forms():
    poisson = bd.estimate([0, 1, 3.5], [2, 9, 22], model="Poisson")
    assert [*poisson.p, *poisson.se] == pytest.approx([20 / 3.5, np.sqrt(20) / 3.5], rel=1e-5)
    deaths = bd.estimate([0, 1, 2], [100, 60, 30], model="pure-death")
    assert deaths.p == pytest.approx([-np.log(90 / 160)], rel=1e-5)


def test_continuous_scheme_closed_form():
    times, sizes = [0, 1, 2, 3.5, 5], [3, 4, 3, 4, 4]  # The last entry ends the observation.
    fit = bd.estimate(times, sizes, model="linear", scheme="continuous")
    exposure = np.diff(times) @ sizes[:-1]
    assert fit.p == pytest.approx([2 / exposure, 1 / exposure], rel=1e-4)
    assert fit.se == pytest.approx([np.sqrt(2) / exposure, 1 / exposure], rel=1e-3)
    assert fit.val == pytest.approx(np.log(36 * 4 / exposure**3) - 3)


@pytest.mark.parametrize("scheme", ["discrete", "continuous"])
@pytest.mark.parametrize("model", EXAMPLES)
def test_every_model_recovers_its_parameters(model, scheme):
    truth = EXAMPLES[model]
    known = dict(enumerate(truth)) if len(truth) > 3 else {}
    known = {index: value for index, value in known.items() if index > 2}
    starts = iter(np.tile([2, 6, 10, 14], 40))
    if scheme == "discrete":
        times = np.arange(9) / 2
        sizes = bd.simulate.discrete(truth, model, lambda: next(starts), times, k=160, seed=1)
    else:
        times, sizes = bd.simulate.continuous(truth, model, lambda: next(starts), 4, k=160, seed=1)
        times, sizes = [[*t, 4] for t in times], [[*z, z[-1]] for z in sizes]
    if model == "loss-system":
        known = {2: truth[2]}
    fit = bd.estimate(
        times, sizes, model=model, scheme=scheme, known_p=[*known.values()], idx_known_p=[*known]
    )
    assert np.all(np.abs(np.subtract(fit.p, truth[: len(fit.p)])) < 4.5 * np.array(fit.se))


def test_capacity_of_a_queue_is_a_whole_number():
    sizes = bd.simulate.discrete([12, 1, 9], "loss-system", 3, np.arange(200) / 4, seed=1)
    with pytest.warns(bd.UncertaintyWarning, match="whole values"):
        fit = bd.estimate(np.arange(200) / 4, sizes, model="loss-system")
    assert fit.p[2] == 9


@pytest.mark.parametrize(
    ("truth", "setup"),
    [([0.3, 0.25], {"model": "linear"}), ([0.8, 0.4, 6e-7, 1], RICKER)],
)
def test_counts_near_a_million(truth, setup):
    sizes = bd.simulate.discrete(
        truth, setup["model"], 10**6, range(20), method="gwa", tau=0.01, seed=1
    )
    fit = bd.estimate(range(20), sizes, **setup)
    assert fit.success
    assert fit.val >= bd.loglikelihood(range(20), sizes, truth, setup["model"])
    # At this size the diffusion approximation is an independent check.
    np.testing.assert_allclose(
        fit.p, bd.estimate(range(20), sizes, likelihood="da", **setup).p, 0.01
    )


def test_outlier_at_the_optimum_is_exact():
    sizes, stay = [30, 31, 30, 32, 190, 188, 191, 190], np.exp(-0.05)
    fit = bd.estimate(range(8), sizes, model="M/M/inf", known_p={"nu": 0.05})

    def cost(gamma):
        kept, arrivals = np.arange(200), stats.poisson(gamma * (1 - stay) / 0.05)
        terms = [
            stats.binom.logpmf(kept, i, stay) + arrivals.logpmf(j - kept)
            for i, j in itertools.pairwise(sizes)
        ]
        return -np.logaddexp.reduce(terms, axis=1).sum()

    best = optimize.minimize_scalar(cost, bounds=(1, 99))
    assert [*fit.p, fit.val] == pytest.approx([best.x, -best.fun], rel=1e-6)


def test_custom_model_needs_no_start():
    fit = bd.estimate(*ROBINS, **CUSTOM_RICKER)
    assert fit.val == pytest.approx(RICKER_MAXIMUM, abs=1e-6)
    assert fit.names == ["p0", "p1", "p2"]
    assert fit.equilibria == pytest.approx([0, np.log(fit.p[0] / fit.p[1]) / fit.p[2]])


def test_custom_parameters_may_be_negative():
    rates = {"b_rate": lambda z, p: np.exp(p[0]) * z, "d_rate": lambda z, p: np.exp(p[1]) * z}
    fit = bd.estimate(*ROBINS, [-1, -1], model="custom", param_names=["b", "d"], **rates)
    assert np.exp(fit.p) == pytest.approx([0.284491, 0.234981], rel=1e-4)


@pytest.mark.parametrize(
    "con",
    [
        {"type": "eq", "fun": lambda p, ratio: p[0] - ratio * p[1], "args": (2,)},
        [{"type": "eq", "fun": lambda p: p[0] / p[1] - 2}],
        optimize.LinearConstraint([[1, -2]], 0, 0),
        optimize.LinearConstraint([[1, -2], [-2, 4]], 0, 0),  # One equality, said twice.
        optimize.NonlinearConstraint(lambda p: p[0] ** 2 - 4 * p[1] ** 2, 0, 0),
    ],
)
@pytest.mark.parametrize("opt_method", [None, "differential-evolution"])
def test_equality_constraints_match_a_reduced_model(con, opt_method):
    rates = {"b_rate": lambda z, p: 2 * p[0] * z, "d_rate": lambda z, p: p[0] * z}
    reduced = bd.estimate(*ROBINS, model="custom", **rates)
    fit = bd.estimate(
        *ROBINS, [0.2, 0.3], [[0.01, 1]] * 2, model="linear", con=con, opt_method=opt_method, seed=1
    )
    assert fit.p == pytest.approx([2 * reduced.p[0], reduced.p[0]], rel=1e-4)
    assert fit.se == pytest.approx([2 * reduced.se[0], reduced.se[0]], rel=1e-2)
    assert fit.aic == pytest.approx(reduced.aic)


def test_active_inequality_is_flagged():
    with pytest.warns(bd.UncertaintyWarning, match="constraint"):
        fit = bd.estimate(
            *ROBINS, model="linear", con={"type": "ineq", "fun": lambda p: p[1] - p[0]}
        )
    assert fit.success
    assert fit.p[0] == pytest.approx(fit.p[1])


def test_parameter_on_its_bound():
    with pytest.warns(bd.UncertaintyWarning, match="nu lies on its bound"):
        fit = bd.estimate(*ROBINS, [5, 5], [[0, 1], [0, 0.1]], model="linear")
    held = bd.estimate(*ROBINS, model="linear", known_p={"nu": 0.1})
    assert fit.p0 == [1, 0.1]
    assert fit.p == pytest.approx([held.p[0], 0.1], rel=1e-5)
    assert fit.se == pytest.approx([held.se[0], np.nan], rel=1e-3, nan_ok=True)
    assert "bound" in str(fit)


def test_bound_approached_with_zero_slope():
    sizes = [10, 11, 11, 13, 12, 16, 21, 29, 44, 70]
    with pytest.warns(bd.UncertaintyWarning, match="alpha"):
        fit = bd.estimate(range(10), sizes, model="MS-S", known_p={"c": 2})
    assert fit.p[2] == 0
    assert fit.capacity[1] == np.inf


def test_inseparable_parameters_are_named():
    rates = {"b_rate": lambda z, p: p[0] * p[1] * z, "d_rate": lambda z, p: p[2] * z}
    with pytest.warns(bd.UncertaintyWarning, match="cannot separate p0, p1:"):
        fit = bd.estimate(*ROBINS, model="custom", **rates)
    assert fit.se == pytest.approx([np.nan, np.nan, 0.0955811], rel=1e-2, nan_ok=True)


def test_declining_population_has_no_capacity():
    fit = bd.estimate(
        range(6), [90, 70, 58, 41, 38, 25], known_p={"gamma": 0.1, "alpha": 0.001, "beta": 0}
    )
    assert fit.capacity[0] == 0
    assert np.isnan(fit.capacity[1])


def test_loglikelihood():
    p = dense("linear", [0.5, 0.4], 1)
    value = bd.loglikelihood([0, 1, 2], [5, 7, 4], [0.5, 0.4], model="linear")
    assert value == pytest.approx(np.log(p[5, 7] * p[7, 4]))
    assert type(value) is float
    assert bd.loglikelihood(*ROBINS, [2, 2, 0.05, 0]) == -np.inf


def test_population_that_starts_where_births_have_stopped():
    fit = bd.estimate(
        range(12), [80, 71, 55, 39, 28, 20, 15, 14, 12, 8, 8, 11], known_p={"beta": 0}
    )
    assert fit.val == pytest.approx(-26.292, abs=1e-3)  # A second peak has -28.457.


def test_constraint_with_a_limited_domain():
    con = {"type": "ineq", "fun": lambda p: math.log(p[0] - p[1]) + 2}
    with pytest.warns(bd.UncertaintyWarning, match="constraint"):
        fit = bd.estimate(*ROBINS, [0.4, 0.2], model="linear", con=con)
    assert fit.success
    assert fit.p[0] - fit.p[1] == pytest.approx(math.exp(-2))


def test_threshold_in_a_custom_model():
    rates = {"b_rate": lambda z, p: p[0] * z * (z < p[2]) + 1, "d_rate": lambda z, p: p[1] * z}
    sizes = bd.simulate.discrete([1, 0.3, 30], "custom", 5, range(40), seed=1, **rates)
    with pytest.warns(bd.UncertaintyWarning, match="p2"):
        fit = bd.estimate(range(40), sizes, model="custom", **rates)
    assert fit.val >= bd.loglikelihood(range(40), sizes, [1, 0.3, 30], "custom", **rates)


def test_scripts_for_the_original_run():
    with pytest.warns(bd.UsageWarning, match="workers"):
        fit = bd.estimate(
            *ROBINS,
            [-0.3, 0.2],
            [[0, 1]] * 2,
            model="linear",
            opt_method="differential-evolution",
            workers=2,
            maxiter=3,
        )
    assert (fit.p0, fit.success) == ([0, 0.2], True)
