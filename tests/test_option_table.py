"""Every public function against every way of describing a population: it is right, or refused.

Each cell gives what the package found, and the truth with its tolerance. That of a random answer is
about four of its standard errors.
"""

import pickle
from functools import cache, cached_property, reduce

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from table_truth import (
    COUNT_SE,
    COUNTS,
    NU,
    RAIN,
    SIZES,
    TIMES,
    FlatPosterior,
    Truth,
    birth_rate,
    maximum,
    step,
)

import birdepy as bd
import birdepy.gpu_functions as bdg

pytestmark = pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")

LOG = [0, 0.1, 0.3, 0.35, 0.5, 0.7, 0.75, 0.9, 1, 1.2], [15, 16, 17, 16, 17, 18, 19, 18, 19, 18]
EVENTS = {"Z -> Z + Z": "gamma*Z", "Z ->": "nu*Z"}
# What each option adds to a call, and to its parameters.
OPTIONS = {
    "env_noise": ({"env_noise": True}, {"sigma": 0.2}),
    "count_error": ({"count_error": "poisson"}, {}),
    "count_se": ({"count_error": "lognormal", "count_se": [COUNT_SE] * 10}, {}),
    "initial": ({"count_error": "poisson", "initial": "poisson"}, {"z0_mean": 30}),
    "covariates": (
        {"covariates": {"rain": RAIN}, "effects": {"gamma": "rain"}},
        {"gamma:rain": 0.3},
    ),
    "events": ({"model": "custom", "events": EVENTS}, {}),
    "bayes": ({"framework": "bayes", "ess": 400, "priors": {"gamma": stats.uniform()}}, {}),
}
OF_DATA = {"count_se", "initial", "bayes"}  # These say nothing to a call that has no counts.
START, THRESHOLD, PATHS, REPLICATES = 20, 35, 5000, 120


class Case:
    """One option's calls, and its truth. `ignored` leaves the option out of the calls alone."""

    def __init__(self, name, ignored=False):
        own, extra = OPTIONS[name]
        self.param = {"gamma": 0.4, "nu": NU} | extra
        self.truth = Truth(self.param, own.get("count_error"), own.get("initial"))
        self.is_posterior, self.is_by_type = name == "bayes", name == "events"
        own, extra = ({}, {}) if ignored else (own, extra)
        self.options = {"model": "linear"} | own
        self.future = {"covariates": {"rain": 1}} if "covariates" in own else {}
        self.label = self.options | self.future | {"param": {"gamma": 0.4, "nu": NU} | extra}

    def estimate(self, data=(TIMES, COUNTS), known_p=None, **changes):
        known = {"nu": NU} | (known_p or {})
        fit = bd.estimate(*data, known_p=known, seed=1, **(changes | self.options))
        return pickle.loads(pickle.dumps(fit))

    @cached_property
    def fit(self):
        return self.estimate()

    @cached_property
    def certain(self):
        """A fit whose analyses draw no parameters, unless it is a posterior."""
        return self.fit if self.is_posterior else self.estimate(se_type="none")

    @cached_property
    def resampled(self):
        return self.estimate(se_type="simulated", num_samples=REPLICATES)

    @cached_property
    def posterior(self):
        return FlatPosterior(lambda p: np.exp(self.truth.loglik(p)))

    @property
    def law_of_gamma(self):
        if self.is_posterior:
            return self.posterior.law
        return stats.norm(self.truth.estimate["gamma"], self.truth.errors[0])

    def at_estimate(self, function):
        """Or its posterior mean."""
        if self.is_posterior:
            return self.posterior.mean_of(function)
        return function(self.truth.estimate)

    def ahead(self, **options):
        """The true law of the size, two years after the last count."""
        return self.at_estimate(lambda p: self.truth.smoothed(p)[-1] @ step(p, 2, **options))

    def forecast(self, fit, **options):
        found = bd.forecast(fit, times=[9, 11], seed=1, plot=False, **options, **self.future)
        return found.samples[:, -1].ravel()


