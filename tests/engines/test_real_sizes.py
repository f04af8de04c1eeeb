"""Real sizes, against Kalman's filter, closed forms and a plain filter on a dense grid."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import birdepy as bd

REAL = {"demographic_noise": False}
NOISY = REAL | {"env_noise": True, "count_error": "lognormal"}
STOCK = NOISY | {"count_scale": True, "initial": "stationary"}
TRUTH = {"r": 0.4, "K": 500.0, "sigma": 0.08, "count_sd": 0.1, "count_scale": 0.02}
YEARS = np.arange(24.0)
CATCH = np.r_[np.linspace(10, 65, 13), np.linspace(55, 20, 11)]
TIMES = np.array([0, 1, 1.3, 4, 5, 5, 9, 10.0])
COUNTS = np.array([3.1, 5.2, 4.4, 9.0, 6.1, 7.7, 12.5, 8.3])


def index(seed=1, **changes):
    drawn = bd.simulate.discrete(
        TRUTH | changes, "Schaefer", 500, YEARS, seed=seed, removed=CATCH, count_scale=True, **NOISY
    )
    return np.array(drawn)


@pytest.fixture(scope="module")
def posterior():
    return bd.estimate(
        YEARS, index(), model="Schaefer", removed=CATCH, framework="bayes", seed=1, **STOCK
    )


def gompertz_law(times, r, capacity, sigma):
    """The mean and covariance of the stationary log sizes."""
    covariance = sigma**2 / (2 * r) * np.exp(-r * np.abs(times[:, None] - times))
    return np.full(times.size, np.log(capacity) - sigma**2 / (2 * r)), covariance


@pytest.mark.smoke
@pytest.mark.parametrize("param", [[0.3, 8, 0.4, 0.2], [4, 8, 1.5, 0.01], [0.1, 6, 1e-4, 0.5]])
def test_gompertz_is_normal_in_logs(param):
    mean, covariance = gompertz_law(TIMES, *param[:3])
    law = stats.multivariate_normal(mean, covariance + param[3] ** 2 * np.eye(TIMES.size))
    found = bd.loglikelihood(TIMES, COUNTS, param, "Gompertz", initial="stationary", **NOISY)
    assert found == pytest.approx(law.logpdf(np.log(COUNTS)) - np.log(COUNTS).sum(), abs=2e-4)


def test_smoothing_and_residuals_match_the_normal_law():
    known, times = {"r": 0.3, "K": 8, "sigma": 0.4}, np.r_[TIMES[:5], 7, TIMES[6:], 12]
    counts = np.r_[COUNTS[:5], np.nan, COUNTS[6:], np.nan]
    options = NOISY | {"initial": "stationary", "p_bounds": {"count_sd": (0.2, 0.2)}}
    fit = bd.estimate(times, counts, model="Gompertz", known_p=known, **options)
    (mean, covariance), seen = gompertz_law(times, *known.values()), ~np.isnan(counts)
    joint = covariance[np.ix_(seen, seen)] + 0.2**2 * np.eye(seen.sum())
    misses, gains = np.log(counts[seen]) - mean[seen], np.linalg.solve(joint, covariance[seen]).T
    centres, variances = mean + gains @ misses, np.diag(covariance - gains @ covariance[seen])
    smoothed = bd.smooth(fit, percentiles=[2.5])
    assert smoothed.mean == pytest.approx(np.exp(centres + variances / 2), rel=1e-3)
    assert smoothed.percentiles[2.5] == pytest.approx(np.exp(centres - 1.96 * variances**0.5), 1e-3)
    whitened = np.linalg.solve(np.linalg.cholesky(joint), misses)
    assert bd.residuals(fit) == pytest.approx(whitened, abs=2e-3)


def test_exact_values_have_the_density_of_geometric_brownian_motion():
    times, counts = np.delete(TIMES, 5), np.delete(COUNTS, 5)
    gaps, before = np.diff(times), (counts[:-1] - 0.5) * 0.9
    laws = stats.lognorm(0.4 * gaps**0.5, scale=before * np.exp((0.2 - 0.4**2 / 2) * gaps))
    options = REAL | {"env_noise": True, "removed": 0.5, "kept": 0.9}
    found = bd.loglikelihood(times, counts, [0.3, 0.1, 0.4], "linear", **options)
    assert found == pytest.approx(laws.logpdf(counts[1:]).sum(), abs=1e-5)


def dense_filter(counts, removed, kept, param, initial):
    """Schaefer's model by a matrix exponential on even sizes: the likelihood and smoothed means."""
    r, capacity, sigma, error = param
    z = np.arange(1, 641) / 2
    drift, noise = r * z * (1 - z / capacity), (sigma * z) ** 2 / 0.5**2
    rates = np.diag((noise / 2 + drift)[:-1], 1) + np.diag((noise / 2 - drift)[1:], -1)
    year = linalg.expm(rates - np.diag(rates.sum(axis=1)))
    shape = 2 * r / sigma**2 - 1
    law = (
        stats.gamma.pdf(z, shape, scale=capacity / (shape + 1))
        if initial == "stationary"
        else 1 / z
    )
    factors = [stats.lognorm.pdf(y, error, scale=z) if y == y else 1 + 0 * z for y in counts]
    steps = [
        np.maximum(1 - np.abs((z[:, None] - catch) * share - z) * 2, 0) @ year
        for catch, share in zip(removed[:-1], kept)
    ]
    laws, laters = [law / law.sum() * factors[0]], [np.ones(z.size)]
    for step, factor in zip(steps, factors[1:]):
        laws.append(laws[-1] @ step * factor)
    for step, factor in zip(steps[::-1], factors[::-1]):
        laters.insert(0, step @ (factor * laters[0]))
    given = laws[0].sum() if initial == "diffuse" else 1.0
    return np.log(laws[-1].sum() / given), np.multiply(laws, laters) @ z / laws[-1].sum()


