import json

import covariate_truth
import noisy_truth
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import ROOT

import birdepy as bd

CASES = json.loads((ROOT / "tests" / "reference" / "likelihoods.json").read_text())
T, Y = list(range(8)), [40, 44, None, 42, 46, 53, 52, 56]
RAIN = [-1.0, 0.5, 0.0, 1.5, 0.5, 0.5, -0.5, 1.5]
P = {"gamma": 0.3, "nu": 0.3, "gamma:rain": 0.4}


def value(covariates, formula="rain", param=P, t=T, y=Y, **options):
    effects = {"gamma": formula}
    return bd.loglikelihood(
        t, y, param, "linear", covariates=covariates, effects=effects, **options
    )


@pytest.mark.parametrize("case", [case for case in CASES if "effects" in case["options"]])
def test_reference_values(case):
    found = bd.loglikelihood(case["t"], case["y"], case["param"], case["model"], **case["options"])
    assert found == pytest.approx(case["loglik"], abs=1e-5)


@pytest.mark.parametrize("seed", range(16))
def test_random_effects_match_the_lattice(seed):
    t, y, param, model, options = noisy_truth.random_case(seed, most=25)
    rng, options = np.random.default_rng(seed), dict(options)
    if options["initial"] == "exact":
        options["initial"] = "diffuse"
    names = rng.permutation([name for name in param if name != "c"])[:3]
    covariates = {f"x{k}": rng.choice([-1.0, 0.0, 0.7], len(t)) for k in range(len(names))}
    for name, values in zip(names, covariates.values()):
        if name not in noisy_truth.LAW_PARAMETERS.values():  # Only counting differs by visit.
            values[:] = values[np.searchsorted(t, t)]
    param |= {f"{name}:x{k}": rng.normal(0, 0.3) for k, name in enumerate(names)}
    effects = {str(name): f"x{k}" for k, name in enumerate(names)}
    found = bd.loglikelihood(t, y, param, model, covariates=covariates, effects=effects, **options)
    expected = covariate_truth.log_likelihood(t, y, param, model, covariates, 300, **options)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("size", [3000, 10**6, 10**9])
def test_large_exact_counts_match_their_steps(size):
    options = {"covariates": {"rain": RAIN}, "effects": {"gamma": "rain"}}
    y = bd.simulate.discrete(P, "linear", size, T, method="gwa", seed=1, **options)
    steps = [
        bd.probability(a, b, 1, [0.3 * np.exp(0.4 * x), 0.3], "linear", log=True).item()
        for a, b, x in zip(y, y[1:], RAIN)
    ]
    assert value({"rain": RAIN}, y=y) == pytest.approx(sum(steps), abs=2e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-50, 50), st.floats(0.1, 100), st.permutations(range(8)))
def test_units_and_order_of_rows_change_nothing(shift, scale, order):
    slope = P["gamma:rain"] / scale
    param = P | {"gamma": P["gamma"] * np.exp(-slope * shift), "gamma:rain": slope}
    t, y, rain = ([column[k] for k in order] for column in (T, Y, RAIN))
    moved = value({"rain": shift + scale * np.array(rain)}, param=param, t=t, y=y)
    assert moved == pytest.approx(value({"rain": RAIN}), abs=1e-7)


def test_formulas_equal_columns_made_by_hand():
    site, rain = np.array(list("aabbccab")), np.array(RAIN)
    columns = {
        "b": site == "b",
        "c": site == "c",
        "log": np.log(rain + 2),
        "both": rain * (site == "b"),
    }
    slopes = [0.3, 0.3, 0.1, -0.2, 0.3, 0.2]
    by_hand = value({k: v * 1.0 for k, v in columns.items()}, "b + c + log + both", slopes)
    frame = pd.DataFrame({"site": site, "rain": rain})
    formula = "C(site) + np.log(rain + 2) + I(rain * (site == 'b'))"
    assert value(frame, formula, slopes) == pytest.approx(by_hand, abs=1e-9)


def test_terms_may_use_the_methods_of_a_column():
    slopes, days = list(P.values()), pd.date_range("2000-01-01", periods=8)
    by_day, by_size = value({"rain": np.arange(1, 9) / 9}), value({"rain": np.abs(RAIN)})
    assert value({"day": days}, "I(day.dt.day / 9)", slopes) == by_day
    assert value({"rain": RAIN}, "I(rain.abs())", slopes) == by_size
    assert value({"rain": RAIN, "np": [None] * 8}, "np.abs(rain)", slopes) == by_size


