"""The table of `test_option_table`, for the options that field data call for.

Each cell gives what the package found, and a function from a truth to what is expected of that. So
one call is held against its own truth, which it must match, and a control, which it must miss. The
tolerance of a random answer is about four of its standard errors. The control is the truth without
the option.
"""

import inspect
import pickle
import re
import sys
from functools import cache, cached_property, reduce

import numpy as np
import pytest
import test_option_table as plain
from field_truth import AHEAD, SIZES, START, TIMES, Departures, Lattice, Normal
from pytest import approx
from scipy import optimize, stats

import birdepy as bd
import birdepy.gpu_functions as bdg
from birdepy._analysis.fits import Fitted
from birdepy._inference.problem import LIKELIHOOD_OPTIONS
from birdepy._transitions.methods import METHOD_OPTIONS

pytestmark = pytest.mark.filterwarnings(
    "ignore::birdepy.BirdepyWarning", "error:Ignoring:birdepy.UsageWarning"
)

POISSON, SHARED = {"count_error": "poisson"}, {"env_noise": True, "synchrony": True}
REAL = {"demographic_noise": False, "env_noise": True, "count_error": "lognormal"}
# The model, its parameters and the counts that go with each kind of truth.
FAMILIES = {
    Lattice: (
        {"model": "Ricker"},
        {"gamma": 1.2, "nu": 0.3, "alpha": 0.05, "c": 1},
        [[9, 17, None, 27, 22], [12, 15, 24, 20, 26]],
    ),
    Departures: (
        {"model": "custom", "events": {"Z ->": "nu*Z"}},
        {"nu": 0.2},
        [[None, 7, None, 3, 4], [None, 5, 6, 2, 3]],
    ),
    Normal: (
        {"model": "Gompertz", **REAL},
        {"r": 0.8, "K": 25, "sigma": 0.25, "count_sd": 0.12},
        [[12, 21, None, 38, 31], [15, 19, 27, 22, 18]],
    ),
}
# Each option's truth, and what it adds to a call and to the parameters.
OPTIONS = {
    "removed": (Lattice, POISSON | {"removed": [-3, 5, 7, 4, 0]}, {}),
    "kept": (Lattice, POISSON | {"kept": [1, 0.8, 0.7, 0.8, 1]}, {}),
    "count_scale": (Lattice, POISSON | {"count_scale": True}, {"count_scale": 0.6}),
    "stationary": (Lattice, POISSON | {"initial": "stationary"}, {}),
    "particle": (Lattice, POISSON | {"likelihood": "particle", "particles": 300}, {}),
    "immigration": (Lattice, POISSON | {"immigration": True}, {"immigration": 3}),
    "counted events": (Departures, POISSON | {"z0": {"Z": START}, "t0": 0}, {}),
    "demographic_noise": (Normal, {"demographic_noise": False}, {}),
    "delay": (Normal, {"delay": True}, {"delay": 1.5}),
    "wander": (Normal, {"wander": ["K"]}, {"K_wander": 0.4}),
    "random_effects": (Normal, {"random_effects": ["K"]}, {"K_spread": 0.4}),
    "synchrony": (Normal, SHARED, {"synchrony": 0.9}),
}
FUTURES = {"removed": {"removed": [5, -1, 0]}, "kept": {"kept": [0.9, 0.7, 1]}}
OF_DATA = {"stationary", "particle"}  # These say nothing to a call that has no counts.
SUM_AND_GAP = np.array([[1, 1], [1, -1]])
LOG = [0, 0.1, 0.15, 0.3, 0.35, 0.5, 0.6, 0.7, 0.8, 1], [15, 16, 17, 16, 17, 18, 19, 18, 19, 20]


