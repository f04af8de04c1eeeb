"""Gompertz and Schaefer, whose capacity is a parameter and whose turnover is nu alone."""

import numpy as np
import pytest

import birdepy as bd

TIMES, TRUTH = np.arange(30), [0.4, 60, 0.3]


@pytest.fixture(scope="module", params=["Gompertz", "Schaefer"])
def data(request):
    counts = bd.simulate.discrete(TRUTH, request.param, 8, TIMES, seed=1)
    return {"t_data": TIMES, "p_data": counts, "model": request.param}


def test_the_capacity_is_k(data):
    fit = bd.estimate(**data)
    limits = bd.confint(fit, method="profile")
    assert fit.capacity.tolist() == [0, np.ceil(fit.p[1])]
    assert limits["capacity"] == pytest.approx(limits["K"])
    at_k = bd.rates(fit, fit.p[1], per_capita=True, plot=False, k=10)
    assert [*at_k.birth, *at_k.death] == pytest.approx([fit.p[2]] * 2)
    known = bd.estimate(**data, known_p={"K": 60})
    assert bd.confint(known, method="profile")["capacity"] == pytest.approx((60, 60))


def test_least_squares_and_abc_take_them(data):
    bounds = {"r": (0.05, 1.5), "K": (20, 150)}
    for own in {"framework": "lse"}, {"framework": "abc", "p_bounds": bounds, "k": 30, "seed": 1}:
        fit = bd.estimate(**data, known_p={"nu": 0.3}, **own)
        assert fit.p == pytest.approx(TRUTH[:2], rel=0.5)


def test_a_turnover_lost_in_noise_gets_advice():
    noise = {"env_noise": True, "count_error": "lognormal"}
    param = [0.4, 1e6, 0.3, 0.15, 0.1]
    counts = bd.simulate.discrete(param, "Schaefer", 10**6, TIMES, 1, "gwa", 0.02, seed=6, **noise)
    with pytest.warns(bd.UncertaintyWarning) as caught:
        fit = bd.estimate(TIMES, counts, model="Schaefer", **noise)
    assert fit.success
    assert any("nu says little" in str(one.message) for one in caught)
