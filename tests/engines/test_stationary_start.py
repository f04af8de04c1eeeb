"""The long-run law as the law of the first size."""

import numpy as np
import pandas as pd
import pytest
from noisy_truth import count_chance, long_run
from scipy import linalg, stats
from truth import RATES

import birdepy as bd

STATIONARY = {"initial": "stationary"}


def generator(model, param, sigma, top):
    z = np.arange(top + 1.0)
    birth, death = np.maximum(np.broadcast_arrays(*RATES[model](z, *param)), 0)
    added = sigma**2 * z * (z - 1) / 2
    jumps = np.diag((birth + added)[:-1], 1) + np.diag((death + added)[1:], -1)
    return jumps - np.diag(jumps.sum(axis=1))


def filtered(qs, times, chances):
    """The log-likelihood, and the first size's law given all counts. `qs` hold from each row."""
    later = chances[-1]
    for q, gap, seen in reversed(list(zip(qs, np.diff(times), chances))):
        later = seen * (linalg.expm(q * gap) @ later)
    joint = long_run(qs[0]) * later
    return np.log(joint.sum()), joint / joint.sum()


@pytest.mark.parametrize(
    ("model", "param", "sigma", "counts"),
    [
        ("Gompertz", [0.4, 5, 0.5], 0, [0, 3, 6, 2]),
        ("Schaefer", [0.5, 60, 0.3], 0.25, [20, 45, 80, 61]),
        ("Ricker", [0.35, 0.4, 0.02, 1], 0, [7, 3, 0, 0]),
        ("Verhulst", [1, 0.1, 0.01, 0], 0, [85, 99, 80, 93]),
        ("linear-migration", [0.2, 0.6, 2], 0.1, [0, 3, 9, 4]),
        ("loss-system", [90, 1, 80], 0, [70, 85, 77, 81]),
    ],
)
def test_small_sizes_match_the_whole_lattice(model, param, sigma, counts):
    times, z = [0, 1, 1.5, 4], np.arange(261)
    chances = [count_chance("poisson", y, z, None) for y in counts]
    expected = filtered([generator(model, param, sigma, z[-1])] * 4, times, chances)[0]
    noise = {"count_error": "poisson", "env_noise": sigma > 0, **STATIONARY}
    found = bd.loglikelihood(
        times, counts, [*param, sigma][: len(param) + (sigma > 0)], model, **noise
    )
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("sigma", [0, 1e-4, 0.2])
@pytest.mark.parametrize("sd", [1e-5, 0.15])
def test_a_billion_follows_the_normal_law_in_logs(sigma, sd):
    """In logs, Gompertz is then an Ornstein-Uhlenbeck process."""
    r, size, nu, times = 0.6, 1e9, 0.3, np.array([0, 1, 2.5, 3, 5])
    variance = (sigma**2 + 2 * nu / size) / (2 * r)
    covariance = variance * np.exp(-r * np.abs(times - times[:, None])) + sd**2 * np.eye(5)
    law = stats.multivariate_normal(np.full(5, np.log(size) - variance), covariance)
    counts = np.rint(np.exp(law.rvs(random_state=1)))
    noise = {"count_error": "lognormal", "env_noise": True, **STATIONARY}
    found = bd.loglikelihood(times, counts, [r, size, nu, sigma, sd], "Gompertz", **noise)
    assert found == pytest.approx(law.logpdf(np.log(counts)) - np.log(counts).sum(), abs=1e-3)


