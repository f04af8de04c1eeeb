import errno
import importlib
import os
import subprocess
import sys
from contextlib import suppress

import numba
import pytest
from numba.core import caching
from truth import ROOT, run_python

from birdepy._inference.automatic.autofit import _PARTICLES
from birdepy._support import aside, sources

KERNEL = "from birdepy._support.jit import kernel\n{}\n@kernel\ndef {}:\n    return {}\n"
FILES = {
    "__init__.py": "from . import unrelated\n",
    "unrelated.py": "VALUE = 1\n",
    "constants.py": "FACTOR = 2\n",
    "inner/__init__.py": "",
    "inner/helper.py": KERNEL.format("from ..constants import FACTOR", "scale(x)", "FACTOR * x"),
    "outer.py": KERNEL.format("from .inner import helper", "run(x)", "helper.scale(x) + 1"),
}


class Toy:
    """A package whose kernel calls another file's, which reads a third file's constant."""

    def __init__(self, folder):
        self.folder = folder / "toy"
        (self.folder / "inner").mkdir(parents=True)
        for name, text in FILES.items():
            (self.folder / name).write_text(text)

    def edit(self, name, old, new):
        (self.folder / name).write_text(FILES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        for function in (sources._read, sources.fingerprint):
            function.cache_clear()

    def load(self):
        """The kernel, as a new process would see it."""
        self.forget()
        return importlib.import_module("toy.outer").run

    def run(self):
        """The answer, and whether it came from the cache."""
        kernel = self.load()
        return kernel(10), bool(kernel.stats.cache_hits)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path / "cache"))
    package = Toy(tmp_path)
    yield package
    package.forget()


def test_only_an_edit_that_can_reach_a_kernel_recompiles_it(toy):
    assert [toy.run(), toy.run()] == [(21, False), (21, True)]
    toy.edit("unrelated.py", "1", "5")
    assert toy.run() == (21, True)
    toy.edit("inner/helper.py", "FACTOR * x", "FACTOR + x")
    assert toy.run() == (13, False)
    toy.edit("constants.py", "2", "3")
    assert [toy.run(), toy.run()] == [(14, False), (14, True)]


def test_a_process_that_outlives_an_upgrade_leaves_nothing_stale(toy):
    kernel = toy.load()
    toy.edit("constants.py", "2", "3")
    assert kernel(10) == 21
    assert toy.run() == (31, False)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[: len(data) // 2] + bytes(40) + data[len(data) // 2 + 40 :],
    ],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_is_rebuilt(toy, tmp_path, suffix, damage):
    toy.run()
    for file in tmp_path.rglob(f"*.{suffix}"):
        file.write_bytes(damage(file.read_bytes()))
    assert [toy.run(), toy.run()] == [(21, False), (21, True)]


@pytest.mark.parametrize("failing", ["_save_index", "_save_data"])
def test_a_full_disk_neither_fails_nor_revives_old_code(toy, monkeypatch, failing):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    toy.run()
    toy.edit("constants.py", "2", "3")
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, failing, fail)
        assert toy.run() == (31, False)
    assert [toy.run(), toy.run()] == [(31, False), (31, True)]


@pytest.mark.parametrize(
    "statement",
    [
        "import toy.constants",
        "import math, toy.constants as c",
        "from toy import constants",
        "from toy.constants import *",
        "from . import (  # A comment (with brackets).\n    outer,\n    constants as c,\n)",
        "if True:\n    from .constants import FACTOR",
    ],
)
def test_every_spelling_of_an_import_is_followed(toy, tmp_path, statement):
    (toy.folder / "unrelated.py").write_text(statement)
    assert "toy.constants" in sources.dependencies(tmp_path, "toy.unrelated")


def test_leaping_depends_on_its_variates_and_on_no_higher_layer():
    found = sources.dependencies(ROOT, "birdepy._simulation.leaping")
    assert {"birdepy._simulation.variates", "birdepy._support.jit"} <= found
    assert not any(name.startswith(("birdepy._inference", "birdepy._analysis")) for name in found)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(is_terminal, tmp_path):
    code = f"""
import gc, io, sys, birdepy as bd
sys.stderr = type("Stream", (io.StringIO,), {{"isatty": lambda self: {is_terminal}}})()
bd.simulate.discrete([1], "pure-death", 3, [9])
bd.probability(5, 4, 1, [0.3, 0.2], "linear", "gwa")
print(sys.stderr.getvalue().count("compiling"), gc.isenabled())
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run_python(code, env).split() == [str(int(is_terminal)), "True"]
    assert run_python(code, env).split() == ["0", "True"]


@pytest.mark.parametrize(
    ("threads", "is_cached", "started"), [(2, False, 1), (2, True, 0), (1, False, 0)]
)
def test_a_helper_starts_only_for_a_compilation_and_never_outlives_it(
    monkeypatch, threads, is_cached, started
):
    processes, popen, double = [], subprocess.Popen, numba.njit(lambda x: 2 * x)

    def spy(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(aside, "thread_count", lambda: threads)
    if is_cached:
        double(1), double(1.0)
    monkeypatch.setattr(subprocess, "Popen", spy)
    with suppress(KeyboardInterrupt), aside.compiling_aside("import time; time.sleep(60)"):
        double(1), double(1.0)
        raise KeyboardInterrupt
    assert [bool(one.returncode) for one in processes] == [True] * started


def test_the_helper_of_autofit_runs_the_kernels_that_its_check_needs():
    code = f"""{_PARTICLES}
from birdepy._engines.particles.weights import add_log_weights, resample
from birdepy._simulation.network.adaptive import run_adaptively
def signatures():
    return [len(one.signatures) for one in (run_adaptively, add_log_weights, resample)]
before = signatures()
birdepy.autofit(*birdepy.datasets.black_robins(), seed=1)
print(before == signatures() == [1, 1, 1])"""
    assert run_python(code, os.environ).strip() == "True"
