"""`series=` in `forecast` and `extinction`."""

import ast
import datetime
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import birdepy as bd

TABLE = pd.DataFrame(
    {
        "year": [*range(2001, 2006), *range(2001, 2007)],
        "site": [*"aaaaabbbbbb"],
        "n": [100, 140, 120, 150, 155, 200, 150, 190, 260, 240, 250],
        "x": [3, -1, 2, 0, -3, -3, 2, 3, -1, 0, 1],
    }
)
KNOWN = {"model": "linear", "known_p": {"nu": 0.3}}
pytestmark = pytest.mark.filterwarnings("ignore::birdepy.MisfitWarning")


def fit_to(table=TABLE, series=TABLE.site, **options):
    return bd.estimate(table.year, table.n, series=series, **KNOWN, **options)


def ahead(fit, times=(0, 1), **options):
    return bd.forecast(fit, times=times, **{"k": 40, "seed": 1, "plot": False} | options)


@pytest.fixture(scope="module")
def fit():
    return fit_to()


@pytest.mark.parametrize(("label", "year", "count"), [("a", 2005, 155), ("b", 2006, 250)])
def test_a_series_starts_from_its_own_last_count_and_time(fit, label, year, count):
    found = ahead(fit, [year, year + 2], series=label, k=1000, plot=True)
    growth = np.exp(2 * (fit.p[0] - 0.3))
    assert found.percentiles[50] == pytest.approx([count, count * growth], rel=0.01)
    assert found.series == label
    assert f"in series '{label}'" in str(found)
    [ax] = found.figure.axes
    [counts] = (line for line in ax.lines if line.get_label() == "Observed")
    assert counts.get_ydata().tolist() == TABLE.n[TABLE.site == label].tolist()
    assert ax.get_title() == f"Series {label}"


def test_a_risk_is_that_of_the_series(fit):
    risk = bd.extinction(fit, times=[0, 5], threshold=140, series="a", k=2, n_jobs=1)
    by_hand = bd.extinction("linear", 155, [0, 5], [fit.p[0], 0.3], 140)
    assert risk.probability == pytest.approx(by_hand.probability)
    assert "size 140 in series 'a'" in str(pickle.loads(pickle.dumps(risk)))


def test_an_open_choice_warns_and_the_remedy_silences_it(fit):
    with pytest.warns(bd.UsageWarning, match="from 250.* series='b'") as caught:
        found = ahead(fit)
    assert len(caught) == 1
    np.testing.assert_array_equal(found.samples, ahead(fit, series="b").samples)
    assert found.series == "b"


def test_a_choice_matters_only_if_the_starts_differ():
    counts = [[100, 110, 108, 120], [112, 105, 115, 120]]
    assert ahead(bd.estimate(range(4), counts, **KNOWN)).percentiles[50][0] == 120
    with pytest.warns(bd.UsageWarning, match="series="):
        ahead(bd.estimate(range(4), counts, count_error="poisson", **KNOWN), k=2)


def test_a_given_size_follows_the_counts_of_no_series_unless_one_is_chosen(fit):
    for label, lines in (None, 1), ("a", 2):
        found = ahead(fit, z0=30, series=label, plot=True)
        assert (found.percentiles[50][0], found.series) == (30, label)
        assert len(found.figure.axes[0].lines) == lines


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        (TABLE.site.map({"a": 7, "b": 0}), [7, np.int64(7), 7.0]),
        (TABLE[["site"]].assign(plot=1), [("a", 1), ("a", np.int64(1))]),
        (TABLE.site.map({"a": "total", "b": "b"}), ["total"]),
        (
            pd.to_datetime(TABLE.site.map({"a": "2020-03-01", "b": "2021-03-01"})),
            [pd.Timestamp("2020-03-01"), datetime.date(2020, 3, 1), np.datetime64("2020-03-01")],
        ),
    ],
)
def test_labels_of_any_kind_outlast_a_pickle(column, labels):
    fit = fit_to(series=column)
    for one in fit, pickle.loads(pickle.dumps(fit)):
        for label in labels:
            assert ahead(one, series=label).percentiles[50][0] == 155
        with pytest.warns(bd.UsageWarning) as caught:
            ahead(one)
        advised = ast.literal_eval(
            re.search(r"as in series=(.*)\. Give", str(caught[0].message))[1]
        )
        assert ahead(one, series=advised).percentiles[50][0] == 250


