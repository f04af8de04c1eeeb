import numpy as np
import pandas as pd
import pytest

import birdepy as bd
from birdepy.simulate import discrete

T, Z, P = [0, 1, 2, 3], [5, 7, 4, 6], [0.5, 0.4]


def fit(t_data=T, p_data=Z, **options):
    return bd.estimate(t_data, p_data, **{"model": "linear", **options})


def nan_above_six(z, p):
    return np.where(z > 6, np.nan, p[0] * z)


BAD_RATE = {"b_rate": nan_above_six, "d_rate": lambda z, p: 0.1 * z}

VALUE_ERRORS = [
    (lambda: fit(model="Rickr"), "Did you mean 'Ricker'.*'Hassell'"),
    (lambda: fit(known_p={"mu": 1}), "Did you mean 'nu'"),
    (lambda: fit(likelihood="sim"), "abc"),
    (lambda: fit(p0=[1, 2, 3]), r"p0 has 3 values.*gamma, nu"),
    (lambda: fit(p_bounds=[[0, 1]]), r"p_bounds has 1.*gamma, nu"),
    (lambda: fit(p_bounds=[[0, 1], [2, 1]]), r"p_bounds\[1\].*nu"),
    (lambda: fit(known_p=[1]), "idx_known_p"),
    (lambda: fit(known_p=[1], idx_known_p=[2]), r"idx_known_p\[0\] is 2"),
    (lambda: fit(known_p={"gamma": 1, "nu": 1}), "nothing to estimate"),
    (lambda: fit(p_data=[5, -7, 4, 6]), "p_data, series 0, row 1: got -7"),
    (lambda: fit(p_data=[Z, [5, 7, 4.5, 6]]), "series 1, row 2: got 4.5"),
    (lambda: fit(p_data=[5, "many", 4, 6]), "row 1: 'many'"),
    (lambda: fit(p_data=Z[:3]), "4 times.*3 counts"),
    (lambda: fit(t_data=[0, 1, 1, 3]), "rows 1 and 2: two counts at time 1"),
    (lambda: fit(t_data=[0, np.nan, 2, 3]), "t_data, series 0, row 1"),
    (lambda: fit(series=list("abcd")), "two are needed"),
    (lambda: fit([], []), "two are needed"),
    (lambda: fit(pd.date_range("2020", periods=4)), "time_unit"),
    (lambda: fit(p_data=[2, 0, 3, 4]), "0 → 3.*rows 1 and 2.*linear-migration"),
    (lambda: fit(model="pure-birth"), "7 → 4.*'linear'"),
    (lambda: fit(model="loss-system", known_p={"c": 6}), "5 → 7.*known parameters"),
    (lambda: fit(scheme="continuous"), '5 → 7.*scheme="discrete"'),
    (lambda: fit(likelihood="oua"), "stable equilibrium"),
    (lambda: fit(con={"type": "ineq", "fun": lambda p: -1 - p[0]}), "acceptance rate"),
    (lambda: fit(con={"type": "ineq", "fun": lambda p: p[2]}), "only the unknown"),
    (lambda: fit(z_trunc=[0, 6]), "z_trunc"),
    (lambda: fit(model="custom"), "b_rate and d_rate"),
    (lambda: fit(model="custom", **BAD_RATE), "size 7"),
    (lambda: fit(framework="abc"), "must be finite"),
    (lambda: fit(ci_plot=True, se_type="none"), "needs a covariance"),
    (lambda: fit(ci_plot=True, model="Verhulst"), "exactly two"),
    (lambda: bd.loglikelihood([0, 1], [0, 3], P, "linear"), "0 → 3"),
    (lambda: bd.probability(1, 1, 1, [1, -2], "linear"), r"param\[1\] \(nu\) is -2"),
    (lambda: bd.probability(1, 1, 1, [np.nan, 2], "linear"), "gamma, nu"),
    (lambda: bd.probability([1, 2.5], 1, 1, P, "linear"), r"z0\[1\] is 2.5"),
    (lambda: bd.probability(1, 1, -1, P, "linear"), r"t\[0\] is -1"),
    (lambda: bd.probability(0, 1, 1, [1, 1], "M/M/inf", "gwa"), "immigration.*expm"),
    (lambda: bd.probability(10, 10, 1e8, [1, 1], "linear", "uniform"), 'terms.*Use method "expm"'),
    (lambda: bd.loglikelihood([0, 1], [5, 3], 1, "pure-birth", likelihood="da"), "5 → 3"),
    (lambda: bd.probability(1, 10**9, 1, P, "linear", "uniform"), "1e8 states"),
    (lambda: bd.probability(range(10**5), range(10**5), 1, P, "linear"), "1e9"),
    (lambda: bd.probability(5, 5, 1, [1], "custom", **BAD_RATE), r"size 7 with parameters \[1.0\]"),
    (lambda: discrete(P, "linear", 2.5, T), "z0.*2.5"),
    (lambda: discrete(P, "linear", lambda: -1, T), r"z0\(\)"),
    (lambda: discrete(P, "linear", 2, [2, 1]), r"times\[1\]"),
    (lambda: discrete(P, "linear", 2, T, k=10**9), "1e9"),
    (lambda: discrete(P, "linear", 2, T, method="ea", tau=0), "tau"),
    (lambda: discrete([9], "custom", 5, T, **BAD_RATE), "size 7"),
    (lambda: discrete([9], "custom", 6, T, method="ea", tau=0.001, seed=1, **BAD_RATE), "size 7"),
    (lambda: bd.forecast("linear", 5, T, P, cov=[[1, 2], [2, 1]]), "positive semi-definite"),
    (lambda: bd.forecast("linear", 5, T, P, np.eye(2), p_bounds=[[50, 51]] * 2), "acceptance rate"),
    (lambda: bd.forecast("linear", 5, T, P, interval="prediction", method="fm"), "gwa"),
    (lambda: bd.extinction("linear", 5, [50], P), r"times\[0\]"),
    (lambda: bd.compare(T, Z, ["lineer"]), "Did you mean 'linear'"),
]

TYPE_ERRORS = [
    (lambda: fit(likelyhood="da"), "Did you mean 'likelihood'"),
    (lambda: bd.probability(1, 1, 1, P, "linear", "ilt", lent_eps=1e-6), "'lentz_eps'"),
    (lambda: fit(modle="linear"), "Did you mean 'model'"),
    (lambda: fit(con={"type": "ineq", "fun": lambda p: p[0] > p[1]}), "must return numbers"),
    (lambda: fit(model=3), "string"),
    (lambda: fit(p_data=5), "p_data"),
    (lambda: fit(p_data=[True, False, True, True]), "not a number"),
    (lambda: fit(con=lambda p: p[0]), "con"),
    (lambda: fit(seed="abc"), "seed"),
    (lambda: discrete(P, "linear", "5", T), "z0"),
    (lambda: bd.confint({"p": P}), "estimate"),
]


@pytest.mark.parametrize(("call", "message"), VALUE_ERRORS, ids=[m for _, m in VALUE_ERRORS])
def test_value_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("call", "message"), TYPE_ERRORS, ids=[m for _, m in TYPE_ERRORS])
def test_type_errors(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_unused_option_warns_once_at_the_callers_line():
    with pytest.warns(bd.UsageWarning, match="anchor, technique") as caught:
        fit(anchor="max", technique="num")
    assert [warning.filename for warning in caught] == [__file__]
