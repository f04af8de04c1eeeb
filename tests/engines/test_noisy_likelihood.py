import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_truth import forward_backward, random_case
from truth import ROOT

import birdepy as bd

REFERENCE = ROOT / "tests" / "reference"
CASES = [
    case
    for case in json.loads((REFERENCE / "likelihoods.json").read_text())
    if not {"effects", "events"} & set(case["options"])
]
LINEAR = {"gamma": 0.28, "nu": 0.23}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"])
def test_reference_likelihoods(case):
    found = bd.loglikelihood(case["t"], case["y"], case["param"], case["model"], **case["options"])
    assert found == pytest.approx(case["loglik"], abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*takes whichever comes first")
@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_random_cases_match_the_whole_lattice(seed):
    t, y, p, model, options = random_case(seed, most=25)
    truth, _ = forward_backward(t, y, p, model, 250, **options)
    assert bd.loglikelihood(t, y, p, model, **options) == pytest.approx(truth, abs=1e-3)


def test_fractional_counts_with_standard_errors():
    t, y = [0, 1, 2.5, 3], [20.4, 31.7, None, 28.2]
    options = {"count_error": "lognormal", "count_se": [3.0, 0.5, None, 6.0]}
    truth, _ = forward_backward(t, y, LINEAR, "linear", 200, **options)
    assert bd.loglikelihood(t, y, LINEAR, "linear", **options) == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        ({"sigma": 1e-5}, {"env_noise": True}),
        ({"count_sd": 1e-5}, {"count_error": "lognormal"}),
        ({"detection": 1 - 1e-9}, {"count_error": "binomial"}),
    ],
)
def test_vanishing_noise_gives_the_exact_likelihood(noise, options):
    robins = bd.datasets.black_robins()
    found = bd.loglikelihood(*robins, LINEAR | noise, "linear", **options)
    assert found == pytest.approx(bd.loglikelihood(*robins, LINEAR, "linear"), abs=1e-3)


def test_huge_counts_reach_the_kalman_limit():
    growth, sigma, error = 0.05, 0.12, 0.1
    counts = np.round(1e9 * np.exp(np.random.default_rng(1).normal(0, 0.15, 15).cumsum()))
    mean, variance, truth = np.log(counts[0]), error**2, 0.0
    for log in np.log(counts[1:]):
        mean, variance = mean + growth - sigma**2 / 2, variance + sigma**2
        spread = variance + error**2
        truth -= (np.log(2 * np.pi * spread) + (log - mean) ** 2 / spread) / 2 + log
        mean, variance = mean + variance / spread * (log - mean), variance * error**2 / spread
    p = [0.05 + growth, 0.05, sigma, error]
    found = bd.loglikelihood(
        range(15), counts, p, "linear", env_noise=True, count_error="lognormal"
    )
    assert found == pytest.approx(truth, abs=1e-3)


def test_repeat_visits_reach_the_maximum_of_unmarked():
    rows = pd.read_csv(REFERENCE / "repeat_visits.csv")
    fit = bd.estimate(
        rows["time"],
        rows["count"],
        series=rows["series"],
        model="M/M/inf",
        count_error="binomial",
        initial="poisson",
    )
    assert fit.val == pytest.approx(-2522.90422, abs=1e-3)
    assert fit.n_obs == rows["count"].count()


def test_a_table_of_standard_errors_is_matched_by_label():
    years = [2001, 2002, 2003]
    counts = pd.DataFrame({"north": [20, 30, 24], "south": [50, 41, 60]}, index=years)
    errors = pd.DataFrame({"north": [1, 2, 3], "south": [9, 4, 12]}, index=years)
    in_order, reordered = (
        bd.loglikelihood(years, counts, LINEAR, "linear", count_error="lognormal", count_se=one)
        for one in (errors.to_numpy(), errors.iloc[::-1, ::-1])
    )
    assert reordered == pytest.approx(in_order, abs=1e-12)


@pytest.mark.parametrize("size", [10**6, 10**9])
@pytest.mark.parametrize("error", [0, 0.1, 0.3, 2])
def test_a_near_census_of_a_large_population_is_a_census(size, error):
    counts = bd.simulate.discrete([0.35, 0.3], "linear", size, range(4), method="gwa", seed=1)
    param = [0.35, 0.3, error / size]
    found = bd.loglikelihood(range(4), counts, param, "linear", count_error="lognormal")
    assert found == pytest.approx(bd.loglikelihood(range(4), counts, param[:2], "linear"), abs=1e-3)
