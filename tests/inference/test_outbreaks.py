"""Counts of events in fits and analyses, and the check of the normal filter by particles."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import birdepy as bd
from birdepy._models.events.algebra import evaluate
from birdepy._models.events.expressions import name, parse
from birdepy._models.events.traced import spelled, traced_rates
from birdepy._models.rates.built_in import MODELS

# Each of 60 leaves at the rate m, so the departures in any intervals are multinomial.
LEAVING = {"model": "custom", "events": {"X ->": "m*X"}, "z0": {"X": 60}}
HOURS, LEFT = np.array([1.0, 2, 3, 5, 6]), [14, 9, None, 13, 4]
SMALL = {"model": "SIR", "z0": {"S": 30, "I": 3}, "known_p": {"alpha": 0.7, "detection": 0.7}}
SMALL |= {"count_error": "binomial"}
SMALL_CASES = range(1, 7), {"S -> I": [2, 5, 6, 3, 1, 1]}


def multinomial(m, t0=0.0):
    shares = -np.diff(np.exp(-m * (np.append(t0, HOURS) - t0)))[[0, 1, 3, 4]]
    return stats.multinomial.logpmf([14, 9, 13, 4, 20], 60, [*shares, 1 - shares.sum()])


@pytest.mark.parametrize("t0", [None, 0, -0.5])
def test_a_row_with_no_count_still_empties_the_counter(t0):
    found = bd.loglikelihood(HOURS, {"X->": LEFT}, [0.25], t0=t0, **LEAVING)
    assert found == pytest.approx(multinomial(0.25, t0 or 0.0), abs=1e-6)


def test_dates_in_any_order_give_the_same():
    days = pd.Timestamp("2024-03-01") + pd.to_timedelta(HOURS, "D")
    table = pd.DataFrame({"day": days, "X ->": LEFT}).iloc[[3, 0, 4, 2, 1]]
    options = {"time_unit": "day", "t0": pd.Timestamp("2024-02-29 12:00"), **LEAVING}
    fit = pickle.loads(pickle.dumps(bd.estimate(table.day, table, **options)))
    assert fit.val == pytest.approx(multinomial(fit.p[0], -0.5), abs=1e-6)
    assert (fit.n_obs, fit.types, bd.smooth(fit).types) == (4, ["X"], ["X", "X ->"])


def test_events_beside_sizes():
    counts = {"X ->": [14, 9, 7], "X": [None, None, 30]}
    both = bd.loglikelihood([1, 2, 3], counts, [0.25], **LEAVING)
    assert both == pytest.approx(
        bd.loglikelihood([1, 2, 3], {"X ->": [14, 9, 7]}, [0.25], **LEAVING)
    )


def test_analyses_of_departures():
    fit = bd.estimate(HOURS, {"X ->": LEFT}, se_type="none", **LEAVING)
    stay = np.exp(-fit.p[0] * np.array([2, 3, 6]))
    missed = 20 * (stay[0] - stay[1]) / (stay[0] - stay[1] + stay[2])
    assert bd.smooth(fit).mean[2, 1] == pytest.approx(missed, rel=1e-3)
    with pytest.warns(bd.UncertaintyWarning):
        ahead = bd.forecast(fit, times=[6, 7, 9], observed=True, plot=False)
        risk = bd.extinction(fit, times=[6, 16])
    expected = (20 - missed) * -np.diff(np.exp(-fit.p[0] * np.array([0, 1, 3])))
    assert ahead.types == ["X ->"]
    assert ahead.percentiles[50].ravel() == pytest.approx([4, *expected], rel=1e-3)
    gone = 1 - (20 - missed) / 20 * np.exp(-10 * fit.p[0])
    assert risk.probability[1] == pytest.approx(gone**20, rel=1e-3)
    assert np.isfinite(risk.mean_time)
    low, high = stats.binom.cdf([13, 14], 60, -np.expm1(-fit.p[0]))
    assert low < stats.norm.cdf(bd.residuals(fit, seed=1)[0, 0]) < high


def test_simulated_events_are_the_changes_in_the_sizes():
    arguments = [0.02, 0.5], "SIR", {"S": 80, "I": 3, "R": 0}, [1, 2, 4], 50
    found = bd.simulate.discrete(*arguments, observed=["S", "S -> I", "I -> R", "R"], seed=1)
    assert (found[..., 1].cumsum(axis=1) == 80 - found[..., 0]).all()
    assert (found[..., 2].cumsum(axis=1) == found[..., 3]).all() and found[..., 2].any()


def test_a_fit_by_particles_is_the_exact_one():
    exact = bd.estimate(*SMALL_CASES, **SMALL)
    fit = bd.estimate(*SMALL_CASES, likelihood="particle", seed=1, **SMALL)
    assert (exact.method, exact.val_se, fit.method) == ("expm", [], "particle")
    assert fit.p == pytest.approx(exact.p, abs=0.15 * exact.se[0])
    assert fit.val == pytest.approx(exact.val, abs=4 * fit.val_se + 0.01)
    stored, limits = pickle.loads(pickle.dumps(fit)), bd.confint(fit)["beta"]
    assert limits == pytest.approx(bd.confint(exact)["beta"], rel=0.07)
    assert bd.confint(stored)["beta"] == pytest.approx(limits, rel=1e-6)
    assert bd.smooth(stored).mean == pytest.approx(bd.smooth(exact).mean, abs=0.35)
    assert bd.residuals(fit, seed=1) == pytest.approx(bd.residuals(exact, seed=1), abs=0.15)
    ahead = [bd.forecast(one, times=[6, 7], k=100, seed=1, plot=False) for one in (fit, exact)]
    assert ahead[0].samples.mean(axis=0) == pytest.approx(ahead[1].samples.mean(axis=0), abs=0.7)


def test_a_posterior_by_particles_is_the_exact_one():
    options = {"framework": "bayes", "priors": {"beta": stats.lognorm(1, scale=0.05)}, "seed": 1}
    fit = bd.estimate(
        *SMALL_CASES, likelihood="particle", particles=100, ess=300, **options, **SMALL
    )
    exact = bd.estimate(*SMALL_CASES, ess=300, **options, **SMALL)
    assert fit.log_evidence == pytest.approx(exact.log_evidence, abs=0.15)
    assert fit.p == pytest.approx(exact.p, abs=0.3 * exact.se[0])


def town(first, cases, **options):
    known = {"alpha": 2, "count_scale": 0.1, "count_cv": 0.3}
    options |= {"count_error": "negative-binomial", "count_scale": True, "known_p": known}
    data = range(1, len(cases) + 1), {"S -> I": cases}
    return bd.estimate(*data, model="SIR", z0={"S": 5000, "I": first}, seed=1, **options)


def test_the_normal_filter_is_replaced_where_it_fails_its_check():
    late = [0, 0, 0, 0, 1, 0, 2, 5, 14, 30, 58, 66]
    fit = town(1, late)
    assert fit.method == "particle" and "since at its own estimate" in fit.notes[0]
    with pytest.warns(bd.AccuracyWarning, match="fewer than 10"):
        assert abs(town(1, late, likelihood="lna").val - fit.val) > 1


def test_the_normal_filter_stays_where_it_passes():
    fit = town(30, [14, 30, 58, 66, 51, 24, 9, 4, 2, 0, 1])
    assert fit.method == "lna" and fit.notes[0].startswith("Checked")


@pytest.mark.parametrize(
    ("cases", "options", "match"),
    [
        ({"S -> I": [3, -1, 4]}, {}, "'S -> I'.*row 1: got -1.*correction"),
        ({"S -> I": [9, 14, 12]}, {}, "row 2: by then 'S -> I' has been counted 35 times.*only 30"),
        ({"I -> R": [9, 14, 12]}, {"count_error": "binomial"}, "35 times.*only 33"),
        ({"S -> E": [1, 2, 3]}, {}, r"'S -> E', which is no event.*\['S -> I', 'I -> R'\]"),
        ({"S -> I": [1, 2, 3]}, {"z0": {"S": 30}}, "z0 lacks I"),
        ({"S -> I": [1, 2, 3]}, {"t0": 1}, "t0 is 1, but series 0 has a row at 1"),
        ({"deaths": [1, 2, 3]}, {"model": "M/M/inf", "z0": None}, r"'X ->': 'nu\*X'"),
    ],
)
def test_bad_counts_are_named(cases, options, match):
    with pytest.raises(ValueError, match=match):
        bd.estimate([1, 2, 3], cases, **{"model": "SIR", "z0": {"S": 30, "I": 3}} | options)


def test_totals_passed_as_new_cases_get_a_warning():
    options = {"model": "custom", "events": {"-> X": "a"}, "z0": {"X": 0}}
    cases = [1, 3, 8, 14, 22, 9, 2]
    with pytest.warns(bd.UsageWarning, match="cumulative"):
        bd.loglikelihood(range(7), {"-> X": np.cumsum(cases)}, [20], **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = bd.loglikelihood(range(5), {"-> X": cases[:5]}, [9], **options)
    assert found == pytest.approx(stats.poisson.logpmf(cases[:5], 9).sum())


@pytest.mark.parametrize("label", MODELS)
def test_the_events_that_an_error_offers_have_the_models_rates(label):
    model, sizes = MODELS[label], np.arange(1.0, 8)
    param = np.array([0.9, 0.4, 0.1, 0.7, 9][: len(model.rate_kinds)])
    param[-1] = {"loss-system": 4}.get(label, param[-1])
    for tree, rates in zip(traced_rates(model, name("X")), model.rates(sizes, param)):
        found = evaluate(
            parse("", spelled(tree)), {"X": sizes, **dict(zip(model.rate_kinds, param))}
        )
        assert np.maximum(found, 0) * np.ones(7) == pytest.approx(rates)


def test_a_wandering_rate_follows_a_lockdown():
    weeks, z0 = np.arange(1, 17), {"S": 10**7, "I": 500}
    lockdown = {"covariates": {"shut": 1 * (weeks >= 8)}, "effects": {"beta": "shut"}}
    options = {"observed": "S -> I", "count_error": "poisson", "method": "ma", "tau": 0.02}
    cases = bd.simulate.discrete(
        [1.5e-7, 1, np.log(0.5)], "SIR", z0, weeks, seed=1, **options | lockdown
    )
    model = {"model": "SIR", "z0": z0, "known_p": {"alpha": 1}, "count_error": "poisson"}
    fit = bd.estimate(weeks, {"S -> I": cases[:, 0]}, wander=["beta"], **model)
    number = bd.smooth(fit, of="beta*S/alpha", k=10).percentiles[50]
    assert number[[2, 3, -4, -3]] == pytest.approx([1.5, 1.5, 0.75, 0.75], abs=0.12)


def test_no_events_at_all_is_said_before_any_search():
    nothing = [1, 2, 3], {"X ->": [0, 0, 0]}
    with pytest.raises(bd.UncertaintyWarning, match="Every count of 'X ->' is 0"):
        bd.estimate(*nothing, **LEAVING)  # Warnings are errors here, so this is the first.
    with pytest.warns(bd.UncertaintyWarning):
        fit = bd.estimate(*nothing, **LEAVING)
    # The log-likelihood is -m times the 180 hours that the 60 stayed.
    assert bd.confint(fit)["m"] == pytest.approx((0, stats.chi2.ppf(0.95, 1) / 360), rel=1e-3)
