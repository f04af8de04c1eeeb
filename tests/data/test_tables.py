from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import birdepy as bd
from birdepy._data.alignment import Aligner
from birdepy._data.layout import read_layout

YEARS, SITES = [2001, 2002, 2003], ["north", "south", "west"]
ROWS = np.array([[20, 24, 22], [80, 76, 85], [5, 7, 6]])  # A row is a site.
DATES = pd.to_datetime([f"{year}-06-15" for year in YEARS])
BY_NAME = dict(zip(SITES, ROWS))
TALL = pd.DataFrame({"year": YEARS, **BY_NAME})
BARE = pd.DataFrame(ROWS)


def value(t_data, p_data, **options):
    return bd.loglikelihood(t_data, p_data, [0.5, 0.4], "linear", time_unit="year", **options)


def truth(rows):
    steps = [step for row in rows for step in pairwise(row)]
    return sum(bd.probability(*step, 1, [0.5, 0.4], "linear", log=True).item() for step in steps)


SQUARE = {
    "array": (YEARS, ROWS),
    "text years": (YEARS, pd.DataFrame(ROWS, columns=["2001", "2002", "2003"])),
    "prefixed years": (YEARS, pl.DataFrame(dict(zip(["y2001", "y2002", "y2003"], ROWS.T)))),
    "reversed years": (YEARS, pd.DataFrame(ROWS[:, ::-1], columns=YEARS[::-1])),
    "text dates": (DATES, pd.DataFrame(ROWS, columns=DATES.strftime("%Y-%m-%d"))),
    "dates": (YEARS, pd.DataFrame(ROWS, columns=DATES)),
    "chosen 0, 1, 2": ([0, 1, 2], pd.DataFrame(ROWS, columns=[0, 1, 2])),
    "named rows": ([0, 1, 2], pd.DataFrame(ROWS, index=SITES)),
    "its own columns": (BARE.columns, BARE),
    "named axis": ([0, 1, 2], pd.DataFrame(ROWS, columns=pd.Index(YEARS, name="year"))),
    "years as index": (YEARS, pd.DataFrame(ROWS.T, index=YEARS)),
    "named columns": (YEARS, pd.DataFrame(BY_NAME)),
    "old row numbers": ([0, 1, 2], pd.DataFrame(BY_NAME, index=[2, 0, 1])),
    "numbered sites": ([1, 2, 3], pd.DataFrame(ROWS.T, columns=["site1", "site2", "site3"])),
    "arrow": (YEARS, pa.table(BY_NAME)),
    "xarray": (YEARS, xr.DataArray(ROWS.T, dims=["time", "site"])),
    "xarray across": (YEARS, xr.DataArray(ROWS, dims=["a", "b"], coords={"b": YEARS})),
    "own times": ([YEARS] * 3, pd.DataFrame(BY_NAME)),
    "two frames": (pd.DataFrame(dict.fromkeys(SITES, YEARS)), pd.DataFrame(BY_NAME)),
    "time column": (TALL.year, TALL),
    "shifted time column": (TALL.year.to_numpy() - 2001, TALL),
    "date column": (DATES, pl.DataFrame({**BY_NAME, "Date": DATES.to_numpy()})),
    "same name": (pd.Series(YEARS, name="Jahr"), TALL.rename(columns={"year": "Jahr"})),
}


@pytest.mark.parametrize("form", SQUARE)
def test_square_tables(form):
    assert value(*SQUARE[form]) == pytest.approx(truth(ROWS))


def test_a_table_made_square_by_its_time_column():
    assert value(TALL.year, TALL.iloc[:, :3]) == pytest.approx(truth(ROWS[:2]))


REFUSED = [
    (YEARS, pd.DataFrame(ROWS), "which way time runs.*list of series"),
    ([0, 1, 2], pd.DataFrame(ROWS), "which way"),
    ([0, 1, 2], pd.DataFrame(ROWS, columns=YEARS), "which way"),
    ([0, 7, 14], pd.DataFrame(ROWS, columns=["week 1", "week 2", "week 3"]), "which way"),
    (YEARS, xr.DataArray(ROWS), "which way"),
    (YEARS, pl.DataFrame(ROWS), "which way"),
    (YEARS, pd.DataFrame(ROWS, columns=YEARS).assign(area=[3, 4, 5]), "except 'area'"),
    (YEARS, TALL.to_numpy(), "Column 0 of p_data repeats t_data"),
    (YEARS, np.vstack([YEARS, ROWS]), "Row 0 of p_data repeats t_data"),
    (YEARS, TALL.rename(columns={"year": "Jahr"}), "'Jahr' of p_data repeats"),
    (pd.DataFrame([YEARS] * 3), pd.DataFrame(ROWS), "Transpose"),
    (YEARS, TALL.assign(south=[3, -1, 4]), "column 'south', row 1: got -1"),
    (YEARS, TALL.assign(notes=["", "wet", ""]), "column 'notes', row 1: 'wet'"),
    (YEARS, pd.DataFrame(ROWS / [1, 1, 4], SITES, YEARS), "series 'north', column 2003: got 5.5"),
    (YEARS, TALL.assign(west=[1, 0, 2]), "0 → 2 in column 'west', rows 1 and 2"),
]


