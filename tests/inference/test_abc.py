import numpy as np
import pytest
from scipy import stats

import birdepy as bd

# The total of Poisson arrivals is sufficient, so matching it gives the posterior Gamma(7, 2).
ARRIVALS = {
    "t_data": [0, 1, 2],
    "p_data": [0, 2, 6],
    "p_bounds": [[0, 20]],
    "model": "Poisson",
    "framework": "abc",
    "method": "exact",
    "distance": lambda observed, simulated: abs(observed.sum() - simulated.sum()),
}
POSTERIOR = stats.gamma(7, scale=0.5)


def test_recovers_a_known_posterior_over_several_iterations():
    fit = bd.estimate(**ARRIVALS, eps_abc=[8, 3, 1], k=900, seed=1)
    draws, weights = fit.samples[-1][:, 0], fit.sample_weights[-1]
    assert len(fit.samples) == len(fit.iterations) == 3
    assert weights.sum() == pytest.approx(1)
    error = POSTERIOR.std() * np.linalg.norm(weights)
    assert abs(fit.p[0] - POSTERIOR.mean()) < 5 * error
    assert fit.se[0] == pytest.approx(POSTERIOR.std(), rel=0.12)
    assert draws.std() < 0.93 * POSTERIOR.std()  # Without the weights it is too narrow.


def test_dynamic_thresholds_approach_the_posterior():
    fit = bd.estimate(**ARRIVALS, k=500, max_its=6, stat="median", seed=1)
    assert len(fit.samples) > 1
    assert fit.p[0] == pytest.approx(POSTERIOR.median(), abs=0.4)
    assert fit.samples[-1].std() < fit.samples[0].std()


def test_constraints_limit_the_prior():
    fit = bd.estimate(**ARRIVALS, con={"type": "ineq", "fun": lambda p: p[0] - 4}, k=30, seed=1)
    assert min(draws.min() for draws in fit.samples) >= 4


@pytest.mark.parametrize("method", ["exact", "gwa"])
def test_exploding_proposals_are_rejected(method):
    fit = bd.estimate(
        [0, 10],
        [2, 15],
        None,
        [[0, 8]],
        "abc",
        "pure-birth",
        method=method,
        k=10,
        max_its=1,
        seed=1,
    )
    assert fit.samples[0].max() < 1.6


def test_threshold_that_is_never_met(monkeypatch):
    monkeypatch.setattr("birdepy._inference.frameworks.abc.framework._TRIES_PER_DRAW", 300)
    hopeless = ARRIVALS | {"distance": lambda observed, simulated: 1.0, "k": 5, "seed": 1}
    with pytest.raises(ValueError, match="acceptance rate"):
        bd.estimate(**hopeless, eps_abc=[0.5])
    with pytest.warns(bd.ConvergenceWarning, match="acceptance rate"):
        fit = bd.estimate(**hopeless, eps_abc=[2, 0.5])
    assert (len(fit.samples), fit.success) == (1, False)


def test_no_oversampling_still_leaves_the_prior():
    assert bd.estimate(**ARRIVALS, gam=1, seed=1).p[0] < 6


def test_draws_can_make_the_observed_steps():
    known = {"gamma": 3, "nu": 1}
    fit = bd.estimate(
        range(5), [2, 5, 3, 1, 2], None, [[1, 9]], "abc", "loss-system", known_p=known, seed=1, k=20
    )
    assert min(draws.min() for draws in fit.samples) > 4


def test_warns_when_the_distance_has_squeezed_out_the_noise():
    counts = bd.simulate.discrete([0.5, 0.5], "linear", 500, range(200), seed=1, survival=True)
    setup = {"model": "linear", "framework": "abc", "k": 40, "seed": 1}
    with pytest.warns(bd.UncertaintyWarning, match="closer to each other"):
        free = bd.estimate(range(200), counts, p_bounds=[[0, 1]] * 2, eps_change=0, **setup)
    assert free.p[0] < 0.3
    fixed = bd.estimate(range(200), counts, p_bounds=[[0, 1]], known_p={"nu": 0.5}, **setup)
    assert fixed.p == pytest.approx([0.5], abs=0.05)


def test_a_distance_of_nan_is_reported():
    calls = []
    data = bd.datasets.black_robins()
    options = {"model": "linear", "known_p": {"nu": 0.235}, "framework": "abc", "k": 10, "seed": 1}
    options["tau"] = 1

    def never(observed, simulated):
        calls.append(1)
        return np.nan

    def sometimes(observed, simulated):
        return np.nan if simulated[0] % 5 == 0 else np.abs(observed - simulated).sum()

    with pytest.raises(ValueError, match="distance gave NaN for all"):
        bd.estimate(*data, p_bounds=[[0, 1]], distance=never, **options)
    assert len(calls) < 300
    with pytest.warns(bd.UsageWarning, match="distance gave NaN for"):
        fit = bd.estimate(*data, p_bounds=[[0, 1]], distance=sometimes, max_its=1, **options)
    assert fit.p[0] == pytest.approx(0.28, abs=0.1)
