"""Totals, indices and each site's own values, from fits of many sites."""

import pickle
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats
from site_truth import REAL, dense_sizes, gappy_counts
from truth import standard_errors

import birdepy as bd
import birdepy.gpu_functions as bdg

pytestmark = pytest.mark.filterwarnings("ignore:The fit has se_type")

TIMES, LEVELS = [0, 1, 2, 3, 5], [2.5, 50, 97.5]
GOMPERTZ = {"r": 0.4, "K": 60, "sigma": 0.3, "count_sd": 0.15, "synchrony": 0.8, "K_spread": 0.3}
COUNTS = gappy_counts(3, 8, TIMES)
COUNTS[:, 3] = np.nan  # No site was counted then.
LINEAR = {"model": "linear", "known_p": {"nu": 0.3}}
SHARED = {"env_noise": True, "synchrony": True}


def certain(t, counts, model, p, **options):
    """A stored fit that is held at `p`, and whose analyses draw no parameters."""
    first, *known = p.items()
    held = {"p_bounds": {first[0]: (first[1], first[1])}, "known_p": dict(known)}
    fit = bd.estimate(t, list(counts), model=model, se_type="none", **held, **options)
    return pickle.loads(pickle.dumps(fit))


@cache
def together(synchrony=0.8):
    options = REAL | {"synchrony": True, "random_effects": ["K"]}
    return certain(TIMES, COUNTS, "Gompertz", GOMPERTZ | {"synchrony": synchrony}, **options)


def limits(result):
    return np.array([result.percentiles[level] for level in LEVELS])


@pytest.mark.parametrize("base", [None, 1])
def test_a_total_and_an_index_have_their_joint_law(base):
    totals = dense_sizes(GOMPERTZ, TIMES, COUNTS).sum(axis=1)
    truth = approx(np.percentile(totals / (totals[:, [1]] if base else 1), LEVELS, 0), rel=0.05)
    found, control = (
        bd.smooth(fit, total=True, relative_to=base, plot=False)
        for fit in (together(), together(0))
    )
    assert found.times.tolist() == TIMES
    assert limits(found) == truth
    assert limits(control) != truth


def test_other_sites_tell_of_a_missed_census():
    sizes = dense_sizes(GOMPERTZ, TIMES, COUNTS).reshape(-1, COUNTS.size)
    truth = approx(np.percentile(sizes, LEVELS, axis=0), rel=0.1)
    assert limits(bd.smooth(together())) == truth
    assert limits(bd.smooth(together(0))) != truth


def test_the_summary_gives_the_trend_of_the_total():
    slopes = np.polyfit(TIMES, np.log(dense_sizes(GOMPERTZ, TIMES, COUNTS).sum(axis=1)).T, 1)[0]
    [line] = [line for line in str(together()).splitlines() if line.startswith("trend")]
    shown = [float(word.strip("%)")) / 100 for word in line.split() if word[0] in "+-"]
    assert shown == approx(np.expm1(np.percentile(slopes, [50, 2.5, 97.5])), abs=0.008)


def test_late_single_and_empty_sites_are_part_of_the_total():
    """A late site is carried back at the expected growth, and a single count both ways."""
    counts = [[100, 120, 150], [None, 60, 70], [None, 40, None], [0, 0, 0]]
    with pytest.warns(bd.UsageWarning, match="Skipping series 2"):
        fit = certain(range(3), counts, "linear", {"gamma": 0.5, "nu": 0.3})
    found = bd.smooth(fit, total=True)
    assert found.mean == approx([100 + 100 / np.e**0.2, 220, 220 + 40 * np.e**0.2], rel=0.005)
    assert limits(found)[:, 1].tolist() == [220] * 3
    assert found.figure.axes[0].lines[0].get_ydata() == approx(found.percentiles[50])


def test_a_total_follows_each_site_s_covariates_through_its_gaps_and_ahead():
    p = {"gamma": 0.3, "nu": 0.3, "gamma:rain": np.log(2)}
    counts = [[1000, 1300, 1300], [None, 2000, None], [500, 700, 700]]
    rain = {"covariates": {"rain": [1, 0, 0, 1, 1, 0, 1, 0, 0]}, "effects": {"gamma": "rain"}}
    with pytest.warns(bd.UsageWarning, match="Skipping"):
        fit = certain(range(3), counts, "linear", p, **rain)
    truth = np.array([1500, 2000, 2000]) + 2000 * np.exp([-0.3, 0, 0.3])
    assert bd.smooth(fit, total=True, plot=False).mean == approx(truth, rel=2e-3)
    for interval in "confidence", "prediction":
        future = {"covariates": {"rain": 1}, "interval": interval, "k": 50, "seed": 1}
        found = bd.forecast(fit, times=[2, 3], series="total", plot=False, **future)
        assert found.samples[:, 1].mean() == approx(truth[2] * np.exp(0.3), rel=0.01)


