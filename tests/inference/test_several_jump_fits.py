"""Fits of several types with removals, dilutions and scaled counts."""

import numpy as np
import pytest

import birdepy as bd
from birdepy._analysis.choice.comparison import read_fits
from birdepy._support.threads import never_stop

CULTURE = {"A -> 2 A": "a*A", "B -> 2 B": "b*B", "A -> B": "u*A"}
TIMES = np.arange(16.0)


def test_passages_give_the_rates_and_a_bootstrap_repeats_them():
    true, options = [0.9, 0.6, 0.1], {"events": CULTURE, "kept": 0.45}
    start = {"A": 3000, "B": 3000}
    sizes = bd.simulate.discrete(true, "custom", start, TIMES, seed=1, **options)
    options |= {"model": "custom", "likelihood": "lna"}
    fit = bd.estimate(TIMES, sizes, **options)
    assert (np.abs(np.subtract(fit.p, true)) < 4 * np.array(fit.se)).all()
    again = bd.estimate(
        TIMES, sizes, se_type="simulated", num_samples=15, seed=1, n_jobs=1, **options
    )
    np.testing.assert_allclose(np.log(again.se), np.log(fit.se), atol=0.8)
    assert np.abs(bd.residuals(fit, seed=1)).max() < 4.5
    assert bd.estimate(TIMES, sizes, **options | {"kept": 0.3}).p[0] > true[0] + 4 * fit.se[0]


def test_a_plan_sees_when_thinned_states_that_it_lacks_begin_to_matter():
    t, y = [0, 1, 2, 3, 4, 4.05], {"I": [5, None, 12, 18, 13, 13]}
    options = {"z0": {"S": 22, "I": 5}, "removed": {"I": [0, 2, -1, 2, 0, 6]}}
    options |= {"kept": {"S": [1, 0.999, 0.9, 0.999, 0.9, 1]}, "likelihood": "expm"}
    fit = read_fits(bd.estimate(t, y, model="SIR", se_type="none", **options))[0][0]
    engine, far = fit.data.engine(fit.space.model), np.array([0.019, 0.41])
    plan = engine.plan(np.array([0.115, 0.313]), never_stop())
    [met], error = plan.checked(far, never_stop())
    assert abs(met.terms.sum() - engine.terms(far).sum()) < 3 * error


@pytest.mark.parametrize(("size", "scale"), [(10**7, 1e-4), (3000, 40.0)])
def test_a_scale_of_any_magnitude_needs_no_start(size, scale):
    true, start = [0.9 / size, 0.3, scale], {"S": size, "I": size // 100}
    options = {"count_error": "poisson", "count_scale": True}
    counts = bd.simulate.discrete(true, "SIR", start, TIMES, method="ma", seed=3, **options)
    options |= {"model": "SIR", "z0": {"S": size}, "likelihood": "lna"}
    fit, guided = (bd.estimate(TIMES, {"I": counts[:, 1]}, p0, **options) for p0 in (None, true))
    assert fit.val == pytest.approx(guided.val, abs=1e-3)
    assert abs(fit.p[2] - scale) < 4 * fit.se[2]


def test_a_posterior_finds_a_small_scale_and_forecasts_counts_with_effort():
    size, effort = 10**5, np.tile([500.0, 2000.0], 8)
    true, start = [0.9 / size, 0.3, 1e-5], {"S": size, "I": 1000}
    options = {"count_error": "poisson", "count_scale": True, "covariates": {"effort": effort}}
    options |= {"effects": {"count_scale": "offset(np.log(effort))"}}
    counts = bd.simulate.discrete(true, "SIR", start, TIMES, seed=1, **options)
    options |= {"model": "SIR", "z0": start, "framework": "bayes", "ess": 100, "n_jobs": 1}
    fit = bd.estimate(TIMES, {"I": counts[:, 1]}, seed=1, **options)
    assert (np.abs(np.subtract(fit.p, true)) < 4 * np.array(fit.se)).all()
    assert fit.se[2] < 0.4 * true[2]
    ahead = {"times": [15, 16], "covariates": {"effort": [2000, 500]}, "k": 40, "plot": False}
    seen = bd.forecast(fit, observed=True, seed=1, **ahead).samples[:, :, 1].mean(axis=0)
    np.testing.assert_allclose(seen, counts[-1, 1] * np.array([1, 0.2]), rtol=0.35)
