import datetime
import pickle
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import birdepy as bd

YEAR, SITE = np.tile(np.arange(2001, 2007), 2), [*"aaaaaabbbbbb"]
N = [100, 140, 120, 150, 155, 110, 200, 150, 190, 260, 240, 250]
X = np.array([3, -1, 2, 0, -3, 1, -3, 2, 3, -1, 0, 1])
DATES = pd.Series(pd.to_datetime(YEAR.astype(str)))
LEVEL = np.array(["low", "mid", "high"])[(X + 3) // 3].tolist()
ORDER = ["low", "mid", "high"]
COLUMNS = {"x": X, "y": X % 3 + 1.0, "year": YEAR, "site": SITE, "wet": X > 0, "date": DATES}


def fit(formula, time_unit=None, known_p=None, **columns):
    options = {"covariates": COLUMNS | columns, "effects": {"gamma": formula}}
    options |= {"known_p": {"nu": 0.3} | (known_p or {}), "time_unit": time_unit}
    return bd.estimate(YEAR, N, series=SITE, model="linear", **options)


def likelihood(formula, slopes, time_unit=None, **columns):
    options = {"covariates": COLUMNS | columns, "effects": {"gamma": formula}}
    param = [0.3, 0.3, *slopes]
    return bd.loglikelihood(YEAR, N, param, "linear", series=SITE, time_unit=time_unit, **options)


def shifted_by(shift):
    """The likelihood under a column that is worked out beforehand."""
    return pytest.approx(likelihood("shift", [1.0], shift=np.asarray(shift, float)), abs=1e-7)


def births(found, **rows):
    return bd.rates(found, 1, rows, k=2, plot=False).birth


@pytest.mark.parametrize(
    ("formula", "meant"),
    [
        ("x + x**2", "I(x**2)"),
        ("x + x^2", "I(x**2)"),
        ("x + x:x", "I(x**2)"),
        ("x*x", "I(x**2)"),
        ("x + (x)^2", "I(x**2)"),
        ("x:y:x", "I(x**2)"),
        ("log(y)^2", "I(log(y)**2)"),
        ("(x - 3)^2", "I((x - 3)**2)"),
        ("y^0.5", "I(y**0.5)"),
        ("1/y", "I(1 / y)"),
        ("x - y", "I(x - y)"),
        ("x + year - 2000", "I(year - 2000)"),
        ("-x", "I(-x)"),
        ("x + I(x^2)", "I(x**2)"),
        ("np.log(y^2 + 1)", "I(x**2)"),
        ("I(x > 0 & wet)", "I((x > 0) & (y > 0))"),
    ],
)
def test_arithmetic_that_would_be_lost_is_refused_with_a_term_that_works(formula, meant):
    with pytest.raises(ValueError, match=re.escape(meant)):
        likelihood(formula, [0.01])
    assert likelihood(meant, [0.01]) != pytest.approx(likelihood("x", [0.01]))


def test_a_square_is_fitted():
    found = fit("x + I(x**2)", x=(100 * X).astype(np.int16))
    assert found.val == pytest.approx(-34.935, abs=1e-3)
    assert found.p[2] * 1e4 == pytest.approx(-0.088, abs=1e-3)


@pytest.mark.parametrize("formula", ["(x + y)**2", "(x + y)^2", "x*y*wet - wet*x*y + x*y"])
def test_the_algebra_of_terms_stays(formula):
    y = COLUMNS["y"]
    assert likelihood(formula, [0.1, 0.02, -0.03]) == shifted_by(0.1 * X + 0.02 * y - 0.03 * X * y)


def test_habits_that_give_another_model_are_pointed_out():
    for formula in ("x - 1", "0 + x"):
        with pytest.warns(bd.UsageWarning, match="still an intercept.*known_p"):
            fit(formula)
    with pytest.raises(ValueError, match=r"collinear.*known_p"):
        fit("0 + site")
    assert fit("0 + site", known_p={"gamma": 1}).val == pytest.approx(fit("site").val, abs=1e-4)
    with pytest.warns(bd.UsageWarning, match=r"x \+ x:y.*I\(x / y\)"):
        fit("x / y")


@pytest.mark.parametrize(
    ("formula", "columns", "term"),
    [
        ("I(a - b)", {"a": np.uint8(X + 3), "b": np.uint8(3 - X)}, 2 * X),
        ("I(-a)", {"a": np.uint64(X + 3)}, -X - 3),
        ("I(a**2)", {"a": np.int32(X * 10**5)}, X**2 * 1e10),
        ("a:b", {"a": X * 10**10, "b": X * 10**10}, X**2 * 1e20),
        ("I(year**7)", {}, YEAR**7.0),
        ("np.power(year, 7)", {}, YEAR**7.0),
        ("I(year.pow(7))", {}, YEAR**7.0),
        ("I(year**-1)", {}, 1 / YEAR),
        ("I(wet + (x > 1))", {}, (X > 0) * 1 + (X > 1)),
        ("np.exp(wet)", {}, np.exp(1.0 * (X > 0))),
        ("I(~wet)", {"wet": 1 * (X > 0)}, X <= 0),
        ("I(wet & (x < 3))", {"wet": 1.0 * (X > 0)}, (X > 0) & (X < 3)),
        ("I(wet ^ (x < 3))", {}, (X > 0) ^ (X < 3)),
        ("wet", {"wet": list(X > 0)}, X > 0),
        ("I(a > 0.1)", {"a": np.float32(X / 10)}, X > 1),
        ("I(a > 0.1)", {"a": pl.Series(X / 10, dtype=pl.Float32)}, X > 1),
        ("a", {"a": [Decimal(int(x)) / 10 for x in X]}, X / 10),
        ("a", {"a": pa.array([Decimal(int(x)) / 10 for x in X])}, X / 10),
        ("a", {"a": [*X[:-1], "-"]}, X),
        ("rain.mm", {"rain.mm": X}, X),
        ("I(rain.mm**2)", {"rain.mm": X, "rain": YEAR}, X**2),
        ('Q("a b")', {"a b": X}, X),
        ("I(`a b`**2)", {"a b": X}, X**2),
        ("I(size > 'low')", {"size": pd.Categorical(LEVEL, ORDER, ordered=True)}, X >= 0),
        ("I(size > 'low')", {"size": pl.Series(LEVEL, dtype=pl.Enum(ORDER))}, X >= 0),
        ("I(date.dt.year)", {"date": DATES.dt.date}, YEAR),
        ("I(date >= '2003-01-01')", {"date": DATES.to_numpy("M8[ns]")}, YEAR >= 2003),
        ("I(date >= '2003-1-1')", {"date": DATES.astype(str)}, YEAR >= 2003),
        ("I(code == '1')", {"code": X.astype(str)}, X == 1),
    ],
)
def test_a_term_is_what_it_says_whatever_the_types(formula, columns, term):
    slope = 0.3 / np.abs(term).max()
    assert likelihood(formula, [slope], **columns) == shifted_by(slope * term)


def test_whole_numbers_name_their_levels():
    assert fit("C(k)", k=np.int8(X > 0) + 1).names == ["gamma", "gamma:C(k)[T.2]"]
    assert fit("factor(year//3)").names == ["gamma", "gamma:factor(year // 3)[T.668]"]


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(LEVEL, ["none", *ORDER], ordered=True),
        pl.Series(LEVEL, dtype=pl.Enum(ORDER)),
        pa.chunked_array([pa.array(pd.Categorical(LEVEL, ORDER))]),
        pd.Series(pd.arrays.ArrowExtensionArray(pa.array(pd.Categorical(LEVEL, ORDER)))),
    ],
)
def test_declared_levels_keep_their_order(column):
    expected = shifted_by([{"low": 0, "mid": 0.1, "high": 0.3}[level] for level in LEVEL])
    assert likelihood("size", [0.1, 0.3], size=column) == expected


