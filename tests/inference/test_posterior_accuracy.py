"""Posteriors and their evidence against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_truth import forward_backward
from posterior_truth import linear_loglik, matches, posterior, quadrature
from scipy import special, stats
from truth import CUSTOM_RICKER

import birdepy as bd

ARRIVALS = np.array([3, 4, 1, 6, 3])
COUNTS = [6, 9, 7, 12, 10, 15]
YEARS, ROBINS = map(np.array, bd.datasets.black_robins())


def poisson_fit(arrivals, law, **options):
    data = range(len(arrivals) + 1), np.cumsum([0, *arrivals])
    return posterior(*data, model="Poisson", priors={"gamma": law}, **options)


def gamma_update(shape, rate, events, exposure):
    """The log of the prior mean of x^events·exp(-x·exposure), and the posterior's cdf."""
    log_mean = special.gammaln(shape + events) - special.gammaln(shape) + shape * np.log(rate)
    log_mean -= (shape + events) * np.log(rate + exposure)
    return log_mean, stats.gamma(shape + events, scale=1 / (rate + exposure)).cdf


def poisson_truth(arrivals, shape, rate):
    log_mean, cdf = gamma_update(shape, rate, sum(arrivals), len(arrivals))
    return log_mean - special.gammaln(np.add(arrivals, 1)).sum(), cdf


@settings(max_examples=12)
@given(st.lists(st.integers(0, 40), min_size=1, max_size=5), st.floats(0.5, 50), st.floats(0.05, 5))
def test_poisson_arrivals_with_a_gamma_prior(arrivals, shape, rate):
    evidence, cdf = poisson_truth(arrivals, shape, rate)
    fit = poisson_fit(arrivals, stats.gamma(shape, scale=1 / rate), ess=400)
    assert matches(fit, evidence, gamma=cdf)


def test_summaries_are_the_posteriors_and_the_check_rejects_a_wrong_one():
    fit, law = poisson_fit(ARRIVALS, stats.gamma(2)), stats.gamma(19, scale=1 / 6)
    assert fit.p[0] == pytest.approx(law.median(), rel=0.03)
    assert fit.se[0] == pytest.approx(law.std(), rel=0.08)
    assert bd.confint(fit, 0.8)["gamma"] == pytest.approx(law.interval(0.8), rel=0.05)
    evidence, cdf = poisson_truth(ARRIVALS, 2, 1)
    assert matches(fit, evidence, gamma=cdf)
    assert not matches(fit, evidence + 0.15, gamma=cdf)
    assert not matches(fit, evidence, gamma=poisson_truth(ARRIVALS, 1, 1)[1])  # No Jacobian.


def test_counts_of_a_billion():
    arrivals = [10**9, 10**9 + 20_000]
    evidence, cdf = poisson_truth(arrivals, 2, 1e-8)
    assert matches(poisson_fit(arrivals, stats.gamma(2, scale=1e8), ess=100), evidence, gamma=cdf)


@pytest.mark.parametrize(
    ("law", "low", "high"),
    [
        pytest.param(stats.lognorm(100), 0.1, 15, id="very wide"),
        pytest.param(stats.norm(3, 1e-6), 3 - 1e-5, 3 + 1e-5, id="tight"),
        pytest.param(stats.norm(30, 0.5), 20, 40, id="in conflict"),
        pytest.param(stats.t(2, 12, 0.01), 0.1, 20, id="overruled"),
        pytest.param(stats.uniform(10, 1), 10, 11, id="bounded"),
        pytest.param(stats.norm(-2, 1), 0, 10, id="cut at 0"),
        pytest.param(stats.gamma(0.001, scale=1000), 0.1, 15, id="spike at 0"),
    ],
)
def test_awkward_priors(law, low, high):
    def log_density(x):
        return law.logpdf(x) - law.logsf(0) + sum(stats.poisson.logpmf(n, x) for n in ARRIVALS)

    evidence, cdfs = quadrature(log_density, gamma=np.linspace(low, high, 20_001))
    assert matches(poisson_fit(ARRIVALS, law, ess=600), evidence, **cdfs)


def test_mass_lost_to_rounding_warns():
    with pytest.warns(bd.AccuracyWarning, match="gamma has much of its mass within rounding"):
        poisson_fit([0, 0], stats.gamma(0.001, scale=1000), ess=200)


def test_pure_death():
    """An exponential prior on the rate is a beta prior on survival."""
    counts = np.array([40, 29, 22, 13, 10])
    lived, died = counts[1:].sum(), counts[0] - counts[-1]
    evidence = np.log(2 * special.comb(counts[:-1], counts[1:]).prod())
    evidence += special.betaln(lived + 2, died + 1)
    fit = posterior(range(5), counts, model="pure-death", priors={"nu": stats.expon(scale=0.5)})
    assert matches(fit, evidence, nu=lambda nu: stats.beta(lived + 2, died + 1).sf(np.exp(-nu)))


def test_a_whole_path_with_gamma_priors():
    times, sizes = map(np.array, bd.simulate.continuous([0.6, 0.4], "linear", 12, 3, seed=1))
    steps, exposure = np.diff(sizes), sizes[:-1] @ np.diff(times)
    births, birth_cdf = gamma_update(2, 3, np.sum(steps > 0), exposure)
    deaths, death_cdf = gamma_update(4, 5, np.sum(steps < 0), exposure)
    priors = {"gamma": stats.gamma(2, scale=1 / 3), "nu": stats.gamma(4, scale=1 / 5)}
    fit = posterior(times, sizes, model="linear", scheme="continuous", priors=priors)
    evidence = births + deaths + np.log(sizes[:-1][steps != 0]).sum()
    assert matches(fit, evidence, gamma=birth_cdf, nu=death_cdf)


