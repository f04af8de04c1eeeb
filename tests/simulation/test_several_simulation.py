import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from several_truth import CELLS, SIR, TWO_TYPE, Box
from truth import fit_p_value

import birdepy as bd


@pytest.mark.parametrize(
    ("model", "events", "param", "start"),
    [
        ("SIR", SIR, {"beta": 0.06, "alpha": 0.7}, {"S": 25, "I": 4}),
        ("two-type", TWO_TYPE, CELLS, {"A": 6, "B": 3}),
    ],
)
@pytest.mark.parametrize("method", [{}, {"method": "ma", "tau": 0.02}], ids=["exact", "ma"])
def test_paths_follow_the_transition_probabilities(model, events, param, start, method):
    box = Box(events, dict.fromkeys(start, 60))
    masses = bd.probability(start, dict(zip(box.types, box.states.T)), 1.5, param, model)[0]

    def p_value(speed):
        rates = [speed * value for value in param.values()]
        ends = bd.simulate.discrete(rates, model, start, [0.4, 1.5], k=20_000, seed=1, **method)
        return fit_p_value(ends[:, -1] @ [61, 1], masses)

    assert p_value(1) > 1e-4 > p_value(1.1)


def test_midpoint_leaps_follow_the_mean_of_a_large_population():
    start, drift = np.array([10**7, 10**5]), np.array([[-0.35, 0.1], [0.25, -0.2]])
    case = CELLS, "two-type", dict(zip("AB", start)), [3]
    misses = [
        bd.simulate.discrete(*case, k=50, method=method, seed=1).mean(axis=0)[0]
        / (expm(3 * drift) @ start)
        - 1
        for method in ("ma", "ea")
    ]
    assert np.abs(misses[0]).max() < 1e-3 < np.abs(misses[1]).max()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(["ea", "ma"]), st.floats(0.01, 50), st.floats(0, 5), st.integers(0, 300))
def test_leaps_keep_every_size_possible(method, tau, beta, healthy):
    case = [beta, 2.0], "SIR", {"S": healthy, "I": 3, "R": 0}, [0, 1, 5]
    sizes = bd.simulate.discrete(*case, k=20, method=method, tau=tau, seed=1)
    assert (sizes >= 0).all() and (sizes.sum(axis=-1) == healthy + 3).all()


def test_one_seed_gives_one_result_on_any_threads_and_in_both_functions():
    case, times = (CELLS, "two-type", {"B": 5, "A": 20}), [0, 0.7, 2]
    sizes = bd.simulate.discrete(*case, times, k=200, seed=3, n_jobs=1)
    assert sizes.shape == (200, 3, 2) and (sizes[:, 0] == [20, 5]).all()
    assert (sizes == bd.simulate.discrete(*case, times, k=200, seed=3, n_jobs=3)).all()
    for seen, jumps, states in zip(sizes, *bd.simulate.continuous(*case, 2, k=200, seed=3)):
        assert (states[np.searchsorted(jumps, times, side="right") - 1] == seen).all()


def test_covariates_and_counting_error_apply():
    options = {"events": {"-> X": "a*open", "X -> Y": "0*X"}, "covariates": {"open": [1, 0, 0]}}
    case = [400, 0.25], "custom", {"X": 0, "Y": 0}, [0, 1, 2]
    counts = bd.simulate.discrete(*case, k=2000, seed=1, count_error="binomial", **options)
    assert counts.mean(axis=0) == pytest.approx(np.array([[0, 0], [100, 0], [100, 0]]), abs=1)


def test_an_explosion_is_an_error():
    with pytest.raises(ValueError, match="max_events"):
        bd.simulate.discrete(
            [1], "custom", {"A": 5}, [9], events={"A -> 2 A": "k*A^2"}, max_events=999
        )
