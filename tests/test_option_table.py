"""Every public function against every way of describing a population: it works, or is refused."""

import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest

import birdepy as bd
import birdepy.gpu_functions as bdg

pytestmark = pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")

TIMES, COUNTS = list(range(10)), [12, 16, 13, 19, 15, 21, 27, 22, 30, 28]
RAIN = [1, -1, 1, -1, 1, 1, -1, 1, -1, 0]
LOG = [0, 0.1, 0.3, 0.35, 0.5, 0.7, 0.75, 0.9, 1, 1.2], [5, 6, 5, 6, 5, 6, 7, 6, 7, 8]
EVENTS = {"Z -> Z + Z": "gamma*Z", "Z ->": "nu*Z"}
# What each option adds to a call, and to its parameters.
OPTIONS = {
    "env_noise": ({"env_noise": True}, {"sigma": 0.1}),
    "count_error": ({"count_error": "poisson"}, {}),
    "count_se": ({"count_error": "lognormal", "count_se": [2] * 10}, {}),
    "initial": ({"count_error": "poisson", "initial": "poisson"}, {"z0_mean": 12}),
    "covariates": (
        {"covariates": {"rain": RAIN}, "effects": {"gamma": "rain"}},
        {"gamma:rain": 0.3},
    ),
    "events": ({"model": "custom", "events": EVENTS}, {}),
    "bayes": ({"framework": "bayes", "ess": 30}, {}),
}
OF_DATA = {"count_se", "initial", "bayes"}  # These say nothing to a call that has no counts.


class Case:
    def __init__(self, name):
        own, extra = OPTIONS[name]
        self.name, self.options = name, {"model": "linear"} | own
        self.param = {"gamma": 0.4, "nu": 0.3} | extra
        self.future = {"covariates": {"rain": 1}} if name == "covariates" else {}
        self.label = self.options | self.future | {"param": self.param}

    def estimate(self, data=(TIMES, COUNTS), known_p=None, **changes):
        known = {"nu": 0.3} | (known_p or {})
        return bd.estimate(*data, known_p=known, seed=1, **(changes | self.options))

    def by_framework(self, label):
        limits = {"p_bounds": dict.fromkeys(set(self.param) - {"nu"}, (0, 1))}
        return self.estimate(framework=label, **limits, **{"abc": {"k": 9}}.get(label, {})).p

    @property
    def fit(self):
        return pickle.loads(_pickled_fit(self.name))

    def compare(self):
        shared = dict(self.options)
        entry = {key: shared.pop(key) for key in ("model", "events") if key in shared}
        return bd.compare(
            TIMES, COUNTS, [entry | {"known_p": {"nu": 0.3}}], seed=1, **shared
        ).weight

    def test(self):
        known = {"gamma": 0.3} if len(self.fit.p) > 1 else {}
        fits = self.estimate(known_p=known), self.fit
        return bd.likelihood_ratio_test(*fits, num_samples=2, seed=1).p_value


@cache
def _pickled_fit(name):
    return pickle.dumps(Case(name).estimate())


def limits(fit, **options):
    return list(bd.confint(fit, num_samples=4, seed=1, **options).values())


AHEAD = {"times": [9, 11], "k": 8, "seed": 1}
CALLS = {
    "probability": lambda c: bd.probability(5, 6, 1, **c.label),
    "discrete": lambda c: bd.simulate.discrete(z0=5, times=[1], **c.label),
    "continuous": lambda c: bd.simulate.continuous(z0=5, t_max=1, **c.label)[0],
    "gpu discrete": lambda c: bdg.discrete(z0=5, t=1, **c.label),
    "gpu probability": lambda c: bdg.probability(5, 6, 1, k=9, **c.label),
    "forecast of a label": lambda c: bd.forecast(z0=5, **AHEAD, **c.label).samples,
    "extinction of a label": lambda c: bd.extinction(z0=5, **AHEAD, **c.label).probability,
    "loglikelihood": lambda c: bd.loglikelihood(TIMES, COUNTS, c.param, **c.options),
    "estimate": lambda c: c.fit.p,
    "bootstrap": lambda c: c.estimate(se_type="simulated", num_samples=3).p,
    "event log": lambda c: c.estimate(LOG, scheme="continuous").p,
    **{label: lambda c, label=label: c.by_framework(label) for label in ("em", "lse", "abc")},
    "compare": Case.compare,
    "likelihood_ratio_test": Case.test,
    "confint": lambda c: limits(c.fit),
    "confint by draws": lambda c: limits(c.fit, method="bootstrap")[0],
    "mean": lambda c: bd.forecast(c.fit, observed=True, **AHEAD, **c.future).samples,
    "prediction": lambda c: bd.forecast(c.fit, interval="prediction", **AHEAD, **c.future).samples,
    "extinction": lambda c: bd.extinction(c.fit, **AHEAD, **c.future).probability,
    "smooth": lambda c: bd.smooth(c.fit).mean,
    "residuals": lambda c: bd.residuals(c.fit, seed=1),
    "plot_fit": lambda c: len(bd.plot_fit(c.fit, seed=1).axes),
    "plot_posterior": lambda c: len(bd.plot_posterior(c.fit).axes),
    "rates": lambda c: bd.rates(c.fit, [5, 9], k=8, seed=1, **c.future).birth,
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
def test_each_cell_works_or_is_refused_by_name(call, name):
    case = Case(name)
    if name in REFUSED.get(call, ()):
        words = "bayes" if call == "plot_posterior" else "|".join([name, *OPTIONS[name][0]])
        with pytest.raises((ValueError, TypeError), match=words.replace("model|", "")):
            CALLS[call](case)
    else:
        assert not np.isnan(np.asarray(CALLS[call](case), dtype=float)).any()
    plt.close("all")
