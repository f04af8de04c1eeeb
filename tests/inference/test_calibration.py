"""Simulation-based calibration, in small: benchmarks/calibration.py is the full run."""

import numpy as np
import pytest
from posterior_truth import posterior
from scipy import stats

import birdepy as bd

KNOWN = {"gamma": 0.3, "nu": 0.3}
PRIORS = {"sigma": stats.lognorm(0.9, scale=0.06), "count_sd": stats.lognorm(0.9, scale=0.06)}
NOISES = {"env_noise": True, "count_error": "lognormal"}


def ranks(seed):
    """The posterior's mass below each true value, and that mass if the Jacobian is forgotten."""
    rng = np.random.default_rng(seed)
    truth = {name: law.rvs(random_state=rng) for name, law in PRIORS.items()}
    counts = bd.simulate.discrete(KNOWN | truth, "linear", 100, range(6), seed=rng, **NOISES)
    setup = {"known_p": KNOWN, "priors": PRIORS, "initial": "exact", "ess": 50, **NOISES}
    fit = posterior(range(6), [100, *counts[1:]], model="linear", seed=rng, **setup)
    draws, weights = fit.samples[-1], fit.sample_weights[-1]
    is_below = draws < list(truth.values())
    return [np.average(is_below, 0, one) for one in (weights, weights / draws.prod(axis=1))]


@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")  # Every fit counts.
def test_ranks_are_uniform_unless_the_sampler_is_spoiled():
    sound, spoiled = np.swapaxes([ranks(seed) for seed in range(50)], 0, 1)
    assert stats.kstest(sound.ravel(), "uniform").pvalue > 1e-3
    assert stats.kstest(spoiled.ravel(), "uniform").pvalue < 1e-3