def test_every_layout_of_several_series():
    other, wet = [30, 33, 31, None, 35, 30, 28, 33], [x / 2 for x in RAIN]
    expected = value({"rain": RAIN}) + value({"rain": wet}, y=other)
    long = pd.DataFrame({"s": [0] * 8 + [1] * 8, "t": T + T, "y": Y + other, "rain": RAIN + wet})
    long = long.sample(frac=1, random_state=0)
    assert value(long, t=long.t, y=long.y, series=long.s) == pytest.approx(expected)
    assert value({"rain": [RAIN, wet]}, y=[Y, other]) == pytest.approx(expected)
    shared = value({"rain": RAIN}) + value({"rain": RAIN}, y=other)
    assert value({"rain": RAIN}, y=[Y, other]) == pytest.approx(shared)


def test_custom_rates_read_the_row_and_move_by_addition():
    expected = value({"rain": RAIN})
    rates = {
        "b_rate": lambda z, p, x: p[0] * np.exp(p[2] * x["rain"]) * z,
        "d_rate": lambda z, p: p[1] * z,
    }
    found = bd.loglikelihood(T, Y, [0.3, 0.3, 0.4], "custom", covariates={"rain": RAIN}, **rates)
    assert found == pytest.approx(expected)
    rates = {"b_rate": lambda z, p: np.exp(p["a"]) * z, "d_rate": lambda z, p, nu=0.3: nu * z}
    options = {"covariates": {"rain": RAIN}, "effects": {"a": "rain"}, **rates}
    found = bd.loglikelihood(T, Y, {"a": np.log(0.3), "a:rain": 0.4}, "custom", **options)
    assert found == pytest.approx(expected)


def test_a_queue_with_a_rush_hour():
    t, y = [0, 1, 2, 2.5, 4, 5, 6], [1, 2, None, 3, 2, None, 2]
    options = {"covariates": {"rush": [0, 0, 1, 1, 1, 0, 0]}, "effects": {"gamma": "rush"}}
    found = bd.loglikelihood(t, y, [0.5, 0.7, np.log(3)], "M/M/1", scheme="continuous", **options)
    assert found == pytest.approx(np.log(0.5 * 1.5 * 0.7) - (0.5 * 3 + 1.5 * 3 + 0.7 * 6))


def test_a_missing_value_that_is_not_needed_is_no_error():
    covariates = {"rain": [*RAIN[:-1], None], "notes": [None] * 8}
    assert value(covariates) == value({"rain": RAIN})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariates": {"rain": [0, 1, None, 1, 0, 1, 0, 1]}}, "column 'rain', row 2"),
        ({"covariates": {"rain": RAIN[1:]}}, "7 rows, but the data have 8"),
        ({"effects": {"gamma": "rian"}}, "no column 'rian'.*Did you mean 'rain'"),
        ({"effects": {"gama": "rain"}}, "Did you mean 'gamma'"),
        ({"effects": {"gamma": "np.log(rain)"}}, "row 0.*must be finite"),
        ({"effects": {"gamma": "rain +"}}, "Cannot evaluate"),
        ({"effects": {"gamma": "rain + I(2 * rain + 1)"}}, "collinear"),
        ({"covariates": {"rain": [3] * 8}}, "collinear"),
        ({"effects": {"gamma": "I(rain - rain.mean())"}}, r"other rows.*center\(\)"),
        ({"effects": {"gamma": "I(rain / np.max(rain))"}}, "other rows"),
        ({"covariates": {"rain": pd.date_range("2000", periods=8)}}, "A date is no number"),
        ({"covariates": None}, "effects needs covariates"),
        ({"framework": "em"}, "'em' does not work with covariates"),
        ({"likelihood": "da"}, "does not work with covariates"),
    ],
)
def test_bad_input(changes, message):
    options = {"covariates": {"rain": RAIN}, "effects": {"gamma": "rain"}} | changes
    with pytest.raises(ValueError, match=message):
        bd.estimate(T, Y, model="linear", **options)


def test_covariates_that_nothing_reads_are_not_dropped_silently():
    with pytest.warns(bd.UsageWarning, match="Ignoring covariates"):
        bd.loglikelihood(T, Y, [0.3, 0.3], "linear", covariates={"rain": RAIN})
