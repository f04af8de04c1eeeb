import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from truth import CUSTOM_RICKER, EXAMPLES, dense, linear_log_p, load

import birdepy as bd
from birdepy._transitions.exact import squaring

models = st.sampled_from(sorted(EXAMPLES))
sizes = st.integers(0, 15)
times = st.floats(0.01, 3)


@pytest.mark.parametrize("case", load("probabilities"), ids=lambda c: f"{c['model']}-{c['zt']}")
def test_reference_values(case):
    log_p = bd.probability(
        case["z0"], case["zt"], case["t"], case["param"], case["model"], log=True
    )
    assert log_p[0, 0] == pytest.approx(case["log_p"], abs=1e-8)


@pytest.mark.parametrize("model", EXAMPLES)
def test_matches_dense_exponential(model):
    p = bd.probability([0, 3, 12], range(30), [0.3, 2], EXAMPLES[model], model)
    expected = [dense(model, EXAMPLES[model], t)[[0, 3, 12], :30] for t in (0.3, 2)]
    np.testing.assert_allclose(p, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("i", "j", "birth", "death", "t"),
    [
        (3000, 3000, 2.0, 0.2, 1.0),  # The likeliest path dips and returns.
        (3000, 40, 0.5, 0.4, 1.0),
        (500, 9000, 1.0, 1.0, 0.5),
        (2000, 0, 3.0, 1.0, 50.0),
        (10, 12, 1e4, 1e4, 1.0),
        (7, 9, 0.5, 0.4, 1e-40),
    ],
)
def test_far_tails_of_the_linear_model(i, j, birth, death, t):
    log_p = bd.probability(i, j, t, [birth, death], "linear", log=True)[0, 0]
    assert log_p == pytest.approx(linear_log_p(i, j, birth, death, t), abs=1e-8)


def test_path_that_dives_to_a_far_equilibrium_and_returns():
    stay = np.exp(-10.0)
    kept = np.arange(601)
    terms = stats.binom.logpmf(kept, 600, stay) + stats.poisson.logpmf(600 - kept, 10 * (1 - stay))
    log_p = bd.probability(600, 600, 10, [10, 1], "M/M/inf", log=True)[0, 0]
    assert log_p == pytest.approx(np.logaddexp.reduce(terms), abs=1e-8)


def test_very_long_time_gives_the_stationary_law():
    p = bd.probability(3, range(60), 1e9, [20, 1], "M/M/inf")[0]
    np.testing.assert_allclose(p, stats.poisson.pmf(range(60), 20), rtol=1e-8)


def test_squaring_has_relative_accuracy():
    z = np.arange(41.0)
    matrix = squaring.transition_matrix(0 * z, z, 0.2)
    np.testing.assert_allclose(matrix[40], stats.binom.pmf(z, 40, np.exp(-0.2)), rtol=1e-10)


def test_truncation_reflects():
    p = bd.probability([2, 5], range(1, 6), 1, [0.5, 0.45], "linear", z_trunc=[1, 5])
    np.testing.assert_allclose(p, dense("linear", [0.5, 0.45], 1, 5, 1)[[1, 4]], rtol=1e-11)


def test_distant_starts_in_one_call():
    fit = bd.loglikelihood([0, 1], [[10, 12], [10**9, 10**9 + 3]], [5], "Poisson")
    assert fit == pytest.approx(stats.poisson.logpmf([2, 3], 5).sum(), abs=1e-10)


@given(models, sizes, sizes, times, times)
def test_chapman_kolmogorov(model, i, j, s, t):
    between = np.arange(16) if model in ("pure-birth", "pure-death", "Poisson") else np.arange(200)
    first = bd.probability(i, between, s, EXAMPLES[model], model)
    second = bd.probability(between, j, t, EXAMPLES[model], model)
    whole = bd.probability(i, j, s + t, EXAMPLES[model], model)
    np.testing.assert_allclose(first @ second, whole, rtol=1e-8)


@given(sizes, sizes, times, st.floats(1e-6, 1e6))
def test_unit_of_time_does_not_matter(i, j, t, unit):
    slow = bd.probability(i, j, t * unit, [0.3 / unit, 0.5 / unit, 4 / unit], "linear-migration")
    np.testing.assert_allclose(slow, bd.probability(i, j, t, [0.3, 0.5, 4], "linear-migration"))


@pytest.mark.parametrize(
    "birth",
    [
        lambda z, p: p[0] * max(10 - z, 0),
        lambda z, p: p[0] * (10 - z),  # Negative rates count as 0.
        lambda z, p: p[0] * np.max(np.append(10 - z, 0)),  # Takes arrays, but reduces them.
        lambda z, p: p[0] * list(range(10, -1, -1))[z],  # Undefined where no path goes.
    ],
)
def test_custom_rates_however_written(birth):
    p = bd.probability(
        0, range(11), 1, [1, 1], "custom", b_rate=birth, d_rate=lambda z, p: p[1] * z
    )
    np.testing.assert_allclose(p[0], stats.binom.pmf(range(11), 10, -np.expm1(-2) / 2), rtol=1e-10)


def test_custom_model_matches_built_in():
    custom = bd.probability(900, 950, 2, [0.7, 0.2, 1e-3], **CUSTOM_RICKER)
    np.testing.assert_allclose(custom, bd.probability(900, 950, 2, [0.7, 0.2, 1e-3, 1], "Ricker"))


def test_shapes():
    assert bd.probability(1, 2, 1, 0.5, "pure-birth").shape == (1, 1)
    assert bd.probability([1, 3, 5, 10], [5, 8], [1, 2, 3], [1, 1], "LINEAR").shape == (3, 4, 2)
