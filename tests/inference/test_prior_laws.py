"""Priors from either of SciPy's interfaces, against quadrature."""

import pickle

import joblib
import numpy as np
import pytest
from posterior_truth import matches, posterior, quadrature
from scipy import stats

import birdepy as bd

ARRIVALS = [3, 4, 1]
DATA = range(4), np.cumsum([0, *ARRIVALS])
HISTOGRAM = [1, 0, 3], [0, 2, 3, 6]


class Rising(stats.rv_continuous):
    def _pdf(self, x):
        return x / 8

    def _cdf(self, x):
        return x**2 / 16

    def _ppf(self, level):
        return 4 * np.sqrt(level)


# Each law, made late as an old SciPy lacks some, and a density in proportion to its own.
LAWS = {
    "histogram": (
        lambda: stats.rv_histogram(HISTOGRAM, density=False),
        lambda x: (x < 2) / 2 + ((x > 3) & (x < 6)),
    ),
    "own class": (lambda: Rising(a=0, b=4), lambda x: x * (x < 4)),
    "Uniform": (lambda: stats.Uniform(a=1, b=3), stats.uniform(1, 2).pdf),
    "Normal": (lambda: stats.Normal(mu=4, sigma=0.5), stats.norm(4, 0.5).pdf),
    "exp": (lambda: stats.exp(stats.Normal(mu=1, sigma=0.2)), stats.lognorm(0.2, 0, np.e).pdf),
    "truncate": (
        lambda: stats.truncate(stats.Normal(mu=4, sigma=2), lb=3),
        lambda x: stats.norm(4, 2).pdf(x) * (x > 3),
    ),
    "made and scaled": (
        lambda: stats.make_distribution(stats.gamma)(a=4) / 2,
        stats.gamma(4, scale=0.5).pdf,
    ),
    "Mixture": (
        lambda: stats.Mixture([stats.Normal(mu=4, sigma=0.5), stats.Uniform(a=0, b=2)]),
        lambda x: stats.norm(4, 0.5).pdf(x) + stats.uniform(0, 2).pdf(x),
    ),
}


def made(name):
    if name not in ("histogram", "own class") and not hasattr(stats, "Normal"):
        pytest.skip("This SciPy has only the classic laws.")
    return {"gamma": LAWS[name][0]()}


def is_right(fit, name):
    density, edges = LAWS[name][1], np.linspace(0, 20, 4001)
    total = quadrature(lambda x: np.log(density(x)), gamma=edges)[0]
    evidence, cdfs = quadrature(
        lambda x: np.log(density(x)) + sum(stats.poisson.logpmf(n, x) for n in ARRIVALS),
        gamma=edges,
    )
    return matches(fit, evidence - total, **cdfs)


def picture(fit):
    figure = bd.plot_posterior(fit)
    figure.canvas.draw()
    return bytes(figure.canvas.buffer_rgba())


@pytest.mark.smoke
@pytest.mark.parametrize("name", LAWS)
def test_a_law_gives_its_posterior_and_survives_a_pickle(name):
    fit = posterior(*DATA, model="Poisson", priors=made(name), ess=400)
    assert is_right(fit, name)
    assert not is_right(fit, "Uniform" if name == "Normal" else "Normal")
    stored = pickle.dumps(fit)
    assert b"birdepy._" not in stored
    is_same = picture(pickle.loads(stored)) == picture(fit)  # It shows the prior.
    assert is_same


def test_laws_reach_the_workers_of_a_comparison_and_come_back():
    names = ["histogram", "Normal", "exp", "truncate"]
    candidates = {name: {"model": "Poisson", "priors": made(name)} for name in names}
    with joblib.parallel_config(backend="multiprocessing"):
        ranking = bd.compare(*DATA, candidates, framework="bayes", ess=400, seed=1, n_jobs=2)
    assert all(is_right(ranking.fits[name], name) for name in names)
    here = bd.compare(*DATA, candidates, framework="bayes", ess=400, seed=1)
    is_same = picture(ranking.fits["exp"]) == picture(here.fits["exp"])
    assert is_same


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="This SciPy lacks these laws.")
@pytest.mark.parametrize(
    ("law", "error", "text"),
    [
        (lambda: stats.Normal, TypeError, "with its parameters"),
        (lambda: stats.norm, TypeError, "with its parameters"),
        (lambda: stats.Binomial(n=9, p=0.3), TypeError, "continuous"),
        (lambda: stats.Uniform(a=2, b=0), ValueError, "valid parameters"),
        (lambda: stats.Normal(mu=[1, 2], sigma=1), ValueError, "one distribution"),
        (lambda: stats.exp(stats.Normal(mu=[1, 2], sigma=1)), ValueError, "one distribution"),
        (lambda: stats.Uniform(a=-2, b=-1), ValueError, "no mass between the bounds"),
    ],
)
def test_what_is_no_prior_is_refused(law, error, text):
    with pytest.raises(error, match=text):
        posterior(*DATA, model="Poisson", priors={"gamma": law()})
