"""Harvests, releases and dilutions of one type, against dense matrices and closed forms."""

import jump_truth as truth
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import birdepy as bd
from birdepy._engines.one_type import objectives

TIMES = np.arange(7.0)
JUMPS = {"removed": [40, 180, -120, 0, 50, 0, 5], "kept": [1, 1, 1, 0.3, 0.7, 0.98, 1]}
COUNTS = [200, 215, 60, None, 95, 50, 75]
RICKER = {"gamma": 1.0, "nu": 0.4, "alpha": 0.0045, "c": 1, "sigma": 0.15}
SMALL = {"gamma": 1.0, "nu": 0.4, "alpha": 0.03, "c": 1}
TOP, ROUGH = 560, "ignore:Some very small probabilities"
LAWS = [(None, {}), ("lognormal", {"count_sd": 0.03}), ("negative-binomial", {"count_cv": 0.15})]


def noisy(law):
    return {"env_noise": True} | ({"count_error": law} if law else {})


def means(model, z0, times, param, method="expm", **options):
    return bd.forecast(model, z0, times, param, method=method, display=False, **options).samples[0]


@pytest.mark.parametrize(("law", "error"), LAWS)
def test_likelihood_on_grids(law, error, monkeypatch):
    param, options = RICKER | error, noisy(law)
    expected = truth.forward_backward(TIMES, COUNTS, param, "Ricker", TOP, **options, **JUMPS)[0]
    frame = pd.DataFrame({"t": TIMES, "n": COUNTS, **JUMPS}).sort_values("n")
    given = frame.t, frame.n, param, "Ricker"
    options |= {"removed": frame.removed, "kept": frame.kept}
    assert bd.loglikelihood(*given, **options) == pytest.approx(expected, abs=5e-4)
    monkeypatch.setattr(objectives, "_EFFORTS", (1.0, 1.0))  # As in a search.
    assert bd.loglikelihood(*given, **options) == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize(("law", "error"), LAWS)
@pytest.mark.filterwarnings("ignore:The estimate of gamma")
def test_true_sizes_and_residuals(law, error):
    param, options, z = RICKER | error, noisy(law) | JUMPS, np.arange(TOP + 1)
    known = {name: value for name, value in param.items() if name != "gamma"}
    fit = bd.estimate(
        TIMES,
        COUNTS,
        [1],
        [[1, 1 + 1e-9]],
        model="Ricker",
        known_p=known,
        se_type="none",
        **options,
    )
    _, before, after = truth.forward_backward(TIMES, COUNTS, param, "Ricker", TOP, **options)
    assert bd.smooth(fit).mean == pytest.approx(after @ z, abs=0.05)
    if law is None:
        rows, places = [1, 2, 4, 5, 6], stats.norm.cdf(bd.residuals(fit, seed=1))
        for row, place in zip(rows, places, strict=True):
            low, high = before[row].cumsum()[COUNTS[row] - 1 :][:2]
            assert low - 1e-3 < place < high + 1e-3


@pytest.mark.parametrize("counts", [[20, 6, 0, 0, 12, 14, 0], [20, 0, 0, 0, 9, 0, 0]])
@pytest.mark.parametrize("law", [None, "poisson"])
def test_an_emptied_site_is_restocked(law, counts):
    options = {"removed": [15, counts[1], 0, -8, 0, counts[5], 0], "count_error": law}
    expected = truth.forward_backward(TIMES, counts, SMALL, "Ricker", 120, **options)[0]
    assert bd.loglikelihood(TIMES, counts, SMALL, "Ricker", **options) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("z0", "rates", "jumps"),
    [
        (10**6, [2.5, 0.2], {"kept": 0.1}),
        (10**9, [2.5, 0.2], {"kept": 0.1}),
        (10**7, [0.6, 0.3], {"removed": 2_500_000}),
        (5000, [0.6, 0.3], {"removed": 100, "kept": 0.8}),
        (5000, [0.6, 0.55], {"kept": 0.999}),
        (10**6, [0.6, 0.3], {"removed": [10**6 - 30, -500, 0, 0]}),
        (10**5, [0.31, 0.3], {"removed": [99_000, -5000, -(10**6), 0]}),
    ],
)
def test_large_populations(z0, rates, jumps):
    t = TIMES[:4]
    y = bd.simulate.discrete(rates, "linear", z0, t, method="gwa", tau=1.0, seed=1, **jumps)
    expected = truth.linear_log_likelihood(t, y, *rates, **jumps)
    assert bd.loglikelihood(t, y, rates, "linear", **jumps) == pytest.approx(expected, abs=1e-3)


def test_a_release_that_no_grid_can_follow_gets_a_warning():
    with pytest.warns(bd.AccuracyWarning, match="could not be checked"):
        bd.loglikelihood([0, 1], [0, 1_350_000], [0.6, 0.3], "linear", removed=[-(10**6), 0])


