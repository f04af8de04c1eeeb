import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from several_truth import CELLS, SIR, TWO_TYPE, Box

import birdepy as bd


def columns(box):
    return dict(zip(box.types, box.states.T))


@pytest.mark.parametrize(
    ("model", "events", "param", "start", "tops"),
    [
        ("SIR", SIR, {"beta": 0.08, "alpha": 0.7}, {"S": 20, "I": 3}, {"S": 20, "I": 23}),
        ("two-type", TWO_TYPE, CELLS, {"A": 4, "B": 2}, {"A": 45, "B": 35}),
        (
            "SEIR",
            {"S -> E": "beta*S*I", "E -> I": "epsilon*E", "I ->": "alpha*I"},
            {"beta": 0.2, "epsilon": 1.1, "alpha": 0.5},
            {"S": 7, "E": 1, "I": 1},
            {"S": 7, "E": 8, "I": 9},
        ),
        (
            "two-stage",
            {"J -> A": "m*J", "J ->": "nu_J*J", "A -> A + J": "gamma*A", "A ->": "nu_A*A"},
            {"m": 0.6, "nu_J": 0.5, "gamma": 0.7, "nu_A": 0.3},
            {"J": 2, "A": 3},
            {"J": 35, "A": 30},
        ),
    ],
)
def test_labels_match_the_whole_box(model, events, param, start, tops):
    box = Box(events, tops)
    expected = box.ahead(param, box.at(start), 1.2)
    found = bd.probability(start, columns(box), 1.2, list(param.values()), model)[0]
    assert found == pytest.approx(expected, abs=1e-12)
    assert found[expected > 1e-7] == pytest.approx(expected[expected > 1e-7], rel=1e-6)


def test_one_type_as_events_agrees_with_its_label_far_into_the_tail():
    events = {"Z -> Z + Z": "gamma*Z*exp(-alpha*Z)", "Z ->": "nu*Z"}
    param, ends = {"gamma": 0.8, "nu": 0.4, "alpha": 0.02}, [0, 5, 30, 60, 150]
    case = [10, 40], ends, [0.5, 2]
    found = bd.probability(*case, param, "custom", events=events, log=True)
    assert found == pytest.approx(bd.probability(*case, param | {"c": 1}, "Ricker", log=True))


def test_tandem_queues_settle_on_their_product_form():
    x, y = np.divmod(np.arange(100), 10)
    found = bd.probability({"X": 4, "Y": 0}, {"X": x, "Y": y}, 600, [1, 2, 3], "tandem")[0]
    assert found == pytest.approx(stats.geom.pmf(x + 1, 1 / 2) * stats.geom.pmf(y + 1, 2 / 3))


def test_an_end_may_be_a_sum():
    box, start = Box(TWO_TYPE, {"A": 40, "B": 30}), {"A": 4, "B": 2}
    expected = np.bincount(box.sizes("A + B"), box.ahead(CELLS, box.at(start), 1))[:12]
    found = bd.probability(start, {"A + B": range(12)}, 1, CELLS, "two-type")
    assert found[0] == pytest.approx(expected, rel=1e-8)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(0, 0.5), st.floats(0, 3), st.integers(0, 12), st.integers(0, 5), st.floats(0, 3))
def test_two_short_steps_make_a_long_one(beta, alpha, healthy, ill, t):
    start, every = {"S": healthy, "I": ill}, columns(Box(SIR, {"S": healthy, "I": healthy + ill}))
    half, whole = bd.probability(start, every, [t, 2 * t], [beta, alpha], "SIR")[:, 0]
    assert half.sum() == pytest.approx(1)
    assert half @ bd.probability(every, every, t, [beta, alpha], "SIR") == pytest.approx(whole)


def test_other_methods_are_refused_by_name():
    with pytest.raises(ValueError, match="'da'"):
        bd.probability({"S": 3, "I": 1}, {"S": 2, "I": 1}, 1, [1, 1], "SIR", "da")
