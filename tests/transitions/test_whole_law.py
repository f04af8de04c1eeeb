import numpy as np
import pytest
from large_truth import CUSTOM, lattice_law
from scipy import stats

import birdepy as bd
from birdepy._models.rates.birth_death import BirthDeath
from birdepy._models.rates.built_in import MODELS
from birdepy._transitions.exact.distribution import law_after
from birdepy._transitions.law import laws_after


def one_law(model, param, start, t):
    return laws_after(model, np.array(param, float), np.array([start]), np.array([t], float))[0]


def largest_error(law, sizes, cumulative):
    return np.abs([law.below(size + 1) for size in sizes] - cumulative).max()


def founders(start, birth, death, t, sizes):
    """The linear process's distribution function: a binomial mixture of negative binomials."""
    q = np.expm1((birth - death) * t) / (birth - death)
    dies, families = death * q / (1 + birth * q), np.arange(1, start + 1)[:, None]
    given = stats.nbinom.cdf(sizes - families, families, 1 / (1 + birth * q))
    return dies**start + stats.binom.pmf(families[:, 0], start, 1 - dies) @ given


@pytest.mark.parametrize("arrivals", [5.0, 5e4])  # By the series, and by inversion.
def test_infinite_server_queue_from_empty(arrivals):
    sizes, masses = law_after(MODELS["M/M/inf"], np.array([arrivals, 1.0]), 0, 0.7)
    expected = stats.poisson.pmf(sizes, -arrivals * np.expm1(-0.7))
    assert np.abs(masses - expected).sum() < 1e-7
    assert expected.sum() > 1 - 1e-9


def test_survivors_of_a_billion():
    truth = stats.binom(10**9, np.exp(-0.3))
    sizes = truth.ppf([1e-4, 0.025, 0.3, 0.5, 0.975])
    law = one_law(MODELS["pure-death"], [0.3], 10**9, 1)
    assert largest_error(law, sizes, truth.cdf(sizes)) < 1e-4
    assert law.quantiles([0.025, 0.975]) == pytest.approx(sizes[[1, 4]], abs=0.002 * truth.std())


@pytest.mark.parametrize(("start", "param", "t"), [(10**4, [5000.1, 5000], 1), (3, [0.6, 0.2], 22)])
def test_skewed_laws_with_an_atom_at_zero(start, param, t):
    sizes = np.append(0, np.geomspace(1, 3e5, 40).round())
    law = one_law(MODELS["linear"], param, start, t)
    assert largest_error(law, sizes, founders(start, *param, t, sizes)) < 3e-4


@pytest.mark.parametrize("name", CUSTOM)
def test_custom_rates_against_the_whole_lattice(name):
    birth, death = CUSTOM[name]
    sizes, masses = lattice_law(birth, death, 2900, 1, 2000, 4000)
    law = one_law(
        BirthDeath("custom", {}, lambda z, p: birth(z), lambda z, p: death(z)), [], 2900, 1
    )
    assert largest_error(law, sizes, np.cumsum(masses)) < 1e-3


def test_a_law_that_must_be_simulated_says_so():
    sizes = np.append(0, np.geomspace(1e5, 2e8, 20).round())
    with pytest.warns(bd.AccuracyWarning, match="simulated"):
        law = one_law(MODELS["linear"], [0.6, 0.2], 3, 40)
    assert largest_error(law, sizes, founders(3, 0.6, 0.2, 40, sizes)) < 0.03


def test_residuals_of_a_billion_are_their_normal_scores():
    counts = [10**9, 740_830_000, 548_800_000, 406_570_000, 301_250_000]
    fit = bd.estimate(range(5), counts, model="pure-death")
    before, share = np.array(counts[:-1]), np.exp(-fit.p[0])
    truth = (counts[1:] - before * share) / np.sqrt(before * share * (1 - share))
    assert np.abs(truth).max() > 5  # One lies beyond what a law of absolute accuracy can place.
    assert bd.residuals(fit, seed=1) == pytest.approx(truth, abs=0.02)
