"""A count far from its prediction, whose chance is close to the rounding of the filter's grids."""

import warnings
from itertools import pairwise

import numpy as np
import pytest
from scipy import special, stats

import birdepy as bd

TIMES, RATES = np.arange(0, 21, 4), [0.098, 0.087]


def fit_at(counts, count_sd):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bd.BirdepyWarning)
        known = {
            "p_bounds": {"gamma": RATES[:1] * 2},
            "known_p": {"nu": RATES[1], "count_sd": count_sd},
        }
        return bd.estimate(TIMES, counts, model="linear", count_error="lognormal", **known)


def true_means(counts, count_sd):
    """By sums in logs over the sizes near each count, with saddlepoint transition probabilities."""
    sizes = [np.unique(np.rint(y * np.exp(count_sd * np.linspace(-20, 20, 120)))) for y in counts]
    seen = [
        np.log(np.gradient(z)) + stats.norm.logpdf(np.log(y / z) / count_sd)
        for y, z in zip(counts, sizes)
    ]
    steps = [
        bd.probability(a, b, 4, RATES, "linear", "gwasa", log=True) for a, b in pairwise(sizes)
    ]
    earlier, later = [seen[0]], [0 * seen[-1]]
    for k, step in enumerate(steps):
        earlier.append(special.logsumexp(earlier[-1][:, None] + step, axis=0) + seen[k + 1])
        later.insert(0, special.logsumexp(steps[-1 - k] + seen[-1 - k] + later[0], axis=1))
    return np.array([special.softmax(a + b) @ z for a, b, z in zip(earlier, later, sizes)])


def test_a_count_eleven_deviations_out_is_smoothed_accurately():
    counts = [4171, 4388, 4578, 5507, 5856, 6145]
    fit, expected = fit_at(counts, 0.003), true_means(counts, 0.003)
    assert np.abs(expected - counts).max() > 30
    np.testing.assert_allclose(bd.smooth(fit).mean, expected, atol=1)
    assert bd.plot_fit(fit, seed=1).axes


@pytest.mark.filterwarnings("ignore::birdepy.ConvergenceWarning")  # Its likelihood is lost too.
def test_a_count_beyond_any_grid_gets_a_rough_answer_and_a_warning():
    counts = [1000, 1045, 1092, 1963, 2014, 2068]
    fit, expected = fit_at(counts, 0.003), true_means(counts, 0.003)
    with pytest.warns(bd.AccuracyWarning, match="normal approximation") as caught:
        np.testing.assert_allclose(bd.smooth(fit).mean, expected, atol=6)
    assert [one.category for one in caught].count(bd.AccuracyWarning) == 1
    with pytest.warns(bd.AccuracyWarning, match="normal approximation"):
        assert bd.residuals(fit, seed=1)[2] > 7
        ahead = bd.forecast(fit, times=[20, 21], plot=False)
    assert ahead.percentiles[50][0] == pytest.approx(expected[-1], abs=1)
