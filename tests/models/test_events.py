import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from several_truth import EYAM, FUNCTIONS, SIR

import birdepy as bd


def rate_of(text, **param):
    """Read off the chance that nothing has happened yet."""
    state, events = {"X": 3, "Y": 2}, {"X -> Y": text}
    return -1e3 * math.log(bd.probability(state, state, 1e-3, param, "custom", events=events)[0, 0])


EXPRESSIONS = st.recursive(
    st.sampled_from(["X", "Y", "a", "0.5", "2", "1e-1"]),
    lambda parts: (
        st.builds("{} {} {}".format, parts, st.sampled_from("+-*"), parts)
        | st.builds("({}) / (1 + ({})**2)".format, parts, parts)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts)
        | st.builds("{}(1 + min(({})**2, 2))".format, st.sampled_from(list(FUNCTIONS)), parts)
        | st.builds("-{}".format, parts)
    ),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(EXPRESSIONS)
def test_a_rate_means_what_it_does_in_python(text):
    expected = eval(f"a + {text}", FUNCTIONS | {"X": 3, "Y": 2, "a": 0.7})
    assert rate_of(f"a + {text}", a=0.7) == pytest.approx(max(expected, 0), abs=1e-7)


@pytest.mark.parametrize(
    ("text", "expected"), [("a*2^Y^2", 16), ("-Y**2 + 5*a", 1), ("a*X/Y/2", 0.75), ("a*Y**-1", 0.5)]
)
def test_order_of_operations(text, expected):
    assert rate_of(text, a=1) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("events", "place", "complaint"),
    [
        ({"S -> I": "beta*S I"}, 8, r"Write a product with \*"),
        ({"S -> I": "beta*(S*I"}, 10, r"'\)'"),
        ({"S -> I": "beta*S*"}, 8, "found the end"),
        ({"S -> I": "beta*epx(S)"}, 6, "unknown function 'epx'.*exp"),
        ({"S -> I": "min(S)"}, 1, "two arguments"),
        ({"S -> I": "S.real"}, 2, "expected an operator"),
        ({"S -> I": "print(S)"}, 1, "unknown function"),
        ({"S => I": "beta"}, 3, "one arrow"),
        ({"S I -> I": "beta"}, 3, r"expected \+"),
        ({"S + -> I": "beta"}, 5, "name of a type"),
    ],
)
def test_an_error_points_at_its_place(events, place, complaint):
    with pytest.raises(ValueError, match=f"at character {place}: .*{complaint}") as error:
        bd.simulate.discrete([1], "custom", {"S": 1, "I": 1}, [1], events=events)
    assert str(error.value).splitlines()[-1] == " " * (3 + place) + "^"


def test_an_event_cannot_happen_while_its_left_side_is_lacking():
    events = {"A + A -> B": "k"}
    ends = bd.simulate.discrete([5.0], "custom", {"A": 5, "B": 0}, [50], k=20, events=events)
    assert (ends == [1, 2]).all()
    found = bd.probability({"A": 3}, {"A": [3, 1]}, 0.2, [5.0], "custom", events=events)
    assert found[0] == pytest.approx([math.exp(-1), 1 - math.exp(-1)])


@pytest.mark.parametrize(
    ("events", "word"),
    [
        ({"S -> I": "beta*s*I", "I ->": "alpha*I"}, "'s' is taken as a parameter"),
        ({"Sus -> Inf": "beta*Sus*Imf", "Inf ->": "alpha*Inf"}, "'Imf' is taken as a parameter"),
        ({"Sus -> Imf": "beta*Sus*Inf", "Inf ->": "alpha*Inf"}, "'Imf' is taken as a type"),
    ],
)
def test_a_near_miss_warns(events, word):
    with pytest.raises(bd.UsageWarning, match=word):
        bd.simulate.discrete([1, 1, 1], "custom", {"S": 1}, [1], events=events)


def test_short_names_that_resemble_by_chance_do_not_warn():
    events = {"A -> B": "a*A", "B -> B + A": "b*B"}
    assert bd.simulate.discrete([0, 0], "custom", {"A": 1, "B": 2}, [1], events=events).sum() == 3


def test_the_summary_lists_types_and_parameters():
    fit = bd.estimate(*EYAM, model="custom", events=SIR)
    assert (fit.types, fit.names) == (["S", "I"], ["beta", "alpha"])
    assert "types S, I" in str(fit)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"env_noise": True}, "env_noise"),
        ({"scheme": "continuous"}, "continuous"),
        ({"framework": "em"}, "'em'"),
        ({"framework": "lse"}, "'lse'"),
        ({"framework": "abc"}, "'abc'"),
        ({"likelihood": "da"}, "'da'"),
        ({"count_error": "poisson", "initial": "poisson"}, "initial"),
        ({"z_trunc": [0, 300]}, "z_trunc"),
        ({"z0": {"Q": 1}}, "'Q'"),
        ({"events": SIR}, "custom"),
    ],
)
def test_what_does_not_work_is_refused_by_name(options, name):
    with pytest.raises(ValueError, match=name):
        bd.estimate(*EYAM, model="SIR", **options)


def test_bad_counts_are_refused():
    with pytest.raises(ValueError, match="give z0"):
        bd.estimate([0, 1], {"I": [3, 4]}, model="SIR")
    with pytest.raises(ValueError, match="S"):
        bd.estimate([0, 1, 2], {"S": [9, 7, 8], "I": [3, 4, 2]}, model="SIR")
    with pytest.raises(TypeError, match="dict or a frame"):
        bd.estimate([0, 1], [3, 4], model="SIR")
    with pytest.raises(ValueError, match="'S -> I' is inf at S = 2"):
        bd.simulate.discrete([1], "custom", {"S": 3}, [np.e**9], events={"S -> I": "k/(S - 2)"})