def test_the_total_of_independent_linear_sites_is_one_linear_population():
    p, counts = {"gamma": 0.3, "nu": 0.4}, [[9, 12], [4, 3], [20, 15]]
    fit, ahead = certain([0, 1], counts, "linear", p), {"times": [1, 6], "seed": 1}
    mean = bd.forecast(fit, series="total", plot=False, **ahead)
    assert (mean.method, mean.samples[0]) == ("moments", approx([30, 30 / np.e**0.5], rel=1e-3))
    for threshold, times in (0, [1, 21, 31]), (12, [1, 6, 11]):
        risk = bd.extinction(fit, series="total", threshold=threshold, times=times).probability
        truth = bd.extinction("linear", 30, times, p, threshold).probability
        assert risk == approx(truth, abs=0.04)


@pytest.mark.parametrize("synchrony", [0, 0.8])
def test_shared_years_widen_the_forecast_of_a_total(synchrony):
    p = {"gamma": 0.3, "nu": 0.3, "sigma": 0.1, "synchrony": synchrony}
    fit = certain([0, 1], [[1000, 1000]] * 10, "linear", p, **SHARED)
    found = bd.forecast(
        fit, times=[1, 3], series="total", interval="prediction", seed=1, plot=False
    )
    variance = 0.6 * 2e4 + 1e6 * (10 * np.expm1(0.02) + 90 * np.expm1(0.02 * synchrony))
    assert found.samples[:, 1].mean() == approx(1e4, rel=0.02)
    assert found.samples[:, 1].var() == approx(variance, rel=0.2)


@cache
def differing():
    """Arrivals are Poisson, so each series' own rate has a plain posterior."""
    counts, p = [[0, 3, 5], [0, 40, 85]], {"gamma": 10, "gamma_spread": 0.8}
    rates = 10 * np.exp(0.8 * (scores := np.linspace(-6, 6, 4001)))
    laws = [stats.norm.pdf(scores) * stats.poisson.pmf(one[-1], 2 * rates) for one in counts]
    fit = certain(range(3), counts, "Poisson", p, random_effects=["gamma"])
    return fit, rates, [law / law.sum() for law in laws]


def test_each_series_has_its_own_value_and_interval():
    fit, rates, laws = differing()
    truth = [np.interp(np.divide(LEVELS, 100), law.cumsum(), rates) for law in laws]
    assert approx(np.repeat(truth, 3, axis=0), rel=0.03) == limits(bd.smooth(fit, of="gamma")).T
    assert bd.smooth(fit, of="size*gamma").mean[-1] == approx(85 * laws[1] @ rates, rel=0.01)


def test_a_forecast_takes_a_site_s_own_value_or_a_new_one():
    (fit, rates, laws), ahead = differing(), {"times": [0, 1], "k": 200, "seed": 1, "plot": False}
    own = bd.forecast(fit, series=0, **ahead).samples[:, 1] - 5
    assert own.mean() == approx(laws[0] @ rates, rel=0.1)
    new = np.log(bd.forecast(fit, z0=0, **ahead).samples[:, 1])
    assert [new.mean(), new.std()] == approx([np.log(10), 0.8], abs=0.2)


def test_residuals_of_sites_that_differ_are_normal():
    p, options = {"gamma": 30, "gamma_spread": 0.7}, {"random_effects": ["gamma"]}
    counts = bd.simulate.discrete(p, "Poisson", 0, range(4), k=20, seed=1, **options)
    found, control = (
        bd.residuals(certain(range(4), counts, "Poisson", own, **options), seed=1)
        for own in (p, p | {"gamma_spread": 0})
    )
    assert stats.kstest(found, "norm").pvalue > 1e-3 > stats.kstest(control, "norm").pvalue


