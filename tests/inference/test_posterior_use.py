"""What a user does with a posterior, and what is refused."""

import pickle
import warnings

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from posterior_truth import posterior, quantiles
from scipy import stats
from truth import EXAMPLES

import birdepy as bd

ROBINS = bd.datasets.black_robins()
DEATHS = {"nu": stats.lognorm(0.3, scale=0.2)}


@pytest.fixture(scope="module")
def fit():
    return posterior(*ROBINS, model="Ricker", known_p={"c": 1}, priors=DEATHS, ess=300)


def covers(fit, truth):
    limits = np.array([quantiles(fit, name, [0.001, 0.999]) for name in fit.names])
    return fit.success and ((limits[:, 0] <= truth) & (truth <= limits[:, 1])).all()


@pytest.mark.parametrize("model", EXAMPLES)
def test_every_model_covers_its_truth(model):
    times = np.arange(20) / 2
    counts = bd.simulate.discrete(EXAMPLES[model], model, 10, times, seed=3)
    assert covers(posterior(times, counts, model=model, ess=300), EXAMPLES[model])


@pytest.mark.parametrize(
    ("noise", "truth"),
    [
        ({"env_noise": True}, [0.15]),
        ({"count_error": "lognormal"}, [0.15]),
        ({"count_error": "negative-binomial", "env_noise": True}, [0.1, 0.2]),
        ({"count_error": "poisson"}, []),
        ({"count_error": "binomial"}, [0.6]),
    ],
)
def test_every_noise_covers_its_truth(noise, truth):
    truth = [0.32, 0.3, *truth]
    counts = bd.simulate.discrete(truth, "linear", 200, range(15), seed=1, **noise)
    assert covers(posterior(range(15), counts, model="linear", ess=200, **noise), truth)


def test_a_signed_parameter():
    rates = {"b_rate": lambda z, p: np.exp(p[0]) * z, "d_rate": lambda z, p: 0.2 * z}
    fit = posterior(*ROBINS, model="custom", p_bounds=[[None, None]], ess=300, **rates)
    best = bd.estimate(*ROBINS, model="linear", known_p={"nu": 0.2})
    assert np.exp(fit.p[0]) == pytest.approx(best.p[0], abs=best.se[0] / 2)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:distributed")
def test_one_seed_serially_with_workers_and_on_dask():
    from distributed import Client, LocalCluster

    def run(**options):
        setup = {"count_error": "lognormal", "priors": DEATHS, "ess": 400, **options}
        fit = posterior(*ROBINS, model="linear", **setup)
        ranking = bd.compare(
            *ROBINS, ["linear", "Ricker"], framework="bayes", ess=50, seed=1, **options
        )
        return fit.samples, fit.sample_weights, ranking.log_evidence

    serial = run()
    np.testing.assert_equal(run(n_jobs=2), serial)
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_equal(run(), serial)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0


def test_display_shows_a_bar_and_changes_nothing(capsys):
    quiet = posterior(*ROBINS, model="linear", ess=50)
    assert capsys.readouterr() == ("", "")
    assert posterior(*ROBINS, model="linear", ess=50, display=True).p == quiet.p
    assert "Sampling" in capsys.readouterr().err


def test_a_sampler_that_has_not_converged_warns():
    """The likelihood has hundreds of thin modes."""
    rates = {"b_rate": lambda z, p: np.exp(8 * np.sin(p[0])) + 0 * z, "d_rate": lambda z, p: 0 * z}
    path = np.linspace(0, 500, 501), np.arange(501)
    setup = {"scheme": "continuous", "p_bounds": [[0, 1000]], "ess": 200, **rates}
    with pytest.warns(bd.ConvergenceWarning, match="effective sample size"):
        fit = posterior(*path, model="custom", **setup)
    assert not fit.success
    with pytest.warns(bd.ConvergenceWarning, match="did not converge"):
        bd.confint(fit)


