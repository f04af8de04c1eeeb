import contextlib
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from truth import linear_log_p, standard_errors

import birdepy as bd

YEARS = np.arange(25)
RAIN = np.random.default_rng(0).normal(size=25).round(1)
TRUTH = {"gamma": 0.3, "nu": 0.3, "gamma:rain": 0.3}
EFFECTS = {"gamma": "rain"}
COUNTS = bd.simulate.discrete(
    TRUTH, "linear", 80, YEARS, seed=1, covariates={"rain": RAIN}, effects=EFFECTS
)


def fit_to(rain, **options):
    covariates = {"rain": rain}
    return bd.estimate(
        YEARS, COUNTS, model="linear", covariates=covariates, effects=EFFECTS, **options
    )


@pytest.fixture(scope="module")
def fit():
    return fit_to(RAIN)


def by_steps(gamma, nu, slope):
    steps = zip(COUNTS, COUNTS[1:], RAIN)
    return sum(
        bd.loglikelihood([0, 1], [a, b], [gamma * np.exp(slope * x), nu], "linear")
        for a, b, x in steps
    )


def test_the_estimate_is_the_maximum_and_the_errors_its_curvature(fit):
    assert fit.success and fit.names == list(TRUTH) and not fit.capacity.size
    assert fit.val == pytest.approx(by_steps(*fit.p), abs=1e-4)
    for move in 0.05 * np.linalg.cholesky(fit.cov).T:
        falls = [fit.val - by_steps(*(fit.p + side * move)) for side in (1, -1)]
        assert min(falls) > 0 and sum(falls) == pytest.approx(0.05**2, rel=0.1)


@pytest.mark.parametrize(("shift", "scale"), [(2000, 1), (0, 1e-9), (5, 1e3)])
def test_shifting_or_rescaling_changes_only_the_coefficients(fit, shift, scale):
    underflows = pytest.warns(bd.UsageWarning, match=r"center\(rain\)")
    with underflows if shift == 2000 else contextlib.nullcontext():
        other = fit_to(shift + scale * RAIN)
    assert other.success and other.val == pytest.approx(fit.val, abs=1e-4)
    assert [other.p[1], other.p[2] * scale, other.se[2] * scale] == pytest.approx(
        [*fit.p[1:], fit.se[2]], rel=0.01
    )
    ahead = [
        bd.forecast(
            one, times=[24, 27], covariates={"rain": x}, k=200, seed=1, plot=False
        ).percentiles[90]
        for one, x in ((fit, 1.0), (pickle.loads(pickle.dumps(other)), shift + scale))
    ]
    assert ahead[1] == pytest.approx(ahead[0], rel=0.05)


def test_profile_limits_are_those_of_the_reported_parameters():
    shifted = fit_to(RAIN + 1, known_p={"nu": 0.3})
    for name, limits in bd.confint(shifted).items():
        for limit in limits:
            pinned = fit_to(RAIN + 1, known_p={"nu": 0.3, name: limit})
            assert 2 * (shifted.val - pinned.val) == pytest.approx(3.841, abs=0.02)
    wald = bd.confint(shifted, method="wald")["gamma"]
    assert wald == pytest.approx(shifted.p[0] + 1.96 * shifted.se[0] * np.array([-1, 1]), rel=1e-3)


def test_the_bootstrap_and_the_posterior_agree_with_the_curvature():
    options = {"known_p": {"nu": 0.3}, "seed": 1}
    plain = fit_to(RAIN + 1, **options)
    boot = fit_to(RAIN + 1, se_type="simulated", num_samples=120, **options)
    posterior = fit_to(RAIN + 1, framework="bayes", ess=400, **options)

    def loglik(gamma, slope):
        births = gamma * np.exp(slope * (RAIN + 1))
        return sum(linear_log_p(*step, 0.3, 1) for step in zip(COUNTS, COUNTS[1:], births))

    errors = standard_errors(loglik, plain.p)
    assert plain.se == pytest.approx(errors, rel=2e-3)
    for other, tolerance in (boot, 0.25), (posterior, 0.15):
        assert other.se == pytest.approx(errors, rel=tolerance)
        centre = np.average(other.to_frame()[plain.names], axis=0, weights=other.to_frame().weight)
        assert (np.abs(centre - plain.p) < plain.se).all()
    low, high = bd.confint(pickle.loads(pickle.dumps(posterior)))["gamma"]
    assert low < plain.p[0] < high