def test_each_series_starts_under_its_own_first_row():
    """One has no count there, and one has no other row."""
    rows = [("a", 0, None, 1), ("a", 1, 30, -1), ("a", 3, 14, 0), ("b", 0, 9, -1), ("b", 2, 15, 0)]
    data = pd.DataFrame([*rows, ("c", 5, 44, 2)], columns=["site", "t", "n", "rain"])
    z, expected = np.arange(151), 0.0
    for _, one in data.groupby("site"):
        qs = [generator("Schaefer", [0.5, 20 * np.exp(0.4 * x), 0.3], 0, 150) for x in one.rain]
        chances = [z * 0 + 1 if np.isnan(y) else stats.poisson.pmf(y, z) for y in one.n]
        expected += filtered(qs, one.t, chances)[0]
    data = data[::-1]
    options = {"series": data.site, "covariates": data, "effects": {"K": "rain"}, **STATIONARY}
    param = [0.5, 20, 0.3, 0.4]
    found = bd.loglikelihood(data.t, data.n, param, "Schaefer", count_error="poisson", **options)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def fit():
    times = np.arange(12)
    noise = {"count_error": "lognormal", "env_noise": True}
    counts = bd.simulate.discrete([0.3, 50, 0.3, 0.2, 0.02], "Gompertz", 70, times, seed=2, **noise)
    known = {"r": 0.3, "nu": 0.3, "sigma": 0.2, "count_sd": 0.02}
    return counts, bd.estimate(
        times, counts, model="Gompertz", known_p=known, **noise, **STATIONARY
    )


def test_the_first_count_has_a_residual_and_a_smoothed_size(fit):
    counts, fit = fit
    z, q = np.arange(401), generator("Gompertz", [0.3, fit.p[0], 0.3], 0.2, 400)
    chances = [count_chance("lognormal", y, z, 0.02) for y in counts]
    value, first = filtered([q] * 12, range(12), chances)
    assert (fit.n_obs, fit.val) == (12, pytest.approx(value, abs=2e-3))
    assert np.ravel(bd.smooth(fit).mean)[0] == pytest.approx(first @ z, rel=1e-3)
    seen = [count_chance("lognormal", y, z, 0.02) for y in range(counts[0] + 1)]
    below = np.cumsum(seen @ long_run(q))
    assert below[-2] - 1e-3 < stats.norm.cdf(bd.residuals(fit, seed=1)[0]) < below[-1] + 1e-3


@pytest.mark.parametrize("model", ["linear", "pure-birth", "pure-death", "Poisson"])
def test_a_model_with_no_long_run_law_is_refused(model):
    with pytest.raises(ValueError, match=f"stationary.*{model}.*diffuse"):
        bd.estimate([0, 1, 2], [5, 6, 6], model=model, count_error="poisson", **STATIONARY)


def test_values_with_no_long_run_law_are_only_unusable():
    data, options = (range(8), [9, 12, 16, 15, 22, 27, 25, 33]), {"count_error": "poisson"}
    with pytest.raises(ValueError, match="no long-run distribution"):
        bd.loglikelihood(*data, [0.6, 0.5, 2], "linear-migration", **options, **STATIONARY)
    known = {"nu": 0.5, "alpha": 2}
    fit = bd.estimate(*data, model="linear-migration", known_p=known, **options, **STATIONARY)
    assert fit.success
    assert fit.p[0] < 0.5


def test_a_bootstrap_draws_each_first_size_from_the_law():
    """With one count a site, the spread of the estimate comes from those draws alone."""
    law, z = long_run(generator("Schaefer", [0.2, 30, 0.5], 0, 200)), np.arange(201)
    counts = np.random.default_rng(1).choice(z, 12, p=law)
    options = {"series": [*range(12), 0], "count_error": "binomial", **STATIONARY}
    options |= {"model": "Schaefer", "known_p": {"r": 0.2, "nu": 0.5, "detection": 0.99}}
    times, counts = [*[0] * 12, 50], [*counts, 25]
    fit = bd.estimate(times, counts, **options)
    again = bd.estimate(
        times, counts, se_type="simulated", num_samples=20, seed=1, n_jobs=1, **options
    )
    assert again.se[0] == pytest.approx(fit.se[0], rel=0.5)


def test_the_first_residual_sees_sizes_far_from_every_count():
    size, variance = 10**8, 0.01**2 / (2 * 0.001)
    known = {"r": 0.001, "nu": 0.3, "sigma": 0.01, "count_sd": 0.003}
    bounds = {"K": [size, size]}
    options = {"count_error": "lognormal", "env_noise": True, **STATIONARY}
    counts = size * np.array([1.2, 1.21, 1.19])
    fit = bd.estimate(range(3), counts, p_bounds=bounds, model="Gompertz", known_p=known, **options)
    expected = (np.log(1.2) + variance) / np.sqrt(variance)
    assert bd.residuals(fit, seed=1)[0] == pytest.approx(expected, abs=0.01)