def test_a_wrong_label_gets_the_choices():
    table = pd.concat([TABLE, TABLE[:1].assign(site="c")], ignore_index=True)
    with pytest.warns(bd.UsageWarning, match="Skipping"):
        fit = fit_to(table, table.site)
    for label, words in ("c", "skipped"), (0, "no such"), (["a"], "one label"):
        with pytest.raises(ValueError, match=f"{words}.*The choices are 'a', 'b'"):
            ahead(fit, series=label)
    with pytest.raises(TypeError, match="give z0"):
        bd.extinction("linear", 5, [0, 1], [0.3, 0.4], series="a")


def test_constant_covariates_come_from_the_series():
    fit = fit_to(covariates=TABLE, effects={"gamma": "x + site"})
    for one in fit, pickle.loads(pickle.dumps(fit)):
        with pytest.raises(ValueError, match="not constant in series 'a': 'x'"):
            ahead(one, series="a")
        for site, given in ("a", {}), ("b", {"site": "b"}):
            found = ahead(one, [0, 1, 2], series="a", covariates={"x": [2, 0, 0], **given})
            spelt = ahead(one, [0, 1, 2], z0=155, covariates={"x": [2, 0, 0], "site": site})
            np.testing.assert_allclose(found.samples, spelt.samples)


def test_covariates_of_counting_are_needed_only_for_counts():
    effects = {"gamma": "site", "count_sd": "x"}
    fit = fit_to(covariates=TABLE, effects=effects, count_error="lognormal", se_type="none")
    smoothed = bd.smooth(fit).mean[4]
    with pytest.warns(bd.UncertaintyWarning):
        assert ahead(fit, series="a").percentiles[50][0] == pytest.approx(smoothed, rel=0.005)
        assert ahead(fit, series="a", observed=True, covariates={"x": 0}).observed
    with pytest.raises(ValueError, match="not constant in series 'a': 'x'"):
        ahead(fit, series="a", observed=True)


def test_a_comparison_and_several_types_take_a_series():
    ranking = bd.compare(TABLE.year, TABLE.n, ["linear", "M/M/inf"], series=TABLE.site)
    assert set(ahead(ranking, series="a").samples[:, 0]) == {155}
    counts = {"S": [[30, 26, 21], [40, 37, 30]], "I": [[3, 5, 6], [2, 3, 7]]}
    fit = bd.estimate(range(3), counts, model="SIR")
    found = ahead(fit, series=0, k=4, interval="prediction", plot=True)
    assert found.percentiles[50][0].tolist() == [21, 6]
    assert [ax.get_title() for ax in found.figure.axes] == ["Series 0: S", "Series 0: I"]
    assert ahead(fit, z0={"S": 9, "I": 1}, k=4, interval="prediction", plot=True).series is None


def test_a_series_counted_once_has_a_start_and_a_figure():
    table = pd.concat([TABLE, TABLE[:1].assign(site="c")], ignore_index=True)
    noise = {"count_error": "poisson", "initial": "poisson", "se_type": "none"}
    fit = fit_to(table, table.site, covariates=table, effects={"gamma": "x"}, **noise)
    sizes = np.arange(400)
    law = stats.poisson.pmf(100, sizes) * stats.poisson.pmf(sizes, fit.p[1])
    with pytest.warns(bd.UncertaintyWarning):
        start = ahead(fit, series="c").percentiles[50][0]
    assert start == pytest.approx(law @ sizes / law.sum(), rel=1e-3)
    assert bd.plot_fit(fit, series="c", k=0).axes[0].get_title() == "Series c"