def test_steps_that_jumps_make_possible_or_not():
    found = bd.loglikelihood([0, 1], [5, 8], [0.2], "pure-death", removed=[-5, 0])
    assert found == pytest.approx(stats.binom.logpmf(8, 10, np.exp(-0.2)))
    assert bd.loglikelihood([0, 1], [9, 4], [0.2], "pure-birth", kept=0.5) > -np.inf
    restocked = {"removed": [0, -5, 0], "model": "linear"}
    for options in ({}, {"count_error": "poisson", "initial": "exact"}):
        found = bd.loglikelihood([0, 1, 2], [0, None, 4], [0.3, 0.2], **restocked, **options)
        assert found > -np.inf
    for jumps in ({"removed": [5, 0]}, {"kept": 0}):
        with pytest.raises(ValueError, match=r"5 → 3 .* from the 0 that removed and kept leave"):
            bd.loglikelihood([0, 1], [5, 3], [0.3, 0.2], "linear", **jumps)


def test_a_start_that_would_fish_the_stock_out_does_not_derail_the_search():
    t, param = np.arange(20.0), [0.4, 1e5, 0.3, 0.08, 0.1]
    options = {"removed": np.where(t < 9, 14_000, 4000), **noisy("lognormal")}
    y = bd.simulate.discrete(param, "Schaefer", 10**5, t, method="gwa", seed=3, **options)
    least = bd.loglikelihood(t, y, param, "Schaefer", **options)
    fits = [
        bd.estimate(t, y, p0, model="Schaefer", known_p={"nu": 0.3, "sigma": 0.08}, **options)
        for p0 in (None, [0.01, 2e4, 0.5])
    ]
    assert fits[0].val > least
    assert fits[1].val == pytest.approx(fits[0].val, abs=0.01)


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize(
    ("z0", "param", "top", "threshold", "jumps"),
    [
        (30, SMALL, 120, 0, {"removed": [25, 10, -20, 25, 0, 5, 99]}),
        (
            30,
            SMALL,
            120,
            8,
            {"removed": [10, 0, -20, 9, 0, 5, 0], "kept": [1, 0.5, 1, 1, 0.9, 1, 0]},
        ),
        (200, RICKER, TOP, 0, {"removed": 50}),
        (200, RICKER, TOP, 60, {"kept": 0.6}),
    ],
)
def test_means_and_risks(z0, param, top, threshold, jumps):
    given, options = (z0, TIMES, param, "Ricker", top), jumps | {"env_noise": "sigma" in param}
    expected = truth.laws_ahead(*given, **jumps) @ np.arange(top + 1)
    assert means("Ricker", z0, TIMES, param, **options) == pytest.approx(expected, rel=2e-3)
    lost = truth.laws_ahead(*given, threshold=threshold, **jumps)[:, : threshold + 1].sum(axis=1)
    risk = bd.extinction("Ricker", z0, TIMES, param, threshold=threshold, **options)
    assert risk.probability == pytest.approx(lost, rel=5e-3, abs=1e-7)
    assert np.isnan(risk.mean_time)


@pytest.mark.parametrize("method", ["expm", "fm"])
@pytest.mark.parametrize(("removed", "kept"), [(0, 0.8), (-500, 0.8), (18_000, 1), (900, 0.9)])
def test_means_of_a_large_population(method, removed, kept):
    expected = [1e5]
    for _ in range(15):
        expected.append((expected[-1] - removed) * kept * np.exp(0.2))
    found = means("linear", 10**5, range(16), [0.5, 0.3], method, removed=removed, kept=kept)
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.filterwarnings(ROUGH)
@pytest.mark.parametrize(("z0", "removed"), [(3000, 550), (10**6, 184_600)])
def test_a_collapse(z0, removed):
    """For linear rates, Galton-Watson leaps are exact."""
    t, rates, paths = np.arange(21.0), [0.5, 0.3], 20_000
    options = {"k": paths, "method": "gwa", "tau": 1.0, "seed": 1, "removed": removed}
    last = np.array(bd.simulate.discrete(rates, "linear", z0, t, **options))[:, -1]
    mean = means("linear", z0, t, rates, removed=removed)[-1]
    assert mean == pytest.approx(last.mean(), abs=4 * last.std() / paths**0.5)
    risk = bd.extinction("linear", z0, t, rates, removed=removed).probability[-1]
    assert risk == pytest.approx(np.mean(last == 0), abs=2 / paths**0.5)


def test_default_leaps_do_not_lag_before_a_collapse():
    given, quota = ("Schaefer", 10**6, range(9), [0.4, 1e6, 0.3]), {"removed": 200_000}
    options = {"interval": "prediction", "k": 200, "seed": 1, "display": False} | quota
    mean = means(*given, **quota)[4]
    default, lagging = (
        bd.forecast(*given, **options, **leaps).samples[:, 4] for leaps in ({}, {"tau": 0.2})
    )
    assert abs(default.mean() - mean) < 0.4 * default.std() < abs(lagging.mean() - mean)
