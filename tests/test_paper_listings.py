"""The calls that Hautphenne and Patch print, with their slips corrected."""

import numpy as np
import pytest
from truth import VERHULST_MAXIMUM

import birdepy as bd
import birdepy.gpu_functions as bdg

pytestmark = pytest.mark.filterwarnings("ignore::birdepy.NoGPUWarning")


@pytest.mark.parametrize("m", ["exact", "ea", "ma", "gwa"])
def test_hassell_paths(m):
    paths = bd.simulate.discrete(
        [0.75, 0.25, 0.01, 1], "Hassell", 10, np.arange(0, 101, 1), method=m, k=10**3, seed=2021
    )
    assert paths[:, -1].mean() == pytest.approx(199, abs=3)


def test_gpu_calls():
    sizes = bdg.discrete([0.75, 0.25, 0.01, 1], "Hassell", 10, 100, k=10**3, seed=2021)
    assert sizes.mean() == pytest.approx(199, abs=3)
    p = bdg.probability(15, np.arange(0, 40, 1), 1, [0.8, 0.4, 0.025, 0], model="Verhulst", k=10**6)
    assert p[0, 17] == pytest.approx(0.1152, abs=2e-3)


def test_one_seed_for_both_schemes():
    seen = bd.simulate.discrete([0.5, 0.45], "linear", 10, np.arange(0, 3, 0.1), seed=2021)
    times, sizes = bd.simulate.continuous([0.5, 0.45], "linear", 10, 3, seed=2021)
    assert seen[-1] == sizes[np.searchsorted(times, 2.9) - 1]


def test_custom_rates_and_a_random_start():
    rates = {"b_rate": lambda z, p: p[0] * z**2, "d_rate": lambda z, p: p[0] * z}
    paths = bd.simulate.discrete(
        [1e-3], "custom", lambda: np.random.default_rng().geometric(0.35), [0, 1], k=5, **rates
    )
    assert paths[:, 0].min() >= 1


@pytest.mark.parametrize("m", ["expm", "uniform", "Erlang", "ilt", "da", "oua", "gwa", "gwasa"])
def test_probabilities(m):
    p = bd.probability(15, np.arange(0, 40, 1), 1, [0.8, 0.4, 0.025, 0], model="Verhulst", method=m)
    assert p[0, 17] == pytest.approx(0.1152, abs=0.02)


def test_estimation():
    obs_times = list(range(100))
    p_data = bd.simulate.discrete([0.8, 0.4, 0.025, 0], "Verhulst", 5, obs_times, seed=2021, k=5)
    t_data = [obs_times for _ in range(5)]
    est = bd.estimate(
        t_data,
        p_data,
        [0.5],
        [[0, 1]],
        framework="abc",
        model="Verhulst",
        idx_known_p=[1, 2, 3],
        max_its=1,
        known_p=[0.4, 0.025, 0],
        seed=2021,
    )
    assert [*est.p, *est.se] == pytest.approx([0.7468, 0.1034], abs=0.05)

    con = {"type": "ineq", "fun": lambda p: p[0] - p[1]}
    alpha_max = 1 / np.amax(np.array(p_data))
    est = bd.estimate(
        t_data,
        p_data,
        [0.51, 0.5, 0.5 * alpha_max],
        [[1e-6, 5], [1e-6, 5], [1e-6, alpha_max]],
        model="Verhulst",
        framework="dnm",
        known_p=[0],
        idx_known_p=[3],
        con=con,
        likelihood="expm",
        opt_method="differential-evolution",
        seed=1,
    )
    np.testing.assert_allclose(est.p, VERHULST_MAXIMUM, rtol=1e-4)


def test_robins():
    t_data, p_data = bd.datasets.black_robins()
    bounds = [[0, 10], [0, 10], [0, 1]]
    est = bd.estimate(
        t_data,
        p_data,
        [2, 2, 0.05],
        bounds,
        model="Verhulst",
        known_p=[0],
        idx_known_p=[3],
        opt_method="differential-evolution",
        seed=2021,
    )
    assert np.exp(est.val) / 9.84e-22 == pytest.approx(1, abs=1e-3)

    for s in ("asymptotic", "simulated"):
        region = bd.estimate(
            t_data,
            p_data,
            [0.36, 0.0017],
            [[0, 1], [0, 0.1]],
            model="Hassell",
            known_p=[0.2367, 1],
            idx_known_p=[1, 3],
            se_type=s,
            ci_plot=True,
            seed=2021,
            xlabel=r"$\gamma$",
            ylabel="$\\alpha$",
        )
        assert region.figure.axes[0].get_ylabel() == r"$\alpha$"

    est = bd.estimate(t_data, p_data, model="Hassell", known_p=[1], idx_known_p=[3])
    ahead = bd.forecast(
        "Hassell",
        p_data[-1],
        np.arange(2015, 2051, 1),
        est.p,
        cov=est.cov,
        p_bounds=bounds,
        known_p=[1],
        idx_known_p=[3],
        seed=1,
    )
    assert ahead.percentiles[50][-1] == pytest.approx(146, abs=12)