def test_a_pickle_gives_the_same_analyses(fit):
    def analyses(one):
        risk = bd.extinction(one, times=[0, 30], threshold=60, k=20, seed=1)
        prior = bd.plot_posterior(one).axes[1].patches[1].get_data().values
        return one.log_evidence, one.ess, bd.confint(one), risk.probability, prior

    blob = pickle.dumps(fit)
    assert b"scipy" not in blob
    np.testing.assert_equal(analyses(pickle.loads(blob)), analyses(fit))


def test_the_frame_holds_the_weighted_draws(fit):
    frame = fit.to_frame()
    assert list(frame) == [*fit.names, "weight"]
    assert frame.weight.sum() == pytest.approx(1)
    assert frame.weight[frame.nu < fit.p[1]].sum() == pytest.approx(0.5, abs=0.02)


def test_residuals_are_close_to_those_of_the_maximum(fit):
    best = bd.estimate(*ROBINS, model="Ricker", known_p={"c": 1})
    assert bd.residuals(fit, seed=1) == pytest.approx(bd.residuals(best, seed=1), abs=0.4)
    assert len(bd.plot_fit(fit).axes) == 3


def test_the_figure_shows_the_prior_that_was_given(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Showing a figure would warn under this backend.
        panels = bd.plot_posterior(fit).axes
    assert [ax.get_xlabel() for ax in panels] == fit.names
    assert [ax.get_xscale() for ax in panels[1:]] == ["linear", "log"]
    (after, edges, _), (before, _, _) = (patch.get_data() for patch in panels[1].patches)
    assert before * np.diff(edges) == pytest.approx(np.diff(DEATHS["nu"].cdf(edges)), abs=0.006)
    assert after @ np.diff(edges) == pytest.approx(1, abs=0.02)


def test_the_figure_leaves_out_fixed_parameters_and_takes_axes():
    fit = posterior(*ROBINS, model="linear", p_bounds={"nu": (0.2, 0.2)}, ess=50)
    figure, ax = plt.subplots()
    assert bd.plot_posterior(fit, axes=ax) is figure
    with pytest.raises(ValueError, match="one for each of gamma"):
        bd.plot_posterior(fit, axes=[ax, ax])


def test_analyses_of_the_wrong_kind_of_fit_are_refused_by_name(fit):
    best = bd.estimate(*ROBINS, model="linear")
    with pytest.raises(ValueError, match="'dnm'"):
        bd.plot_posterior(best)
    with pytest.raises(TypeError, match=r"result.fits\['linear'\]"):
        bd.plot_posterior(bd.compare(*ROBINS, ["linear"]))
    with pytest.raises(ValueError, match="alternative is a posterior"):
        bd.likelihood_ratio_test(best, fit)
    with pytest.raises(ValueError, match='method="credible"'):
        bd.confint(fit, method="profile")
    with pytest.raises(ValueError, match="needs a posterior"):
        bd.confint(best, method="credible")


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"priors": [stats.norm()]}, TypeError, "dict from names"),
        ({"priors": {"mu": stats.norm()}}, ValueError, "Did you mean 'nu'"),
        ({"priors": {"nu": 0.2}}, TypeError, "known_p"),
        ({"priors": {"nu": stats.lognorm}}, TypeError, "frozen"),
        ({"priors": {"nu": stats.poisson(2)}}, TypeError, "continuous"),
        ({"priors": {"nu": stats.norm(1, -1)}}, ValueError, "valid parameters"),
        ({"priors": {"nu": stats.uniform(-2, 1)}}, ValueError, "no mass between the bounds of nu"),
        ({"priors": DEATHS, "known_p": {"nu": 0.2}}, ValueError, "both priors and known_p"),
        ({"ess": 3}, ValueError, "ess must be"),
        ({"ess": 1e12}, ValueError, "at most 1,000,000"),
        ({"con": {"type": "eq", "fun": lambda p: p[0] - p[1]}}, ValueError, "equality"),
        ({"con": {"type": "ineq", "fun": lambda p: -1}}, ValueError, "satisfies con"),
        ({"p_bounds": [[1, 1], [1, 1]]}, ValueError, "nothing to estimate"),
    ],
)
def test_bad_input_names_the_cause(options, error, text):
    with pytest.raises(error, match=text):
        posterior(*ROBINS, model="linear", **options)