@pytest.mark.parametrize(("t_data", "p_data", "message"), REFUSED)
def test_refused_tables(t_data, p_data, message):
    with pytest.raises(ValueError, match=message):
        value(t_data, p_data)


def test_small_counts_may_equal_the_times():
    with pytest.warns(bd.UsageWarning, match="repeats t_data"):
        found = value([1, 2, 3], np.array([[1, 2, 3], [5, 7, 6]]))
    assert found == pytest.approx(truth([[1, 2, 3], [5, 7, 6]]))


GAPPY = [30, None, 35, 42]
CODED = pa.chunked_array([pa.array(GAPPY).dictionary_encode()])
COUNTS = {
    "arrow dictionary": CODED,
    "arrow scalars": list(pa.array(GAPPY)),
    "arrow table": pa.table({"z": CODED}),
    "arrow lists": pa.array([GAPPY]),
    "pandas on arrow": pd.Series(CODED, dtype=pd.ArrowDtype(CODED.type)),
    "dict values": dict(enumerate(GAPPY)).values(),
    "categorical": pd.Categorical(GAPPY),
    "polars": pl.Series(GAPPY),
    "polars categorical": pl.Series(["30", None, "35", "42"], dtype=pl.Categorical),
    "xarray": xr.DataArray(np.array(GAPPY, dtype=float)),
    "masked entries": list(np.ma.masked_equal([30, 0, 35, 42], 0)),
    "masked table": np.ma.masked_equal([[30], [0], [35], [42]], 0),
}


@pytest.mark.parametrize("form", COUNTS)
def test_containers_keep_their_gaps(form):
    assert value(range(4), COUNTS[form]) == value([0, 2, 3], [30, 35, 42])


FIRSTS = pd.date_range("2020-02-01", periods=4, freq="2MS", tz="Europe/London", unit="ns")
NAIVE = FIRSTS.tz_localize(None).to_numpy()
TIMES = {
    "masked": np.ma.array(NAIVE, mask=[0, 1, 0, 0]),
    "masked durations": np.ma.array(np.arange(0, 8, 2).astype("m8[M]"), mask=[0, 1, 0, 0]),
    "zoned": FIRSTS,
    "python": FIRSTS.to_pydatetime().tolist(),
    "dateutil": FIRSTS.tz_convert("dateutil/Europe/London"),
    "categorical": pd.Series(FIRSTS).astype("category"),
    "periods": FIRSTS.tz_localize(None).to_period("M"),
    "arrow": pa.chunked_array([pa.array(FIRSTS).dictionary_encode()]),
    "polars": pl.Series(pa.array(FIRSTS)),
    "xarray": xr.DataArray(NAIVE),
    "xarray zoned": xr.DataArray(range(4), {"time": FIRSTS}).time,
}


@pytest.mark.parametrize("form", TIMES)
def test_containers_keep_their_dates(form):
    assert value(TIMES[form], GAPPY) == pytest.approx(value([0, 1 / 3, 1 / 2], [30, 35, 42]))


@pytest.mark.parametrize(
    "labels",
    [CODED, pl.Series(GAPPY), pd.Categorical(GAPPY), TIMES["masked"], COUNTS["masked entries"]],
)
def test_a_missing_label_is_seen(labels):
    with pytest.raises(ValueError, match="series, row 1: the label is missing"):
        value(range(4), [5, 6, 7, 8], series=labels)


def test_other_values_split_as_the_counts_do():
    wide = Aligner(read_layout(TALL.year, TALL, None))
    np.testing.assert_array_equal(wide.numbers("errors", TALL[SITES] / 10), ROWS / 10)
    long = Aligner(read_layout(np.repeat(YEARS, 3), ROWS.T.ravel(), SITES * 3))
    np.testing.assert_array_equal(long.numbers("errors", ROWS.T.ravel() / 10), ROWS / 10)
