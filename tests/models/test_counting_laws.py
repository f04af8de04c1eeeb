"""The parts of every counting law describe one and the same law. A new law is tested here too."""

import numpy as np
import pytest
from scipy import linalg, stats

import birdepy as bd
from birdepy._models.counting import factors
from birdepy._models.counting.laws import COUNTING_LAWS, EXACT
from birdepy._support.jit import kernel

LAWS = {**COUNTING_LAWS, "exact": EXACT}
SIZES = np.array([1.0, 4, 30, 200])
COUNTS = np.arange(3000.0)
each_law = pytest.mark.parametrize("law", LAWS.values(), ids=list(LAWS))


def values_of(law):
    return np.linspace(0.3, 0.2, len(law.parameters))


def table_of(law, counts, values=None):
    table = factors.blank_table(law, counts)
    table[:, factors.PARAMETERS + np.arange(len(law.parameters))] = values or values_of(law)
    factors.complete(table)
    return table


def chances(law, counts=COUNTS, sizes=SIZES):
    """By count and size."""
    table = table_of(law, counts)
    return np.exp([factors.log_factor_at(table, k, sizes) for k in range(len(table))])


@kernel
def quick_chance(table, place, z):
    return factors.factor(table, place, z, np.log(z))


@each_law
def test_chances_add_up_to_the_distribution_function_and_the_mean(law):
    masses, p = chances(law), values_of(law)
    np.testing.assert_allclose(masses.sum(axis=0), 1, atol=1e-6)
    for count in (0, 3, 25, 190):
        np.testing.assert_allclose(
            law.up_to(count, SIZES, p), masses[: count + 1].sum(0), atol=1e-6
        )
    assert (COUNTS @ masses)[-1] == pytest.approx(SIZES[-1] * law.gain(p), rel=1e-4)


@each_law
def test_the_shortcut_gives_the_same_chance(law):
    counts = np.array([0.0, 1, 5, 28, 70, 230])
    table = table_of(law, counts)
    quick = [[quick_chance(table, k, z) for z in SIZES] for k in range(counts.size)]
    np.testing.assert_allclose(quick, chances(law, counts), rtol=1e-6, atol=1e-13)


@each_law
def test_draws_follow_the_chances(law):
    rng, p = np.random.default_rng(1), values_of(law)
    assert not law.draw(np.zeros(50, dtype=int), p, rng).any()
    drawn = law.draw(np.full(4000, 30), p, rng)

    def p_value(size):
        below = np.append(0, chances(law, sizes=np.array([size])).cumsum())
        low, high = below[drawn.astype(int)], below[drawn.astype(int) + 1]
        return stats.kstest(rng.uniform(low, high), "uniform").pvalue

    assert p_value(30.0) > 1e-4
    assert p_value(34.0) < 1e-8


@each_law
@pytest.mark.parametrize("count", [8.0, 200.0])
def test_the_outline_is_a_rough_bell_over_the_chance(law, count):
    sizes = np.arange(5000.0)
    [weights], [row] = chances(law, np.array([count]), sizes), table_of(law, np.array([count]))
    weights, logs = weights / (1 + sizes), np.log1p(sizes)
    centre = np.average(logs, weights=weights)
    variance = np.average((logs - centre) ** 2, weights=weights) + 1 / 12 / (1 + count) ** 2
    assert abs(row[factors.CENTRE] - centre) < np.sqrt(variance) / 2
    assert 0.5 < row[factors.VARIANCE] / variance < 2
    assert row[factors.AREA] == pytest.approx(np.log(weights.sum()), abs=0.3)


@pytest.mark.parametrize("label", COUNTING_LAWS)
@pytest.mark.parametrize("ends", [(0.3, 0.2), (0.9, 0.7)])
def test_the_filter_resolves_the_law(label, ends):
    law, sizes, every_size = COUNTING_LAWS[label], np.arange(600.0), np.arange(1e5)
    param, options = [0.2, 0.2, *np.linspace(*ends, len(law.parameters))], {"count_error": label}
    drawn = bd.simulate.discrete(param, "linear", 150, range(10), seed=3, **options)
    rates = np.diag(0.2 * sizes[:-1], 1) + np.diag(0.2 * sizes[1:], -1)
    step, table = linalg.expm(rates - np.diag(rates.sum(1))), table_of(law, np.r_[drawn], param[2:])
    masses = np.exp(factors.log_factor_at(table, 0, every_size)) / (1 + every_size)
    masses = masses[: sizes.size] / masses.sum()
    for k in range(1, len(drawn)):
        masses = masses @ step * np.exp(factors.log_factor_at(table, k, sizes))
    found = bd.loglikelihood(range(10), drawn, param, "linear", **options)
    assert found == pytest.approx(np.log(masses.sum()), abs=2e-3)
