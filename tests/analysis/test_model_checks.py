import numpy as np
import pytest
from scipy import stats
from truth import CUSTOM_RICKER, counts, load

import birdepy as bd

ROBINS = bd.datasets.black_robins()


@pytest.mark.parametrize("bird", ["black_robins", "whooping_cranes"])
def test_compare_reproduces_the_reference_fits(bird):
    ranking = bd.compare(*counts(bird))
    frame = ranking.to_frame().set_index("model")
    for case in load("fits"):
        if case["data"] == bird:
            assert frame.loglik[case["name"]] == pytest.approx(case["loglik"], abs=1e-6)
    assert frame.aicc.is_monotonic_increasing
    support = np.exp(-(frame.aicc - frame.aicc.min()) / 2)
    np.testing.assert_allclose(frame.weight, support / support.sum())


def test_a_failed_candidate_gets_a_row():
    with pytest.warns(bd.ConvergenceWarning, match="growth only"):
        ranking = bd.compare(*ROBINS, {"growth only": "pure-birth", "mine": CUSTOM_RICKER})
    assert ranking.names == ["mine", "growth only"]
    assert ranking.weight.tolist() == [1, 0]
    assert ranking.capacity[0] == 142
    assert "37 → 35" in str(ranking)


def test_likelihood_ratio_on_a_boundary():
    def p_value_and_replicates(sizes):
        null = bd.estimate(range(9), sizes, model="pure-birth")
        alternative = bd.estimate(range(9), sizes, model="linear-migration", known_p={"nu": 0})
        test = bd.likelihood_ratio_test(null, alternative, num_samples=99, seed=1)
        assert test.statistic == pytest.approx(2 * (alternative.val - null.val))
        return test.p_value, test.replicates

    p_value, replicates = p_value_and_replicates([2, 20, 41, 60, 85, 108, 135, 158, 189])
    assert p_value == 0.01
    assert 0.2 < np.mean(replicates == 0) < 0.8  # A chi-squared law would have no zeros.
    assert p_value_and_replicates([20, 26, 35, 44, 59, 75, 97, 123, 157])[0] > 0.1


def test_likelihood_ratio_needs_the_same_data():
    fits = [bd.estimate(*data, model="linear") for data in (ROBINS, bd.datasets.whooping_cranes())]
    with pytest.raises(ValueError, match="different data"):
        bd.likelihood_ratio_test(*fits)


def test_residuals_are_normal_only_under_the_right_model():
    sizes = bd.simulate.discrete([3, 1], "M/M/inf", 3, range(1500), seed=1)
    right, wrong = (
        bd.residuals(bd.estimate(range(1500), sizes, model="M/M/inf", known_p=known), seed=1)
        for known in ({}, {"nu": 0.2})
    )
    assert right.shape == (1499,)
    assert stats.kstest(right, "norm").pvalue > 1e-4 > stats.kstest(wrong, "norm").pvalue


def test_residuals_of_continuous_data():
    path = bd.simulate.continuous([1, 1], "M/M/inf", 1, 2000, seed=1)
    right, wrong = (
        bd.residuals(bd.estimate(*path, model="M/M/inf", scheme="continuous", known_p=known))
        for known in ({}, {"nu": 3})
    )
    assert stats.kstest(right, "norm").pvalue > 1e-4 > stats.kstest(wrong, "norm").pvalue


def test_residuals_far_in_the_tails():
    steps = np.array([100, 5, 300])
    fit = bd.estimate(range(4), np.cumsum([0, *steps]), model="Poisson")
    law, scores = stats.poisson(fit.p[0]), bd.residuals(fit, seed=1)
    assert (stats.norm.ppf(law.cdf(steps[:2] - 1)) <= scores[:2]).all()
    assert (scores[:2] <= stats.norm.ppf(law.cdf(steps[:2]))).all()
    assert stats.norm.isf(law.sf(299)) <= scores[2] <= stats.norm.isf(law.sf(300))


def test_plot_fit_draws_the_one_step_range():
    fit = bd.estimate([0, 1, 3], [0, 30, 90], model="Poisson")
    first = bd.plot_fit(fit, seed=1).axes[0].collections[0].get_segments()[0]
    assert first.tolist() == [[1, size] for size in stats.poisson.interval(0.95, 30)]


def test_different_likelihoods_are_not_compared_in_silence():
    models = {"exact": {"model": "linear"}, "normal": {"model": "linear", "likelihood": "da"}}
    with pytest.warns(bd.UsageWarning, match="different likelihoods"):
        fits = bd.compare(*ROBINS, models).fits
    with pytest.warns(bd.UsageWarning, match="different likelihoods"):
        bd.likelihood_ratio_test(*sorted(fits.values(), key=lambda fit: fit.val), num_samples=1)


def test_a_long_test_has_the_statistics_of_full_searches():
    data = bd.datasets.black_robins()
    fits = bd.estimate(*data, model="linear"), bd.estimate(*data, model="Ricker", known_p={"c": 1})
    full, near = (bd.likelihood_ratio_test(*fits, num_samples=n, seed=1) for n in (32, 33))
    assert near.replicates[:32] == pytest.approx(full.replicates, abs=1e-4)