@pytest.mark.parametrize("column", [LEVEL, pl.Series(LEVEL[::-1], dtype=pl.Categorical)[::-1]])
def test_other_levels_are_sorted(column):
    expected = shifted_by([{"high": 0, "low": 0.1, "mid": 0.3}[level] for level in LEVEL])
    assert likelihood("size", [0.1, 0.3], size=column) == expected


@pytest.mark.parametrize("formula", ["x", "I(x**2)", "I(x > 0)", "I(x == 0)", "center(x)", "x:y"])
@pytest.mark.parametrize(("row", "cell"), [(3, "-"), (4, "1,100"), (11, "3,5"), (0, "3")])
def test_numbers_left_as_text_are_refused_by_their_cell(formula, row, cell):
    texts = X.astype(str).tolist()
    texts[row] = cell
    with pytest.raises(ValueError, match=f"column 'x', row {row}: '{cell}' is text"):
        likelihood(formula, [0.1], x=texts)


def test_text_is_refused_only_where_it_is_read_as_numbers():
    codes = np.where(X > 0, "2", "1")
    expected = shifted_by(0.1 * (X > 0))
    assert likelihood("wet", [0.1], x=codes) == expected
    assert likelihood("C(x)", [0.1], x=codes) == expected
    with pytest.warns(bd.UsageWarning, match="digits as text") as caught:
        assert likelihood("x", [0.1], x=codes) == expected
    assert len(caught) == 1
    with pytest.warns(bd.UsageWarning, match="'A ' and 'a'"):
        likelihood("C(x)", [0.1], x=np.where(X > 0, "a", "A "))
    assert likelihood("x", [0.1], x=pd.Categorical(codes)) == expected
    assert likelihood("I(x - 1)", [0.1], x=pd.to_numeric(codes)) == expected
    rates = {"b_rate": lambda z, p, x: p[0] * x["dose"] * z, "d_rate": lambda z, p: p[0] * z}
    events = {"events": {"X -> X + X": "b*dose*X"}}
    for z0, options in ((5, rates), ({"X": 5}, events)):
        with pytest.raises(ValueError, match="column 'dose', row 1: '3,5' is text"):
            doses = {"dose": ["1", "3,5", "2"]}
            bd.simulate.discrete([0.1], "custom", z0, [0, 1, 2], covariates=doses, **options)


