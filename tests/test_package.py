import ast
import os

from truth import ROOT, run_python

LAYERS = [
    "_support",
    "_data",
    "_models",
    "_simulation",
    "_optimise",
    "_transitions",
    "_likelihood",
    "_estimation",
    "_analysis",
]


def test_import_is_light():
    loaded = run_python("import sys, birdepy; print(*sys.modules)").split()
    assert not {"matplotlib", "pandas", "mpmath", "joblib", "birdepy.gpu_functions"} & set(loaded)


def test_imports_run_one_way():
    for rank, layer in [*enumerate(LAYERS), (-1, "_display")]:
        for path in (ROOT / "birdepy" / layer).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            used = {(n.module or "").split(".")[0] for n in nodes if isinstance(n, ast.ImportFrom)}
            assert not used & set(LAYERS[rank + 1 :]), path


def test_works_with_nowhere_to_cache():
    code = "import birdepy as bd; print(bd.simulate.discrete([1], 'pure-death', 3, [99]))"
    # This locator serves only code typed into IPython, so Numba finds no folder at all.
    env = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    assert run_python(code, env).strip() == "[0]"


def test_fresh_and_cached_kernels_give_the_same_bits(tmp_path):
    code = "import birdepy as bd; print(bd.estimate(*bd.datasets.black_robins(), model='linear').p)"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run_python(code, env) == run_python(code, env)