class Case:
    """One option's calls and truths. If `is_bare`, they have no noise that it does not need."""

    def __init__(self, name, is_bare=False):
        family, own, extra = OPTIONS[name]
        (base, param, counts), future = FAMILIES[family], FUTURES.get(name, {})
        self.name, self.unknown, self.is_by_type = name, family.unknown, family is Departures
        if is_bare and family is Normal:
            noise = {"sigma": 0.2} if own is SHARED else {}
            base, param = {"model": "Gompertz"}, {"r": 0.8, "K": 25} | noise
            param |= {} if name == "demographic_noise" else {"nu": 0.3}
        elif is_bare and name not in ("count_scale", "stationary"):
            own = {key: value for key, value in own.items() if key != "count_error"}
        self.truth = family(param | extra, counts, own, future)
        self.without = family(param, counts, POISSON if "count_error" in own else {}, {})
        more = [[count and round(1.4 * count) for count in one] for one in counts]
        larger = {family.unknown: {"alpha": 0.03, "nu": 0.1, "K": 35}[family.unknown]}
        self.larger = family(param | extra | larger, more, own, future)
        self.param, self.future = param | extra, future
        self.draws = 600 if name == "random_effects" else 3000  # It simulates each on its own.
        self.options = base | own | {key: [own[key]] * 2 for key in future}
        self.data = TIMES, {"Z ->": counts} if self.is_by_type else counts
        self.known = {key: value for key, value in self.param.items() if key != self.unknown}
        self.label = self.options | future | {"param": self.param, "z0": START}
        if self.is_by_type:
            self.label = (
                base | ({} if is_bare else POISSON) | {"param": self.param, "z0": {"Z": START}}
            )

    def estimate(self, data=None, **changes):
        options = {"known_p": self.known, "seed": 1} | self.options | changes
        return pickle.loads(pickle.dumps(bd.estimate(*data or self.data, **options)))

    @cached_property
    def fit(self):
        return self.estimate()

    @cached_property
    def certain(self):
        """A fit whose analyses draw no parameters."""
        return self.estimate(se_type="none")

    @property
    def bayes(self):
        low, high = self.truth.span
        priors = {self.unknown: stats.uniform(low, high - low)}
        return {"framework": "bayes", "ess": 100, "priors": priors}

    @cached_property
    def posterior(self):
        return self.estimate(**self.bayes)

    def near(self, value, rel=3e-3, abs=0.0):
        """Particles leave more in doubt."""
        is_drawn = self.name == "particle"
        return approx(value, rel=rel * (15 if is_drawn else 1), abs=abs * (50 if is_drawn else 1))

    def sizes(self, found):
        """Those of the one type."""
        return found[..., 0] if self.is_by_type else found

    def forecast(self, **options):
        options = {"series": 0, "seed": 1, "plot": False} | options | self.future
        return self.sizes(bd.forecast(self.certain, times=AHEAD, **options).samples)[:, -1]

    def threshold(self, size):
        return {"threshold": {"Z": size} if self.is_by_type else size}


case_of = cache(Case)


def mean_of(law, power=1):
    return law[0] ** power @ law[1]


