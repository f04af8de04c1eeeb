"""Kernels give the same answers linked, compiled in Numba's ordinary way, or not compiled."""

import json
import math
import os
import sys

import numba
import numpy as np
import pytest
from truth import run_python

import birdepy as bd
from birdepy._support.uncompiled import uncompiled

SWITCH = "BIRDEPY_DISABLE_LINKING"
TIMES, RATES, KNOWN = [0, 1, 2, 3], [0.4, 0.3], {"model": "linear", "known_p": {"nu": 0.3}}


def answers():
    """Small calls that between them reach each family of kernels."""
    noisy = bd.estimate(TIMES, [4, 0, 5, 8], count_error="poisson", **KNOWN)
    epidemic, start = {"S": [8, 6, 5], "I": [2, 3, 2]}, {"S": 8, "I": 2}
    both = {"model": "linear", "env_noise": True, "count_error": "lognormal"}
    rainy = {"covariates": {"rain": [1, 0, -1, 0]}, "effects": {"gamma": "rain"}}
    found = [
        *(
            bd.simulate.discrete(RATES, "linear", 9, TIMES, k=3, method=method, seed=1)
            for method in ("exact", "ea", "ma", "gwa")
        ),
        bd.simulate.continuous(RATES, "linear", 9, 1, seed=1)[0],
        bd.simulate.discrete([0.1, 0.5], "SIR", start, TIMES, k=3, seed=1),
        *(
            bd.probability([0, 5], [0, 6], 1, RATES, "linear", method)
            for method in ("expm", "uniform", "Erlang", "ilt", "da", "gwa")
        ),
        bd.probability(10**4, 11_000, 1, RATES, "linear", log=True),
        bd.probability(10**9, 1_105_170_000, 1, RATES, "linear", log=True),
        *(bd.estimate(TIMES, [4, 6, 5, 8], framework=one, **KNOWN).p for one in ("dnm", "em")),
        [*noisy.p, *bd.smooth(noisy).mean, *bd.residuals(noisy, seed=1)],
        bd.loglikelihood(TIMES, [4e6, 5e6, 4e6, 6e6], [*RATES, 0.2, 0.1], **both),
        bd.loglikelihood(TIMES, [4, 6, 5, 8], [*RATES, 0.2], "linear", **rainy),
        bd.estimate(TIMES[:3], epidemic, model="SIR").p,
        bd.extinction("Verhulst", 5, [0, 2], [0.8, 0.4, 0.025, 0]).mean_time,
    ]
    return np.concatenate([np.ravel(one) for one in found]).tolist()


def test_uncompiled_kernels_give_the_same_answers():
    code = f"""import runpy, warnings
warnings.simplefilter("error", RuntimeWarning)
print(runpy.run_path({__file__!r})["answers"]())"""
    env = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    assert json.loads(run_python(code, env)) == pytest.approx(answers(), rel=1e-5, abs=1e-12)


def test_uncompiled_arithmetic_is_that_of_compiled_code():
    def extremes(zero, large):
        return 1 / zero, math.log(zero), math.exp(large), large**large, math.sqrt(-large)

    expected = numba.njit(error_model="numpy")(extremes)(0.0, 1e3)
    np.testing.assert_equal(uncompiled(extremes)(0.0, 1e3), expected)


def test_the_switch_turns_linking_off_and_reuses_no_linked_code(tmp_path):
    (tmp_path / "toy.py").write_text(
        "from birdepy._support.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    code = """from toy import double
print(double(4), type(double).__name__, len(double.stats.cache_hits))"""
    env = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    runs = [run_python(code, os.environ | env | {SWITCH: value}).split() for value in "01"]
    if runs[0][1] != "Kernel":
        pytest.skip("This version of Numba is never linked.")
    assert runs == [["8", "Kernel", "0"], ["8", "CPUDispatcher", "0"]]


@pytest.mark.smoke
@pytest.mark.skipif(os.environ.get(SWITCH) != "1", reason="Linking was not turned off.")
def test_a_run_without_linking_has_no_linked_kernel():
    modules = [module for name, module in sys.modules.items() if name.startswith("birdepy.")]
    kinds = {type(one) for m in modules for one in vars(m).values() if hasattr(one, "py_func")}
    assert kinds == {numba.core.registry.CPUDispatcher}