def test_a_spread_and_its_error_are_those_of_the_plain_likelihood():
    totals, scores = np.array([120, 300, 210, 550, 90]), np.linspace(-7, 7, 1001)

    def cost(x):
        chances = stats.poisson.pmf(totals[:, None], x[0] * np.exp(x[1] * scores))
        return -np.log(chances @ stats.norm.pdf(scores)).sum()

    options = {"model": "Poisson", "random_effects": ["gamma"]}
    fit = bd.estimate([0, 1], [[0, one] for one in totals], **options)
    best = optimize.minimize(cost, [200, 0.5], method="Nelder-Mead").x
    assert fit.p == approx(best, rel=2e-3)
    assert fit.se == approx(standard_errors(lambda *x: -cost(x), best), rel=0.01)
    alike = bd.estimate([0, 1], [[0, 20], [0, 21], [0, 19]], **options)
    assert alike.success and alike.p == approx([20, 0], rel=1e-3)
    assert "The counts need no gamma_spread" in alike.notes[0]


def test_synchrony_is_found_and_is_not_silently_compared_with_an_exact_fit():
    p, options = {"gamma": 0.3, "nu": 0.3, "sigma": 0.2}, {"env_noise": True}
    counts = bd.simulate.discrete(
        p | {"synchrony": 0.7}, "linear", 100, range(8), k=15, method="gwa", seed=1, **SHARED
    )
    held = {"model": "linear", "known_p": {"gamma": 0.3, "nu": 0.3}}
    with pytest.warns(bd.UsageWarning, match='different likelihoods.*"synchrony": 0'):
        ranked = bd.compare(range(8), list(counts), [held, held | {"synchrony": True}], **options)
    best = ranked.fits[ranked.names[0]]
    assert best.names == ["sigma", "synchrony"]
    assert np.all(np.abs(np.subtract(best.p, [0.2, 0.7])) < 4 * np.array(best.se))


def test_bootstrap_data_keep_their_gaps_and_share_their_shocks():
    from birdepy._analysis.fits import Fitted

    counts = np.full((12, 60), 1e4)
    counts[0, :3] = np.nan
    p = {"gamma": 0.3, "nu": 0.3, "sigma": 0.1, "synchrony": 0.9}
    fit = Fitted.of(certain(range(60), counts, "linear", p, **SHARED))
    made = fit.data.simulate(fit.space.model, fit.param, np.random.default_rng(1)).series
    assert (made[0].times[0], made[0].counts[0]) == (3, 1e4)
    steps = np.diff(np.log([one.counts[-57:] for one in made]))
    assert np.corrcoef(steps)[0, 1:].mean() == approx(0.9, abs=0.12)


TWO = [0, 1, 2], [[5, 7, 9], [8, 6, 9]]
RANDOM = {"random_effects": ["gamma"]}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"synchrony": True}, "needs env_noise=True"),
        (SHARED | {"removed": 1}, "synchrony=True does not work with removed"),
        (SHARED | {"wander": ["gamma"]}, "synchrony=True does not work with .*wander"),
        (SHARED | {"random_effects": ["sigma"]}, "random_effects on sigma"),
        (SHARED | {"framework": "lse"}, "does not work with synchrony"),
        (RANDOM | {"framework": "em"}, "does not work with random_effects"),
        (RANDOM | {"likelihood": "da"}, "'da' does not work with random_effects"),
        (RANDOM | {"likelihood": "particle"}, "'particle' does not work with random_effects"),
        ({"random_effects": ["gama"]}, "Did you mean 'gamma'"),
        ({"random_effects": ["gamma", "nu", "alpha"]}, "one parameter or two"),
    ],
)
def test_a_fit_is_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        bd.estimate(*TWO, **LINEAR, **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bd.estimate(TWO[0], TWO[1][0], **LINEAR, **SHARED), "synchrony .* one series"),
        (lambda: bd.estimate(TWO[0], TWO[1][0], **LINEAR, **RANDOM), "gamma_spread .* one series"),
        (lambda: bd.simulate.continuous([1, 1, 1], "linear", 5, 1, **RANDOM), "random_effects"),
        (lambda: bdg.discrete([1, 1], "linear", 5, 1, synchrony=True), "synchrony"),
        (lambda: bd.smooth(together(), total=True, relative_to=4), "not the time of any row"),
        (lambda: bd.smooth(together(), relative_to=0), "Add total=True"),
        (lambda: bd.forecast(together(), 9, [5, 6], series="total"), "z0 does not work"),
    ],
)
def test_a_call_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call()
