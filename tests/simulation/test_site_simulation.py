"""The paths of one call as the sites of one scheme."""

import numpy as np
import pytest
from pytest import approx

import birdepy as bd


@pytest.mark.parametrize(("size", "options"), [(10**6, {"method": "gwa"}), (1.0, {})])
@pytest.mark.parametrize("synchrony", [0, 0.6])
def test_steps_in_log_size_have_the_given_correlation(size, options, synchrony):
    p = {"gamma": 0.305, "nu": 0.3, "sigma": 0.1, "synchrony": synchrony}
    options = options | {"env_noise": True, "synchrony": True, "demographic_noise": size > 1}
    sizes = bd.simulate.discrete(p, "linear", size, range(200), k=30, seed=1, tau=0.5, **options)
    covariance = np.cov(np.diff(np.log(sizes))) / 0.1**2
    between = covariance[np.triu_indices(30, 1)].mean()
    assert between == approx(synchrony, abs=0.02 + synchrony / 3)
    assert np.diag(covariance).mean() - between == approx(1 - synchrony, rel=0.08)


def test_frequent_shocks_add_no_rounding_noise_to_small_sites():
    """Given the shared shocks, the variance is that of chance births and deaths."""
    p, times = {"gamma": 0.3, "nu": 0.3, "sigma": 0.05, "synchrony": 1}, np.linspace(0, 2, 201)
    options = {"env_noise": True, "synchrony": True}
    sizes = bd.simulate.discrete(p, "linear", 10, times, k=2000, seed=1, **options)[:, -1]
    assert sizes.var() == approx(0.6 * 2 * sizes.mean(), rel=0.25)


@pytest.mark.parametrize(("method", "sites"), [("exact", 300), ("gwa", 3000)])
def test_each_site_has_its_own_rate(method, sites):
    p, options = {"gamma": 1000, "gamma_spread": 0.5}, {"random_effects": ["gamma"]}
    arrivals = bd.simulate.discrete(p, "Poisson", 0, [1, 2], sites, method, seed=1, **options)
    logs = np.log(arrivals / [1000, 2000])
    assert [logs.mean(), logs.std()] == approx([0, 0.5], abs=2 / np.sqrt(sites))
    assert np.diff(logs).std() < 0.04