@pytest.mark.parametrize("initial", ["stationary", "diffuse"])
def test_heavy_catches_match_a_dense_grid(initial):
    counts = [110, 70, np.nan, 45, 30, 62, 50.0]
    removed, kept = [45, 30, 25, 28, -20, 0, 0], [1, 1, 1, 1, 1, 0.6, 1]
    param, options = [0.8, 100, 0.25, 0.3], NOISY | {"initial": initial, "kept": kept}
    value, means = dense_filter(counts, removed, kept, param, initial)
    options |= {"model": "Schaefer", "removed": removed, "p_bounds": [(one, one) for one in param]}
    fit = bd.estimate(range(7), counts, **options)
    assert fit.val == pytest.approx(value, abs=0.01)
    assert bd.smooth(fit).mean == pytest.approx(means, rel=5e-3)


def test_a_stock_that_may_be_lost_and_restored_gives_a_warning():
    options = NOISY | {"removed": [70, -40, 0]}
    with pytest.warns(bd.AccuracyWarning, match="may take the whole stock"):
        bd.loglikelihood(range(3), [100, None, 60], [0.8, 100, 0.25, 0.3], "Schaefer", **options)


@pytest.mark.parametrize("r", [0.08, 0.3, 1.0])
def test_a_vague_start_far_above_capacity_stays_skewed_without_noise(r):
    counts = np.r_[18, np.random.default_rng(1).lognormal(np.log(6), 0.6, YEARS.size - 1)]
    starts = 18 * np.exp(np.linspace(-7, 7, 4001))[:, None]
    sizes = 5 / (1 + (5 / starts - 1) * np.exp(-r * YEARS))
    densities = stats.lognorm.pdf(counts, 0.6, scale=sizes)
    truth = np.log(densities.prod(axis=1).sum() / densities[:, 0].sum())
    found = bd.loglikelihood(YEARS, counts, [r, 5, 0, 0.6], "Schaefer", **NOISY)
    assert found == pytest.approx(truth, abs=1e-3)


def test_a_density_is_not_ranked_against_a_probability():
    whole = {"model": "linear", "count_error": "lognormal", "known_p": {"nu": 0.3}}
    with pytest.raises(ValueError, match="to all or to none"):
        bd.compare(TIMES, 100 * COUNTS.round(), {"whole": whole, "real": whole | NOISY})


