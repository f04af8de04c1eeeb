import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from truth import CUSTOM_RICKER, fit_p_value

import birdepy as bd

ROBINS = bd.datasets.black_robins()
LINEAR = "linear", 100, [2000, 2005, 2010], [0.3, 0.2]


@pytest.mark.parametrize("cov", [None, np.zeros((2, 2))])
@pytest.mark.parametrize("method", [None, "exact", "ea", "ma"])
def test_prediction_matches_the_poisson_law(method, cov):
    ahead = bd.forecast(
        "M/M/inf", 0, [0, 2], [30, 1], cov, "prediction", method, k=3000, seed=1, plot=False
    )
    law = stats.poisson(-30 * np.expm1(-2))
    assert fit_p_value(ahead.samples[:, 1], law.pmf(range(99))) > 1e-5
    assert fit_p_value(ahead.samples[:, 1], stats.poisson.pmf(range(99), 30)) < 1e-9
    for level in (2.5, 50, 97.5):
        assert abs(ahead.percentiles[level][1] - law.ppf(level / 100)) <= 1
    assert ahead.figure is None


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_default_leaps_suit_any_unit_of_time(unit):
    param = [0.8 / unit, 0.4 / unit, 0.025, 0]
    ahead = bd.forecast(
        "Verhulst", 10, [0, 8 * unit], param, None, "prediction", k=5000, seed=1, plot=False
    )
    law = bd.probability(10, range(41), 8 * unit, param)[0]
    assert fit_p_value(ahead.samples[:, 1], law) > 1e-5


@pytest.mark.parametrize("method", ["fm", "gwa", "exact"])
def test_confidence_band_is_lognormal(method):
    ahead = bd.forecast(
        *LINEAR[:3], 0.3, 1e-4, method=method, known_p={"nu": 0.2}, k=200, n=60, seed=1, plot=False
    )
    growth = np.log(ahead.samples[:, 2] / 100) / 10
    assert stats.kstest(growth, stats.norm(0.1, 0.01).cdf).pvalue > 1e-5
    assert stats.kstest(growth, stats.norm(0.1, 0.03).cdf).pvalue < 1e-5


def test_draws_respect_bounds_and_constraints():
    def final(**limits):
        return bd.forecast(*LINEAR, np.eye(2) / 100, k=100, seed=1, plot=False, **limits).samples[
            :, 2
        ]

    assert final().min() < 100 <= final(con={"type": "ineq", "fun": lambda p: p[0] - p[1]}).min()
    assert final(p_bounds=[[0, 0.3], [0.2, 1]]).max() <= 100 * np.e
    np.testing.assert_allclose(final(con={"type": "eq", "fun": lambda p: p[0] - p[1]}), 100, 1e-5)


def test_a_fit_supplies_everything():
    fit = bd.estimate(*ROBINS, **CUSTOM_RICKER)
    options = {"times": range(2015, 2030), "interval": "prediction", "seed": 1}
    ahead = bd.forecast(fit, **options)
    by_hand = bd.forecast(z0=118, param=fit.p, cov=fit.cov, plot=False, **options, **CUSTOM_RICKER)
    for level in (10, 50, 90):
        np.testing.assert_allclose(ahead.percentiles[level], by_hand.percentiles[level], rtol=0.15)
    assert ahead.figure.axes[0].lines[-1].get_ydata().tolist() == ROBINS[1]
    assert pickle.loads(pickle.dumps(ahead)).percentiles.keys() == ahead.percentiles.keys()
    with pytest.warns(bd.UsageWarning, match="from time 2015"):
        bd.forecast(fit, times=[2016, 2020], k=5, plot=False)


def test_bootstrap_draws_are_used():
    fit = bd.estimate(*ROBINS, model="linear", se_type="simulated", num_samples=4, seed=1)
    ends = bd.forecast(fit, times=[0, 1], k=100, seed=1, plot=False).samples[:, 1]
    np.testing.assert_allclose(np.unique(ends), np.sort(118 * np.exp(fit.replicates @ [1, -1])))


def test_threads_do_not_change_the_result():
    one, two = (
        bd.forecast(
            *LINEAR, np.eye(2) / 1e4, "prediction", "exact", k=90, seed=1, n_jobs=n, plot=False
        )
        for n in (1, 2)
    )
    np.testing.assert_array_equal(one.samples, two.samples)


def test_figure_labels_and_ticks():
    ax = plt.subplots()[1]
    ahead = bd.forecast("M/M/inf", 5, range(1000), [9, 1], percentiles=[5, 25, 50, 60, 95], ax=ax)
    assert ahead.figure is ax.figure
    assert [text.get_text() for text in ax.get_legend().texts] == ["90%", "25% to 60%", "Median"]
    assert len(ax.get_xticks()) <= 12


def test_tikz_escapes_labels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labels = {"xlabel": "a_b & 5%", "ylabel": r"$\gamma_1$", "labels": [r"$80\%$", "x_1 & 50%"]}
    for _ in range(2):
        ahead = bd.forecast(*LINEAR, export=True, **labels)
    code = (tmp_path / "forecast_2.tex").read_text()
    for escaped in (r"{a\_b \& 5\%}", r"{$\gamma_1$}", r"{$80\%$}", r"{x\_1 \& 50\%}", "{Median}"):
        assert escaped in code
    assert ahead.figure.axes[0].get_xlabel() == "a_b & 5%"