def test_residuals_are_normal_only_with_the_covariate():
    options = {"covariates": {"rain": RAIN}, "effects": EFFECTS}
    y = bd.simulate.discrete(TRUTH, "linear", 500, YEARS, k=6, seed=2, **options)
    right = bd.estimate([YEARS] * 6, y.tolist(), model="linear", known_p={"nu": 0.3}, **options)
    wrong = bd.estimate([YEARS] * 6, y.tolist(), model="linear", known_p={"nu": 0.3})
    assert stats.kstest(bd.residuals(right, seed=1), "norm").pvalue > 1e-3
    assert stats.kstest(bd.residuals(wrong, seed=1), "norm").pvalue < 1e-3


def test_an_effect_on_births_is_told_from_one_on_deaths():
    dose, t = np.repeat([0.0, 1.0], 12), np.arange(6)
    y = [
        bd.simulate.discrete([0.6 * np.exp(-1.5 * x), 0.3], "linear", 200, t, seed=k)
        for k, x in enumerate(dose)
    ]
    models = {name: {"model": "linear", "effects": {name: "dose"}} for name in ("nu", "gamma")}
    ranking = bd.compare(
        [t] * 24, y, models | {"none": "linear"}, covariates={"dose": dose.repeat(6)}
    )
    assert ranking.names == ["gamma", "nu", "none"] and ranking.weight[0] > 0.99


def test_likelihood_ratio_against_no_effect(fit):
    null = bd.estimate(YEARS, COUNTS, model="linear")
    test = bd.likelihood_ratio_test(null, fit, num_samples=9, seed=1)
    assert test.p_value == 0.1 and test.replicates.max() < 15


def test_detection_and_first_size_by_site():
    rng = np.random.default_rng(3)
    rows = pd.MultiIndex.from_product(
        [range(60), range(3), range(3)], names=["site", "t", "visit"]
    ).to_frame(index=False)
    rows["wood"], rows["effort"] = rows.site % 2, rng.normal(size=len(rows))
    sizes = np.array(
        [
            bd.simulate.discrete(
                [1.0, 0.2], "M/M/inf", rng.poisson(4 * 3.0 ** (site % 2)), range(3), seed=site
            )
            for site in range(60)
        ]
    )
    rows["y"] = rng.binomial(sizes[rows.site, rows.t], 1 / (1 + np.exp(-0.8 * rows.effort)))
    effects = {"z0_mean": "wood", "detection": "effort"}
    options = {
        "count_error": "binomial",
        "initial": "poisson",
        "covariates": rows,
        "effects": effects,
    }
    found = bd.estimate(rows.t, rows.y, series=rows.site, model="M/M/inf", **options)
    assert (
        np.abs(np.subtract(found.p, [1.0, 0.2, 0.5, 4, np.log(3), 0.8])) < 4 * np.array(found.se)
    ).all()
    again = pickle.loads(pickle.dumps(found))
    assert bd.smooth(again).mean == pytest.approx(bd.smooth(found).mean)
    assert np.corrcoef(bd.smooth(found).mean, sizes[rows.site, rows.t])[0, 1] > 0.85
    seen = bd.forecast(
        found, 10, [0, 0, 0], observed=True, covariates={"effort": [-9, 0, 9]}, plot=False, seed=1
    )
    assert seen.percentiles[50] == pytest.approx([0, 10 * found.p[2], 10], abs=0.1)


def test_a_change_of_management_in_an_event_log():
    before, after = (
        bd.simulate.continuous([gamma, 0.5], "M/M/inf", 4, 100, seed=seed)
        for seed, gamma in enumerate((2, 6))
    )
    t, y = (
        [[*path[0], 100] for path in (before, after)],
        [[*path[1], path[1][-1]] for path in (before, after)],
    )
    covariates = {"open": [[k] * len(times) for k, times in enumerate(t)]}
    changes = {"covariates": covariates, "effects": {"gamma": "open"}}
    found = bd.estimate(t, y, model="M/M/inf", scheme="continuous", **changes)
    rises = [np.sum(np.diff(sizes) > 0) for sizes in y]
    assert [found.p[0], found.p[2]] == pytest.approx(
        [rises[0] / 100, np.log(rises[1] / rises[0])], rel=1e-4
    )
    assert stats.kstest(bd.residuals(found, seed=1), "norm").pvalue > 1e-3
    low, high = bd.confint(found, 0.8, method="bootstrap", num_samples=200, seed=1)["gamma:open"]
    error = math.sqrt(1 / rises[0] + 1 / rises[1])  # Of the log of a ratio of Poisson counts.
    assert found.se[2] == pytest.approx(error, rel=1e-3)
    assert high - low == pytest.approx(2 * stats.norm.ppf(0.9) * error, rel=0.25)


