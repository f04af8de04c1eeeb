"""Whatever is laid out as the counts are stays with its count, or the user is told."""

import pickle
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import birdepy as bd

D = pd.DataFrame(
    {
        "year": [*range(2001, 2007)] * 2,
        "site": [*"aaaaaabbbbbb"],
        "n": [100, 140, 120, 150, 155, 110, 200, 150, 190, 260, 240, 250],
        "x": [3, -1, 2, 0, -3, 1, -3, 2, 3, -1, 0, 1],
    }
)
N, X = (D.pivot(index="year", columns="site", values=key) for key in "nx")
LINEAR = {"model": "linear", "known_p": {"nu": 0.3}}
ON_X = {"effects": {"gamma": "x"}, **LINEAR}
P = {"gamma": 0.3, "gamma:x": 0.3}
BY_YEAR = D.sort_values("year")


def value(t, y, covariates, **options):
    return bd.loglikelihood(t, y, P, covariates=covariates, **ON_X, **options)


def long(d=D, covariates=None, **options):
    return value(
        d["year"], d["n"], d if covariates is None else covariates, series=d["site"], **options
    )


@pytest.fixture(scope="module")
def truth():
    z, steps = np.arange(420.0), {}
    for x in set(D.x):
        jumps = np.diag(0.3 * np.exp(0.3 * x) * z[:-1], 1) + np.diag(0.3 * z[1:], -1)
        steps[x] = expm(jumps - np.diag(jumps.sum(axis=1)))
    rows = (row for site in "ab" for row in zip(X[site], N[site], N[site].iloc[1:]))
    return pytest.approx(sum(np.log(steps[x][a, b]) for x, a, b in rows), abs=2e-3)


WIDE = {
    "frames": (N, X),
    "other order of sites": (N, X[["b", "a"]]),
    "other order of years": (N, X.iloc[::-1]),
    "more years and sites": (N, X.assign(c=9).reindex(range(2000, 2009), fill_value=9)),
    "turned": (N, X.T),
    "counts turned": (N.T, X),
    "an array": (N, X.to_numpy()),
    "a turned array": (N, X.to_numpy().T),
    "two arrays": (N.to_numpy(), X.to_numpy()),
    "lists": (N, X.T.to_numpy().tolist()),
    "counts as lists": (N.T.to_numpy().tolist(), X),
    "with the times": (N.reset_index(), X.reset_index()),
    "only the counts with the times": (N.reset_index(), X[["b", "a"]].reset_index(drop=True)),
    "Polars": (pl.from_pandas(N), pl.from_pandas(X[["b", "a"]])),
    "xarray": (xr.DataArray(N), xr.DataArray(X).T[::-1]),
    "end to end": (N, D.x),
}


@pytest.mark.parametrize("name", WIDE)
def test_wide_covariates_go_with_their_counts(name, truth):
    counts, x = WIDE[name]
    assert value(N.index, counts, {"x": x, "other": list(range(6)), "all": 1}) == truth


def test_a_wide_fit_is_the_long_one_and_can_be_stored():
    fit = bd.estimate(N.index, N, covariates={"x": X}, **ON_X)
    assert fit.p[1] == pytest.approx(0.309, abs=1e-3)
    stored = pickle.loads(pickle.dumps(fit))
    np.testing.assert_allclose(bd.residuals(stored, seed=1), bd.residuals(fit, seed=1))


SHUFFLED = D.sample(frac=1, random_state=1)
NOISY = {"count_error": "lognormal", "count_se": D.n / 10}
MISMATCHED = {
    "a sorted frame": lambda: long(covariates=BY_YEAR),
    "with a new index": lambda: long(covariates=BY_YEAR.reset_index(drop=True)),
    "with only the sites": lambda: long(covariates=BY_YEAR[["site", "x"]].to_dict("list")),
    "Polars": lambda: long(pl.from_pandas(D), pl.from_pandas(BY_YEAR)),
    "lists of counts": lambda: long(D.to_dict("list"), BY_YEAR),
    "a column": lambda: long(covariates={"x": SHUFFLED.x}),
    "counts": lambda: value(D.year, SHUFFLED.n, D[["x"]], series=D.site),
    "series": lambda: value(D.year, D.n, D[["x"]], series=D.site[::-1]),
    "errors": lambda: long(**NOISY | {"count_se": SHUFFLED.n / 10}),
    "one series": lambda: value(D.year[:6], D.n[:6][::-1], {"x": 1}),
    "by its times": lambda: value(list(N.index), N.a[::-1], {"x": 1}),
    "a year apart": lambda: value(N.index, N.a, {"x": X.a.set_axis(X.index - 1)}),
    "a list of series": lambda: value([D.year[:6], D.year[6:]], [D.n[:6], D.n[6:][::-1]], {"x": 1}),
    "shared by wide counts": lambda: value(N.index, N, {"x": X.a[::-1]}),
    "long beside wide": lambda: value(N.index, N, BY_YEAR),
    "numbered sites": lambda: value(
        N.index, N.set_axis([1, 2], axis=1), {"x": X.set_axis([2, 1], axis=1)}
    ),
    "by type": lambda: bd.loglikelihood(
        D.year[:6], {"X": D.x[:6] + 3, "Y": D.x[:6][::-1] + 3}, [1, 1, 1], "tandem"
    ),
}


