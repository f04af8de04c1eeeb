import joblib
import numpy as np
import pytest

import birdepy as bd

DATA = range(6), [20, 26, 22, 27, 24, 30]
CUSTOM = {"model": "custom", "b_rate": lambda z, p: p[0] * z, "d_rate": lambda z, p: 0.3 * z}
CUSTOM |= {"p0": [0.4], "p_bounds": [[0, 1]]}


def parallel_calls(n_jobs):
    run, bound = {"seed": 1, "n_jobs": n_jobs}, {"type": "ineq", "fun": lambda p: 0.9 - p[0]}
    fit = bd.estimate(*DATA, se_type="simulated", num_samples=4, con=bound, **CUSTOM, **run)
    ranking = bd.compare(*DATA, {"own": CUSTOM, "built in": {"model": "linear"}}, **run)
    abc = {"framework": "abc", "k": 9, "max_its": 1, "distance": lambda a, b: abs(a - b).sum()}
    return [
        *fit.replicates.ravel(),
        *bd.residuals(ranking.fits["own"], seed=1),
        *bd.confint(fit, n_jobs=n_jobs)[fit.names[0]],
        *bd.extinction(fit, times=[5, 9], threshold=20, k=4, **run).probability_interval[:, 1],
        *bd.likelihood_ratio_test(fit, ranking.fits["built in"], num_samples=2, **run).replicates,
        *bd.estimate(*DATA, framework="bayes", ess=20, **CUSTOM, **run).p,
        *bd.estimate(*DATA, **abc, **CUSTOM, **run).p,
    ]


@pytest.mark.smoke
@pytest.mark.filterwarnings("ignore::birdepy.BirdepyWarning")
def test_lambdas_reach_workers_that_use_plain_pickle():
    alone = parallel_calls(1)
    with joblib.parallel_config(backend="multiprocessing"):
        np.testing.assert_array_equal(parallel_calls(2), alone)
