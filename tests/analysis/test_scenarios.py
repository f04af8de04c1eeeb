import covariate_truth
import numpy as np
import pytest
from scipy import stats

import birdepy as bd

TIMES, RAIN = np.array([0, 1, 3, 3.5, 6]), {"rain": [1.0, -1.0, -1.0, 0.5, -2.0]}
OPTIONS = {"covariates": RAIN, "effects": {"gamma": "rain"}}
RICKER = {"gamma": 0.7, "nu": 0.5, "alpha": 0.02, "c": 1, "gamma:rain": 0.4}
CASES = [
    ("Ricker", RICKER, 12, 150),
    ("Ricker", RICKER | {"sigma": 0.15}, 12, 300),
    ("Ricker", RICKER | {"alpha": 0.002}, 150, 480),
    ("linear-migration", {"gamma": 0.3, "nu": 0.5, "alpha": 2, "gamma:rain": 0.4}, 12, 200),
]


def truth(model, param, z0, top, threshold=None):
    start = (np.arange(top + 1) == z0) * 1.0
    return covariate_truth.laws_ahead(model, param, RAIN, TIMES, start, threshold)


@pytest.mark.parametrize(("model", "param", "z0", "top"), CASES)
def test_means_and_risks_match_the_lattice(model, param, z0, top):
    options = OPTIONS | {"env_noise": "sigma" in param}
    ahead = bd.forecast(model, z0, TIMES, param, plot=False, **options)
    assert ahead.percentiles[50] == pytest.approx(
        truth(model, param, z0, top) @ np.arange(top + 1), rel=1e-3
    )
    threshold = 2 * z0 // 3
    laws = truth(model, param, z0, top, threshold)
    risk = bd.extinction(model, z0, TIMES, param, threshold, **options) if z0 < 100 else None
    if risk is None:
        with pytest.warns(bd.AccuracyWarning, match="very small"):
            risk = bd.extinction(model, z0, TIMES, param, threshold, **options)
    assert risk.probability == pytest.approx(
        laws[:, : threshold + 1].sum(axis=1), rel=2e-3, abs=1e-9
    )
    expected = covariate_truth.mean_time(model, param, RAIN, TIMES, laws, threshold)
    assert risk.mean_time == pytest.approx(expected, rel=5e-3)


def test_the_mean_of_a_huge_population_is_its_fluid_limit():
    param = RICKER | {"alpha": 2e-9}
    true, fluid = (
        bd.forecast(
            "Ricker", 10**8, TIMES, param, method=method, plot=False, **OPTIONS
        ).percentiles[50]
        for method in ("expm", "fm")
    )
    assert true == pytest.approx(fluid, rel=1e-4)
    assert true[1] > true[0] and true[2] < true[1] < true[4]  # It follows the rain.


@pytest.mark.parametrize("method", ["exact", "gwa"])
def test_paths_follow_the_law_under_their_own_rows(method):
    paths = bd.simulate.discrete(RICKER, "Ricker", 12, TIMES, 4000, method, 0.02, seed=1, **OPTIONS)
    laws = truth("Ricker", RICKER, 12, 150)
    late = covariate_truth.laws_ahead("Ricker", RICKER, {"rain": RAIN["rain"][1:]}, TIMES, laws[0])

    def p_value(law, sizes):
        ranks = np.cumsum(law)[sizes] - np.random.default_rng(0).random(sizes.size) * law[sizes]
        return stats.kstest(ranks, "uniform").pvalue

    assert min(p_value(laws[k], paths[:, k]) for k in (1, 2, 4)) > 1e-4
    assert p_value(late[1], paths[:, 1]) < 1e-4


def test_a_prediction_follows_its_scenario():
    ahead = bd.forecast(
        "Ricker", 12, TIMES, RICKER, interval="prediction", k=4000, seed=1, plot=False, **OPTIONS
    )
    means = truth("Ricker", RICKER, 12, 150) @ np.arange(151)
    assert ahead.samples.mean(axis=0) == pytest.approx(means, abs=0.5)


def test_one_row_is_an_ordinary_model():
    options = {"covariates": {"rain": 0.5}, "effects": {"gamma": "rain"}}
    plain = covariate_truth.at_row(RICKER, {"rain": [0.5]}, 0)
    expected = bd.probability(5, [3, 9], 2, plain, "Ricker")
    assert bd.probability(5, [3, 9], 2, RICKER, "Ricker", **options) == pytest.approx(expected)
    risk = bd.extinction("Ricker", 5, TIMES, RICKER, **options)
    assert risk.mean_time == pytest.approx(bd.extinction("Ricker", 5, TIMES, plain).mean_time)
    with pytest.raises(ValueError, match="one row"):
        bd.probability(5, 3, 2, RICKER, "Ricker", **OPTIONS)