@pytest.mark.parametrize("name", MISMATCHED)
def test_rows_in_another_order_get_one_warning_with_both_orders(name):
    with pytest.warns(bd.UsageWarning, match=r"by position.*\[.*\] against \[") as caught:
        MISMATCHED[name]()
    assert len(caught) == 1


def test_both_remedies_for_another_order_work(truth):
    assert long(covariates=BY_YEAR.loc[D.year.index]) == truth
    assert long(covariates=D[["x"]].set_axis(SHUFFLED.index).to_dict("list")) == truth


def test_a_filtered_frame_beside_a_fresh_one_is_no_mismatch():
    some = D.drop([1, 7])
    assert long(some, some.reset_index(drop=True)) == long(some)


HEIGHTS = pd.DataFrame({"site": ["c", "b", "a"], "x": [7.0, -1.0, 0.5]})


@pytest.mark.parametrize(
    "by_site",
    [
        HEIGHTS,
        HEIGHTS[1:],
        HEIGHTS.set_index("site"),
        pl.from_pandas(HEIGHTS),
        {"x": HEIGHTS.set_index("site").x},
        {"x": {"b": -1.0, "a": 0.5}},
    ],
)
def test_a_row_for_each_series_goes_by_label(by_site):
    expected = pytest.approx(long(D.assign(x=np.where(D.site == "a", 0.5, -1))), abs=1e-6)
    assert long(covariates=by_site) == expected
    assert long(D[::-1], by_site) == expected
    assert value(N.index, N, by_site) == expected
    assert long(covariates={"x": [0.5, -1]}) == expected


def test_a_row_for_each_series_is_never_guessed():
    with pytest.raises(ValueError, match="nothing says which is which"):
        long(D[::-1], {"x": [0.5, -1]})
    with pytest.raises(ValueError, match="no row for series 'a'"):
        long(covariates=HEIGHTS[:2])
    with pytest.warns(bd.UsageWarning, match="as many series as times"):
        value(N.index[:2], N[:2], {"x": [0.5, -1]})


def test_one_row_and_one_error_serve_all():
    assert long(covariates=D[:1][["x"]]) == long(covariates={"x": 3}) == long(D.assign(x=3))
    assert long(**NOISY | {"count_se": 9}) == long(**NOISY | {"count_se": [9] * 12})
    by_site = long(**NOISY | {"count_se": {"b": 20, "a": 9}})
    assert by_site == long(**NOISY | {"count_se": [9] * 6 + [20] * 6})


@pytest.mark.parametrize("step", [1, -1])
def test_visits_must_agree_on_what_the_rates_read(step):
    visits = pd.concat([D, D.assign(x=-D.x)], ignore_index=True)[::step]
    with pytest.raises(ValueError, match=r"column 'x', series '.', rows \d+ and \d+.*200\d"):
        bd.estimate(
            visits.year,
            visits.n,
            series=visits.site,
            covariates=visits,
            count_error="poisson",
            **ON_X,
        )
    with pytest.raises(ValueError, match="the first size"):
        bd.estimate(
            visits.year,
            visits.n,
            series=visits.site,
            covariates=visits,
            count_error="poisson",
            initial="poisson",
            effects={"z0_mean": "x"},
            **LINEAR,
        )


def test_one_visit_may_speak_for_all():
    twice = long(pd.concat([D, D]), count_error="poisson")
    for visits in (pd.concat([D, D.assign(x=np.nan)]), pd.concat([D.assign(x=np.nan), D])):
        assert long(visits, count_error="poisson") == twice


