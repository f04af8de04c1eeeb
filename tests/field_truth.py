"""Two short series with one unknown, under each option for field data.

Whole sizes are filtered on the whole lattice. Real ones follow Gompertz's model, so their logs have
one normal law. A law is a pair of values and their masses.
"""

from functools import cache, cached_property, reduce

import numpy as np
from jump_truth import steps
from memory_truth import joint_law
from noisy_truth import count_chance, generator, long_run
from scipy import interpolate, sparse, stats
from scipy.sparse.linalg import expm_multiply

TIMES, AHEAD, START = [0, 1, 2, 3, 4], [4, 5, 6], 30
SIZES = np.arange(71)
_SCORES = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)


@cache
def _poisson(count, scale):
    return count_chance("poisson", count, scale * SIZES, None)


class Truth:
    """All that follows from the likelihood, with a prior that is uniform on `span`."""

    def __init__(self, param, counts, options, future):
        self.param, self.counts, self.options, self.future = param, counts, options, future

    @cached_property
    def curve(self):
        """The log-likelihood as a function of the unknown."""
        knots = np.geomspace(*self.span, 25)
        values = [self.loglik(self.param | {self.unknown: knot}) for knot in knots]
        return interpolate.make_interp_spline(knots, values, 5)

    @cached_property
    def best(self):
        values = np.geomspace(*self.span, 20_000)
        return values[np.argmax(self.curve(values))]

    @property
    def estimate(self):
        return self.param | {self.unknown: self.best}

    @property
    def error(self):
        return abs(self.curve(self.best, 2)) ** -0.5

    @cached_property
    def posterior(self):
        """Its law, and the log of the evidence."""
        edges = np.linspace(*self.span, 2001)
        masses = np.exp(self.curve((edges[1:] + edges[:-1]) / 2))
        return stats.rv_histogram((masses, edges), density=False), np.log(masses.mean())


class Lattice(Truth):
    """Ricker's model."""

    model, unknown, span = "Ricker", "alpha", (0.015, 0.15)
    threshold, total_threshold = 19, 40

    def steps(self, p, times, options, threshold=-1):
        jumps = {key: options[key] for key in ("removed", "kept") if key in options}
        return list(steps(times, p, self.model, SIZES[-1], threshold=threshold, **jumps))

    def chance(self, p, count):
        """Of a count, by the size at the row before and at its own."""
        if count is None:
            return np.ones(SIZES.size)
        if "count_error" not in self.options:
            return 1.0 * (count == SIZES)
        return _poisson(count, p.get("count_scale", 1))

    def first(self, p):
        if self.options.get("initial") == "stationary":
            return long_run(generator(self.model, p, SIZES[-1]))
        return 1 / (SIZES + 1)

    @property
    def rows(self):
        """Those whose counts the likelihood is of."""
        return range(self.options.get("initial") != "stationary", len(TIMES))

    def passes(self, p):
        """For each series: its counts, each row's move, and the masses before each move."""
        moves = [np.eye(SIZES.size), *self.steps(p, TIMES, self.options)]
        first = self.first(p)
        for counts in self.counts:
            masses = [first]
            for move, count in zip(moves, counts):
                masses.append(masses[-1] @ (move * self.chance(p, count)))
            yield counts, moves, masses

    def loglik(self, p):
        return sum(np.log(m[-1].sum() / m[self.rows[0]].sum()) for *_, m in self.passes(p))

    def smoothed(self, p):
        """By series and row."""
        found = []
        for counts, moves, masses in self.passes(p):
            later, laws = np.ones(SIZES.size), []
            for count, move, mass in reversed([*zip(counts, moves, masses[1:])]):
                laws.insert(0, (SIZES, mass * later / (mass @ later)))
                later = (move * self.chance(p, count)) @ later
            found.append(laws)
        return found

    def residual_limits(self, p):
        """The normal scores of the chances of a smaller count, and of one that is no larger."""
        chances, below = [self.chance(p, count) for count in SIZES], []
        for counts, moves, masses in self.passes(p):
            for row in (row for row in self.rows if counts[row] is not None):
                joint = masses[row][:, None] * moves[row] / masses[row].sum()
                each = [np.sum(joint * chance) for chance in chances[: counts[row] + 1]]
                below.append([sum(each[:-1]), sum(each)])
        return stats.norm.ppf(below).T

    def last_count(self, p):
        """The law of either series' last count, given only what the likelihood takes as given."""
        moves, sizes = self.steps(p, TIMES, self.options), 0
        for counts in self.counts:
            first = self.first(p) * (self.chance(p, counts[0]) if self.rows[0] else 1)
            sizes = sizes + first / first.sum() / len(self.counts)
        return self._counted(p, reduce(np.matmul, moves[:-1], sizes)[:, None] * moves[-1])

    def _counted(self, p, joint):
        return SIZES, np.array([np.sum(joint * self.chance(p, count)) for count in SIZES])

    def _last(self, p, series):
        return 1.0 * (SIZES == START) if series is None else self.smoothed(p)[series][-1][1]

    def ahead(self, p, series=None, observed=False):
        """At the last of `AHEAD`, for a series or else from `START`."""
        first, second = self.steps(p, AHEAD, self.future)
        joint = (self._last(p, series) @ first)[:, None] * second
        return self._counted(p, joint) if observed else (SIZES, joint.sum(axis=0))

    def risk(self, p, series=None):
        if series == "total":
            own = generator(self.model, p, SIZES[-1])
            is_lost = np.add.outer(SIZES, SIZES).ravel() <= self.total_threshold
            both = sparse.diags_array(1.0 - is_lost) @ sparse.kronsum(own, own)
            last = np.outer(self._last(p, 0), self._last(p, 1)).ravel()
            return expm_multiply(both.T * 2, last) @ is_lost
        first, second = self.steps(p, AHEAD, self.future, self.threshold)
        return (self._last(p, series) @ first @ second)[: self.threshold + 1].sum()

    def rates(self, p, size):
        birth = p["gamma"] * size * np.exp(-p["alpha"] * size) + p.get("immigration", 0)
        return birth, p["nu"] * size


