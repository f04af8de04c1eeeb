import contextlib
import io
import pickle
import re

import numpy as np
import pytest

import birdepy as bd

ROBINS = bd.datasets.black_robins()


def growth(fit):
    found = re.findall(r"growth rate.*: (\S+) \(std\. \S+ (\S+)\)", str(fit))
    return np.array(found, dtype=float)


def test_growth_fixed_parameters_and_the_name():
    fit = bd.compare(*ROBINS, ["Beverton-Holt"]).fits["Beverton-Holt"]
    assert str(fit).startswith("Beverton-Holt model, by maximum likelihood\n15 transitions in 1 ")
    assert "fixed: c = 1\n" in str(fit)
    error = np.sqrt(fit.cov @ [1, -1, 0] @ [1, -1, 0])
    assert growth(fit)[0] == pytest.approx([fit.p[0] - fit.p[1], error], rel=5e-3)


def test_growth_of_a_posterior():
    fit = bd.estimate(*ROBINS, model="linear", framework="bayes", seed=1, ess=300)
    variance = np.cov(fit.samples[-1] @ [1, -1], aweights=fit.sample_weights[-1])
    assert growth(fit)[0, 1] == pytest.approx(np.sqrt(variance), rel=5e-3)


def test_growth_under_each_level():
    options = {"covariates": {"wet": np.arange(16) % 2}, "effects": {"gamma": "wet"}}
    fit = bd.estimate(*ROBINS, model="linear", known_p={"nu": 0.25}, **options)
    assert "at wet = 1" in str(fit)
    assert growth(fit)[:, 0] == pytest.approx(fit.p[0] * np.exp([0, fit.p[1]]) - 0.25, rel=1e-3)
    assert growth(fit)[0, 1] == pytest.approx(fit.se[0], rel=5e-3)


def test_a_summary_needs_no_functions():
    rates = {"b_rate": lambda z, p: p[0] * z, "d_rate": lambda z, p: 0.2 * z}
    fit = bd.estimate(*ROBINS, model="custom", **rates)
    state, stored = fit.__getstate__(), object.__new__(bd.EstimationResult)
    state["origin"]["extras"] = None
    stored.__setstate__(state)
    assert str(stored) == str(fit) and growth(stored).size


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_notes_and_messages_print_on_any_console(encoding):
    with pytest.warns(bd.BirdepyWarning):
        earlier = bd.compare(*ROBINS, ["pure-birth", "linear"])
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        with pytest.warns(bd.UncertaintyWarning) as caught:
            fit = bd.estimate(*ROBINS, model="linear", framework="lse", known_p={"nu": 0.2})
        with pytest.raises(ValueError, match="37 -> 35") as error:
            bd.estimate(*ROBINS, model="pure-birth")
        stored = pickle.loads(pickle.dumps(earlier))
        print(earlier.notes, *stored.notes, fit.notes, caught[0].message, error.value, flush=True)
    assert stream.buffer.getvalue().count(b" -> ") == 5