def test_an_exact_start_among_rival_visits_warns():
    with pytest.warns(bd.UsageWarning, match="rows 0 and 1.*counts 7 and 9"):
        bd.loglikelihood(
            [0, 0, 1], [7, 9, 8], [0.3], count_error="poisson", initial="exact", **LINEAR
        )


@pytest.mark.parametrize(
    ("usual", "other"), [("a", "a "), ("b", "B"), ("é", "e\u0301"), (1, "1"), ("N 1", "N\xa01")]
)
def test_one_site_under_two_spellings(usual, other):
    sites = [usual] * 3 + [other] * 3 + ["z"] * 6
    with pytest.warns(bd.UsageWarning, match="only in case or spacing") as caught:
        fit = bd.estimate(D.year, D.n, series=sites, **LINEAR)
    assert f"{usual!r} and {other!r}" in str(caught[0].message)
    assert fit.notes == [str(caught[0].message)]


def test_a_skipped_series_is_in_the_notes():
    data = [[0, 1, 2, 3, 4], [0]], [[20, 24, 22, 27, 30], [5]]
    with pytest.warns(bd.UsageWarning, match="Skipping series 1") as caught:
        fit = bd.estimate(*data, **LINEAR)
        ranking = bd.compare(*data, [LINEAR, LINEAR | {"count_error": "poisson"}])
    assert len(caught) == 2
    for one in (fit, *ranking.fits.values()):
        assert "Skipping series 1" in one.notes[-1]


SCHEME = pd.concat([D, D[:6].assign(site="c", n=[60, 75, None, 70, 52, 66])], ignore_index=True)
SCHEME["se"], SCHEME["wet"] = np.arange(18) % 4 + 5, np.arange(18) % 3 == 0
OF_SCHEME = {"count_error": "lognormal", "effects": {"gamma": "x + I(x**2) + C(wet)"}, **LINEAR}
TYPES = [float, "float32", "int8", "Int16", "Float64", object, "int16[pyarrow]", Decimal]
CONTAINERS = {
    "pandas": lambda d: d,
    "Polars": lambda d: pl.DataFrame({key: _as_list(d[key]) for key in d}),
    "lists": lambda d: {key: _as_list(d[key]) for key in d},
}


def _as_list(column):
    return [None if pd.isna(one) else one for one in column.tolist()]


@pytest.fixture(scope="module")
def plain_fit():
    d = SCHEME
    return bd.estimate(d.year, d.n, series=d.site, count_se=d.se, covariates=d, **OF_SCHEME)


@settings(max_examples=25)
@given(
    order=st.permutations(range(18)),
    labels=st.sampled_from(["abc", "cab", [3, 1, 2], [10, 2, 33], ["z 1", "Y", "x"]]),
    layout=st.sampled_from(["long", "wide", "turned"]),
    container=st.sampled_from(list(CONTAINERS)),
    kind=st.sampled_from(TYPES),
)
def test_no_form_of_a_table_changes_a_fit(plain_fit, order, labels, layout, container, kind):
    d = SCHEME.iloc[order].assign(site=lambda d: d.site.map(dict(zip("abc", labels))))
    for key in ("x", "se"):
        d[key] = d[key].map(Decimal) if kind is Decimal else d[key].astype(kind)
    if layout == "long":
        d = CONTAINERS[container](d)
        data = {"t_data": d["year"], "p_data": d["n"], "series": d["site"], "count_se": d["se"]}
    else:
        years = list(dict.fromkeys(d.year))
        tables = {
            key: d.pivot(index="year", columns="site", values=key).loc[years]
            for key in ("n", "se", "x", "wet")
        }
        if container == "lists":
            tables = {key: [_as_list(one[site]) for site in one] for key, one in tables.items()}
        elif container == "Polars":
            tables = {k: CONTAINERS["Polars"](one.rename(columns=str)) for k, one in tables.items()}
        elif layout == "turned":
            tables = {key: one.T for key, one in tables.items()}
        data, d = {"t_data": years, "p_data": tables["n"], "count_se": tables["se"]}, tables
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = bd.estimate(**data, covariates=d, **OF_SCHEME)
    assert fit.names == plain_fit.names
    assert fit.val == pytest.approx(plain_fit.val, abs=2e-3)
    np.testing.assert_allclose(fit.p, plain_fit.p, atol=0.02 * min(plain_fit.se))
    np.testing.assert_allclose(fit.se, plain_fit.se, rtol=0.01)