def test_without_noise_the_stock_follows_the_logistic_curve():
    sizes, counts = [500.0], index(sigma=0)
    for catch in CATCH[:-1]:
        sizes.append(500 / (1 + (500 / (sizes[-1] - catch) - 1) * np.exp(-0.4)))
    options = STOCK | {"env_noise": False, "removed": CATCH}
    found = bd.loglikelihood(YEARS, counts, [0.4, 500, 0.1, 0.02], "Schaefer", **options)
    truth = stats.lognorm.logpdf(counts, 0.1, scale=0.02 * np.array(sizes)).sum()
    assert found == pytest.approx(truth, abs=1e-4)
    assert index(sigma=0, count_sd=0) / 0.02 == pytest.approx(sizes, rel=1e-5)
    bounds = [(0.4, 0.4), (500, 500), (0, 1), (0.02, 0.02)]
    fit = bd.estimate(YEARS, counts, p_bounds=bounds, model="Schaefer", **options)
    assert bd.smooth(fit).mean == pytest.approx(sizes, rel=1e-4)


@given(st.floats(-12, 12), st.floats(-12, 12), st.floats(-3, 3))
@settings(max_examples=15, deadline=None, derandomize=True)
def test_no_unit_changes_the_likelihood(weight, effort, time):
    (weight, effort, time), counts = np.exp([weight, effort, time]), index()
    param = [0.4 / time, 500 * weight, 0.08 / time**0.5, 0.1, 0.02 * effort / weight]
    moved = bd.loglikelihood(
        YEARS * time, counts * effort, param, "Schaefer", removed=CATCH * weight, **STOCK
    )
    plain = bd.loglikelihood(YEARS, counts, TRUTH, "Schaefer", removed=CATCH, **STOCK)
    assert moved + YEARS.size * np.log(effort) == pytest.approx(plain, abs=1e-4)


def test_no_unit_changes_a_fit_or_a_posterior(posterior):
    frame = pd.DataFrame({"year": YEARS, "index": index() * 1e-4, "catch": CATCH * 1e3})[::-1]
    options, units = STOCK | {"model": "Schaefer"}, np.array([1, 1e3, 1, 1, 1e-7])
    moved = frame.year, frame["index"]
    plain = bd.estimate(YEARS, index(), removed=CATCH, **options)
    assert plain.success
    assert bd.estimate(*moved, removed=frame.catch, **options).p == pytest.approx(
        plain.p * units, 2e-3
    )
    drawn = bd.estimate(*moved, removed=frame.catch, framework="bayes", seed=1, **options)
    assert (np.abs(drawn.p / units - posterior.p) < 0.3 * np.array(posterior.se)).all()


def test_a_start_that_empties_the_stock_does_not_derail_the_search():
    options = STOCK | {"env_noise": False, "removed": CATCH}
    start = [0.05, 60, 0.1, 0.2]
    with pytest.warns(UserWarning, match="take the whole stock"):
        assert bd.loglikelihood(YEARS, index(), start, "Schaefer", **options) == -np.inf
    fits = [bd.estimate(YEARS, index(), p0, model="Schaefer", **options) for p0 in (None, start)]
    assert fits[1].success
    assert fits[1].val == pytest.approx(fits[0].val, abs=1e-4)


def test_simulated_sizes_have_the_stationary_gamma_law():
    options = REAL | {"env_noise": True, "k": 4000, "seed": 3}
    sizes = bd.simulate.discrete([1.0, 2.5, 0.5], "Schaefer", 0.3, [25], **options)[:, 0]
    assert stats.kstest(sizes, stats.gamma(7, scale=2.5 / 8).cdf).pvalue > 1e-4
    # Stratonovich's reading of the noise.
    assert stats.kstest(sizes, stats.gamma(8, scale=2.5 / 8).cdf).pvalue < 1e-8


