"""Counts that are a multiple of the size."""

import numpy as np
import pandas as pd
import pytest
from noisy_truth import generator
from scipy import linalg, stats

import birdepy as bd

EFFECTS = {"count_scale": "C(survey) + offset(np.log(effort))"}
INDEX = {"count_scale": True, "count_error": "poisson", "env_noise": True}
TIMES = np.arange(20)


def surveys(sizes, scales, seed):
    """Two visits at each time, shuffled, with one count missing."""
    rng, count = np.random.default_rng(seed), len(sizes)
    data = pd.DataFrame({"t": np.tile(TIMES[:count], 2), "survey": np.repeat(["a", "b"], count)})
    data["effort"] = rng.uniform(1, 4, 2 * count)
    data["scale"] = data.effort * np.repeat(scales, count)
    data["n"] = rng.poisson(data.scale * np.tile(sizes, 2)) * 1.0
    data.loc[2, "n"] = np.nan
    return data.sample(frac=1, random_state=seed)


def scaled_chance(law, y, mean, spread):
    if law == "poisson":
        return stats.poisson.pmf(y, mean)
    if law == "negative-binomial":
        return stats.nbinom.pmf(y, spread**-2, 1 / (1 + spread**2 * mean))
    return np.subtract(*stats.lognorm.cdf([[y + 0.5], [y - 0.5]], spread, scale=mean))


@pytest.mark.parametrize(
    ("law", "own"),
    [
        ("poisson", {}),
        ("negative-binomial", {"count_cv": 0.2}),
        ("lognormal", {"count_sd": 0.2}),
        ("lognormal", {}),
    ],
)
def test_two_surveys_match_the_whole_lattice(law, own):
    data, z = surveys([40, 52, 47, 60, 55], [0.7, 0.02], 1), np.arange(251)
    rates = {"gamma": 0.8, "nu": 0.4, "alpha": 0.012, "c": 1}
    has_errors = law == "lognormal" and not own
    data.loc[[5, 7], "n"] = 1 if has_errors else 0
    step, belief, expected = linalg.expm(generator("Ricker", rates, 250)), 1 / (1 + z), 0.0
    for time, visits in data.groupby("t"):
        for row in visits.dropna().itertuples():
            spread = next(iter(own.values()), np.sqrt(np.log1p(0.3**2)))
            mean = np.maximum(row.scale * z, 1e-9)
            belief = belief * scaled_chance(law, row.n, mean, spread)
        expected += np.log(belief.sum()) * (time > 0)
        belief = belief / belief.sum() @ step
    param = rates | own | {"count_scale": 0.7, "count_scale:C(survey)[T.b]": np.log(0.02 / 0.7)}
    options = {"count_error": law, "count_scale": True, "covariates": data, "effects": EFFECTS}
    options |= {"count_se": 0.3 * data.n} if has_errors else {}
    found = bd.loglikelihood(data.t, data.n, param, "Ricker", **options)
    assert found == pytest.approx(expected, abs=1e-3)


def test_counts_of_zero_may_stand_for_thousands():
    """In logs, Gompertz is then an Ornstein-Uhlenbeck process, which a plain grid can follow."""
    r, size, sigma, scale, counts = 0.5, 1e6, 0.4, 1.5e-6, [0, 2, 0, 0, 3, 1]
    y, variance = np.linspace(-4, 4, 401), sigma**2 / (2 * r)
    step = stats.norm.pdf(y, y[:, None] * np.exp(-r), np.sqrt(-variance * np.expm1(-2 * r))) * 0.02
    belief = stats.norm.pdf(y, 0, np.sqrt(variance)) * 0.02
    for count in counts:
        belief = belief * stats.poisson.pmf(count, scale * size * np.exp(y - variance)) @ step
    param = [r, size, 0.1, sigma, scale]
    found = bd.loglikelihood(range(6), counts, param, "Gompertz", initial="stationary", **INDEX)
    assert found == pytest.approx(np.log(belief.sum()), abs=1e-3)


@pytest.fixture(scope="module")
def stock():
    sizes = bd.simulate.discrete(
        [0.5, 1e6, 0.3, 0.15], "Gompertz", 300_000, TIMES, 1, "gwa", 0.02, seed=1, env_noise=True
    )
    data = surveys(sizes, [1e-4, 1e-5], 2)
    options = {"model": "Gompertz", "covariates": data, "effects": EFFECTS, **INDEX}
    return np.array(sizes), data, options


@pytest.fixture(scope="module")
def fit(stock):
    _, data, options = stock
    return bd.estimate(data.t, data.n, known_p={"nu": 0.3, "count_scale": 1e-4}, **options)


def test_a_known_scale_gives_the_true_sizes(stock, fit):
    assert fit.success
    assert (np.abs(np.subtract(fit.p, [0.5, 1e6, 0.15, np.log(0.1)])) < 4 * np.array(fit.se)).all()
    assert np.ravel(bd.smooth(fit).mean)[::2] == pytest.approx(stock[0], rel=0.3)
    assert stats.kstest(bd.residuals(fit, seed=1), "norm").pvalue > 1e-3


def test_a_known_capacity_gives_the_same_fit(stock, fit):
    _, data, options = stock
    other = bd.estimate(data.t, data.n, known_p={"nu": 0.3, "K": 1e3 * fit.p[1]}, **options)
    assert (other.p[2], other.val) == pytest.approx((1e-7, fit.val), rel=2e-3)


def test_default_priors_are_of_the_sizes(stock, fit):
    _, data, options = stock
    options = options | {"priors": {"count_scale": stats.lognorm(0.5, scale=1e-4)}, "ess": 200}
    posterior = bd.estimate(data.t, data.n, framework="bayes", seed=1, n_jobs=1, **options)
    assert posterior.p[1] == pytest.approx(fit.p[1], rel=0.3)


def test_a_scale_that_nothing_tells_gets_a_warning(stock):
    _, data, options = stock
    with pytest.warns(bd.BirdepyWarning) as caught:
        bd.estimate(data.t, data.n, known_p={"nu": 0.3, "r": 0.5, "sigma": 0.15}, **options)
    assert any("count_scale from the size" in str(one.message) for one in caught)


def test_simulated_and_forecast_counts_have_the_scale(fit):
    param, options = [0, 0, 0, 0.01], {"seed": 1, "k": 400}
    counts = bd.simulate.discrete(param, "linear", 5000, [1], **options, **INDEX)
    assert np.mean(counts) == pytest.approx(50, abs=2)
    options = {"times": [19, 25], "k": 20, "seed": 1, "plot": False}
    visit = {"covariates": {"survey": "a", "effort": 3}, "observed": True}
    sizes, counts = (bd.forecast(fit, **options, **own).samples for own in ({}, visit))
    assert counts == pytest.approx(3e-4 * sizes)


def test_figures_divide_each_count_by_its_scale(stock, fit):
    data = stock[1].dropna()
    scales = 1e-4 * data.effort * np.exp(fit.p[-1] * (data.survey == "b"))
    ahead = bd.forecast(fit, times=[19, 25], k=5, seed=1)
    for figure in (bd.plot_fit(fit, k=0, seed=1), ahead.figure):
        [dots] = [line for line in figure.axes[0].lines if "scale" in line.get_label()]
        assert np.sort(dots.get_ydata()) == pytest.approx(np.sort(data.n / scales))
