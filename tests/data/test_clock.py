import pickle
import re

import numpy as np
import pandas as pd
import pytest

import birdepy as bd

COUNTS = [40, 46, 43, 52, 49, 58, 55, 63, 60, 71]
JUNE = pd.date_range("2011-06-15", periods=10, freq=pd.DateOffset(years=1))
FIRSTS = pd.date_range("2020-01-01", periods=10, freq="MS", tz="Europe/London")
UNEVEN = JUNE + pd.to_timedelta(range(10), "D")
SOON = pd.date_range(JUNE[-1], periods=3, freq="28D")


def fit_to(dates, unit="year", **options):
    return bd.estimate(dates, COUNTS, model="linear", time_unit=unit, **options)


def ahead(fit, times, **options):
    return bd.forecast(fit, times=times, **{"k": 5, "seed": 1, "plot": False, **options})


def reopened(result):
    return pickle.loads(pickle.dumps(result))


FITS = {
    "estimate": lambda: fit_to(JUNE),
    "pickle": lambda: reopened(fit_to(JUNE)),
    "bootstrap": lambda: fit_to(JUNE, se_type="simulated", num_samples=3, seed=1),
    "compare": lambda: reopened(bd.compare(JUNE, COUNTS, "linear", time_unit="year")).fits[
        "linear"
    ],
}


@pytest.mark.parametrize("source", FITS)
def test_a_date_has_one_number(source):
    fit = FITS[source]()
    soon = ahead(fit, SOON)
    np.testing.assert_allclose(
        soon.times - (2020 + 5 / 12), np.arange(3) * 28 / 365.25, 1e-3, 1e-12
    )
    np.testing.assert_array_equal(soon.dates, SOON)
    year = pd.Timestamp("2021-06-15")
    for times in [JUNE[-1], year], [*SOON, year]:
        assert bd.extinction(fit, times=times, k=2, seed=1).times[-1] == 2021 + 5 / 12


def test_an_uneven_fit_never_counts_whole_months():
    found = ahead(fit_to(UNEVEN), [UNEVEN[-1], UNEVEN[-1] + pd.DateOffset(years=1)])
    assert np.diff(found.times) == pytest.approx(365 / 365.25)


def test_months_are_local_and_days_are_elapsed():
    monthly = reopened(fit_to(FIRSTS, "month"))
    np.testing.assert_allclose(monthly.p, fit_to(range(10)).p, rtol=1e-9)
    later = pd.date_range(FIRSTS[-1], periods=3, freq="MS")
    for times in later, later.tz_convert("Asia/Tokyo"), later.tz_localize(None), [0, 1, 2]:
        found = ahead(monthly, times)
        assert np.diff(found.times).tolist() == [1, 1]
        np.testing.assert_array_equal(found.dates, later.tz_localize(None))
    assert np.diff(ahead(fit_to(FIRSTS, "hour"), later).times).tolist() == [31 * 24 + 1, 30 * 24]


def test_series_may_each_have_their_own_day():
    def value(times, **options):
        return bd.loglikelihood(times, COUNTS * 2, [1, 1], "linear", series=labels, **options)

    labels = [0] * 10 + [1] * 10
    firsts = FIRSTS.tz_localize(None)
    dates = [*firsts, *(firsts + pd.offsets.MonthEnd())]
    assert value(dates, time_unit="month") == pytest.approx(value([*range(10)] * 2), abs=1e-9)


@pytest.mark.parametrize("first", ["2019-01-31", "2019-01-30 09:30", "2019-02-28", "1950-06-15"])
def test_numbers_turn_back_into_their_dates(first):
    fit = fit_to(pd.date_range(first, periods=10, freq=pd.DateOffset(years=1)))
    days = pd.date_range(pd.Timestamp(first) + pd.DateOffset(years=9), periods=800)
    numbers = ahead(fit, days).times
    assert (np.diff(numbers) > 0).all()
    np.testing.assert_array_equal(ahead(fit, numbers).dates, days)


def test_results_print_dates():
    fit = fit_to(JUNE)
    assert "\n2020-07-13 " in str(ahead(fit, SOON - SOON[0]))
    assert "\n2030-06-15 " in str(bd.extinction(fit, times=[0, 10], k=2, seed=1))
    assert "\n100000 " in str(bd.extinction(fit, times=[0, 1e5], threshold=71, k=2, seed=1))
    assert ahead(fit_to(range(10)), [9, 10]).dates.size == 0


def test_figures_show_dates():
    fit = fit_to(JUNE, "day")
    figures = ahead(fit, [0, 700], plot=True).figure, bd.plot_fit(fit, seed=1)
    for ax in figures[0].axes[0], *figures[1].axes[:2]:
        years = [label.get_text() for label in ax.get_xticklabels()]
        days = (pd.to_datetime(years, format="%Y") - JUNE[0]).days
        assert len(years) > 2
        counts = next(line for line in ax.figure.axes[0].lines if line.get_label() == "Observed")
        np.testing.assert_allclose(ax.get_xticks() - counts.get_xdata()[0], days)
    ax = ahead(fit, [0, 700], plot=True, xticks=SOON[1:]).figure.axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2020-07-13", "2020-08-10"]


@pytest.mark.parametrize("is_dated", [True, False])
def test_tikz_stays_within_the_reach_of_tex(is_dated, tmp_path):
    seconds = 1_700_000_000 + 60 * np.arange(12)
    times = seconds.astype("M8[s]") if is_dated else seconds
    found = ahead(fit_to(times[:10], "second"), times[9:], plot=True, export=tmp_path / "fan")
    code = (tmp_path / "fan.tex").read_text()
    labels = re.search(r"xticklabels=\{.*?\}", code, re.S)[0]
    assert ("2023-11-14 22:" if is_dated else "1700000200") in labels
    coordinates = re.findall(r"(?<![\w.,])\d+", code.replace(labels, ""))
    assert max(map(int, coordinates)) < 16384
    ax = found.figure.axes[0]
    assert ax.lines[-1].get_xdata().tolist() == seconds[:10].tolist()
    assert ax.get_xlim()[0] > 1e9


@pytest.mark.parametrize("dates", [JUNE, UNEVEN])
def test_a_pickled_fit_without_a_clock_takes_dates(dates):
    fit, times = fit_to(dates), pd.date_range(dates[-1], periods=3, freq="28D")
    state = fit.__getstate__()
    del state["origin"]["arguments"]["clock"]
    old = object.__new__(type(fit))
    old.__setstate__(state)
    np.testing.assert_array_equal(ahead(old, times).times, ahead(fit, times).times)


def test_pickled_results_without_dates_open():
    for result in ahead(fit_to(JUNE), SOON), bd.extinction("linear", 3, [0, 1], [1, 1]):
        del result.dates
        assert reopened(result).dates.size == 0
        assert "\ntime " in str(reopened(result))
