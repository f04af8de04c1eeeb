import ast
import os
import re
import sys
from importlib.util import resolve_name

import pytest
from truth import ROOT, run_python

LAYERS = [
    "_support",
    "_data",
    "_models",
    "_simulation",
    "_optimise",
    "_transitions",
    "_engines",
    "_inference",
    "_analysis",
]


def test_import_is_light():
    loaded = run_python("import sys, birdepy; print(*sys.modules)").split()
    assert not {"matplotlib", "pandas", "mpmath", "joblib", "birdepy.gpu_functions"} & set(loaded)


def imported(source, package):
    """The full names that `source` imports, as a module of `package`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{origin}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
            ("import_module", "__import__")
        ):
            names = (a.value for a in node.args[:1] if isinstance(a, ast.Constant))
            yield from (resolve_name(name, package) for name in names)


def test_whatever_is_imported_is_declared():
    tomllib = pytest.importorskip("tomllib")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {re.split("[><=]", one)[0].replace("-", "_") for one in project["dependencies"]}
    used = {
        name.partition(".")[0]
        for path in (ROOT / "birdepy").glob("**/*.py")
        for name in imported(path.read_text("utf-8"), ".".join(path.parent.relative_to(ROOT).parts))
    }
    assert used - sys.stdlib_module_names - {"birdepy"} == declared


def upward_imports(source, package):
    """Whatever lies outside the layers, such as the public names, is above them all."""
    layer = package.split(".")[1]
    allowed = {"_display", *(LAYERS[: LAYERS.index(layer) + 1] if layer != "_display" else [])}
    parts = ([*name.split("."), ""] for name in imported(source, package))
    return [name for name in parts if name[0] == "birdepy" and name[1] not in allowed]


def test_imports_run_one_way():
    for path in (ROOT / "birdepy").glob("*/**/*.py"):  # A package missing from LAYERS fails too.
        package = ".".join(path.parent.relative_to(ROOT).parts)
        assert not upward_imports(path.read_text(encoding="utf-8"), package), path


@pytest.mark.parametrize(
    "statement",
    [
        "from ..._analysis.forecast import forecast",
        "from ... import _analysis",
        "from ... import simulate",
        "from birdepy._analysis import forecast",
        "from birdepy import _support, _analysis",
        "from birdepy import estimate",
        "from birdepy import *",
        "import birdepy",
        "import math, birdepy._analysis.ahead.forecast as ahead",
        "def late():\n    import birdepy._analysis",
        "importlib.import_module('birdepy._analysis')",
        "import_module('..._analysis', __package__)",
        "__import__('birdepy._analysis')",
    ],
)
def test_an_upward_import_is_seen_in_any_spelling(statement):
    assert upward_imports(statement, "birdepy._transitions.exact")


def test_display_imports_no_layer():
    assert upward_imports("from .._support import checks", "birdepy._display")
    assert not upward_imports("from . import latex", "birdepy._display")


def test_works_with_nowhere_to_cache():
    code = "import birdepy as bd; print(bd.simulate.discrete([1], 'pure-death', 3, [99]))"
    # This locator serves only code typed into IPython, so Numba finds no folder at all.
    env = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    assert run_python(code, env).strip() == "[0]"


def test_fresh_and_cached_kernels_give_the_same_bits(tmp_path):
    code = "import birdepy as bd; print(bd.estimate(*bd.datasets.black_robins(), model='linear').p)"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run_python(code, env) == run_python(code, env)
