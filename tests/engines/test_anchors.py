"""The lattice under many draws, from its passes under a few."""

import numpy as np
import pytest
from several_truth import SIR, Box

import birdepy as bd
from birdepy._analysis.fits import Fitted
from birdepy._engines.network import anchors, lattice
from birdepy._engines.network.anchors import from_anchors

TIMES, ILL, START = [0, 0.5, 1, 2, 3.5, 5], [3, 5, 8, 12, 9, 4], {"S": 30, "I": 3}
BOX = Box(SIR, {"S": 30, "I": 33})
POINTS = np.random.default_rng(1).standard_normal((300, 2))


def interpolated(truth, compute=None):
    asked = []

    def counted(row, stop):
        asked.append(row)
        return (compute or truth)(POINTS[row])

    values = from_anchors(POINTS, counted, lambda a, b: abs(a - b)[0] / 0.01)
    return list(map(values, range(len(POINTS)))), np.array(list(map(truth, POINTS))), asked


def smooth(x):
    return np.array([x[0] * x[1] + np.exp(x[0] / 4)])


def test_a_smooth_function_needs_few_anchors():
    found, expected, asked = interpolated(smooth)
    assert len(asked) < 30 and np.array(found) == pytest.approx(expected, abs=0.02)


def test_a_rough_function_is_left_to_the_caller():
    found, expected, asked = interpolated(lambda x: np.sin(40 * x[:1]))
    known = [row for row, one in enumerate(found) if one is not None]
    assert known and {*known} <= {*asked} and all(found[row] == expected[row] for row in known)


def test_the_number_of_threads_changes_no_value(monkeypatch):
    found = []
    for threads in (1, 2):
        monkeypatch.setattr(anchors, "thread_count", lambda threads=threads: threads)
        found.append(np.array(interpolated(smooth)[0]))
    assert np.array_equal(*found)


def test_no_value_is_made_up_beyond_the_anchors_that_can_be_computed():
    found = interpolated(smooth, lambda x: smooth(x) if x @ x < 7 else None)[0]
    assert all(one is None for one, x in zip(found, POINTS) if x @ x > 9)


def test_last_sizes_and_likelihoods_match_the_whole_lattice(monkeypatch):
    options = {"model": "SIR", "z0": START, "count_error": "poisson"}
    fit = Fitted.of(bd.estimate(TIMES, {"I": ILL}, **options))
    draws, passes, checked = fit.x * np.exp(0.15 * POINTS), [], lattice.Routes.checked
    monkeypatch.setattr(lattice, "_BRIEF_NANOSECONDS", 0)
    monkeypatch.setattr(lattice.Routes, "checked", lambda *a: passes.append(1) or checked(*a))
    objective = fit.problem.objective()
    laws, values = fit.data.last_sizes(0, fit.space.model, draws.T), [*objective.roughly(draws)]
    assert len(passes) < 50
    for row in (0, 1, 2, *np.argsort(np.sum(POINTS**2, axis=1))[[-12, -8]]):
        params = [dict(zip(fit.space.names, draws[row]))] * len(TIMES)
        value, truth = BOX.forward_backward(TIMES, {"I": ILL}, params, BOX.at(START), "poisson")
        places = [BOX.places[tuple(state)] for state in laws[row].states.tolist()]
        assert (
            np.abs(np.bincount(places, laws[row].masses, len(BOX.states)) - truth[-1]).sum() < 0.04
        )
        assert values[row] == pytest.approx(-value, abs=0.5)


def test_a_dear_fit_takes_short_cuts_to_the_same_answer(monkeypatch):
    options = {"model": "SIR", "z0": START, "count_error": "poisson"}
    careful = bd.estimate(TIMES, {"I": ILL}, **options)
    monkeypatch.setattr(lattice, "_DEAR_WORK", 0)
    quick = bd.estimate(TIMES, {"I": ILL}, **options)
    assert quick.success and quick.val == pytest.approx(careful.val, abs=1e-4)
    assert np.abs(np.subtract(quick.p, careful.p) / careful.se).max() < 0.01
    assert quick.se == pytest.approx(careful.se, rel=0.02)
    # The sketch clears draws that are near, and leaves far ones to the exact likelihood.
    objective, x = Fitted.of(quick).problem.objective(), np.array(quick.p)
    for spread in (0.05, 0.6):
        draws = x * np.exp(spread * POINTS[:15])
        expected = [objective(one) > objective(x) + 3 for one in draws]
        assert [*objective.are_implausible(np.vstack([x, draws]), 3)] == expected
        assert any(expected) == (spread > 0.1)


def test_smoothed_sizes_under_later_draws_match_the_whole_lattice():
    fit = Fitted.of(bd.estimate(TIMES, {"I": ILL}, model="SIR", z0=START, count_error="poisson"))
    smooth = fit.data.smoother([0])
    for param in fit.x * np.array([[1, 1], [1.3, 0.8], [0.3, 3]]):
        params = [dict(zip(fit.space.names, param))] * len(TIMES)
        truth = BOX.forward_backward(TIMES, {"I": ILL}, params, BOX.at(START), "poisson")[1]
        [found] = smooth(fit.space.model, param)
        means = np.array([[law.mean for law in row] for row in found.laws])
        assert means == pytest.approx(np.array(truth) @ BOX.states, abs=0.01)