@pytest.mark.parametrize("formula", ["date", "I(date >= '01/06/2003')"])
def test_dates_left_as_text_are_refused(formula):
    with pytest.raises(ValueError, match=r"row 0: '01/01/2001' is text.*to_datetime"):
        likelihood(formula, [0.1], date=DATES.dt.strftime("%d/%m/%Y"))


def test_a_custom_rate_may_compare_iso_dates():
    def deaths(z, p, x):
        return p[0] * z * (x["date"] >= "2003-01-01")

    options = {"b_rate": lambda z, p: 0 * z, "d_rate": deaths, "seed": 1}
    rows = {"date": ["2002-12-31", "2003-01-01", "2003-01-02"]}
    assert bd.simulate.discrete([50], "custom", 9, range(3), covariates=rows, **options) == [
        9,
        9,
        0,
    ]


def test_no_stranger_gets_the_baseline():
    found = fit("C(wet)")
    assert births(found, wet=[1, 0.0]) == pytest.approx([0.577, 0.208], abs=1e-3)
    for stranger in (2, "True"):
        with pytest.raises(ValueError, match=f"row 0.*{stranger}"):
            births(found, wet=stranger)
    with pytest.raises(ValueError, match=r"row 1: the level 683 is unknown.*\[667, 668\]"):
        births(fit("C(year//3)"), year=[2003, 2050])
    with pytest.raises(ValueError, match="level 'b' is unknown"):
        likelihood("x + C(site, levels=['a', 'c'])", [0.1, 0.1])


def test_a_parameter_that_rounds_to_nothing_is_pointed_out():
    with pytest.warns(bd.UsageWarning, match=r"rounds to 0.*center\(year\)"):
        far = fit("year + I(year**2)")
    formula = "center(year) + I(center(year)**2)"
    near = fit(formula)
    options = {"series": SITE, "covariates": COLUMNS, "effects": {"gamma": formula}}
    param = dict(zip(near.names, near.p), nu=0.3)
    assert bd.loglikelihood(YEAR, N, param, "linear", **options) == pytest.approx(far.val, abs=1e-3)


def test_an_offset_is_a_term_whose_coefficient_is_one():
    effort = 1e4 * np.exp(0.3 * X)
    pinned = fit("y + log(effort)", known_p={"gamma:log(effort)": 1}, effort=effort)
    found = fit("y + offset(log(effort))", effort=effort)
    assert found.names == ["gamma", "gamma:y"] and found.val == pytest.approx(pinned.val, abs=1e-6)
    assert [*found.p, *found.se] == pytest.approx([*pinned.p, *pinned.se], rel=1e-3)