case_of = cache(Case)


def against_law(sample, masses):
    """Distribution functions. By chance they differ by this much once in 10,000 samples."""
    found = (np.reshape(sample, (-1, 1)) <= SIZES).mean(axis=0)
    return found, approx(np.cumsum(masses), abs=2.2 / np.sqrt(np.size(sample)))


def probability(c):
    return bd.probability(START, 23, 1, **c.label).item(), approx(step(c.param, 1)[START, 23])


def discrete(c):
    masses = step(c.param, 1)[START]
    if c.truth.count_error:
        masses = [masses @ c.truth.chance(count, 0) for count in SIZES]
    sample = bd.simulate.discrete(z0=START, times=[1], k=PATHS, seed=1, **c.label)
    return against_law(sample, masses)


def continuous(c):
    paths = bd.simulate.continuous(z0=START, t_max=1, k=1000, seed=1, **c.label)[1]
    return against_law([path[-1] for path in paths], step(c.param, 1)[START])


def forecast_of_a_label(c):
    found = bd.forecast(z0=START, times=[9, 11], plot=False, **c.label).samples[0, -1].item()
    return found, approx(START * np.exp(2 * (birth_rate(c.param, 1) - NU)), rel=1e-4)


def extinction_of_a_label(c):
    found = bd.extinction(z0=5, times=[9, 11], **c.label).probability[-1]
    return found, approx(step(c.param, 2)[5, 0], rel=1e-3)


def loglikelihood(c):
    found = bd.loglikelihood(TIMES, COUNTS, c.label["param"], **c.options)
    return found, approx(c.truth.loglik(c.param), abs=1e-3)


def estimate(c):
    if c.is_posterior:
        law = c.posterior.law
        return [*c.fit.p, *c.fit.se], [approx(law.median(), rel=0.03), approx(law.std(), rel=0.15)]
    best = [value for name, value in c.truth.estimate.items() if name != "nu"]
    return [*c.fit.p, *c.fit.se], approx([*best, *c.truth.errors], rel=3e-3)


def bootstrap(c):
    return c.resampled.se[0], approx(c.law_of_gamma.std(), rel=0.25)


def confint_by_draws(c):
    found = bd.confint(c.resampled, 0.5, method="bootstrap", num_samples=REPLICATES, seed=1)
    return found["gamma"], approx(c.law_of_gamma.interval(0.5), abs=c.law_of_gamma.std() / 2)


def event_log(c):
    fit, (times, sizes) = c.estimate(LOG, scheme="continuous"), np.array(LOG)

    def loglik(p):
        rates = birth_rate(p, RAIN[:-1]) * sizes[:-1]
        return np.log(rates[np.diff(sizes) > 0]).sum() - rates @ np.diff(times)

    if c.is_posterior:
        law = FlatPosterior(lambda p: np.exp(loglik(p)), (0, 1)).law
        return fit.p[0], approx(law.median(), abs=law.std() / 4)
    return fit.p, approx([*maximum(loglik, c.param, nu=NU).values()][:-1], rel=1e-3)


def least_squares(c):
    before, after = np.array(COUNTS[:-1]), np.array(COUNTS[1:])
    gamma = NU + np.log(before @ after / (before @ before))
    return c.estimate(framework="lse").p[0], approx(gamma, rel=1e-4)


def abc(c):
    """It keeps the draws whose steps from each count sum to within 10 of the observed sum."""
    noise, total = {k: v for k, v in c.param.items() if k == "sigma"}, sum(COUNTS[1:])
    options = {"distance": lambda seen, made: abs(seen.sum() - made.sum()), "eps_abc": [10.5]}
    options |= {"method": "exact", "k": 400, "p_bounds": {"gamma": (0, 1)}}
    fit = c.estimate(framework="abc", known_p=noise, **options)

    def chance(p):
        return reduce(np.convolve, step(p | noise, 1)[COUNTS[:-1]])[total - 10 : total + 11].sum()

    law = FlatPosterior(chance, (0, 0.7)).law
    return [*fit.p, *fit.se], [approx(law.mean(), abs=law.std() / 5), approx(law.std(), rel=0.15)]


