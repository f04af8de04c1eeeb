"""The linear model under each option, by dense matrix exponentials and a plain filter."""

from functools import cache, cached_property

import numpy as np
from noisy_truth import count_chance, generator
from scipy import linalg, optimize, stats
from truth import standard_errors

TIMES, COUNTS = list(range(10)), [32, 43, 33, 45, 34, 41, 54, 39, 52, 46]
RAIN = [1, -1, 0, -1, 1, 1, -1, 1, -1, 0]
COUNT_SE, NU = 4, 0.3
SIZES = np.arange(141)


@cache
def _step(gamma, nu, sigma, t, threshold):
    rates = generator("linear", {"gamma": gamma, "nu": nu, "sigma": sigma}, SIZES[-1])
    rates[: threshold + 1] = 0
    return np.maximum(linalg.expm(rates * t), 0)


def birth_rate(p, rain):
    return p["gamma"] * np.exp(p.get("gamma:rain", 0) * np.asarray(rain))


def step(p, t, rain=1, threshold=0):
    """The chances of each move in time `t`, which stops at `threshold`."""
    return _step(float(birth_rate(p, rain)), p["nu"], p.get("sigma", 0), t, threshold)


def maximum(loglik, start, **fixed):
    """The parameters with the highest `loglik`, from those in `start` that are not fixed."""
    names = [name for name in start if name not in fixed]
    units = np.array([start[name] for name in names])

    def named(x):
        return dict(zip(names, x * units)) | fixed

    if not names:
        return fixed
    limits = [(1e-3, 5)] * len(names)
    found = optimize.minimize(lambda x: -loglik(named(x)), np.ones(len(names)), bounds=limits)
    return named(found.x)


class Truth:
    def __init__(self, start, count_error=None, initial="diffuse"):
        self.start, self.count_error, self.initial = start, count_error, initial

    def chance(self, count, row):
        """Of a count in this row, at each size."""
        spread = np.sqrt(np.log1p((COUNT_SE / COUNTS[row]) ** 2))
        law = self.count_error
        return count_chance(law, count, SIZES, spread) if law else 1.0 * (count == SIZES)

    @cached_property
    def _evidence(self):
        return [self.chance(count, row) for row, count in enumerate(COUNTS)]

    def priors(self, p):
        """The law of the size before each count, given the earlier ones."""
        is_poisson = self.initial == "poisson"
        laws = [stats.poisson.pmf(SIZES, p["z0_mean"]) if is_poisson else 1 / (SIZES + 1)]
        for seen, rain in zip(self._evidence[:-1], RAIN):
            laws.append(laws[-1] * seen / (laws[-1] @ seen) @ step(p, 1, rain))
        return laws

    @property
    def rows(self):
        """Those whose counts the likelihood is of."""
        return range(self.initial != "poisson", len(COUNTS))

    def loglik(self, p):
        laws = self.priors(p)
        return sum(np.log(laws[row] @ self._evidence[row]) for row in self.rows)

    def smoothed(self, p):
        """The law of the size at each row, given all counts."""
        laws, later = np.multiply(self.priors(p), self._evidence), np.ones(SIZES.size)
        for row in reversed(range(len(COUNTS) - 1)):
            later = step(p, 1, RAIN[row]) @ (self._evidence[row + 1] * later)
            laws[row] *= later
        return laws / laws.sum(axis=1, keepdims=True)

    def residual_limits(self, p):
        """The normal scores of the chances of a smaller count, and of one that is no larger."""
        laws, counts = self.priors(p), np.array(COUNTS)
        below = [
            np.cumsum([laws[row] @ self.chance(y, row) for y in range(counts[row] + 1)])[-2:]
            for row in self.rows
        ]
        return stats.norm.ppf(below).T

    def best(self, **fixed):
        return maximum(self.loglik, self.start, **{"nu": NU} | fixed)

    @cached_property
    def estimate(self):
        return self.best()

    @cached_property
    def errors(self):
        free = {name: value for name, value in self.estimate.items() if name != "nu"}
        return standard_errors(lambda *x: self.loglik(dict(zip(free, x), nu=NU)), [*free.values()])


class FlatPosterior:
    """Of gamma, under a uniform prior on (0, 1), from a likelihood that lies within `span`."""

    def __init__(self, likelihood, span=(0.1, 0.6)):
        edges = np.linspace(*span, 41)
        self.points = [{"gamma": x, "nu": NU} for x in (edges[1:] + edges[:-1]) / 2]
        masses = np.array([likelihood(p) for p in self.points]) * np.diff(edges)
        self.log_evidence, self.weights = np.log(masses.sum()), masses / masses.sum()
        self.law = stats.rv_histogram((self.weights, edges), density=False)

    def mean_of(self, function):
        return np.tensordot(self.weights, [function(p) for p in self.points], 1)
