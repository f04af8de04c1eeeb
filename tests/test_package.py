import ast
import graphlib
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


def ring_among(imports):
    """Some modules that import each other in a circle, if any do."""
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def module_imports(sources):
    """From each module's name and source to the modules among them that it imports in any way."""

    def owner(name):
        return name if name in sources else name.rpartition(".")[0]

    return {
        module: set(map(owner, imported(source, module.rpartition(".")[0]))) & sources.keys()
        for module, source in sources.items()
    }


def test_no_modules_import_each_other_in_a_ring():
    paths = [path.relative_to(ROOT) for path in (ROOT / "birdepy").rglob("*.py")]
    sources = {
        ".".join(path.with_suffix("").parts): (ROOT / path).read_text(encoding="utf-8")
        for path in paths
    }
    imports = module_imports(sources)
    assert "birdepy._models.model" in imports["birdepy._models.parameters"]
    assert ring_among(imports) is None


@pytest.mark.parametrize(
    "back",
    ["if TYPE_CHECKING:\n    from .a import A", "def late():\n    from . import a", "import p.a"],
)
def test_a_ring_is_seen_in_any_spelling(back):
    sources = {"p.a": "from .b import B", "p.b": "from .c import C", "p.c": ""}
    assert ring_among(module_imports(sources)) is None
    assert set(ring_among(module_imports(sources | {"p.c": back}))) == set(sources)


def test_the_parts_of_a_model_do_not_import_each_other():
    parts = {
        "rates": "dynamics",
        "events": "dynamics",
        "counting": "counting",
        "effects": "effects",
    }
    for folder, part in parts.items():
        for path in (ROOT / "birdepy" / "_models" / folder).glob("*.py"):
            names = imported(path.read_text(encoding="utf-8"), f"birdepy._models.{folder}")
            reached = {name.split(".")[2] for name in names if name.startswith("birdepy._models.")}
            assert {parts.get(one, part) for one in reached} <= {part}, path


def test_the_folders_of_tests_mirror_the_packages():
    folders = {path.parent.name for path in (ROOT / "tests").glob("*/test_*.py")}
    assert folders == {name.lstrip("_") for name in [*LAYERS, "_display"]} | {"promises"}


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