def test_new_rows_are_coded_as_the_fits_were():
    frame = pd.DataFrame({"rain": RAIN, "site": np.resize(["b", "a", "c"], 25)})
    effects = {"gamma": "bs(rain, df=3) + site"}
    found = bd.estimate(
        YEARS, COUNTS, model="linear", known_p={"nu": 0.3}, covariates=frame, effects=effects
    )
    every = bd.rates(found, 1, frame[:-1], k=20, plot=False).birth
    again = pickle.loads(pickle.dumps(found))
    assert bd.rates(again, 1, frame[4:5], k=20, plot=False).birth == pytest.approx(every[4])
    steps = zip(COUNTS, COUNTS[1:], every)
    total = sum(bd.loglikelihood([0, 1], [a, b], [birth, 0.3], "linear") for a, b, birth in steps)
    assert found.val == pytest.approx(total, abs=1e-4)
    with pytest.raises(ValueError, match="level 'd' is unknown"):
        bd.rates(found, 1, {"rain": 0, "site": "d"})


def test_rates_with_intervals_and_a_figure(fit):
    rain = np.array([-1.0, 0.0, 1.0])
    found = bd.rates(fit, 50, {"rain": rain}, per_capita=True, seed=1)
    assert found.birth == pytest.approx(fit.p[0] * np.exp(fit.p[2] * rain))
    assert found.growth == pytest.approx(found.birth - fit.p[1])
    assert np.ptp(found.death_interval[:, 0]) == pytest.approx(2 * 1.96 * fit.se[1], rel=0.25)
    assert [ax.get_xlabel() for ax in found.figure.axes] == ["rain"] * 2
    by_size = bd.rates(fit, [10, 20], {"rain": 0}, k=20)
    assert by_size.death == pytest.approx(fit.p[1] * np.array([10, 20]))
    assert by_size.figure.axes[0].get_xlabel() == "Population size"


def test_a_fit_with_covariates_is_not_projected_without_them(fit):
    for call in (bd.forecast, bd.extinction):
        with pytest.raises(ValueError, match="depends on covariates"):
            call(fit, times=[24, 30])
    with pytest.raises(ValueError, match="3 rows"):
        bd.forecast(fit, times=[24, 30], covariates={"rain": [0, 1, 2]})


@pytest.mark.parametrize("size", [10**5, 10**8])
def test_a_huge_turnover_does_not_stand_in_for_an_effect(size):
    options = {"covariates": {"rain": RAIN}, "effects": EFFECTS}
    y = bd.simulate.discrete(TRUTH, "linear", size, YEARS, method="gwa", seed=1, **options)
    found = bd.estimate(YEARS, y, model="linear", **options)
    assert found.val > bd.loglikelihood(YEARS, y, TRUTH, "linear", **options)
    assert found.p == pytest.approx(list(TRUTH.values()), rel=0.15)


def test_rates_of_a_custom_model_by_row_and_size(fit):
    rates = {
        "b_rate": lambda z, p, x: p[0] * math.exp(p[2] * x["rain"]) * z,  # Takes no arrays.
        "d_rate": lambda z, p: p[1] * z,
    }
    custom = bd.estimate(YEARS, COUNTS, fit.p, model="custom", covariates={"rain": RAIN}, **rates)
    rain, sizes = np.array([1.0, -1.0, 1.0]), [10, 20]
    found = bd.rates(custom, sizes, {"rain": rain}, k=200, seed=1)
    births = np.outer(fit.p[0] * np.exp(fit.p[2] * rain), sizes).ravel()
    assert found.birth == pytest.approx(births, rel=1e-2)
    assert (found.birth_interval[0] < births).all() and (births < found.birth_interval[1]).all()
    assert found.birth_interval[:, 1::2] == pytest.approx(2 * found.birth_interval[:, ::2])
