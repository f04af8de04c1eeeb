"""Real sizes at many sites, as one dense normal law of their logs."""

import numpy as np
from scipy import stats

REAL = {"demographic_noise": False, "env_noise": True, "count_error": "lognormal"}
VAGUE = 1e5  # The variance of a first log size.


def dense_law(p, sites, times):
    """The mean and covariance of the log sizes, site after site, under Gompertz's model."""
    r, (s, t) = p["r"], np.meshgrid(times, times)
    walk = p["sigma"] ** 2 * (np.exp(-r * abs(s - t)) - np.exp(-r * (s + t))) / (2 * r)
    left, alone, shared = np.exp(-r * np.array(times)), np.eye(sites), p.get("synchrony", 0)
    own = VAGUE * np.outer(left, left) + p.get("K_spread", 0) ** 2 * np.outer(1 - left, 1 - left)
    level = np.log(p["K"]) - p["sigma"] ** 2 / (2 * r)
    covariance = np.kron(shared + (1 - shared) * alone, walk) + np.kron(alone, own)
    return np.full(sites * len(times), level), covariance


def dense_loglik(p, times, counts):
    """Of the counts after the first column, which has no gap."""
    logs, (mean, covariance) = np.log(counts).ravel(), dense_law(p, len(counts), times)
    covariance = covariance + p["count_sd"] ** 2 * np.eye(logs.size)
    is_seen, is_first = ~np.isnan(logs), np.arange(logs.size) % len(times) == 0
    every, first = (
        stats.multivariate_normal(mean[some], covariance[np.ix_(some, some)]).logpdf(logs[some])
        for some in (is_seen, is_first)
    )
    return every - first - logs[is_seen & ~is_first].sum()


def dense_sizes(p, times, counts, draws=40_000):
    """Given the counts, by draw, site and time."""
    logs, (mean, covariance) = np.log(counts).ravel(), dense_law(p, len(counts), times)
    seen = ~np.isnan(logs)
    wide = covariance[np.ix_(seen, seen)] + p["count_sd"] ** 2 * np.eye(seen.sum())
    gain = np.linalg.solve(wide, covariance[seen]).T
    given = mean + gain @ (logs - mean)[seen], covariance - gain @ covariance[seen]
    found = np.random.default_rng(0).multivariate_normal(*given, draws, check_valid="ignore")
    return np.exp(found).reshape(draws, *counts.shape)


def gappy_counts(seed, sites, times):
    rng = np.random.default_rng(seed)
    shape = sites, len(times)
    counts = 50 * np.exp(rng.normal(0, 0.3, shape) + rng.normal(0, 0.3, shape[1]))
    counts[:, 2:][rng.random((sites, shape[1] - 2)) < 0.4] = np.nan
    return counts
