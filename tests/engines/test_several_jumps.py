"""Removals, dilutions and scaled counts in the engines of several types."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from several_truth import SIR, Box

import birdepy as bd

EPIDEMIC, START = {"beta": 0.06, "alpha": 0.6}, {"S": 24, "I": 3}
BOX = Box(SIR, {"S": 24, "I": 30})
TIMES, ILL = [0, 0.5, 1, 2, 3, 4], [3, 4, 6, None, 4, 2]
JUMPS = {
    "removed": {"removed": {"S": [3, 0, 2, 9, 0, 1], "I": [-2, 1, 0, 4, -1, 0]}},
    "thinned": {"kept": {"S": [0.8, 1, 1, 0.5, 0, 1], "I": [0.9, 1, 0.7, 0.6, 1, 1]}},
    "both": {"removed": {"S": [2, 0, 0, 3, 0, 0]}, "kept": {"S": [0.9, 1, 0.8, 0.7, 1, 0.5]}},
}
# Cells that only die or change type, so that a large population has a law in closed form.
DECAY, RATES = {"A -> B": "u*A", "B ->": "nu*B"}, {"u": 0.3, "nu": 0.2}


def fit_at(t, y, param, model="custom", **options):
    """A fit whose parameters are these."""
    bounds = [[value, value] for value in param.values()]
    return bd.estimate(t, y, list(param.values()), bounds, model=model, se_type="none", **options)


@pytest.mark.parametrize("law", [None, "poisson"])
@pytest.mark.parametrize("jumps", JUMPS.values(), ids=JUMPS)
def test_the_lattice_matches_the_whole_box(jumps, law):
    total, laws = BOX.forward_backward(
        TIMES, {"I": ILL}, [EPIDEMIC] * 6, BOX.at(START), law, **jumps
    )
    options = {"z0": START, "count_error": law, "likelihood": "expm", **jumps}
    fit = pickle.loads(pickle.dumps(fit_at(TIMES, {"I": ILL}, EPIDEMIC, "SIR", **options)))
    assert fit.val == pytest.approx(total, abs=1e-6)
    np.testing.assert_allclose(bd.smooth(fit).mean, laws @ BOX.states, atol=2e-3)


def test_a_frame_in_any_order_with_a_gap_and_a_type_that_is_not_followed():
    frame = pd.DataFrame({"t": TIMES, "S": [24, 19, 15, None, 2, 2], "I": ILL})
    gone = pd.DataFrame({"S": [3, 0, 2, 6, 0, 0], "R": 5})
    y, order = {"S": [24, 19, 15, None, 2, 2], "I": ILL}, [4, 0, 5, 3, 1, 2]
    jumps = {"removed": {"S": gone.S}, "kept": {"S": [0.95] * 6, "I": [0.95] * 6}}
    expected = BOX.forward_backward(TIMES, y, [EPIDEMIC] * 6, BOX.at(START), **jumps)[0]
    frame, events = frame.iloc[order], {"S -> I": "beta*S*I", "I -> R": "alpha*I"}
    options = {"events": events, "removed": gone.iloc[order], "kept": 0.95}
    found = bd.loglikelihood(frame.t, frame[["S", "I"]], EPIDEMIC, "custom", **options)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("left", [0, 20, 150, 235, 280])
def test_a_count_far_in_the_tail_of_a_dilution(left):
    y, options = {"A": [300, left]}, {"events": {"A ->": "nu*A"}, "kept": 0.5}
    found = bd.loglikelihood([0, 1], y, [0.1], "custom", likelihood="expm", **options)
    assert found == pytest.approx(stats.binom.logpmf(left, 300, 0.5 * np.exp(-0.1)), abs=1e-6)


def test_a_diffuse_start_is_smoothed_before_its_jump_with_scaled_counts():
    box, t = Box(DECAY, {"A": 70, "B": 70}), [0, 1, 2]
    y, param = {"A": [9, 3, 1], "B": [0, 1, 2]}, RATES | {"count_scale": 0.6}
    jumps = {"removed": {"A": [4, 0, 0]}, "kept": {"A": [0.7, 1, 1]}}
    weights = 1 / (box.states + 1).prod(axis=1)
    total, laws = box.forward_backward(t, y, [param] * 3, weights, "poisson", **jumps)
    options = {"events": DECAY, "count_error": "poisson", "count_scale": True, **jumps}
    fit = fit_at(t, y, param, likelihood="expm", **options)
    assert fit.val == pytest.approx(total, abs=1e-5)
    np.testing.assert_allclose(bd.smooth(fit).mean, laws @ box.states, atol=2e-3)


@pytest.mark.parametrize("law", [None, "poisson"])
def test_the_normal_filter_is_near_the_lattice_for_large_sizes(law):
    t, y = [0, 1, 2, 3], {"B": [150, 150, None, 85]}
    options = {"events": DECAY, "z0": {"A": 400, "B": 150}, "count_error": law}
    options |= {"removed": {"A": [40, -30, 50, 0]}, "kept": {"A": 0.7, "B": [0.6, 0.5, 0.8, 1]}}
    exact, normal = (fit_at(t, y, RATES, likelihood=one, **options) for one in ("expm", "lna"))
    assert normal.val == pytest.approx(exact.val, abs=0.05)
    smoothed = [bd.smooth(fit, percentiles=[5, 95]) for fit in (exact, normal)]
    np.testing.assert_allclose(smoothed[1].mean, smoothed[0].mean, atol=0.4)
    for level in (5, 95):
        np.testing.assert_allclose(*(one.percentiles[level] for one in smoothed), atol=1)
    scores = [bd.residuals(fit, seed=0) for fit in (exact, normal)]
    np.testing.assert_allclose(*scores, atol=0.05)


@pytest.mark.parametrize("jumps", [{"kept": {"A": [0.004, 1]}}, {"removed": {"A": [996, 0]}}])
def test_the_normal_filter_warns_if_a_jump_leaves_few(jumps):
    options = {"events": {"A -> 2 A": "gamma*A"}, "likelihood": "lna", **jumps}
    with pytest.warns(bd.AccuracyWarning, match="fewer than 10"):
        bd.loglikelihood([0, 1], {"A": [1000, 80]}, [3.0], "custom", **options)


def test_counts_that_a_removal_cannot_explain_name_their_rows():
    y = {"S": [24, 22, 20], "I": [3, 2, 2]}
    with pytest.raises(ValueError, match=r"from 24 to 22, but removed moves it by -5 and no event"):
        bd.estimate([0, 1, 2], y, model="SIR", removed={"S": [5, 0, 0]})
    y["S"][1:] = 27, 25
    with pytest.raises(ValueError, match="no event can raise"):
        bd.estimate([0, 1, 2], y, model="SIR", kept=0.9)
    assert np.isfinite(bd.loglikelihood([0, 1, 2], y, EPIDEMIC, "SIR", removed={"S": [-5, 0, 0]}))


def ahead(box, param, law, times, jumps, is_lost=None):
    """The law at each time, before its jump. What is lost stays where it is."""
    laws, is_lost = [law], np.zeros(law.size) if is_lost is None else is_lost
    for row, gap in enumerate(np.diff(times)):
        law = law * is_lost + (law * (1 - is_lost)) @ box.jump(row, **jumps)
        laws.append(law := box.ahead(param, law, gap, is_lost))
    return np.array(laws)


@pytest.mark.parametrize("jumps", JUMPS.values(), ids=JUMPS)
def test_means_paths_and_risks_match_the_whole_box(jumps, monkeypatch):
    laws = ahead(BOX, EPIDEMIC, BOX.at(START), TIMES, jumps)
    means = laws @ BOX.states
    found = bd.forecast("SIR", START, TIMES, EPIDEMIC, plot=False, k=2, **jumps)
    np.testing.assert_allclose(found.samples[0], means, atol=1e-6)
    paths = bd.simulate.discrete(EPIDEMIC, "SIR", START, TIMES, k=4000, seed=1, **jumps)
    errors = np.sqrt(np.maximum(laws @ BOX.states**2 - means**2, 0) / 4000) + 1e-9
    assert (np.abs(paths.mean(axis=0) - means) < 4.5 * errors).all()

    is_lost = (BOX.sizes("I") <= 1) * 1.0
    risks = ahead(BOX, EPIDEMIC, BOX.at(START), TIMES, jumps, is_lost) @ is_lost
    found = bd.extinction("SIR", START, TIMES, EPIDEMIC, {"I": 1}, **jumps)
    np.testing.assert_allclose(found.probability, risks, rtol=1e-6)
    assert np.isnan(found.mean_time)
    monkeypatch.setattr("birdepy._engines.network.loss._MOST_WORK", 0)
    with pytest.warns(bd.AccuracyWarning, match="simulated paths"):
        found = bd.extinction("SIR", START, TIMES, EPIDEMIC, {"I": 1}, **jumps)
    np.testing.assert_allclose(found.probability, risks, atol=0.02)
    assert np.isnan(found.mean_time)


def test_a_removal_that_stops_at_zero_bends_linear_means():
    box, start = Box(DECAY, {"A": 12, "B": 12}), {"A": 12, "B": 0}
    jumps = {"removed": {"B": [0, 3, 0]}}
    means = ahead(box, RATES, box.at(start), [0, 1, 2], jumps) @ box.states
    found = bd.forecast("custom", start, [0, 1, 2], RATES, events=DECAY, plot=False, **jumps)
    np.testing.assert_allclose(found.samples[0], means, atol=1e-6)


def test_a_tiny_risk_that_only_a_dilution_brings():
    events = {"A -> 2 A": "gamma*A"}
    found = bd.extinction("custom", 100, [0, 0.01], [1.0], events=events, kept=0.5)
    np.testing.assert_allclose(found.probability, [0, 0.5**100], rtol=1e-6)


def test_a_forecast_of_a_fit_begins_with_the_jump_after_its_last_count():
    jumps, later = JUMPS["both"], {"removed": {"I": [1, 0]}, "kept": {"S": [0.5, 1]}}
    fit = fit_at(TIMES, {"I": ILL}, EPIDEMIC, "SIR", z0=START, **jumps)
    last = BOX.forward_backward(TIMES, {"I": ILL}, [EPIDEMIC] * 6, BOX.at(START), **jumps)[1][-1]
    with pytest.warns(bd.UncertaintyWarning):
        found = bd.forecast(fit, times=[4, 5], plot=False, k=2, **later)
    expected = ahead(BOX, EPIDEMIC, last, [4, 5], later) @ BOX.states
    np.testing.assert_allclose(found.samples[0], expected, atol=1e-4)


def test_the_mean_of_a_large_population_that_a_removal_may_empty():
    size, chance = 10**6, np.exp(-0.001)
    removed, sizes = round(size * chance), np.arange(size - 1300, size)
    expected = stats.binom.pmf(sizes, size, chance) @ np.maximum(sizes - removed, 0) * chance
    options = {"events": {"A ->": "nu*A"}, "removed": [0, removed, 0], "plot": False, "seed": 1}
    with pytest.warns(bd.AccuracyWarning, match="ignores chance"):
        bd.forecast("custom", size, [0, 1, 2], [0.001], method="fm", **options)
    found = bd.forecast("custom", size, [0, 1, 2], [0.001], k=1, **options)
    assert found.samples[0, -1, 0] == pytest.approx(expected, rel=0.2)
