"""What `plot_fit` and `plot_posterior` draw."""

import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cosine

import birdepy as bd
from birdepy._analysis.checks.residuals import autocorrelation

ROBINS = bd.datasets.black_robins()
QUEUE = {"model": "M/M/inf", "known_p": {"nu": 1}}


def counts_in(ax):
    return next(line for line in ax.lines if line.get_label() == "Observed")


def residuals_in(figure):
    return figure.axes[-2].lines[-1].get_ydata()


def caption(figure):
    return figure.legends[0].get_title().get_text()


@pytest.fixture(scope="module")
def table():
    return np.random.default_rng(1).poisson(20, (30, 6))


@pytest.fixture(scope="module")
def many(table):
    return bd.estimate(range(6), table.tolist(), **QUEUE)


def test_chosen_series_get_their_own_counts_ranges_and_residuals(table, many):
    figure = bd.plot_fit(many, series=[17, np.int64(3)], seed=1)
    for ax, row in zip(figure.axes, (17, 3)):
        assert ax.get_title() == f"Series {row}"
        assert counts_in(ax).get_ydata().tolist() == table[row].tolist()
        stay = stats.binom(table[row, 0], np.exp(-1)).pmf(range(80))
        come = stats.poisson(many.p[0] * (1 - np.exp(-1))).pmf(range(80))
        ends = np.searchsorted(np.convolve(stay, come).cumsum(), [0.025, 0.975])
        assert ax.collections[0].get_segments()[0][:, 1].tolist() == ends.tolist()
    every = bd.residuals(many, seed=1).reshape(30, 5)
    assert residuals_in(figure) == pytest.approx(every[[17, 3]].ravel(), abs=1e-4)
    with pytest.raises(ValueError, match=r"series=30: .* 19 and 10 more"):
        bd.plot_fit(many, series=[1, 30])


def test_of_many_series_a_dozen_span_the_counts(table, many):
    figure = bd.plot_fit(many, seed=1)
    means = [counts_in(ax).get_ydata().mean() for ax in figure.axes[:-2]]
    assert len(means) == 12 and means == sorted(means)
    assert means[0] <= np.sort(table.mean(1))[1] and means[-1] >= np.sort(table.mean(1))[-2]
    assert caption(figure).startswith("12 of 30 series")
    assert residuals_in(figure).size == many.n_obs


def test_given_axes_hold_the_series_together_or_apart(many):
    axes = plt.subplots(3)[1]
    assert bd.plot_fit(many, series=(4, 5), ax=axes) is axes[0].figure
    assert [text.get_text() for text in axes[0].get_legend().texts] == ["Series 4", "Series 5"]
    axes = plt.subplots(5)[1]
    bd.plot_fit(many, series=(4, 5), ax=axes)
    assert (axes[1].get_title(), axes[4].get_ylabel()) == ("Series 5", "Autocorrelation")
    with pytest.raises(ValueError, match=r"three axes.*Or give 5"):
        bd.plot_fit(many, series=(4, 5), ax=axes[:4])


def test_no_panel_overlaps_another_even_after_a_pickle(many):
    figure = pickle.loads(pickle.dumps(bd.plot_fit(many, series=[0, 1, 2], seed=1)))
    figure.draw_without_rendering()
    [lags] = figure.axes[-1].child_axes
    for one, other in itertools.combinations([*figure.axes, lags], 2):
        assert not one.get_tightbbox().overlaps(other.get_tightbbox())


def test_a_comparison_is_checked_by_its_best_fit():
    ranking = bd.compare(*ROBINS, ["Ricker", "linear"])
    best = bd.residuals(ranking.fits["linear"], seed=1)
    np.testing.assert_array_equal(bd.residuals(ranking, seed=1), best)
    figure = bd.plot_fit(ranking, seed=1)
    np.testing.assert_array_equal(residuals_in(figure), best)
    assert caption(figure).startswith("Best of 2 candidates: linear")


def test_the_band_of_the_true_size_includes_the_doubt_about_detection():
    """With no turnover, the size given the visits and the parameters has a closed form."""
    rng = np.random.default_rng(3)
    visits = rng.binomial(rng.poisson(300, (60, 1)), 0.5, (60, 4))
    options = {"count_error": "binomial", "initial": "poisson", "model": "pure-death"}
    known = {"known_p": {"nu": 1e-9}}
    fit = bd.estimate([0, 0, 1, 1], visits.tolist(), **options, **known)

    def band(k):
        ax = bd.plot_fit(fit, series=0, k=k, seed=1).axes[0]
        assert np.unique(counts_in(ax).get_xdata()).size == 4  # No visit hides another.
        return np.quantile(ax.collections[0].get_paths()[0].vertices[:, 1], [0, 1])

    def truth(draws):
        sizes, (detection, mean) = np.arange(1500), draws.T[:, :, None]
        seen = stats.binom.pmf(visits[0, :, None, None], sizes, detection).prod(axis=0)
        laws = seen * stats.poisson.pmf(sizes, mean)
        mixed = (laws / laws.sum(axis=1, keepdims=True)).mean(axis=0)
        return np.searchsorted(mixed.cumsum(), [0.025, 0.975])

    certain, doubtful = (
        truth(np.array([fit.p])),
        truth(rng.multivariate_normal(fit.p, fit.cov, 500)),
    )
    assert band(0).tolist() == certain.tolist()
    assert np.ptp(doubtful) > 2.5 * np.ptp(certain)
    assert band(100) == pytest.approx(doubtful, abs=0.2 * np.ptp(doubtful))


