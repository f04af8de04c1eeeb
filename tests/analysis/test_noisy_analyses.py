import pickle
import warnings

import numpy as np
import pytest
from noisy_truth import forward_backward, generator
from scipy.linalg import expm

import birdepy as bd
from birdepy._analysis.fits import read_fit

TIMES = list(range(12))
COUNTS = [14, 25, 15, None, 30, 17, 26, 12, 20, 9, 16, 10]
NOISES = {"env_noise": True, "count_error": "lognormal"}
KNOWN = {"nu": 0.3, "alpha": 0.02, "c": 1, "sigma": 0.15, "count_sd": 0.3}
TOP = 250
SIZES = np.arange(TOP + 1)


@pytest.fixture(scope="module")
def fit():
    return bd.estimate(TIMES, COUNTS, model="Ricker", known_p=KNOWN, **NOISES)


@pytest.fixture(scope="module")
def truth(fit):
    """The smoothed laws and the generator at the estimate."""
    p = KNOWN | {"gamma": fit.p[0]}
    laws = forward_backward(TIMES, COUNTS, p, "Ricker", TOP, **NOISES)[1]
    return laws, generator("Ricker", p, TOP)


def test_smooth_matches_the_whole_lattice(fit, truth):
    found = bd.smooth(fit, percentiles=[10, 90])
    assert found.mean == pytest.approx(truth[0] @ SIZES, rel=1e-3)
    for level, curve in found.percentiles.items():
        assert curve == pytest.approx((truth[0].cumsum(axis=1) < level / 100).sum(axis=1), abs=1)


def test_extinction_starts_from_the_law_of_the_last_size(fit, truth):
    last, jumps = truth[0][-1], truth[1]
    found = bd.extinction(fit, times=[11, 12, 41], k=20, seed=1)
    risks = [last @ expm(jumps * span)[:, 0] for span in (0, 1, 30)]
    assert found.probability == pytest.approx(risks, rel=1e-3)
    waits = np.linalg.solve(-jumps[1:, 1:], np.ones(TOP))
    assert found.mean_time == pytest.approx(last[1:] @ waits, rel=1e-3)


def test_a_pickle_keeps_the_noise(fit):
    again = pickle.loads(pickle.dumps(fit))
    assert again.n_obs == 10
    assert bd.smooth(again).mean == pytest.approx(bd.smooth(fit).mean)


def test_likelihoods_of_different_counts_are_not_compared(fit):
    known = KNOWN | {"z0_mean": 15}
    other = bd.estimate(TIMES, COUNTS, model="Ricker", known_p=known, initial="poisson", **NOISES)
    assert other.n_obs == 11
    with pytest.raises(ValueError, match="counts"):
        bd.likelihood_ratio_test(fit, other)


def test_simulated_counts_have_the_variance_of_both_noises():
    nu, sigma, cv, z0 = 0.3, 0.2, 0.15, 50
    options = {"env_noise": True, "count_error": "negative-binomial", "k": 20_000, "seed": 1}
    counts = bd.simulate.discrete([nu, nu, sigma, cv], "linear", z0, [0, 1], **options)[:, 1]
    square = z0**2 + (z0**2 + z0 * (2 * nu / sigma**2 - 1)) * np.expm1(sigma**2)
    assert counts.mean() == pytest.approx(z0, rel=0.01)
    # The smallest source of variance gives 13% of it, so none can be missing.
    assert counts.var() == pytest.approx(square * (1 + cv**2) + z0 - z0**2, rel=0.06)


def test_absurd_turnover_names_both_noises():
    with pytest.warns(bd.MisfitWarning, match="env_noise.*count_error"):
        bd.estimate(range(8), [900, 1100, 850, 1200, 950, 1150, 900, 1050], model="linear")


def test_a_step_out_of_zero_names_counting_error():
    with pytest.raises(ValueError, match="count_error"):
        bd.estimate(range(4), [3, 0, 2, 4], model="linear")


def test_a_noise_at_zero_is_a_quiet_success():
    counts = [50, 52, 53, 55, 56, 58, 60, 61]
    fit = bd.estimate(range(8), counts, model="linear", known_p={"nu": 0.3}, env_noise=True)
    assert fit.success
    assert fit.p[1] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("errors", [[1, 2], [1, -2, 1], [1, None, 1], [1, np.inf, 1]])
