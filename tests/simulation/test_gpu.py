import json
import os
import subprocess
from importlib import metadata, util

import numpy as np
import pytest
from truth import EXAMPLES, dense, fit_p_value, run_python

import birdepy as bd
import birdepy.gpu_functions as bdg

SIMULATED = """
import json, warnings
import birdepy as bd, birdepy.gpu_functions as bdg
from birdepy._simulation import cuda
warnings.simplefilter("ignore")
warnings.simplefilter("error", bd.NoGPUWarning)
cuda.EVENTS_PER_LAUNCH = 9  # So that paths resume, and the table moves.
cuda._LEAST_BLOCKS = 1  # The simulator is slow to start a block.
out = {{model: bdg.discrete(p, model, 10, 0.4, k=301).tolist() for model, p in {examples}.items()}}
out["alive"] = bdg.discrete([0.1, 1], "linear", lambda: 1, 1, k=20, survival=True).tolist()
out["grid"] = bdg.probability(2, [0, 1, 2], [0, 0.5, 1], [1], "pure-death", k=500).tolist()
try:
    bdg.discrete([5], "pure-birth", 10, 100, max_events=50)
except ValueError as error:
    out["explosion"] = str(error)
print(json.dumps(out))
"""

HOST_LOOP = """
import json, threading
import numpy as np
import birdepy.gpu_functions as bdg
from birdepy._models.rates.built_in import MODELS
from birdepy._simulation import cuda
launches, stop, launch = [], np.zeros(1, bool), cuda._launch

class Spy:
    def __getitem__(self, shape):
        launches.append([*shape, threading.current_thread() is threading.main_thread()])
        stop[0] = True
        return launch[1, 4]

cuda._launch, out, budget = Spy(), {}, cuda._TOTAL_EVENTS_PER_LAUNCH
cuda._TOTAL_EVENTS_PER_LAUNCH = 8
sampler = cuda.CudaSampler(MODELS["Poisson"], np.array([1.0]), 10**8)
sampler.sample(np.array([0]), np.array([50.0, 100.0]), np.random.default_rng(1), stop)
out["until stopped"] = len(launches)
cuda.CudaSampler.block_sizes = lambda self, paths: [paths // 2] * 2
out["draws"] = []
for cuda._TOTAL_EVENTS_PER_LAUNCH in (budget, 8):
    out["draws"].append(bdg.discrete([5], "Poisson", 0, 1, k=8, seed=1).tolist())
bdg.probability(0, 5, 1, [1], "Poisson", k=2)
cuda._TOTAL_EVENTS_PER_LAUNCH = budget
sizes = [1, 127, 1000, 16385, 2**20]
out["plans"] = [[n, *cuda.launch_shape(n), cuda.events_per_launch(n, n)] for n in sizes]
print(json.dumps(out | {"launches": launches}))
"""

COMPILED = """
import json, types
import numba, numpy as np
from numba import cuda
from numba.cuda.random import xoroshiro128p_dtype
import numba.cuda.dispatcher
from birdepy._models.rates.built_in import MODELS
from birdepy._simulation.cuda import CudaSampler, advance_paths
numba.cuda.dispatcher.get_current_device = lambda: types.SimpleNamespace(compute_capability=(7, 5))
sizes, by_signature, out = np.array([10]), {{}}, {{}}
for model, p in {examples}.items():
    table, floor = CudaSampler(MODELS[model], np.array(p, dtype=float), 1).table(sizes)
    arguments = table, floor, 1.0, 1, np.zeros(1, xoroshiro128p_dtype), sizes, np.zeros(1), sizes
    signature = tuple(map(numba.typeof, arguments))
    if signature not in by_signature:
        by_signature[signature] = cuda.compile_ptx(advance_paths, signature, cc=(7, 5))[0]
    out[model] = by_signature[signature]
print(json.dumps(out))
"""

no_gpu = pytest.mark.skipif(bdg._has_gpu(), reason="there is a GPU")