class Departures(Lattice):
    """Each of `START` leaves at the rate nu. The counts are of those who left, if `observed`."""

    model, unknown, span, threshold = "linear", "nu", (0.03, 0.8), 7

    def steps(self, p, *arguments):
        return super().steps(p | {"gamma": 0}, *arguments)

    def first(self, p):
        return 1.0 * (SIZES == START)

    def chance(self, p, count):
        chance = super().chance(p, count)
        is_event = "t0" in self.options and count is not None
        return chance[abs(np.subtract.outer(SIZES, SIZES))] if is_event else chance


class Normal(Truth):
    """Gompertz's model of a real size."""

    unknown, span, threshold, total_threshold = "K", (4, 120), 20, 42
    rows = range(1, len(TIMES))

    @property
    def logs(self):
        return np.log(np.array(self.counts, dtype=float))

    def law(self, p, times, firsts, spread):
        """The mean and covariance of the log sizes, series after series."""

        def of_size(first, spread, **changes):
            mean, cov = joint_law(times, first, spread, {"K_wander": 0} | p | changes)
            return mean[::4], cov[::4, ::4]

        (mean, own), years = of_size(0, spread), of_size(0, 0, K_wander=0)[1]
        by_first, by_capacity = of_size(1, 0)[0] - mean, of_size(0, 0, K=p["K"] * np.e)[0] - mean
        own = own + p.get("K_spread", 0) ** 2 * np.outer(by_capacity, by_capacity)
        alone = np.eye(len(firsts))
        cov = np.kron(alone, own) + p.get("synchrony", 0) * np.kron(1 - alone, years)
        return (mean + np.outer(firsts, by_first)).ravel(), cov

    def last_counts(self, p, times, firsts, is_first_a_count):
        """The mean and covariance of their logs."""
        mean, cov = self.law(p, times, firsts, is_first_a_count * p["count_sd"])
        last = slice(len(times) - 1, None, len(times))
        return mean[last], cov[last, last] + p["count_sd"] ** 2 * np.eye(len(firsts))

    def given(self, p, times=TIMES, series=(0, 1)):
        """That law given these series' counts, and the law of the counts after the first."""
        logs = self.logs[list(series)]
        mean, cov = self.law(p, times, logs[:, 0], p["count_sd"])
        is_seen = np.zeros((len(series), len(times)), dtype=bool)
        is_seen[:, self.rows] = ~np.isnan(logs[:, 1:])
        seen, values = is_seen.ravel(), logs[is_seen[:, : len(TIMES)]]
        wide = cov[np.ix_(seen, seen)] + p["count_sd"] ** 2 * np.eye(values.size)
        gain, misses = np.linalg.solve(wide, cov[seen]).T, values - mean[seen]
        return mean + gain @ misses, cov - gain @ cov[seen], misses, wide

    def loglik(self, p):
        *_, misses, wide = self.given(p)
        return stats.multivariate_normal.logpdf(misses, cov=wide) - np.nansum(self.logs[:, 1:])

    @staticmethod
    def lognormal(mean, variance):
        return np.exp(mean + variance**0.5 * _SCORES), np.full(_SCORES.size, 1 / _SCORES.size)

    def smoothed(self, p):
        mean, cov, *_ = self.given(p)
        laws = list(map(self.lognormal, mean, np.diag(cov)))
        return laws[: len(TIMES)], laws[len(TIMES) :]

    def residual_limits(self, p):
        """Of each series alone. With a capacity of its own, they are the means over its law."""
        found = []
        for series in [0], [1]:
            *_, misses, wide = self.given(p, series=series)
            root = np.linalg.cholesky(self.given(p | {"K_spread": 0}, series=series)[-1])
            found += [*root.T @ np.linalg.solve(wide, misses)]
        return found, found

    def future_logs(self, p, series, times):
        """The law of the logs at times from the last count on. One series uses its own counts."""
        if series is None:
            return self.law(p, times, [np.log(START)], 0)
        chosen, every = (0, 1) if series == "total" else [series], [*TIMES[:-1], *times]
        mean, cov, *_ = self.given(p, every, chosen)
        is_later = np.tile(np.greater_equal(every, times[0]), len(chosen))
        return mean[is_later], cov[np.ix_(is_later, is_later)]

    def ahead(self, p, series=None, observed=False):
        mean, cov = self.future_logs(p, series, AHEAD)
        return self.lognormal(mean[-1], cov[-1, -1] + observed * p["count_sd"] ** 2)

    def risk(self, p, series=None):
        """From paths at close times. The threshold moves to allow for dips between those."""
        times, is_total = np.linspace(AHEAD[0], AHEAD[-1], 41), series == "total"
        draw = np.random.default_rng(0).multivariate_normal
        logs = draw(
            *self.future_logs(p, series, times), 10_000, check_valid="ignore", method="eigh"
        )
        sizes = np.exp(logs).reshape(len(logs), -1, times.size).sum(axis=1)
        noise = p["sigma"] * ((1 + p.get("synchrony", 0)) / 2 if is_total else 1) ** 0.5
        sizes[:, 1:] *= np.exp(-0.5826 * noise * (times[1] - times[0]) ** 0.5)
        return np.mean(sizes.min(axis=1) <= (self.total_threshold if is_total else self.threshold))

    def rates(self, p, size):
        growth = p["r"] * np.log(p["K"] / size) * size
        return max(growth, 0), max(-growth, 0)
