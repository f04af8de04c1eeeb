"""Rankings of noisy models and by evidence, and averages over them."""

import pickle

import numpy as np
import pytest
from posterior_truth import posterior
from scipy import special, stats

import birdepy as bd

ROBINS = bd.datasets.black_robins()
TIMES, COUNTS = range(9), [12, 20, 27, None, 30, 26, 33, 28, 31]
# Rivals of about equal weight that foresee different futures.
RIVALS = {
    "growing": {"model": "linear", "known_p": {"nu": 0.4}},
    "steady": {"model": "M/M/inf", "known_p": {"nu": 0.1}},
}


def wild(*data, **options):
    return bd.compare(*data, noise=True, framework="bayes", ess=30, seed=1, **options)


@pytest.fixture(scope="module", params=["dnm", "bayes"])
def ranking(request):
    options = {"ess": 500} if request.param == "bayes" else {}
    found = bd.compare(TIMES, COUNTS, RIVALS, framework=request.param, seed=1, **options)
    assert 0.05 < found.weight[1] < 0.42  # So neither the best alone nor equal weights would pass.
    return found


def mixed(ranking, analysis):
    return ranking.weight @ np.array([analysis(ranking.fits[name]) for name in ranking.names])


def test_a_forecast_is_the_mixture(ranking):
    def chance(source):
        ahead = bd.forecast(
            source, times=[0, 15], interval="prediction", k=4000, seed=1, plot=False
        )
        return np.mean(ahead.samples[:, -1] > 70)

    assert chance(ranking) == pytest.approx(mixed(ranking, chance), abs=0.035)
    assert abs(chance(ranking) - chance(ranking.fits[ranking.names[0]])) > 0.05


def test_a_risk_is_the_mixture(ranking):
    def risk(source):
        return bd.extinction(source, times=[0, 10], threshold=15, k=300, seed=1).probability[-1]

    tolerance = 0.2 if ranking.log_evidence.size else 1e-9
    assert risk(ranking) == pytest.approx(mixed(ranking, risk), rel=tolerance)


def test_a_missed_size_is_the_mixture(ranking):
    def mean(source):
        return bd.smooth(source).mean[3]

    assert mean(ranking) == pytest.approx(mixed(ranking, mean), abs=0.02)


def test_a_posteriors_risk_is_the_mean_and_its_time_the_median():
    fit = posterior(range(4), [9, 6, 5, 2], model="pure-death")
    rates, weights = fit.samples[-1][:, 0], fit.sample_weights[-1]
    risk = bd.extinction(fit, times=[0, 1], seed=1)
    assert risk.probability[-1] == pytest.approx(weights @ np.expm1(-rates) ** 2, rel=0.06)
    assert risk.mean_time == pytest.approx(1.5 / fit.p[0], rel=0.08)
    limits = np.expm1(-np.array(bd.confint(fit)["nu"])) ** 2
    assert risk.probability_interval[:, -1] == pytest.approx(limits, rel=0.3)


def test_a_comparison_survives_a_pickle(ranking):
    copy = pickle.loads(pickle.dumps(ranking))
    assert str(copy) == str(ranking)
    np.testing.assert_equal(bd.smooth(copy).mean, bd.smooth(ranking).mean)


def test_weights_follow_the_evidence_and_priors_go_where_they_apply():
    priors = {"nu": stats.uniform(0.1, 0.01), "alpha": stats.uniform(2, 1)}
    own = {"model": "linear", "priors": {"nu": stats.uniform(0.2, 0.01)}}
    ranking = wild(*ROBINS, models={"own": own, "shared": "linear-migration"}, priors=priors)
    assert ranking.weight == pytest.approx(special.softmax(ranking.log_evidence))
    assert 0.2 < ranking.fits["own"].p[1] < 0.21
    assert 0.1 < ranking.fits["shared"].p[1] < 0.11
    assert 2 < ranking.fits["shared"].p[2] < 3
    with pytest.raises(ValueError, match="'alpha', which is an unknown of no candidate"):
        wild(*ROBINS, models=["linear"], priors=priors)


@pytest.mark.parametrize(
    ("counts", "options", "size", "last"),
    [
        ([3, 0, 2, 5, 0, 1], {}, 6, {"count_sd", "count_cv"}),
        ([10.5, 12.2, 9.1, 14.8, 13.3, 11], {}, 3, {"count_sd"}),
        ([105, 122, 91, 148, 133, 110], {"count_se": [10] * 6}, 3, {"sigma"}),
    ],
    ids=["zeros", "fractions", "count_se"],
)
def test_the_short_list_suits_the_counts(counts, options, size, last):
    ranking = wild(range(6), counts, **options)
    assert np.isfinite(ranking.log_evidence).sum() == size
    assert {fit.names[-1] for fit in ranking.fits.values()} == last
    ahead = bd.forecast(
        ranking, times=[5, 6], interval="prediction", observed=True, seed=1, plot=False
    )
    assert ahead.percentiles[2.5][1] <= np.median(counts) <= ahead.percentiles[97.5][1]


def test_noise_by_aicc_is_each_models_noisy_fit():
    setup = {"model": "linear", "known_p": {"nu": 0.2}}
    ranking = bd.compare(*ROBINS, [setup], noise=True)
    alone = bd.estimate(*ROBINS, env_noise=True, count_error="lognormal", **setup)
    assert ranking.aicc[0] == pytest.approx(alone.aicc, abs=0.01)


def test_a_levelled_off_candidate_has_weight_and_a_failure_has_none():
    """Counts with no memory are best fitted by infinite rates, where each count is Poisson."""
    counts = [20, 14, 25, 16, 24, 15, 26, 17, 23, 16]
    with pytest.warns(bd.ConvergenceWarning) as caught:
        ranking = bd.compare(range(10), counts, ["Beverton-Holt", "pure-birth", "linear"])
    table = ranking.to_frame().set_index("model")
    assert table.weight["Beverton-Holt"] > 0.5
    assert "levels off" in table.note["Beverton-Holt"]
    assert table.weight["pure-birth"] == 0
    assert "levels off" not in table.note["pure-birth"]
    assert len(caught) == 1


def test_a_candidate_that_stops_just_short_is_ranked_with_a_warning(monkeypatch):
    monkeypatch.setattr(
        "birdepy._inference.frameworks.framework.along_ridge", lambda objective, data, found: found
    )
    with pytest.warns(bd.ConvergenceWarning, match="Ranked, though"):
        counts = [20, 14, 25, 16, 24, 15, 26, 17, 23, 16]
        ranking = bd.compare(range(10), counts, ["Beverton-Holt", "linear"])
    assert ranking.weight.all()


@pytest.mark.parametrize("analysis", [bd.forecast, bd.extinction])
def test_each_warning_appears_once_a_call(analysis):
    """Neither fit can separate its parameters, and the times start in the wrong place."""
    rates = {"b_rate": lambda z, p: p[0] * p[1] * z, "d_rate": lambda z, p: 0.2 * z}
    twin = {"model": "custom", "p0": [1, 0.3], **rates}
    ranking = bd.compare(*ROBINS, {"a": twin, "b": twin})
    with pytest.warns(bd.BirdepyWarning) as caught:
        analysis(ranking, times=[2000, 2020], k=10, seed=1)
    assert [one.category for one in caught] == [bd.UsageWarning, bd.UncertaintyWarning]
