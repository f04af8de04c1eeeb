"""The mean of a forecast, against the whole lattice and closed forms."""

import numpy as np
import pytest
from large_truth import CUSTOM, lattice_law
from truth import RATES

import birdepy as bd


def mean_after(model, start, t, param, **rates):
    return bd.forecast(model, start, [0, t / 3, t], param, k=1, plot=False, **rates).samples[0, -1]


@pytest.mark.parametrize(
    ("model", "param", "start", "t", "top"),
    [
        ("Ricker", [0.6, 0.2, 6e-4, 1], 2, 20, 2600),  # One in nine lines dies out.
        ("Ricker", [5.2, 5, 2e-5, 1], 300, 1, 1200),
        ("Verhulst", [1, 0.01, 4e-4, 0], 3, 8, 2500),
        ("Moran", [3000, 1500, 0, 0, 2500], 5, 12, 2500),
        ("M/M/1", [4000, 4000], 30, 2, 1200),
        ("loss-system", [4000, 1, 2000], 10, 0.7, 2000),
        ("loss-system", [3000, 1, 2950], 2500, 3, 2950),
    ],
)
def test_built_in_models_against_the_whole_lattice(model, param, start, t, top):
    rates = [lambda z, side=side: RATES[model](z, *param)[side] for side in (0, 1)]
    sizes, law = lattice_law(*rates, start, t, 0, top)
    assert mean_after(model, start, t, param) == pytest.approx(sizes @ law, rel=3e-4)


@pytest.mark.parametrize("name", CUSTOM)
def test_custom_rates_against_the_whole_lattice(name):
    birth, death = CUSTOM[name]
    sizes, law = lattice_law(birth, death, 2900, 2, 2000, 4200)
    rates = {"b_rate": lambda z, p: birth(z), "d_rate": lambda z, p: death(z)}
    assert mean_after("custom", 2900, 2, [1], **rates) == pytest.approx(sizes @ law, rel=3e-4)


def test_founders_reach_a_huge_capacity_unless_their_lines_die_out():
    capacity, survival = np.log(3) / 1e-8, 1 - (0.2 / 0.6) ** 2
    found = mean_after("Ricker", 2, 150, [0.6, 0.2, 1e-8, 1])
    assert found == pytest.approx(survival * capacity, rel=3e-4)


def test_a_swift_balanced_queue_is_reflected_brownian_motion():
    assert mean_after("M/M/1", 0, 100, [1e8, 1e8]) == pytest.approx(np.sqrt(4e10 / np.pi), rel=3e-4)


def test_a_billion_follow_the_logistic_curve():
    truth = 2e9 / (1 + np.exp(-0.5 * 3))
    assert mean_after("Verhulst", 10**9, 3, [1, 0.5, 2.5e-10, 0]) == pytest.approx(truth, rel=1e-6)


def test_a_rush_into_a_limit_stays_below_it():
    assert 499_900 < mean_after("loss-system", 10, 0.7, [1e6, 1, 5e5]) <= 500_000


def test_a_mean_that_cannot_be_checked_warns():
    with pytest.warns(bd.AccuracyWarning, match="abruptly"):
        mean_after("M/M/1", 10**6, 1, [1e6, 2e6])
