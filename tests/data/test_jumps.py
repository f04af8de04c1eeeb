"""Reading ``removed`` and ``kept``."""

import pickle

import numpy as np
import pandas as pd
import pytest

import birdepy as bd

FRAME = pd.DataFrame(
    {
        "site": list("aaaaabbbb"),
        "year": [0, 1, 2, 3, 4, 0, 1, 3, 4],
        "n": [70, 76, np.nan, 59, 63, 40, 44, 39, 47],
        "catch": [5, 12, 12, -3, 0, 0, 9, 2, 4.0],
    }
)
PARAM = [0.5, 0.4]


def value(frame=FRAME, **options):
    options = {"removed": frame.catch, "series": frame.site} | options
    return bd.loglikelihood(frame.year, frame.n, PARAM, "linear", **options)


def changed(column, row, entry):
    frame = FRAME.copy()
    frame.loc[row, column] = entry
    return frame


def test_every_layout_gives_the_same_likelihood():
    plain = value()
    assert plain != pytest.approx(value(removed=0), abs=0.1)
    assert value(FRAME.sample(frac=1, random_state=1)) == pytest.approx(plain)
    counts, catches = (FRAME.pivot(index="year", columns="site", values=k) for k in ("n", "catch"))
    catches = catches.fillna(0)[["b", "a"]]
    wide = bd.loglikelihood(counts.index, counts, PARAM, "linear", removed=catches)
    assert wide == pytest.approx(plain, abs=1e-3)


def test_no_jumps_are_the_plain_model():
    plain = bd.loglikelihood(FRAME.year, FRAME.n, PARAM, "linear", series=FRAME.site)
    assert value(removed=0, kept=1) == pytest.approx(plain, abs=1e-3)


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (changed("catch", 6, 45), {}, "removed, .*'b', row 6: got 45, .* only 44"),
        (changed("catch", 2, np.nan), {}, "removed, .*'a', row 2: got nan.* give 0"),
        (changed("catch", 7, 1.5), {}, "row 7: got 1.5.*demographic_noise=False"),
        (changed("catch", 7, np.inf), {}, "row 7: got inf"),
        (changed("year", 2, np.nan), {}, "row 2: got 12, but its row has no time"),
        (FRAME, {"kept": [1, 1, 1, 1, 1, 1, 1.2, 1, 1]}, "kept, .*'b', row 6: got 1.2.*0 to 1"),
        (FRAME, {"kept": -0.1}, "kept, .*row 0: got -0.1"),
        (FRAME, {"removed": [1, 2, 3]}, "removed has 3 rows"),
        (changed("year", 2, 1), {"count_error": "poisson"}, "rows 1 and 2: both are for one time"),
        (FRAME, {"scheme": "continuous"}, "removed does not work"),
    ],
)
def test_a_bad_value_is_named_with_its_row(frame, options, words):
    with pytest.raises(ValueError, match=words):
        value(frame, **options)


def test_the_last_catch_may_be_missing():
    assert value(changed("catch", 4, np.nan)) == value()


def test_a_fit_keeps_its_jumps_and_is_not_forecast_without_them():
    options = {"removed": FRAME.catch, "kept": 0.9, "series": FRAME.site, "known_p": {"nu": 0.4}}
    fit = bd.estimate(FRAME.year, FRAME.n, model="linear", **options)
    stored = pickle.loads(pickle.dumps(fit))
    assert bd.smooth(stored).mean == pytest.approx(bd.smooth(fit).mean)
    for analysis in (bd.forecast, bd.extinction):
        with pytest.raises(ValueError, match="removed=0 says that nothing is"):
            analysis(stored, times=[4, 5], series="a")


def test_a_simulation_reports_the_size_before_each_jump():
    still = {"param": [0.0, 0.0], "model": "linear", "z0": 50, "times": [0, 1, 2, 3, 4]}
    assert bd.simulate.discrete(**still, removed=[10, 99, -7, 0, 5]) == [50, 40, 0, 7, 7]
    left = bd.simulate.discrete(**still, removed=[10, 0, 0, 0, 0], kept=0.5, k=4000, seed=1)[:, 1]
    assert (left.mean(), left.var()) == pytest.approx((20, 10), rel=0.1)
    with pytest.raises(ValueError, match="removed has 2 values"):
        bd.simulate.discrete(**still, removed=[1, 2])
    with pytest.raises(ValueError, match=r"kept, row 1: got 2"):
        bd.simulate.discrete(**still, kept=[1, 2, 1, 1, 1])