def against_law(sample, law_of):
    """Distribution functions. By chance they differ by this much once in 10,000 samples."""
    sample = np.sort(np.ravel(sample))
    places = sample[:: sample.size // 50]

    def expected(t):
        values, masses = law_of(t)
        below = np.append(0, np.cumsum(masses))[np.searchsorted(values, places, "right")]
        return approx(below, abs=2.2 / np.sqrt(sample.size))

    return np.searchsorted(sample, places, "right") / sample.size, expected


def is_simulated(c):
    return c.name in ("delay", "wander", "random_effects")


def probability(c):
    end = {"Z": 22} if c.is_by_type else 22
    found = bd.probability(zt=end, t=2, **c.label).item()
    return found, lambda t: approx(t.ahead(t.param)[1][22])


def against_logs(pairs, law_of):
    """The means and deviations of the sum and the difference of two series' logs."""
    logs, count = np.log(pairs) @ SUM_AND_GAP, len(pairs)

    def expected(t):
        mean, cov = law_of(t)
        spreads = np.sqrt(np.diag(SUM_AND_GAP @ cov @ SUM_AND_GAP))
        each = zip([*mean @ SUM_AND_GAP, *spreads], [*4 * spreads, *3 * spreads])
        return [approx(value, abs=slack / count**0.5) for value, slack in each]

    return [*logs.mean(axis=0), *logs.std(axis=0)], expected


def discrete(c):
    observed = {"observed": ["Z ->"]} if c.is_by_type else {}
    options = {"times": AHEAD, "t0": AHEAD[0], **observed, **c.label}
    if c.name == "synchrony":  # The paths of one call are alike, so each call gives one draw.
        pairs = [bd.simulate.discrete(k=2, seed=seed, **options)[:, -1] for seed in range(100)]
        return against_logs(pairs, lambda t: t.last_counts(t.param, AHEAD, np.log([START] * 2), 0))
    sample = c.sizes(bd.simulate.discrete(k=c.draws, seed=1, **options))[:, -1]
    return against_law(sample, lambda t: t.ahead(t.param, observed=True))


def continuous(c):
    paths = bd.simulate.continuous(t_max=2, k=500, seed=1, **c.label)[1]
    return against_law([path[-1] for path in paths], lambda t: t.ahead(t.param))


def on_gpu(function, **options):
    return lambda c: function(t=1, **options, **c.label)


def forecast_of_a_label(c):
    observed = ["Z ->"] if c.is_by_type else "count_error" in c.label
    options = {"interval": "prediction", "k": c.draws, "observed": observed, "plot": False}
    found = c.sizes(bd.forecast(times=AHEAD, seed=1, **options, **c.label).samples)[:, -1]
    return against_law(found, lambda t: t.ahead(t.param, observed=True))


def near_risk(c, risk, is_total=False):
    return approx(risk, abs=0.05) if is_total or c.unknown == "K" else c.near(risk, 0.01)


def extinction_of_a_label(c):
    found = bd.extinction(times=AHEAD, seed=1, **c.threshold(c.truth.threshold), **c.label)
    return found.probability[-1], lambda t: near_risk(c, t.risk(t.param))


def loglikelihood(c):
    many = {"particles": 10_000} if c.name == "particle" else {}
    found = bd.loglikelihood(*c.data, c.param, seed=1, **c.options | many)
    slack = 4 * found.val_se if many else 2e-3
    return found, lambda t: approx(t.loglik(t.param), abs=slack)


def estimate(c):
    assert (c.fit.method == "particle") == (c.name == "particle")
    return [*c.fit.p, *c.fit.se], lambda t: [c.near(t.best), c.near(t.error, 0.02)]


def bayes(c):
    """Its median, its deviation and its central interval."""

    def expected(t):
        law = t.posterior[0]
        return approx([law.median(), law.std(), *law.interval(0.5)], abs=law.std() / 2)

    return [*c.posterior.p, *c.posterior.se, *bd.confint(c.posterior, 0.5)[c.unknown]], expected


def bootstrap(c):
    """Refits are dear, so there are few. The next cell checks the data that they are made to."""
    found = c.estimate(se_type="simulated", num_samples=2).replicates
    return [found.size, np.median(found)], lambda t: [2, approx(t.best, abs=3.5 * t.error)]


def data_of_bootstrap(c):
    """Their last counts. The first ones stay, if the likelihood takes them as given."""
    fit, rng = Fitted.of(c.fit), np.random.default_rng(1)
    made = [fit.data.simulate(fit.space.model, fit.param, rng).series for _ in range(100)]
    pairs = np.array([[one.table[-1, 0] for one in both] for both in made])

    def fitted(t):
        """A control's own estimate would make up for the option."""
        return t.estimate if t is c.larger else t.param | {t.unknown: c.truth.best}

    if c.unknown == "K":
        return against_logs(pairs, lambda t: t.last_counts(fitted(t), TIMES, t.logs[:, 0], 1))
    return against_law(pairs, lambda t: t.last_count(fitted(t)))


def event_log(c):
    (times, sizes), jumps = np.array(LOG), {key: c.future[key][0] for key in c.future}

    def best(t):
        def cost(value):
            births = t.rates(t.param | {t.unknown: value}, sizes[:-1])[0]
            return births @ np.diff(times) - np.log(births[np.diff(sizes) > 0]).sum()

        return approx(optimize.minimize_scalar(cost, t.span).x, rel=1e-3)

    return c.estimate(LOG, scheme="continuous", **jumps).p[0], best


def em(c):
    return c.estimate(framework="em").p[0], lambda t: approx(t.best, rel=0.01)


def _second_series(c):
    """It has no gap. The other options are refused, whatever the data."""
    return (TIMES, c.data[1][1]) if c.name == "immigration" else c.data


def least_squares(c):
    counts = np.array(c.truth.counts[1])

    def best(t):
        def cost(value):
            means = t.steps(t.param | {t.unknown: value}, [0, 1], {})[0][counts[:-1]] @ SIZES
            return np.sum((means - counts[1:]) ** 2)

        return approx(optimize.minimize_scalar(cost, bounds=t.span).x, rel=0.01)

    return c.estimate(_second_series(c), framework="lse", squares="expm").p[0], best


def abc(c):
    """It keeps the draws whose steps from each count sum to within 5 of the observed sum."""
    options = {"distance": lambda seen, made: abs(seen.sum() - made.sum()), "eps_abc": [5.5]}
    options |= {"method": "exact", "k": 150, "p_bounds": [c.truth.span]}
    counts, values = c.truth.counts[1], np.linspace(*c.truth.span, 30)

    def mean(t):
        moves = [t.steps(t.param | {t.unknown: value}, [0, 1], {})[0] for value in values]
        sums = np.array([reduce(np.convolve, move[counts[:-1]]) for move in moves])
        weights = sums[:, sum(counts[1:]) - 5 :][:, :11].sum(axis=1)
        return approx(np.average(values, weights=weights), rel=0.09)

    return c.estimate(_second_series(c), framework="abc", **options).p[0], mean


def compare(c):
    shared = dict(c.options)
    own = "model", "events"
    entry = {key: shared.pop(key) for key in own if key in shared} | {"known_p": c.known}

    def aicc(t):
        n = sum(one[row] is not None for one in t.counts for row in t.rows)
        return c.near(2 * n / (n - 2) - 2 * t.curve(t.best), 0, 0.03)

    return bd.compare(*c.data, [entry], seed=1, **shared).aicc[0], aicc


def evidence(c):
    return c.posterior.log_evidence, lambda t: approx(t.posterior[1], abs=0.15)


def likelihood_ratio_test(c):
    held = 1.3 * c.param[c.unknown]
    null = c.estimate(p_bounds=[(held, held)])
    found = bd.likelihood_ratio_test(null, c.fit, num_samples=2, seed=1)
    return [found.statistic, found.n_failed], lambda t: [
        c.near(2 * (t.curve(t.best) - t.curve(held)), 0.01, 0.03),
        0,
    ]


def confint(c):
    """The profile's, for the unknown and for a falling function of it."""
    found = bd.confint(c.fit, derived={"inverse": f"1/{c.unknown}"})

    def limits(t):
        values = np.geomspace(*t.span, 20_000)
        low, high = values[t.curve(values) > t.curve(t.best) - 1.96**2 / 2][[0, -1]]
        return c.near([low, high, 1 / high, 1 / low], 5e-3)

    return [*found[c.unknown], *found["inverse"]], limits


def mean(c):
    """Of each series."""
    found = [c.forecast(series=series, k=100).mean() for series in (0, 1)]
    slack = 0.04 if is_simulated(c) else 3e-3
    return found, lambda t: c.near([mean_of(t.ahead(t.estimate, k)) for k in (0, 1)], slack)


def prediction(c, observed=False):
    found = c.forecast(interval="prediction", k=c.draws, observed=observed)
    return against_law(found, lambda t: t.ahead(t.estimate, 0, observed))


def mean_of_total(c):
    def total(t):
        if c.name != "synchrony":
            return approx(sum(mean_of(t.ahead(t.estimate, k)) for k in (0, 1)), rel=0.03)
        logs, cov = t.future_logs(t.estimate, "total", AHEAD)
        return approx(np.exp(logs + np.diag(cov) / 2)[2::3].sum(), rel=0.03)

    return c.forecast(series="total", k=200).mean(), total


def extinction(c, series=0):
    is_total = series == "total"
    limit = c.threshold(c.truth.total_threshold if is_total else c.truth.threshold)
    found = bd.extinction(c.certain, times=AHEAD, series=series, seed=1, **limit, **c.future)
    return found.probability[-1], lambda t: near_risk(c, t.risk(t.estimate, series), is_total)


def _means(t, power=1):
    return np.array([[mean_of(law, power) for law in own] for own in t.smoothed(t.estimate)])


def smooth(c):
    return c.sizes(bd.smooth(c.fit).mean), lambda t: c.near(_means(t).ravel())


def smooth_of(c):
    found = bd.smooth(c.certain, of="Z**2" if c.is_by_type else "size**2").mean
    return found, lambda t: approx(_means(t, 2).ravel(), rel=0.03)


def smooth_total(c):
    found = bd.smooth(c.certain, total=True, seed=1, plot=False).mean
    return found, lambda t: approx(_means(t).sum(axis=0), rel=0.03)


def residuals(c):
    """Each is drawn from between two limits, or under a draw of its series' own value."""
    seeds, slack = (range(20), 0.5) if c.name == "random_effects" else ([1], 0.02)
    slack = 0.1 if c.name == "particle" else slack
    found = np.mean([bd.residuals(c.fit, seed=seed).ravel() for seed in seeds], axis=0)

    def expected(t):
        limits = zip(found, *t.residual_limits(t.estimate))
        return approx([np.clip(*one) for one in limits], abs=slack)

    return found.tolist(), expected


def plot_fit(c):
    """The counts, on the scale of the sizes, and the residuals are among the heights it draws."""
    axes = bd.plot_fit(c.fit, series=1, k=0, seed=1).axes
    lines = [line.get_xydata() for ax in axes for line in ax.lines]
    drawn = np.vstack([*lines, *(one.get_offsets() for ax in axes for one in ax.collections)])[:, 1]
    counts = np.array([one for one in c.truth.counts[1] if one is not None])
    wanted = [*counts / c.param.get("count_scale", 1), *bd.residuals(c.fit, seed=1).ravel()[-4:]]
    found = [drawn[np.nanargmin(abs(drawn - height))] for height in wanted]
    return found, lambda t: approx(wanted)


def plot_posterior(c):
    """Its one panel spans the posterior."""
    (ax,), limits = bd.plot_posterior(c.posterior).axes, c.truth.posterior[0].interval(0.9)
    return np.clip(limits, *ax.get_xlim()), lambda t: approx(limits)


def rates(c):
    found = bd.rates(c.certain, 9, plot=False)
    return [*found.birth, *found.death], lambda t: c.near(t.rates(t.estimate, 9))


CALLS = {
    "probability": probability,
    "discrete": discrete,
    "continuous": continuous,
    "gpu discrete": on_gpu(bdg.discrete),
    "gpu probability": on_gpu(bdg.probability, zt=6, k=9),
    "forecast of a label": forecast_of_a_label,
    "extinction of a label": extinction_of_a_label,
    "loglikelihood": loglikelihood,
    "estimate": estimate,
    "bayes": bayes,
    "evidence": evidence,
    "bootstrap": bootstrap,
    "data of bootstrap": data_of_bootstrap,
    "event log": event_log,
    "em": em,
    "lse": least_squares,
    "abc": abc,
    "compare": compare,
    "likelihood_ratio_test": likelihood_ratio_test,
    "confint": confint,
    "mean": mean,
    "prediction": prediction,
    "observed": lambda c: prediction(c, observed=True),
    "mean of total": mean_of_total,
    "extinction": extinction,
    "extinction of total": lambda c: extinction(c, "total"),
    "smooth": smooth,
    "smooth of": smooth_of,
    "smooth total": smooth_total,
    "residuals": residuals,
    "plot_fit": plot_fit,
    "plot_posterior": plot_posterior,
    "rates": rates,
}
ALL_BUT_ARRIVALS = set(OPTIONS) - {"immigration"}
NO_TOTAL = {"removed", "kept", "stationary", "delay", "wander", "counted events"}
REFUSED = {
    "probability": ALL_BUT_ARRIVALS - {"counted events"},
    "discrete": OF_DATA,
    "continuous": ALL_BUT_ARRIVALS - {"counted events"},
    "gpu discrete": set(OPTIONS),
    "gpu probability": set(OPTIONS),
    "forecast of a label": OF_DATA,
    "extinction of a label": OF_DATA,
    "event log": ALL_BUT_ARRIVALS,
    "em": ALL_BUT_ARRIVALS,
    "lse": ALL_BUT_ARRIVALS,
    "abc": ALL_BUT_ARRIVALS,
    "mean of total": NO_TOTAL,
    "extinction of total": NO_TOTAL,
    "smooth total": NO_TOTAL,
    "rates": {"counted events"},
}
ON_EXACT_COUNTS = {"probability", "continuous", "event log", "em", "lse", "abc"}
# Cells that the option rightly leaves as they are, or nearly. Their control has larger sizes.
OF_SIZES = {"probability", "continuous", "extinction of a label"}
UNMOVED = {
    "count_scale": {*OF_SIZES, "observed", "evidence", "residuals"},
    "stationary": {"data of bootstrap"},
    "particle": set(CALLS),
    "immigration": {"extinction of total", "prediction", "observed"},
    "counted events": OF_SIZES,
    "demographic_noise": set(CALLS),  # Its family has no whole sizes. The pairs have that control.
    "random_effects": {"extinction of a label", "extinction of total"},
    "synchrony": {*OF_SIZES, "forecast of a label", "bayes", "mean", "prediction", "observed"}
    | {"mean of total", "extinction", "residuals", "rates"},
}
WITH_NO_CONTROL = {"bootstrap", "plot_fit", "plot_posterior"}
# What a refusal may name: the option, or the one that it cannot do without.
WORDS = {
    "count_scale": "count_scale|count_error",
    "stationary": "initial|count_error",
    "particle": "likelihood",
    "counted events": "events|several types",
    "synchrony": "synchrony|env_noise",
}
# These spell the data or a model in another way. The tests of data and of models have them.
NO_OPTIONS = {"series", "time_unit", "b_rate", "d_rate", "param_names"}
CELLS = [(call, name) for name in OPTIONS for call in CALLS]


@pytest.mark.parametrize(("call", "name"), CELLS)
def test_each_cell_is_right_or_is_refused_by_name(call, name):
    if name in REFUSED.get(call, ()):
        with pytest.raises((ValueError, TypeError), match=WORDS.get(name, name)) as caught:
            CALLS[call](case_of(name, True))
        assert re.search("[Uu]se |Take one|unexpected keyword", str(caught.value))
        return
    case = case_of(name, call in ON_EXACT_COUNTS)
    found, expected = CALLS[call](case)
    assert found == expected(case.truth)
    if call not in WITH_NO_CONTROL:
        assert found != expected(case.larger if call in UNMOVED.get(name, ()) else case.without)


@pytest.mark.parametrize("name", sorted(OPTIONS.keys() - {*FUTURES, "demographic_noise"}))
def test_autofit_refuses_a_choice_of_model(name):
    own = {key: value for key, value in OPTIONS[name][1].items() if key != "count_error"}
    with pytest.raises(TypeError, match=f"unexpected keyword '{next(iter(own))}'"):
        bd.autofit(TIMES, FAMILIES[Normal][2][0], **own)


@pytest.mark.parametrize(
    ("jumps", "left"), [({}, 21), ({"removed": [0, 12, 0, 0]}, 9), ({"kept": [1, 0.4, 1, 1]}, 8.4)]
)
def test_autofit_takes_real_sizes_and_jumps(jumps, left):
    """A row with no count, just after one of 21, shows what was left."""
    data = [0, 1, 1.01, 2], [20, 21, None, 20]
    fit = bd.autofit(*data, seed=1, ess=30, demographic_noise=False, **jumps)
    assert "nu" not in fit.names
    assert bd.smooth(fit, k=20).percentiles[50][2] == approx(left, rel=0.35)


def test_every_function_and_keyword_is_in_a_table():
    cells = "".join(inspect.getsource(sys.modules[name]) for name in (__name__, plain.__name__))
    for prefix, module in ("bd", bd), ("simulate", bd.simulate), ("bdg", bdg):
        functions = [name for name in module.__all__ if inspect.isfunction(getattr(module, name))]
        assert [name for name in functions if not re.search(rf"{prefix}\.{name}\b", cells)] == []
    owns = [own for _, own, _ in OPTIONS.values()] + [own for own, _ in plain.OPTIONS.values()]
    assert set(LIKELIHOOD_OPTIONS).difference(*owns, METHOD_OPTIONS) == NO_OPTIONS