@pytest.mark.parametrize(
    ("limits", "is_allowed"),
    [
        ({}, lambda g, n: g > 0),
        ({"p_bounds": {"gamma": (0, 0.6), "nu": (0.3, None)}}, lambda g, n: (g < 0.6) & (n > 0.3)),
        (
            {"con": {"type": "ineq", "fun": lambda p: 1.0075 - p[0] - p[1]}},
            lambda g, n: g + n < 1.0075,
        ),
    ],
    ids=["free", "p_bounds", "con"],
)
def test_two_rates_with_the_priors_cut_to_their_limits(limits, is_allowed):
    priors = {"gamma": stats.gamma(3, scale=0.2), "nu": stats.gamma(2, scale=0.2)}
    edges = dict.fromkeys(priors, np.linspace(0, 3, 201))

    def log_prior(g, n):
        return priors["gamma"].logpdf(g) + priors["nu"].logpdf(n) + np.log(is_allowed(g, n) * 1.0)

    total, cdfs = quadrature(lambda g, n: log_prior(g, n) + linear_loglik(COUNTS, g, n), **edges)
    fit = posterior(range(6), COUNTS, model="linear", priors=priors, ess=1000, **limits)
    assert matches(fit, total - quadrature(log_prior, **edges)[0], **cdfs)


def test_default_priors_are_those_in_the_manual():
    def log_density(g, n):
        trend = stats.t(2, n, 0.5)
        log_prior = stats.lognorm(3, scale=0.37).logpdf(n) + trend.logpdf(g) - trend.logsf(0)
        return log_prior + linear_loglik(COUNTS, g, n)

    even = np.arange(0.1, 8, 0.04)
    edges = np.append(np.geomspace(1e-7, 0.09, 50), even)
    evidence, cdfs = quadrature(log_density, gamma=edges, nu=edges)
    assert matches(posterior(range(6), COUNTS, model="linear"), evidence, **cdfs)


@pytest.mark.parametrize("model", ["linear", "Verhulst", "Ricker", "pure-death"])
def test_default_priors_integrate_to_one(model):
    """The counts are certain: one population is empty, and the other has no time to change."""
    fit = posterior([[0, 1, 2, 3], [0, 1e-30]], [[0, 0, 0, 0], [20, 20]], model=model, ess=1000)
    assert fit.log_evidence == pytest.approx(0, abs=0.1)


def test_noisy_counts_against_the_whole_lattice():
    known, law = {"gamma": 0.3, "nu": 0.2, "sigma": 0.1}, stats.lognorm(0.7, scale=0.2)
    noise = {"env_noise": True, "count_error": "lognormal"}

    @np.vectorize
    def log_density(s):
        p = known | {"count_sd": s}
        return law.logpdf(s) + forward_backward(range(6), COUNTS, p, "linear", 120, **noise)[0]

    evidence, cdfs = quadrature(log_density, count_sd=np.geomspace(0.01, 1.5, 41))
    setup = {"model": "linear", "known_p": known, "priors": {"count_sd": law}, **noise}
    assert matches(posterior(range(6), COUNTS, **setup), evidence, **cdfs)


def test_equal_bounds_act_as_a_known_value():
    known = posterior(YEARS, ROBINS, model="linear", known_p={"nu": 0.2}, ess=200)
    fixed = posterior(YEARS, ROBINS, model="linear", p_bounds={"nu": (0.2, 0.2)}, ess=200)
    assert fixed.log_evidence == pytest.approx(known.log_evidence)
    assert [*fixed.p, *fixed.se] == pytest.approx([*known.p, 0.2, *known.se, 0])


@pytest.mark.parametrize(
    ("setup", "unit", "powers"),
    [
        ({"model": "Ricker"}, 3e7, [1, 1, 0, 0]),
        ({"model": "M/M/inf", "env_noise": True, "count_error": "lognormal"}, 1e-3, [1, 1, 0.5, 0]),
        (CUSTOM_RICKER | {"p_bounds": [[0, None]] * 3}, 1e-3, [1, 1, 0]),
    ],
    ids=["plain", "noisy", "custom"],
)
def test_the_unit_of_time_changes_nothing(setup, unit, powers):
    one, other = (posterior(YEARS * k, ROBINS, ess=100, **setup) for k in (1, unit))
    assert other.p * unit ** np.array(powers) == pytest.approx(one.p, rel=0.02)
    assert other.log_evidence == pytest.approx(one.log_evidence, abs=0.02)


def test_a_custom_parameter_keeps_its_magnitude_when_time_is_in_seconds():
    fit = posterior(YEARS * 3e7, ROBINS, p_bounds=[[0, None]] * 3, ess=200, **CUSTOM_RICKER)
    assert 1e-4 < fit.p[2] < 1e-2


@pytest.mark.parametrize("seed", range(3))
def test_two_far_modes_are_both_found(seed):
    """The rate is an even function of a signed parameter, so the posterior is symmetric."""
    rates = {
        "b_rate": lambda z, p: np.logaddexp(0, 100 * (p[0] ** 2 - 1)) + 0 * z,
        "d_rate": lambda z, p: 0 * z,
    }
    path = np.arange(101), np.arange(101)
    setup = {"scheme": "continuous", "p_bounds": [[None, None]], "ess": 100, "seed": seed}
    fit = posterior(*path, model="custom", priors={"p0": stats.norm(0, 1)}, **rates, **setup)
    assert 0.2 < fit.sample_weights[-1] @ (fit.samples[-1][:, 0] > 0) < 0.8
