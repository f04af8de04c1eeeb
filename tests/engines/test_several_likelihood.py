import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from several_truth import CELLS, EYAM, SIR, TWO_TYPE, Box
from truth import REFERENCE

import birdepy as bd

CASES = json.loads((REFERENCE / "likelihoods.json").read_text())
EPIDEMIC, START = {"beta": 0.05, "alpha": 0.6}, {"S": 30, "I": 3}
TIMES, ILL = [0, 0.5, 1, 2, 3.5, 5], [3, 5, 8, None, 9, 4]
BOX = Box(SIR, {"S": 30, "I": 33})


@pytest.mark.parametrize("case", [one for one in CASES if "events" in one["options"]])
def test_reference_values(case):
    found = bd.loglikelihood(case["t"], case["y"], case["param"], case["model"], **case["options"])
    assert found == pytest.approx(case["loglik"], abs=1e-8)


@pytest.mark.parametrize(
    ("law", "extra"),
    [
        (None, {}),
        ("poisson", {}),
        ("binomial", {"detection": 0.7}),
        ("lognormal", {"count_sd": 0.2}),
        ("negative-binomial", {"count_cv": 0.3}),
    ],
)
def test_an_unobserved_type_is_summed_over(law, extra):
    param = EPIDEMIC | extra
    expected = BOX.forward_backward(TIMES, {"I": ILL}, [param] * 6, BOX.at(START), law)[0]
    found = bd.loglikelihood(TIMES, {"I": ILL}, param, "SIR", z0=START, count_error=law)
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_sum_with_first_sizes_from_a_parameter():
    box, t, y = Box(TWO_TYPE, {"A": 45, "B": 35}), [0, 1, 2, 3], {"A + B": [10, 12, 7, 8]}
    expected = box.forward_backward(t, y, [CELLS] * 4, box.at({"A": 7, "B": 3}))[0]
    found = bd.loglikelihood(t, y, CELLS | {"f": 0.7}, "two-type", z0={"A": "10*f"})
    assert found == pytest.approx(expected, abs=1e-6)


def test_noisy_counts_of_every_type_start_diffuse():
    t, y, box = [0, 1, 2], {"S": [18, 14, None], "I": [3, 6, 4]}, Box(SIR, {"S": 50, "I": 60})
    param, first = EPIDEMIC | {"count_sd": 0.1}, 1 / (box.states + 1).prod(axis=1)
    expected = box.forward_backward(t, y, [param] * 3, first, "lognormal")[0]
    found = bd.loglikelihood(t, y, param, "SIR", count_error="lognormal")
    assert found == pytest.approx(expected, abs=1e-6)


def test_covariates_act_by_formula_or_by_name():
    closed, y = [0, 0, 1, 1, 0, 0], {"I": ILL}
    params = [EPIDEMIC | {"beta": 0.05 * np.exp(-0.8 * x)} for x in closed]
    expected = pytest.approx(BOX.forward_backward(TIMES, y, params, BOX.at(START))[0], abs=1e-6)
    options = {"z0": START, "covariates": {"closed": closed}}
    param, effects = EPIDEMIC | {"beta:closed": -0.8}, {"beta": "closed"}
    assert bd.loglikelihood(TIMES, y, param, "SIR", effects=effects, **options) == expected
    options["events"] = SIR | {"S -> I": "beta*exp(-cut*closed)*S*I"}
    assert bd.loglikelihood(TIMES, y, EPIDEMIC | {"cut": 0.8}, "custom", **options) == expected


@pytest.mark.parametrize("law", [None, "poisson"])
def test_one_type_as_events_agrees_with_its_label(law):
    data, events = bd.datasets.black_robins(), {"Z -> Z + Z": "gamma*Z", "Z ->": "nu*Z"}
    found = bd.loglikelihood(*data, [0.3, 0.25], "custom", events=events, count_error=law)
    expected = bd.loglikelihood(*data, [0.3, 0.25], "linear", count_error=law)
    assert found == pytest.approx(expected, abs=1e-3 if law else 1e-8)


def test_every_layout_gives_one_value():
    (t, y), param = EYAM, [0.02, 3.0]
    expected, frame = bd.loglikelihood(t, y, param, "SIR"), pd.DataFrame({"month": t, **y})
    whole = frame.assign(R=261 - frame.S - frame.I)
    for counts in (frame, whole, whole[["S", "I", "R"]].to_numpy()):
        assert bd.loglikelihood(frame.month, counts, param, "SIR") == pytest.approx(expected)
    long = pd.concat([frame, frame])
    twice = bd.loglikelihood(long.month, long[["S", "I"]], param, "SIR", series=[1] * 8 + [2] * 8)
    assert twice == pytest.approx(2 * expected)
    assert bd.loglikelihood([t, t], [y, y], param, "SIR") == pytest.approx(twice)


def test_the_linear_noise_approximation_has_the_closed_form_of_linear_decay():
    events, sizes = {"A -> B": "k*A"}, np.array([10**6, 740_500, 549_000, 406_700])
    kept = np.exp(-0.3)
    law = stats.norm(sizes[:-1] * kept, np.sqrt(sizes[:-1] * kept * (1 - kept)))
    found = bd.loglikelihood(
        range(4), {"A": sizes}, [0.3], "custom", events=events, likelihood="lna"
    )
    assert found == pytest.approx(law.logpdf(sizes[1:]).sum(), abs=1e-3)


def test_the_approximation_is_close_for_hundreds_and_warns_for_few():
    t, start = np.arange(5), {"S": 400, "I": 60}
    y = {"I": bd.simulate.discrete([0.003, 0.5], "SIR", start, t, seed=1)[:, 1]}
    case = t, y, [0.003, 0.5], "SIR"
    values = [bd.loglikelihood(*case, z0=start, likelihood=one) for one in ("expm", "lna")]
    assert values[0] != values[1] == pytest.approx(values[0], abs=0.3)
    with pytest.warns(bd.AccuracyWarning, match="fewer than 10"):
        bd.loglikelihood(*EYAM, [0.02, 3.0], "SIR", likelihood="lna")