def compare(c):
    shared = dict(c.options)
    entry = {key: shared.pop(key) for key in ("model", "events") if key in shared}
    found = bd.compare(TIMES, COUNTS, [entry | {"known_p": {"nu": NU}}], seed=1, **shared)
    if c.is_posterior:
        return found.log_evidence[0], approx(c.posterior.log_evidence, abs=0.1)
    k, n = len(c.param) - 1, len(c.truth.rows)
    aicc = 2 * k * n / (n - k - 1) - 2 * c.truth.loglik(c.truth.estimate)
    return found.aicc[0], approx(aicc, abs=2e-3)


def likelihood_ratio_test(c):
    found = bd.likelihood_ratio_test(c.estimate(known_p={"nu": 0.1}), c.fit, num_samples=2, seed=1)
    gain = c.truth.loglik(c.truth.estimate) - c.truth.loglik(c.truth.best(nu=0.1))
    return [found.statistic, found.n_failed], approx([2 * gain, 0], abs=4e-3)


def confint(c):
    if c.is_posterior:
        law = c.posterior.law
        return bd.confint(c.fit, 0.8)["gamma"], approx(law.interval(0.8), abs=law.std() / 3)
    limits, best = bd.confint(c.fit)["gamma"], c.truth.estimate
    falls = [c.truth.loglik(best) - c.truth.loglik(c.truth.best(gamma=limit)) for limit in limits]
    scores = np.sign(np.subtract(limits, best["gamma"])) * np.sqrt(2 * np.array(falls))
    return scores, approx([-1.96, 1.96], abs=5e-3)


def mean(c):
    found = c.forecast(c.certain, observed=True, k=200).mean()
    growth = c.at_estimate(lambda p: np.exp(2 * (birth_rate(p, 1) - NU)))
    last = c.at_estimate(c.truth.smoothed)[-1] @ SIZES
    # A lognormal count's mean is above its median, which is the size.
    bias = np.sqrt(1 + (COUNT_SE / np.median(COUNTS)) ** 2) if "count_se" in c.options else 1
    return found, approx(last * growth * bias, rel=0.025 if c.is_posterior else 1e-3)


def uncertain_mean(c):
    return np.median(c.forecast(c.fit, k=200)), approx(c.ahead() @ SIZES, rel=0.05)


def prediction(c):
    return against_law(c.forecast(c.certain, interval="prediction", k=2000), c.ahead())


def extinction(c):
    threshold = {"Z": THRESHOLD} if c.is_by_type else THRESHOLD
    found = bd.extinction(c.certain, times=[9, 11], threshold=threshold, k=200, seed=1, **c.future)
    risk = c.ahead(threshold=THRESHOLD)[: THRESHOLD + 1].sum()
    return found.probability[-1], approx(risk, rel=0.12 if c.is_posterior else 5e-3)


def smooth(c):
    return bd.smooth(c.fit).mean.ravel(), approx(c.at_estimate(c.truth.smoothed) @ SIZES, rel=1e-3)


def residuals(c):
    """Each is drawn from between two limits."""
    centre = c.truth.estimate | {"gamma": c.law_of_gamma.median()}
    found, slack = bd.residuals(c.fit, seed=1).ravel(), 0.1 if c.is_posterior else 2e-3
    return found, approx(np.clip(found, *c.truth.residual_limits(centre)), abs=slack)


def plot_fit(c):
    """The counts, and the residuals, are among the heights that it draws."""
    axes = bd.plot_fit(c.fit, seed=1).axes
    lines = [line.get_xydata() for ax in axes for line in ax.lines]
    drawn = np.vstack([*lines, *(one.get_offsets() for ax in axes for one in ax.collections)])[:, 1]
    wanted = [*COUNTS, *bd.residuals(c.fit, seed=1).ravel()]
    return [drawn[np.nanargmin(abs(drawn - height))] for height in wanted], approx(wanted)


