import copy
import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import birdepy as bd

TIMES, COUNTS, OTHER = [2000, 2001, 2003, 2004], [30, 37, 35, 42], [12, 9, 15, 14]
GAPPY = [2000, 2001, 2002, 2003, 2004]
DATES = pd.to_datetime([f"{year}-06-15" for year in TIMES])


def value(t_data, p_data, **options):
    return bd.loglikelihood(t_data, p_data, [0.5, 0.4], "linear", **options)


ONE_SERIES = {
    "tuples": (tuple(TIMES), tuple(COUNTS), {}),
    "floats": (np.array(TIMES, dtype="f4"), np.array(COUNTS, dtype=float), {}),
    "unsigned": (np.array(TIMES, dtype="u2"), np.array(COUNTS, dtype="u1"), {}),
    "strings": (list(map(str, TIMES)), [" 30", "37", "35.0", "42"], {}),
    "index": (pd.Series(TIMES, index=[9, 3, 1, 0]), pd.Series(COUNTS, index=list("abcd")), {}),
    "nested": ([TIMES], [np.array(COUNTS)], {}),
    "column": (pd.DataFrame({"t": TIMES}), pd.DataFrame({"z": COUNTS}), {}),
    "arrays of one column": (np.c_[TIMES], np.c_[COUNTS], {}),
    "none": (range(2000, 2005), [30, 37, None, 35, 42], {}),
    "nan": (GAPPY, np.array([30, 37, np.nan, 35, 42]), {}),
    "nullable": (GAPPY, pd.Series([30, 37, pd.NA, 35, 42], dtype="Int64"), {}),
    "blank": (GAPPY, pd.Series(["30", "37", None, "35", "42"], dtype="string"), {}),
    "masked": (GAPPY, np.ma.masked_equal([30, 37, -1, 35, 42], -1), {}),
    "dates": (DATES, COUNTS, {"time_unit": "year"}),
    "zoned": (pd.Series(DATES.tz_localize("UTC")), COUNTS, {"time_unit": "Years"}),
    "python dates": ([datetime.date(y, 1, 1) for y in TIMES], COUNTS, {"time_unit": "year"}),
    "durations": (pd.to_timedelta([0, 24, 72, 96], "h"), COUNTS, {"time_unit": "day"}),
    "nested options": (DATES, COUNTS, {"options": {"time_unit": "year"}}),
}

TWO_SERIES = {
    "shared times": (TIMES, np.array([COUNTS, OTHER]), {}),
    "columns": (TIMES, np.array([COUNTS, OTHER]).T, {}),
    "frame": (TIMES, pd.DataFrame({"a": COUNTS, "b": OTHER}), {}),
    "wide frame": (TIMES, pd.DataFrame([COUNTS, OTHER], columns=TIMES), {}),
    "odd labels": (TIMES * 2, COUNTS + OTHER, {"series": ["NA"] * 4 + [("a", 1)] * 4}),
    "ragged": ([TIMES, GAPPY], [pd.Series(COUNTS), [12, 9, None, 15, 14]], {}),
    "long": (
        np.repeat(TIMES, 2),
        np.ravel([COUNTS, OTHER], "F"),
        {"series": pd.Series(list("ab" * 4))},
    ),
}


@pytest.mark.parametrize("form", ONE_SERIES)
def test_one_series(form):
    t_data, p_data, options = ONE_SERIES[form]
    assert value(t_data, p_data, **options) == pytest.approx(value(TIMES, COUNTS), abs=1e-12)


@pytest.mark.parametrize("form", TWO_SERIES)
def test_two_series(form):
    t_data, p_data, options = TWO_SERIES[form]
    assert value(t_data, p_data, **options) == pytest.approx(
        value(TIMES, COUNTS) + value(TIMES, OTHER)
    )


@given(st.permutations(range(4)))
def test_rows_in_any_order(order):
    assert value(np.take(TIMES, order), np.take(COUNTS, order)) == value(TIMES, COUNTS)


@pytest.mark.parametrize("unit", [1e-6, 3.15e7])
def test_rates_rescale_with_the_unit_of_time(unit):
    years, counts = bd.datasets.black_robins()
    plain, scaled = (
        bd.estimate(np.multiply(years, u), counts, model="Ricker", known_p={"c": 1})
        for u in (1, unit)
    )
    np.testing.assert_allclose(np.multiply(scaled.p, [unit, unit, 1]), plain.p, rtol=1e-5)
    np.testing.assert_allclose(np.multiply(scaled.se, [unit, unit, 1]), plain.se, rtol=1e-3)


def test_the_callers_objects_are_left_alone():
    given = [[2, 0, 1, 3], np.array([9.0, 5, 8, 6]), [9.0], [[0, 5]]]
    options = {"known_p": {"nu": 0.5}, "options": {"z_trunc": [0, 90]}}
    before = copy.deepcopy((given, options))
    bd.estimate(*given, model="linear", **options)
    np.testing.assert_equal((given, options), before)
