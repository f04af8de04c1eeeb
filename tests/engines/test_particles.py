"""The particle filter, against likelihoods that are computed."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import birdepy as bd
from birdepy._models.events.built_in import NETWORKS
from birdepy._models.events.network import Network, read_events
from birdepy._models.events.program import compile_system
from birdepy._simulation.network.samplers import Adaptive
from birdepy._support.threads import never_stop

YEARS, COUNTS = [0, 1, 2, 4, 5], [30, 38, None, 44, 35]
RICKER = {"model": "Ricker", "known_p": {"c": 1}}
CASES = {"S -> I": [3, 5, 9, 5, 1, 0]}
OUTBREAK = {"model": "SIR", "z0": {"S": 36, "I": 4}, "count_error": "binomial"}
REAL = {"demographic_noise": False, "env_noise": True, "count_error": "lognormal"}
MODELS = {
    "exact": (COUNTS, [0.6, 0.3, 0.015], RICKER),
    "jumps": (
        COUNTS,
        [0.6, 0.3, 0.015, 0.2, 30],
        {"env_noise": True, "count_error": "poisson", "initial": "poisson", **RICKER}
        | {"removed": [3, 0, -4, 0, 0], "kept": [1, 0.7, 1, 1, 1]},
    ),
    "real": (COUNTS, [0.5, 40, 0.2, 0.15], {"model": "Gompertz", **REAL}),
    "diffuse types": (
        {"A": COUNTS, "A + B": [35, None, 50, 52, 49]},
        [0.3, 0.2, 0.1, 0.3, 0.1, 0.05],
        {"model": "two-type", "count_error": "poisson", "z0": {"B": 4}, "kept": [1, 1, 0.8, 1, 1]},
    ),
}


def by_particles(*arguments, particles=20_000, seed=1, **options):
    drawn = {"likelihood": "particle", "particles": particles, "seed": seed}
    return bd.loglikelihood(*arguments, **drawn, **options)


@pytest.mark.parametrize("name", MODELS)
def test_it_gives_the_computed_likelihood(name):
    counts, param, options = MODELS[name]
    found = by_particles(YEARS, counts, param, **options)
    truth = bd.loglikelihood(YEARS, counts, param, **options)
    assert found.val_se < 0.1
    assert found == pytest.approx(truth, abs=4 * found.val_se + 0.01)
    wrong = bd.loglikelihood(YEARS, counts, [2 * param[0], *param[1:]], **options)
    assert abs(found - wrong) > 4 * found.val_se + 0.01


def test_its_error_is_that_of_repeated_runs():
    arguments = range(1, 7), CASES, [0.049, 0.68, 0.64]
    runs = [by_particles(*arguments, particles=500, seed=seed, **OUTBREAK) for seed in range(100)]
    told = np.sqrt(np.mean([run.val_se**2 for run in runs]))
    assert np.std(runs) / told == pytest.approx(0.9, abs=0.3)
    truth = bd.loglikelihood(*arguments, **OUTBREAK)
    assert np.mean(np.exp(np.subtract(runs, truth))) == pytest.approx(1, abs=0.4 * told)


def test_one_seed_gives_one_value_on_any_threads(monkeypatch):
    arguments, values = (range(1, 7), CASES, [0.049, 0.68, 0.64]), []
    for threads, seed in ("1", 1), ("2", 1), ("2", 2):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        values.append(by_particles(*arguments, seed=seed, **OUTBREAK))
    assert values[0] == values[1] != values[2]
    assert type(pickle.loads(pickle.dumps(values[0]))) is float


def test_a_collapse_is_reported_with_its_time():
    with pytest.warns(bd.AccuracyWarning, match="collapse at the counts of time 2: no particle"):
        found = by_particles([0, 1, 2], [30, 31, 90], [0.2, 0.2], "linear", particles=1000)
    assert found == -np.inf


@pytest.mark.parametrize("first", [3, 40, 10**6])
def test_leaps_keep_the_moments_of_linear_growth(first):
    """The first size is scarce, the second leaps, and the third shows any bias of the mean."""
    network = Network(read_events({"X -> X + X": "1.5*X", "X ->": "0.5*X"}))
    sampler = Adaptive(compile_system(network, ("X",)), np.empty(0))
    starts, rng = np.full((40_000, 1), first), np.random.default_rng(1)
    sizes = sampler.sample(starts, np.array([3.0]), rng, never_stop()).ravel()
    mean, variance = first * np.exp(3), first * 2 * np.exp(3) * np.expm1(3)
    assert abs(sizes.mean() - mean) < 0.03 * variance**0.5 + 2e-4 * mean
    assert sizes.var() == pytest.approx(variance, rel=0.05)
    assert np.mean(sizes == 0) == pytest.approx(
        (np.expm1(3) / (3 * np.exp(3) - 1)) ** first, abs=4e-3
    )


@settings(max_examples=20)
@given(st.integers(0, 10**7), st.integers(0, 10**4), st.floats(0.1, 20), st.floats(0.01, 30))
def test_leaps_keep_people_whole_and_their_total_fixed(healthy, ill, spread, length):
    system = compile_system(Network(read_events(NETWORKS["SIR"])), ("S", "I", "R", "S -> I"))
    sampler, rng = Adaptive(system, np.array([spread / (healthy + 1), 1])), np.random.default_rng(1)
    starts = np.tile([healthy, ill, 0, 0], (20, 1))
    states = sampler.sample(starts, np.array([length]), rng, never_stop())[:, 0]
    assert (states >= 0).all() and not (states % 1).any()
    assert (states[:, :3].sum(axis=1) == healthy + ill).all()
    assert (states[:, 0] + states[:, 3] == healthy).all()
