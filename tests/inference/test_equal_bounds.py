"""Equal bounds against the same fit with `known_p`. Any warning fails these tests."""

import numpy as np
import pytest

import birdepy as bd

ROBINS = bd.datasets.black_robins()


def both_ways(data, name, value, bounds=(), **options):
    return (
        bd.estimate(*data, p_bounds={**dict(bounds), name: (value, value)}, **options),
        bd.estimate(*data, p_bounds=dict(bounds), known_p={name: value}, **options),
    )


@pytest.mark.parametrize(("model", "name", "value"), [("Ricker", "c", 1), ("Verhulst", "beta", 0)])
def test_errors_intervals_and_draws(model, name, value):
    fixed, known = both_ways(ROBINS, name, value, model=model)
    assert fixed.se == pytest.approx([*known.se, 0], rel=1e-3)
    assert fixed.aicc == pytest.approx(known.aicc)
    limits = bd.confint(fixed, method="wald")
    assert limits[name] == (value, value)
    assert limits["capacity"] == pytest.approx(bd.confint(known, method="wald")["capacity"], 1e-2)
    ours, theirs = (
        bd.forecast(fit, times=[0, 3], method="fm", k=300, seed=1, plot=False).percentiles
        for fit in (fixed, known)
    )
    for level in (10, 90):
        np.testing.assert_allclose(ours[level], theirs[level], rtol=0.05)


def test_bootstrap_and_profile():
    options = {"model": "linear", "se_type": "simulated", "num_samples": 6, "seed": 1}
    fixed, known = both_ways(ROBINS, "nu", 0.1, **options)
    assert fixed.se == [pytest.approx(known.se[0], rel=1e-3), 0]
    for method in ("profile", "bootstrap"):
        limits = bd.confint(fixed, method=method)
        assert limits["gamma"] == pytest.approx(bd.confint(known, method=method)["gamma"], 1e-3)
        assert limits["nu"] == (0.1, 0.1)


def test_abc():
    options = {"model": "linear", "framework": "abc", "max_its": 1, "k": 30, "seed": 1}
    fixed, known = both_ways(ROBINS, "nu", 0.235, {"gamma": (0, 1)}, **options)
    assert (fixed.p[1], fixed.se[1]) == (0.235, 0)
    assert fixed.p[0] == pytest.approx(known.p[0], abs=known.se[0])


@pytest.mark.parametrize("options", [{}, {"framework": "em", "accelerator": "qn2"}])
def test_a_limit_that_acts_in_whole_steps(options):
    counts = bd.simulate.discrete([2, 0.5, 5], "loss-system", 2, range(40), seed=1)
    fixed, known = both_ways((range(40), counts), "c", 5, model="loss-system", **options)
    assert fixed.se == pytest.approx([*known.se, 0], rel=1e-2)