def test_kernel_under_the_simulator():
    code = SIMULATED.format(examples=EXAMPLES)
    out = json.loads(run_python(code, os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}))
    for model, param in EXAMPLES.items():
        law = dense(model, param, 0.4)
        assert len(out[model]) == 301
        assert fit_p_value(out[model], law[10]) > 1e-5 > fit_p_value(out[model], law[8]), model
    assert min(out["alive"]) > 0
    expected = [dense("pure-death", [1], t, 2)[[2]] for t in (0, 0.5, 1)]
    np.testing.assert_allclose(out["grid"], expected, atol=0.1)
    assert "max_events" in out["explosion"]


def test_launches_are_brief_full_and_made_by_the_calling_thread():
    out = json.loads(run_python(HOST_LOOP, os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}))
    assert out["until stopped"] == 1
    assert out["draws"][0] == out["draws"][1]  # However the events are split among launches.
    assert all(blocks >= 128 and by_caller for blocks, _, by_caller in out["launches"])
    for paths, blocks, threads, events in out["plans"]:
        assert blocks >= 128 and blocks * threads >= paths
        assert 0 < paths * events <= 2**27


@pytest.mark.skipif(not util.find_spec("numba_cuda"), reason='needs the extra "gpu"')
def test_kernel_compiles_and_assembles_for_every_model(tmp_path):
    ptxas = next(f for f in metadata.files("nvidia-cuda-nvcc-cu12") if f.stem == "ptxas").locate()
    compiled = json.loads(run_python(COMPILED.format(examples=EXAMPLES)))
    assert set(compiled) == set(EXAMPLES)
    for ptx in set(compiled.values()):
        (tmp_path / "kernel.ptx").write_text(ptx)
        subprocess.run([ptxas, "-arch=sm_75", "kernel.ptx", "-o", "out"], cwd=tmp_path, check=True)
        assert b"advance_paths" in (tmp_path / "out").read_bytes()


@no_gpu
def test_fallback_warns_once_and_uses_the_cpu():
    with pytest.warns(bd.NoGPUWarning) as caught:
        p = bdg.probability([5, 6], range(20), 1, [0.5, 0.45], "linear", k=10**5)
    assert len(caught) == 1
    np.testing.assert_allclose(p, dense("linear", [0.5, 0.45], 1)[5:7, :20], atol=0.007)


@no_gpu
def test_fallback_can_be_refused():
    with pytest.raises(RuntimeError, match="No CUDA GPU"):
        bdg.discrete([0.5, 0.45], "linear", 5, 1, fallback=False)


@pytest.mark.filterwarnings("ignore::birdepy.NoGPUWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda t=1, **seed: bdg.discrete([0.5, 0.4], "linear", 50, t, k=30, **seed),
        lambda t=1, **seed: bdg.probability(5, range(9), t, [0.5, 0.4], "linear", k=999, **seed),
    ],
)
def test_a_repeat_with_the_default_seed_warns(call, monkeypatch):
    monkeypatch.setattr(bdg, "_unseeded_calls", set())
    first = call()
    with pytest.warns(bd.UsageWarning, match="seed=None"):
        assert (call() == first).all()
    assert (call(seed=1) == first).all()
    assert (call(seed=None) != first).any()
    assert (call(t=2) != first).any()


@pytest.mark.parametrize(
    ("extra", "options"),
    [
        ([0.1], {"env_noise": True}),
        ([], {"count_error": "poisson"}),
        ([0.2], {"covariates": {"rain": 1.0}, "effects": {"gamma": "rain"}}),
    ],
)
def test_options_of_the_cpu_are_refused_with_a_call_that_works(extra, options):
    case = {"param": [0.3, 0.2, *extra], "model": "linear", "z0": 5, "t": 1, "k": 3}
    for function, more in ((bdg.discrete, {}), (bdg.probability, {"zt": 6})):
        with pytest.raises(ValueError, match="do not take " + " or ".join(options)) as refusal:
            function(**case, **more, **options)
        call = str(refusal.value).partition("Use ")[2].rstrip(".")
        assert np.size(eval(call, {"birdepy": bd, **case, **more, **options})) in (1, 3)


def test_events_and_unknown_keywords_are_refused():
    with pytest.raises(ValueError, match=r"do not take events.*simulate\.discrete"):
        bdg.discrete([0.3], "custom", 5, 1, events={})
    with pytest.raises(TypeError, match="unexpected keyword argument 'colour'"):
        bdg.discrete([0.3, 0.2], "linear", 5, 1, colour=None)
