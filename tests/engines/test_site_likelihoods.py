"""Likelihoods with random effects and synchrony, against plain integrals and dense normal laws."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_truth import forward_backward
from pytest import approx
from scipy import special, stats
from site_truth import REAL, dense_loglik, gappy_counts
from truth import ROOT

import birdepy as bd

REFERENCE = json.loads((ROOT / "tests" / "reference" / "field_likelihoods.json").read_text())
TIMES = [0, 1, 2, 3.5, 4, 6]
GOMPERTZ = {"r": 0.4, "K": 60, "sigma": 0.3, "count_sd": 0.15}


@pytest.mark.parametrize("case", [case for case in REFERENCE if case["kind"] == "sites"])
def test_reference_value(case):
    found = bd.loglikelihood(case["t"], case["y"], case["param"], case["model"], **case["options"])
    assert found == approx(case["loglik"], abs=1e-3)


@pytest.mark.parametrize(
    ("sigma", "names"), [(0.002, ["gamma"]), (2.0, ["gamma"]), (0.2, ["gamma", "nu"])]
)
def test_random_effects_are_integrated_out_however_sharp_or_flat(sigma, names):
    """The log of a real size under linear growth takes normal steps."""
    rng, scores = np.random.default_rng(1), np.linspace(-7, 7, 40_001 if len(names) == 1 else 201)
    steps = 0.5 * np.exp(rng.normal(0, 0.4, (4, 1))) - 0.3 + rng.normal(0, sigma, (4, 5))
    logs, truth = np.cumsum(np.hstack([np.full((4, 1), 3), steps]), axis=1), 0.0
    weights, growth = (
        stats.norm.logpdf(scores) + np.log(scores[1] - scores[0]),
        np.exp(0.4 * scores),
    )
    if "nu" in names:
        weights, growth = np.add.outer(weights, weights), np.subtract.outer(growth, 0.6 * growth)
    for own in steps:
        drift = 0.5 * growth - 0.3 * (len(names) == 1) - sigma**2 / 2
        truth += special.logsumexp(
            weights + stats.norm.logpdf(own, drift[..., None], sigma).sum(-1)
        )
    p = {"gamma": 0.5, "nu": 0.3, "sigma": sigma} | {f"{name}_spread": 0.4 for name in names}
    options = REAL | {"count_error": None, "random_effects": names}
    found = bd.loglikelihood(range(6), list(np.exp(logs)), p, "linear", **options)
    assert found == approx(truth - logs[:, 1:].sum(), abs=2e-3)


def test_random_effects_wrap_events_as_they_do_one_type():
    """A custom parameter differs on its own scale."""
    counts, p = [[8, 11, 15], [9, 6, 2]], {"gamma": 0.4, "nu": 0.6, "nu_spread": 0.08}
    events = {"Z -> Z + Z": "gamma*Z", "Z ->": "nu*Z"}
    scores, weights = np.polynomial.hermite_e.hermegauss(9)
    each = [
        [bd.loglikelihood(range(3), y, [0.4, 0.6 + 0.08 * u], "linear") for u in scores]
        for y in counts
    ]
    by_type = {"Z": counts}
    found = bd.loglikelihood(range(3), by_type, p, "custom", events=events, random_effects="nu")
    assert found == approx(np.log(np.exp(each) @ weights / weights.sum()).sum(), abs=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.integers(1, 5), st.floats(0, 1), st.sampled_from([0, 0.5]))
def test_synchronous_sites_in_any_order_follow_the_dense_law(seed, sites, synchrony, spread):
    counts = gappy_counts(seed, sites, TIMES)
    p = GOMPERTZ | {"synchrony": synchrony} | ({"K_spread": spread} if spread else {})
    options = REAL | {"synchrony": True, "random_effects": ["K"] * bool(spread)}
    order = np.random.default_rng(seed).permutation(counts.size)
    labels, times = (one.ravel()[order] for one in np.meshgrid(range(sites), TIMES, indexing="ij"))
    found = bd.loglikelihood(times, counts.ravel()[order], p, "Gompertz", series=labels, **options)
    assert found == approx(dense_loglik(p, TIMES, counts), abs=2e-3)


def test_covariates_move_each_synchronous_site():
    """A site's own capacity only shifts its logs."""
    counts, p = gappy_counts(0, 3, TIMES), GOMPERTZ | {"synchrony": 0.6}
    areas = np.array([[0.0], [1.0], [-2.0]])
    table = {"covariates": {"area": areas.repeat(len(TIMES))}, "effects": {"K": "area"}}
    scaled = list(counts * np.exp(0.7 * areas))
    found = bd.loglikelihood(
        TIMES, scaled, p | {"K:area": 0.7}, "Gompertz", synchrony=True, **table, **REAL
    )
    units = 0.7 * np.sum(areas * ~np.isnan(counts[:, 1:]))
    assert found == approx(dense_loglik(p, TIMES, counts) - units, abs=2e-3)


@pytest.mark.parametrize(
    ("model", "law", "extra"),
    [
        ("linear", "poisson", {}),
        ("linear", "lognormal", {"count_sd": 0.2}),
        ("linear-migration", "negative-binomial", {"alpha": 0.3, "count_cv": 0.3}),
        ("Ricker", "binomial", {"gamma": 0.7, "alpha": 0.1, "c": 1, "detection": 0.7}),
    ],
)
def test_small_counts_with_zeros_are_near_the_whole_lattice(model, law, extra):
    p, options = {"gamma": 0.3, "nu": 0.35, "sigma": 0.2} | extra, {"count_error": law}
    counts = [
        [3, 1, 0, 0, 0],
        [0, 0, 0, 0, 0],
        [5, 7, None, 9, 6],
        [2, 2, 4, 3, 1],
        [8, 6, 5, 2, 3],
    ]
    truth = sum(forward_backward(range(5), one, p, model, 70, law)[0] for one in counts)
    found = bd.loglikelihood(
        range(5), counts, p | {"synchrony": 0}, model, env_noise=True, synchrony=True, **options
    )
    assert found == approx(truth, abs=0.04 * 19)