@pytest.mark.parametrize(
    ("model", "param", "z0", "method"),
    [
        ("loss-system", [25, 1, 20], 20, None),
        ("loss-system", [25, 1, 20], 20, "gwa"),
        ("M/M/1", [1, 2], 0, "ea"),
    ],
)
def test_rates_with_a_step(model, param, z0, method):
    ahead = bd.forecast(
        model, z0, [0, 5], param, None, "prediction", method, k=1000, seed=1, plot=False
    )
    assert ahead.method == (method or "exact")
    assert (
        fit_p_value(ahead.samples[:, 1], bd.probability(z0, range(40), 5, param, model)[0]) > 1e-5
    )


def test_several_series_need_a_choice_of_start():
    fit = bd.estimate(range(4), [[100, 110, 108, 120], [5, 3, 1, 0]], model="linear")
    with pytest.warns(bd.UsageWarning, match="Give z0"):
        bd.forecast(fit, times=[3, 4], k=5, plot=False)


def test_a_fit_to_dates_takes_dates():
    dates = np.array([f"{year}-05-01" for year in ROBINS[0]], dtype="M8[D]")
    fit = bd.estimate(dates, ROBINS[1], model="linear", time_unit="year", se_type="none")
    with pytest.warns(bd.UncertaintyWarning, match="count as certain"):
        ahead = bd.forecast(fit, times=[dates[-1], np.datetime64("2025-05-01")], plot=False)
    assert ahead.percentiles[50][1] == pytest.approx(118 * np.exp(10 * (fit.p[0] - fit.p[1])))


@pytest.mark.parametrize(
    ("percentiles", "labels", "expected"),
    [
        ([0, 5, 50, 95, 100], ["90%", "80%", "50%"], [None, "90%"]),
        ([5, 25, 50, 75, 95], ["a", "b", "c"], [None, "a"]),
        ([0, 2.5, 10, 90, 97.5, 100], [r"$95\%$", "80%", "50%"], [None, r"$95\%$", "80%"]),
        ([5, 25, 50, 75, 95], ["90%", "50%", "10%"], ["90%", "50%"]),
        ([0, 5, 50, 95, 100], ["a", "b"], ["a", "b"]),
        ([5, 25, 50, 75, 95], ["a"], [None, "a"]),
    ],
)
def test_labels_land_on_their_bands(percentiles, labels, expected):
    ax = bd.forecast(*LINEAR, percentiles=percentiles, labels=labels).figure.axes[0]
    found = [band.get_label() for band in ax.collections]
    assert [None if label.startswith("_") else label for label in found] == expected


def test_an_empty_covariance_is_not_certainty():
    fit = bd.estimate(*ROBINS, model="linear", se_type="none")
    with pytest.warns(bd.UncertaintyWarning, match="cov is empty"):
        bd.forecast("linear", 118, [0, 5], fit.p, cov=fit.cov, plot=False)


@pytest.mark.parametrize("cov", [None, np.zeros((2, 2))])
@pytest.mark.parametrize("method", ["exact", "gwa"])
def test_each_path_draws_its_start(method, cov):
    z0 = iter(range(100, 145)).__next__
    ahead = bd.forecast("linear", z0, *LINEAR[2:], cov, "prediction", method, k=45, plot=False)
    assert ahead.samples[:, 0].tolist() == list(range(100, 145))


@pytest.mark.parametrize("method", [None, "fm", "exact"])
def test_a_mean_is_over_the_starts(method):
    z0 = iter(range(201)).__next__
    ahead = bd.forecast("linear", z0, *LINEAR[2:], method=method, n=201, seed=1, plot=False)
    np.testing.assert_allclose(ahead.percentiles[50], 100 * np.exp([0, 0.5, 1]), rtol=0.05)


@pytest.mark.parametrize("interval", ["confidence", "prediction"])
def test_a_single_time_is_the_start(interval):
    with pytest.warns(bd.UsageWarning, match=r"\[0, 5\]"):
        ahead = bd.forecast("linear", 10, [5], [0.3, 0.2], interval=interval, k=5)
    assert ahead.samples.tolist() == [[10]] * 5


def test_the_range_of_all_samples_is_only_outlined():
    figure = bd.forecast("linear", 20, range(9), [0.5, 0.4], interval="prediction", seed=1).figure
    fills = {one.get_label(): len(one.get_facecolor()) for one in figure.axes[0].collections}
    assert fills == {"All samples": 0, "95%": 1, "80%": 1, "50%": 1}


@pytest.mark.parametrize(
    ("look", "angle"), [({}, 0), ({"rotation": 45}, 45), ({"xticks": range(2000, 2031)}, 45)]
)
def test_tick_labels_turn_only_if_crowded_or_asked(look, angle):
    figure = bd.forecast("linear", 20, range(2000, 2031), [0.5, 0.4], **look).figure
    assert {label.get_rotation() for label in figure.axes[0].get_xticklabels()} == {angle}


def test_one_exploding_draw_does_not_spoil_a_forecast():
    case = {"interval": "prediction", "method": "gwa", "seed": 1, "plot": False, "tau": 1}
    with pytest.warns(bd.AccuracyWarning, match="explodes"):
        ahead = bd.forecast("linear", 1000, [0, 40], [2, 2], np.diag([0.25, 1e-8]), **case)
    assert ahead.percentiles[25][-1] < 10 and ahead.percentiles[100][-1] > 1e15
    with pytest.raises(ValueError, match="explodes"):
        bd.forecast("linear", 1000, [0, 40], [4, 2], np.diag([0.25, 1e-8]), **case)