def plot_posterior(c):
    """Its one panel spans the posterior."""
    (ax,), limits = bd.plot_posterior(c.fit).axes, c.posterior.law.interval(0.95)
    return np.clip(limits, *ax.get_xlim()), approx(limits)


def rates(c):
    found = bd.rates(c.fit, 9, {"rain": 0} if c.future else None, level=0.8, seed=1, plot=False)
    law, slack = c.law_of_gamma, 0.03 if c.is_posterior else 1e-3
    limits = [approx(9 * limit, abs=9 * law.std() / 3) for limit in law.interval(0.8)]
    truth = [approx(9 * law.median(), rel=slack), approx(9 * NU), *limits]
    return [*found.birth, *found.death, *found.birth_interval.ravel()], truth


CALLS = {
    "probability": probability,
    "discrete": discrete,
    "continuous": continuous,
    "gpu discrete": lambda c: bdg.discrete(z0=5, t=1, **c.label),
    "gpu probability": lambda c: bdg.probability(5, 6, 1, k=9, **c.label),
    "forecast of a label": forecast_of_a_label,
    "extinction of a label": extinction_of_a_label,
    "loglikelihood": loglikelihood,
    "estimate": estimate,
    "bootstrap": bootstrap,
    "event log": event_log,
    "em": lambda c: c.estimate(framework="em"),
    "lse": least_squares,
    "abc": abc,
    "compare": compare,
    "likelihood_ratio_test": likelihood_ratio_test,
    "confint": confint,
    "confint by draws": confint_by_draws,
    "mean": mean,
    "uncertain mean": uncertain_mean,
    "prediction": prediction,
    "extinction": extinction,
    "smooth": smooth,
    "residuals": residuals,
    "plot_fit": plot_fit,
    "plot_posterior": plot_posterior,
    "rates": rates,
}
NOISY = {"count_error", "count_se", "initial"}
REFUSED = {
    "probability": OF_DATA | NOISY,
    "discrete": OF_DATA,
    "continuous": OF_DATA | NOISY | {"env_noise"},
    "gpu discrete": set(OPTIONS),
    "gpu probability": set(OPTIONS),
    "forecast of a label": OF_DATA,
    "extinction of a label": OF_DATA,
    "loglikelihood": {"bayes"},
    "event log": NOISY | {"env_noise", "events"},
    "em": NOISY | {"env_noise", "covariates", "events"},
    "lse": NOISY | {"covariates", "events"},
    "abc": NOISY | {"covariates", "events"},
    "likelihood_ratio_test": {"bayes"},
    "plot_posterior": set(OPTIONS) - {"bayes"},
    "rates": {"events"},
}
CELLS = [(call, name) for name in OPTIONS for call in CALLS]
CELLS = [cell for cell in CELLS if cell[1] != "bayes" or cell[0] not in ("em", "lse", "abc")]


@pytest.mark.parametrize(("call", "name"), CELLS)
def test_each_cell_is_right_or_is_refused_by_name(call, name):
    if name in REFUSED.get(call, ()):
        words = "bayes" if call == "plot_posterior" else "|".join([name, *OPTIONS[name][0]])
        with pytest.raises((ValueError, TypeError), match=words.replace("model|", "")):
            CALLS[call](case_of(name))
    else:
        found, truth = CALLS[call](case_of(name))
        assert found == truth


@pytest.mark.parametrize("name", ["env_noise", "count_error", "covariates"])
@pytest.mark.parametrize("call", ["discrete", "loglikelihood", "prediction", "extinction"])
def test_a_call_that_ignored_its_option_would_miss(call, name):
    found, truth = CALLS[call](case_of(name, ignored=True))
    assert found != truth
