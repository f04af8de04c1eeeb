import doctest
import re
import shutil

import pytest
from truth import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_blocks(page):
    return re.findall(
        r"^```(python|pycon)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.filterwarnings("ignore::birdepy.NoGPUWarning", "ignore::RuntimeWarning:distributed")
@pytest.mark.parametrize("page", list(filter(code_blocks, PAGES)), ids=lambda page: page.name)
def test_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for language, code in code_blocks(page):
        if language == "python":
            exec(code, names)
        else:
            example = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert runner.run(example, clear_globs=False).failed == 0
            names = example.globs


def test_notebook_runs():
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "counts_to_decision.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=ROOT)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("<table>" in output.get("data", {}).get("text/html", "") for output in outputs) == 5
