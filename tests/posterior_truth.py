"""Posteriors by quadrature, and a check of weighted draws against them."""

from itertools import pairwise

import numpy as np
from scipy import special, stats

import birdepy as bd


def posterior(*data, seed=1, **options):
    return bd.estimate(*data, framework="bayes", seed=seed, **options)


def quantiles(fit, name, levels):
    draws, weights = fit.samples[-1][:, fit.names.index(name)], fit.sample_weights[-1]
    order = np.argsort(draws)
    return np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, draws[order])


def matches(fit, log_evidence, **cdfs):
    """Whether the evidence and each name's quantiles are within 4.5 standard errors."""
    levels, error = np.array([0.025, 0.25, 0.5, 0.75, 0.975]), 4.5 / np.sqrt(fit.ess)
    misses = [cdf(quantiles(fit, name, levels)) - levels for name, cdf in cdfs.items()]
    are_close = np.abs(misses) < error * np.sqrt(levels * (1 - levels))
    return bool(are_close.all() and abs(fit.log_evidence - log_evidence) < error)


def quadrature(log_density, **edges):
    """The log integral and each marginal cdf, by the midpoint rule in cells with these edges."""
    middles = np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges.values()], indexing="ij")
    widths = np.meshgrid(*map(np.diff, edges.values()), indexing="ij")
    with np.errstate(divide="ignore"):
        logs = log_density(*middles) + np.log(widths).sum(axis=0)
    total = special.logsumexp(logs)

    def cdf(axis, cuts):
        masses = np.moveaxis(np.exp(logs - total), axis, 0).reshape(cuts.size - 1, -1).sum(axis=1)
        return lambda x: np.interp(x, cuts, np.cumsum([0, *masses]))

    return total, {name: cdf(axis, cuts) for axis, (name, cuts) in enumerate(edges.items())}


def linear_loglik(counts, birth, death):
    """Of counts a unit of time apart: surviving families are binomial, and each is geometric."""
    q = special.exprel(birth - death)
    dies, grows, total = death * q / (1 + birth * q), birth * q / (1 + birth * q), 0.0
    for i, j in pairwise(counts):
        total += np.log(
            sum(
                stats.binom.pmf(n, i, np.clip(1 - dies, 0, 1))
                * stats.nbinom.pmf(j - n, n, 1 - grows)
                for n in range(1, min(i, j) + 1)
            )
        )
    return total
