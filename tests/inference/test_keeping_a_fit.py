"""A result as a dict, in a pickle, and after its functions have changed."""

import copy
import ctypes
import importlib
import json
import pickle
import sys
import threading

import numpy as np
import pytest

import birdepy as bd

ROBINS = bd.datasets.black_robins()
CUSTOM = {"model": "custom", "d_rate": lambda z, p: p[1] * z}
CHANGED = "no longer give the values"


def reopened(fit):
    return pickle.loads(pickle.dumps(fit))


def test_result_does_what_a_dict_does():
    fit = bd.estimate(*ROBINS, model="linear")
    printed, plain, untouched = str(fit), dict(fit), [fit.copy(), copy.copy(fit)]
    fit.year = plain["year"] = 2015
    for mapping in (fit, plain):
        mapping.update({"items": 3, 7: "seven"}, site="north", last=0)
        mapping |= {"message": "edited"}
        assert mapping.setdefault("site", "south") == "north"
        assert mapping.popitem() == ("last", 0)
        assert mapping.pop("n_obs") == 15
        del mapping["samples"]
    assert list(fit.items()) == list(plain.items())
    assert list(reversed(fit)) == list(reversed(plain))
    assert list({"a": 1} | fit | {"b": 2}) == ["a", *plain, "b"]
    assert (fit.site, fit["year"], fit.message, str(fit)) == ("north", 2015, "edited", printed)
    assert not hasattr(fit, "absent")
    for other in untouched:
        assert "site" not in other
        assert other["n_obs"] == bd.residuals(other, seed=1).size == 15
    assert reopened(fit).to_dict() == fit.to_dict()
    assert reopened(fit)[7] == "seven"


def test_an_awkward_key_costs_no_other():
    fit = bd.estimate(*ROBINS, model="linear")
    fit.update(lock=threading.Lock(), counts=np.array([1, 2]))
    assert json.loads(json.dumps(fit.to_dict()))["counts"] == [1, 2]
    with pytest.warns(bd.UsageWarning, match="'lock'"):
        stored = reopened(fit)
    assert "lock" not in stored
    assert stored.counts.tolist() == [1, 2]


def test_a_rate_that_cannot_be_pickled_costs_only_the_analyses():
    pointer = ctypes.pointer(ctypes.c_double(1.0))  # Pickling this raises ValueError.
    fit = bd.estimate(*ROBINS, b_rate=lambda z, p: pointer[0] * p[0] * z, **CUSTOM)
    stored = reopened(fit)
    assert stored.p == fit.p
    with pytest.raises(ValueError, match=r"could not be pickled \(ValueError: ctypes"):
        bd.residuals(stored)


def test_a_rate_that_was_edited_or_renamed_after_saving(tmp_path, monkeypatch):
    (tmp_path / "own_rates.py").write_text("F = 1\ndef birth(z, p):\n    return F * p[0] * z\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_rates")
    monkeypatch.setitem(sys.modules, "own_rates", sys.modules.pop("own_rates"))
    fit = bd.estimate(*ROBINS, b_rate=module.birth, **CUSTOM)
    saved, state = pickle.dumps(fit), fit.__getstate__()
    del state["origin"]["fingerprint"]  # As the first release stored it.
    older = object.__new__(bd.EstimationResult)
    older.__setstate__(state)
    assert bd.residuals(older).size == 15
    module.F = 1.1
    for stored in (pickle.loads(saved), older):
        with pytest.raises(ValueError, match=CHANGED):
            bd.residuals(stored)
    del module.birth
    assert pickle.loads(saved).p == fit.p
    with pytest.raises(ValueError, match=r"cannot be loaded.*birth"):
        bd.residuals(pickle.loads(saved))


def test_every_analysis_notices_a_changed_variable():
    ceiling = 300
    fit = bd.estimate(*ROBINS, b_rate=lambda z, p: p[0] * z * (1 - z / ceiling), **CUSTOM)
    before = bd.residuals(fit, seed=1)
    ceiling = 301
    for analysis in (
        bd.residuals,
        bd.plot_fit,
        bd.confint,
        lambda one: bd.forecast(one, times=[0, 1]),
        lambda one: bd.extinction(one, times=[0, 1]),
        lambda one: bd.likelihood_ratio_test(one, one),
    ):
        with pytest.raises(ValueError, match=f"rates of this fit {CHANGED}"):
            analysis(fit)
    with pytest.warns(bd.UsageWarning, match=CHANGED):
        stored = reopened(fit)
    assert stored.p == fit.p
    with pytest.raises(ValueError, match=CHANGED):
        bd.residuals(stored)
    ceiling = 300
    np.testing.assert_array_equal(bd.residuals(fit, seed=1), before)


@pytest.mark.parametrize(("first", "second"), [(1000, 1001), (50_000, 51_000), (1e9, 2e9)])
def test_a_change_beyond_the_counts_is_noticed(first, second):
    cap = first
    fit = bd.estimate(*ROBINS, b_rate=lambda z, p: p[0] * z * (z < cap), **CUSTOM)
    cap = second
    with pytest.raises(ValueError, match=CHANGED):
        bd.residuals(fit)


@pytest.mark.filterwarnings("ignore:The estimate of p0 lies on its bound")
def test_a_change_behind_an_estimate_of_zero_is_noticed():
    power = 1
    fit = bd.estimate(range(5), [20, 17, 14, 12, 10], b_rate=lambda z, p: p[0] * z**power, **CUSTOM)
    assert fit.p[0] == 0
    power = 2
    with pytest.raises(ValueError, match=CHANGED):
        bd.residuals(fit)


def test_a_changed_constraint_is_noticed():
    ratio = np.array([1.2])
    con = {"type": "eq", "fun": lambda p: p[0] - ratio[0] * p[1]}
    fit = bd.estimate(*ROBINS, model="linear", con=con)
    assert bd.residuals(reopened(fit)).size == 15
    ratio[0] = 1.3
    with pytest.raises(ValueError, match=f"constraints of this fit {CHANGED}"):
        bd.confint(fit)
