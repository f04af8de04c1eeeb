import joblib
import numpy as np
import pytest

import birdepy as bd

ROBINS = bd.datasets.black_robins()
ARRIVALS = [0, 1, 2.5, 4], [3, 40, 109, 163]


@pytest.mark.parametrize("framework", ["dnm", "em", "lse"])
def test_spread_of_a_poisson_rate(framework):
    fit = bd.estimate(
        *ARRIVALS,
        model="Poisson",
        framework=framework,
        se_type="simulated",
        num_samples=120,
        seed=1,
    )
    assert (fit.replicates.shape, fit.n_failed) == ((120, 1), 0)
    assert fit.se[0] == pytest.approx(np.sqrt(160) / 4, rel=0.28)


def test_continuous_scheme():
    path = bd.simulate.continuous([5, 1], "M/M/inf", 5, 40, seed=1)
    fits = [
        bd.estimate(*path, model="M/M/inf", scheme="continuous", se_type=kind, seed=1)
        for kind in ("simulated", "asymptotic")
    ]
    np.testing.assert_allclose(fits[0].se, fits[1].se, rtol=0.3)


def test_failed_replicates_are_counted():
    # Some simulated populations are gone by the first census, which leaves no finite estimate.
    with pytest.warns(bd.ConvergenceWarning, match="of 40 bootstrap fits"):
        fit = bd.estimate(
            [0, 1], [4, 1], model="pure-death", se_type="simulated", num_samples=40, seed=1
        )
    assert fit.n_failed == 40 - len(fit.replicates) > 0
    assert fit.replicates.max() < 1.4


@pytest.mark.parametrize("se_type", ["asymptotic", "simulated"])
def test_confidence_regions(se_type, tmp_path):
    options = {"num_samples": 10} if se_type == "simulated" else {}
    path = tmp_path / "region"
    fit = bd.estimate(
        *ROBINS, model="linear", se_type=se_type, seed=1, ci_plot=True, export=path, **options
    )
    (ax,) = fit.figure.axes
    for patch, level in zip(ax.patches, (0.95, 0.8, 0.5), strict=True):
        offsets = patch.get_xy() - fit.p
        distances = np.sum(offsets @ np.linalg.inv(fit.cov) * offsets, axis=1)
        np.testing.assert_allclose(1 - np.exp(-distances / 2), level)
    assert r"\addlegendentry{95\%}" in path.with_suffix(".tex").read_text()


def test_progress_bars(capsys):
    bd.estimate(*ARRIVALS, model="Poisson", se_type="simulated", num_samples=3, display=True)
    assert "Bootstrap: 100%" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::RuntimeWarning:distributed")
def test_one_seed_serially_with_workers_and_on_dask():
    from distributed import Client, LocalCluster

    model = {"model": "custom", "b_rate": lambda z, p: p[0] * z, "d_rate": lambda z, p: 0.2 * z}

    def run(**options):
        setup = {"p_bounds": [[0, 1]], "seed": 7, **model, **options}
        boot = bd.estimate(*ROBINS, se_type="simulated", num_samples=6, **setup)
        abc = bd.estimate(*ROBINS, framework="abc", k=20, max_its=2, **setup)
        return boot.replicates, abc.samples, abc.sample_weights

    serial = run()
    np.testing.assert_equal(run(n_jobs=2), serial)
    with (
        LocalCluster(
            host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_equal(run(), serial)
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0


@pytest.mark.parametrize(
    "cap",
    [
        {"framework": "em", "max_it": 5},
        {"framework": "em", "i_tol": 1e-3},
        {"opt_method": "Nelder-Mead", "maxiter": 3},
    ],
)
def test_replicates_that_stop_as_asked_are_kept(cap):
    options = {"model": "linear", "se_type": "simulated", "num_samples": 6, "seed": 1}
    with pytest.warns(bd.ConvergenceWarning) as caught:
        fit = bd.estimate(*bd.datasets.black_robins(), **options, **cap)
    assert any("as asked, and are kept" in str(warning.message) for warning in caught)
    assert fit.n_failed == 0
    # Replicates that set out from the estimate would huddle around it.
    assert fit.se == pytest.approx(bd.estimate(*bd.datasets.black_robins(), **options).se, rel=0.35)