def test_autocorrelation_pairs_residuals_within_a_series_by_their_distance_in_time():
    rng = np.random.default_rng(1)
    series = [(2.0 * np.sort(rng.permutation(30)[:24]), rng.normal(size=24)) for _ in range(3)]
    centre = np.mean([scores for _, scores in series])
    lags, found, pairs = autocorrelation(series)
    assert lags.tolist() == list(range(1, 13))
    for lag, value, count in zip(lags, found, pairs):
        every = (itertools.product(zip(*one), repeat=2) for one in series)
        early, late = np.transpose(
            [(a, b) for (s, a), (t, b) in itertools.chain(*every) if t - s == 2 * lag]
        )
        assert count == early.size
        assert value == pytest.approx(1 - cosine(early - centre, late - centre))


def test_a_cycle_leaves_the_band_and_a_right_model_does_not():
    times, calm = np.arange(200), np.random.default_rng(1).poisson(30, 200)
    outside = []
    for counts in calm, calm + np.rint(8 * np.sin(np.pi * times / 5)):
        fit = bd.estimate(times, counts, model="M/M/inf", known_p={"nu": 8})
        [ax] = bd.plot_fit(fit, seed=1).axes[-1].child_axes
        reach = np.array([bar.get_height() / 2 for bar in ax.patches])
        assert reach[0] == pytest.approx(1.96 / np.sqrt(198), rel=0.01)
        outside.append(np.sum(np.abs(found := ax.lines[0].get_ydata()) > reach))
    assert outside[0] <= 7 and outside[1] >= 20
    assert found[4] < -0.3 and found[9] > 0.3


@pytest.mark.parametrize("top", [0.9, 1.2])
def test_a_posterior_is_smooth_and_stops_at_its_bound(top):
    """Arrivals at a constant rate have a gamma posterior under a flat prior, here cut at `top`."""
    options = {"framework": "bayes", "priors": {"gamma": stats.uniform(0.3, top - 0.3)}, "seed": 1}
    fit = bd.estimate([0, 20, 40], [0, 17, 36], model="Poisson", ess=3000, **options)
    [ax] = bd.plot_posterior(fit).axes
    (after, edges, _), (before, _, _) = (patch.get_data() for patch in ax.patches)
    law = stats.gamma(37, scale=1 / 40)
    truth = law.pdf(edges[1:]) / (law.cdf(top) - law.cdf(0.3))
    assert edges[-1] <= top
    assert after == pytest.approx(truth, abs=0.12 * truth.max())
    assert np.abs(np.diff(after)).sum() < 2.1 * after.max()  # It rises once and falls once.
    assert before == pytest.approx(1 / (top - 0.3), rel=0.08)


def test_the_band_of_the_true_size_does_not_bridge_a_gap_that_has_no_rows():
    fit = bd.estimate(*ROBINS, model="linear", count_error="poisson", known_p={"nu": 0.2})
    pieces = bd.plot_fit(fit, k=0).axes[0].collections[0].get_paths()
    spans = [np.quantile(piece.vertices[:, 0], [0, 1]).tolist() for piece in pieces]
    assert spans == [[1989, 1998], [2010, 2015]]


def test_a_random_scale_divides_each_series_by_its_own():
    # Every size stays at the known capacity of 100, so a series' scale is its mean count over that.
    scales, wobble = np.array([0.2, 0.5, 1.0, 3.0]), np.exp([0.05, -0.05, -0.05, 0.05] * 2)
    fit = bd.estimate(
        range(8),
        100 * np.outer(scales, wobble),
        model="Gompertz",
        known_p={"r": 1, "K": 100, "count_sd": 0.05, "count_scale_spread": 1},
        demographic_noise=False,
        count_error="lognormal",
        count_scale=True,
        initial="stationary",
        random_effects=["count_scale"],
    )
    ahead = bd.forecast(fit, series=0, times=[7, 8], k=2, seed=1)
    for ax in [*bd.plot_fit(fit, k=0, seed=1).axes[:4], *ahead.figure.axes]:
        [dots] = (line for line in ax.lines if line.get_marker() == "o")
        assert dots.get_ydata() == pytest.approx(100 * wobble, rel=2e-3)