def test_means_and_risks_of_geometric_brownian_motion():
    times, options = np.array([0, 1, 5, 20.0]), REAL | {"env_noise": True}
    ahead = bd.forecast("linear", 2.5, times, [0.1, 0.12, 0.3], plot=False, **options)
    assert ahead.percentiles[50] == pytest.approx(2.5 * np.exp(-0.02 * times), rel=1e-3)
    risk = bd.extinction("linear", 2.5, times, [0.1, 0.12, 0.3], threshold=0.9, **options)
    fall, pace = np.log(2.5 / 0.9), 0.02 + 0.3**2 / 2
    passage = stats.invgauss(0.3**2 / (fall * pace), scale=fall**2 / 0.3**2)
    assert risk.probability == pytest.approx(passage.cdf(times), rel=0.02)
    assert risk.mean_time == pytest.approx(fall / pace, rel=1e-3)


def test_the_mean_time_to_a_threshold_is_that_of_the_diffusion():
    def pace(z):
        law = stats.gamma(7, scale=2.5 / 8)
        return 2 * law.sf(z) / (law.pdf(z) * (0.5 * z) ** 2)

    options = REAL | {"env_noise": True, "threshold": 0.7}
    found = bd.extinction("Schaefer", 2.0, [0, 1], [1.0, 2.5, 0.5], **options)
    assert found.mean_time == pytest.approx(integrate.quad(pace, 0.7, 2.0)[0], rel=2e-3)


def test_means_and_risks_under_a_quota_match_simulation():
    param, times = [0.4, 500, 0.2], np.arange(12.0)
    options = REAL | {"env_noise": True, "removed": 55}
    paths = bd.simulate.discrete(param, "Schaefer", 300, times, k=40_000, seed=2, **options)
    ahead = bd.forecast("Schaefer", 300, times, param, plot=False, **options)
    assert ahead.percentiles[50] == pytest.approx(paths.mean(axis=0), abs=3)
    risk = bd.extinction("Schaefer", 300, times, param, **options)
    assert risk.probability == pytest.approx((paths == 0).mean(axis=0), abs=0.012)
    assert 0.2 < risk.probability[-1] < 0.8
    assert np.isnan(risk.mean_time)


def test_a_stored_assessment_answers_as_before(posterior):
    def answers(fit):
        quota = {"times": range(23, 29), "removed": 60, "k": 60, "seed": 1}
        ahead = bd.forecast(fit, interval="prediction", observed=True, plot=False, **quota)
        return np.r_[ahead.percentiles[50], bd.extinction(fit, threshold=100, **quota).probability]

    before = answers(posterior)
    assert answers(pickle.loads(pickle.dumps(posterior))) == pytest.approx(before)
    assert before[0] == pytest.approx(index()[-1], rel=0.3)
    low, high = bd.confint(posterior, derived={"MSY": "r*K/4"})["MSY"]
    assert low < 0.4 * 500 / 4 < high


def test_the_bootstrap_spreads_as_the_curvature_says():
    options = STOCK | {"env_noise": False, "removed": CATCH, "model": "Schaefer"}
    plain = bd.estimate(YEARS, index(sigma=0), **options)
    drawn = bd.estimate(
        YEARS, index(sigma=0), se_type="simulated", num_samples=40, seed=1, n_jobs=1, **options
    )
    assert drawn.se == pytest.approx(plain.se, rel=0.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count_error": "poisson"}, "'poisson' is for individuals"),
        ({"initial": "poisson"}, 'initial="poisson" is for individuals'),
        ({"env_noise": False, "count_error": None}, "nothing lets the counts stray"),
        ({"model": "M/M/1"}, "whole individuals"),
        ({"model": "SIR"}, "several types"),
        ({"framework": "lse"}, "does not work with demographic_noise"),
        ({"likelihood": "da"}, "does not work with demographic_noise"),
        ({"model": "linear", "initial": "stationary"}, "stationary"),
        ({"p_data": np.where(TIMES == 4, 0, COUNTS)}, "row 3: got 0"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    call = {"t_data": np.arange(8), "p_data": COUNTS, "model": "Gompertz"} | NOISY | options
    with pytest.raises(ValueError, match=words):
        bd.estimate(**call)


def test_a_fit_says_to_fix_the_turnover():
    with pytest.warns(UserWarning) as caught:
        bd.estimate(TIMES, COUNTS, model="linear", **NOISY)
    assert any("Fix nu" in str(one.message) for one in caught)