def test_an_offset_alone():
    found = pickle.loads(pickle.dumps(fit("offset(0.3 * x + 5)")))
    assert found.val == pytest.approx(fit("x", known_p={"gamma:x": 0.3}).val, abs=1e-6)
    birth = found.p[0] * np.exp(5.3)
    assert births(found, x=1) == pytest.approx(birth)
    ahead = bd.forecast(found, 100, [0, 2], covariates={"x": 1}, k=400, seed=1, plot=False)
    assert ahead.percentiles[50][1] == pytest.approx(100 * np.exp(2 * (birth - 0.3)), rel=0.03)
    doubled = {"covariates": {"x": 2}, "effects": {"nu": "offset(log(x))"}}
    paths = [
        bd.simulate.discrete([0.5, nu], "linear", 50, range(4), seed=1, **options)
        for nu, options in ((0.25, doubled), (0.5, {}))
    ]
    assert paths[0] == paths[1]
    with pytest.raises(ValueError, match="whole term"):
        likelihood("y:offset(x)", [0.1])


def test_an_offset_moves_a_chance_on_the_logit_scale():
    seen = {"count_error": "binomial", "initial": "poisson"}
    offset = {"covariates": {"x": [np.log(3)] * 3}, "effects": {"detection": "offset(x)"}}
    values = [
        bd.loglikelihood(range(3), [4, 2, 5], [1, 0.2, chance, 6], "M/M/inf", **seen, **options)
        for chance, options in ((0.5, offset), (0.75, {}))
    ]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize(
    "dates",
    [DATES, DATES.to_numpy("M8[ns]"), pl.Series(DATES.dt.date), DATES.dt.tz_localize("Asia/Tokyo")],
)
def test_dates_count_in_the_unit_of_time(dates):
    days = (DATES - DATES[0]).dt.days
    assert likelihood("I(date - 2001)", [0.1], "year", date=dates) == shifted_by(
        0.1 * (YEAR - 2001)
    )
    assert likelihood("I(date - '2001-01-01')", [1e-3], "week", date=dates) == shifted_by(
        days / 7e3
    )


def test_durations_count_in_the_unit_of_time():
    assert likelihood("age", [0.1], "day", age=(24 * X).astype("m8[h]")) == shifted_by(0.1 * X)


def test_new_dates_count_as_the_fits_did():
    found = pickle.loads(pickle.dumps(fit("center(date)", "year")))
    by_year = fit("center(year)")
    assert found.p == pytest.approx(by_year.p, rel=1e-4)
    for date in ("2010-07-01", datetime.date(2010, 7, 1), np.datetime64("2010-07-01", "ns")):
        assert births(found, date=date) == pytest.approx(births(by_year, year=2010.5), rel=1e-3)
    ahead = [
        bd.forecast(one, 100, [0, 1], covariates=row, k=20, seed=1, plot=False).percentiles[50]
        for one, row in ((found, {"date": DATES[:1]}), (by_year, {"year": 2001}))
    ]
    assert ahead[0] == pytest.approx(ahead[1], rel=1e-3)
    assert bd.rates(found, 1, {"date": DATES[:6]}, k=2).figure.axes[0].get_xlabel() == "date"


def test_a_spline_is_not_extended_unasked():
    with pytest.raises(ValueError, match=r"row 1: 4 is beyond.*-3 to 3.*extrapolation='clip'"):
        births(fit("bs(x, df=3)"), x=[0, 4])
    beyond, end = births(fit("bs(x, df=3, extrapolation='clip')"), x=[4, 3])
    assert beyond == end


def test_candidates_count_dates_in_the_unit_of_time():
    linear = {"model": "linear", "known_p": {"nu": 0.3}}
    models = {key: linear | {"effects": {"gamma": f"center({key})"}} for key in ("date", "year")}
    ranking = bd.compare(YEAR, N, models, series=SITE, covariates=COLUMNS, time_unit="year")
    assert ranking.weight == pytest.approx([0.5, 0.5], abs=1e-4)
