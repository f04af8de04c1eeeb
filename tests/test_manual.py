import re
import shutil
from decimal import Decimal

import pytest
from truth import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", read(page), flags=re.M | re.S)


def same_line(shown, printed, tolerance):
    """The words are equal, and each number is within the tolerance or one in its last place."""
    ours, theirs = (NUMBER.split(line) for line in (shown, printed))
    if [part.split() for part in ours[::2]] != [part.split() for part in theirs[::2]]:
        return False
    for one, other in zip(map(Decimal, ours[1::2]), map(Decimal, theirs[1::2])):
        place = one.as_tuple().exponent
        slack = 10.0**place if place else 0
        if float(abs(one - other)) > slack + tolerance * float(abs(one)):
            return False
    return True


def same_lines(shown, printed, tolerance):
    """A shown line of three dots stands for any lines that the page leaves out."""
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(same_lines(shown[1:], printed[n:], tolerance) for n in range(len(printed) + 1))
    return (
        bool(printed)
        and same_line(shown[0], printed[0], tolerance)
        and same_lines(shown[1:], printed[1:], tolerance)
    )


@pytest.mark.filterwarnings("ignore::birdepy.NoGPUWarning", "ignore::RuntimeWarning:distributed")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=lambda page: page.name
)
def test_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code, shown in EXAMPLE.findall(read(page)):
        exec(code, names)
        printed = capsys.readouterr().out
        # Rounding on another machine can send a seeded sampler along other draws.
        tolerance = 0.1 if "seed=" in code else 1e-3
        assert same_lines(shown.splitlines(), printed.splitlines(), tolerance), printed


@pytest.mark.parametrize(
    ("shown", "same"),
    [
        ("fit\nnu 0.238\nAICc 104.9", True),
        ("...\nnu     0.24\n...", True),
        ("fit\nnu 0.25 0.1\nAICc 104.9", False),
        ("fit\nnu 0.248\nAICc 104.9", False),
        ("fit\nmu 0.238\nAICc 104.9", False),
        ("fit\nnu 0.238", False),
    ],
)
def test_stale_output_is_noticed(shown, same):
    assert same_lines(shown.splitlines(), ["fit", "nu 0.23797", "AICc 104.89"], 1e-3) == same


def test_no_example_is_in_a_form_that_would_go_unchecked():
    assert [page.name for page in PAGES if ">>>" in read(page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_well_formed(page):
    """GitHub splits a row at every bare pipe, even within code, and drops surplus cells."""
    for block in re.split(r"\n\s*\n", prose(page)):
        rows = block.strip().splitlines()
        if any(row.lstrip().startswith("|") for row in rows):
            assert len(rows) > 2 and re.fullmatch(r"(\|:?-+:?)+\|", rows[1]), block
            for row in rows:
                assert row.startswith("|") and row.endswith("|"), row
                assert len(re.findall(r"(?<!\\)\|", row)) == rows[1].count("|"), row


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_notebook_runs():
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "counts_to_decision.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=ROOT)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("<table>" in output.get("data", {}).get("text/html", "") for output in outputs) == 5