def test_bad_standard_errors_are_refused_by_name(errors):
    with pytest.raises(ValueError, match="count_se"):
        bd.loglikelihood(
            range(3), [5, 6, 7], [0.3, 0.2], "linear", count_error="lognormal", count_se=errors
        )


def test_a_custom_model_takes_both_noises(fit):
    rates = {
        "b_rate": lambda z, p: p["gamma"] * z * np.exp(-0.02 * z),
        "d_rate": lambda z, p: 0.3 * z,
    }
    known = {name: KNOWN[name] for name in ("sigma", "count_sd")}
    found = bd.estimate(
        TIMES, COUNTS, {"gamma": 1.0}, model="custom", known_p=known, **rates, **NOISES
    )
    assert [*found.p, *found.se, found.val] == pytest.approx([*fit.p, *fit.se, fit.val], rel=2e-3)


def test_smooth_keeps_dates(fit):
    dates = np.datetime64("2020-03-01") + np.array(TIMES)
    dated = bd.estimate(dates, COUNTS, model="Ricker", known_p=KNOWN, time_unit="day", **NOISES)
    found = bd.smooth(dated)
    assert (found.dates == dates).all() and (found.to_frame().date == dates).all()
    assert found.mean == pytest.approx(bd.smooth(fit).mean)


def test_compare_refuses_likelihoods_of_different_counts():
    options = {"model": "linear", "known_p": {"nu": 0.3}, "count_error": "poisson"}
    with pytest.raises(ValueError, match=r"(same|different) counts"):
        bd.compare(TIMES, COUNTS, {"later": options, "all": options | {"initial": "poisson"}})


@pytest.mark.parametrize(("swing", "is_misfit"), [(73, False), (82, True)])
def test_the_misfit_warning_begins_at_three_replacements(swing, is_misfit):
    counts = 1000 + swing * (np.arange(13) % 2 - 0.5) + 0.5 * (swing % 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = bd.estimate(range(13), counts, model="linear")
    assert min(found.p) == pytest.approx(3.35 if is_misfit else 2.65, abs=0.15)
    assert [one.category for one in caught] == [bd.MisfitWarning] * is_misfit


def test_turnover_that_noise_hides_asks_for_the_life_span():
    options = {"model": "linear", "env_noise": True}
    counts = bd.simulate.discrete([0.2, 0.2, 0.15], z0=300, times=range(25), seed=1, **options)
    with pytest.warns(bd.UncertaintyWarning) as caught:
        bd.estimate(range(25), counts, **options)
    assert any("life span" in str(one.message) for one in caught)
    assert bd.estimate(range(25), counts, known_p={"nu": 0.2}, **options).success


def test_a_posterior_finds_counts_that_are_mostly_error():
    options = {"env_noise": True, "count_error": "negative-binomial", "model": "linear"}
    y = bd.simulate.discrete([0.3, 0.3, 0.05, 0.9], z0=2000, times=range(80), seed=1, **options)
    found = bd.estimate(range(80), y, framework="bayes", ess=100, seed=1, **options)
    assert found.success and len(found.samples[-1]) < 800
    assert found.p[-1] == pytest.approx(0.9, abs=0.25)


@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")
def test_grids_that_disagree_do_not_make_absurd_parameters_likely():
    y = np.round(8000 * np.exp(1.4 * np.random.default_rng(2).normal(size=13)))
    options = {"env_noise": True, "count_error": "negative-binomial", "known_p": {"c": 1}}
    found = read_fit(bd.estimate(range(13), y, model="Hassell", **options))
    absurd = np.array([17469, 3635, 1.166e-4, 1.2e-3, 36.7])
    points = absurd * np.exp(0.02 * np.random.default_rng(1).normal(size=(25, 5)))
    objective = found.problem.framework.objective(found.data, found.space)
    assert min(map(objective, points)) > -found.result.val


@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")
def test_a_return_after_many_zeros_is_put_down_to_counting_error():
    y = [5, 6, 6, 7, 6, 7, 4, 3, 1, 1, *[0] * 18, 2, 4, 4, 4, 4, 5, 5, 6, 7, 6, 9, 11]
    options = {"model": "Ricker", "known_p": {"c": 1}, "count_error": "lognormal"}
    both, one = (bd.estimate(range(40), y, env_noise=flag, **options) for flag in (True, False))
    assert both.val > one.val - 0.01 > -np.inf
