import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from matplotlib.text import Text

import birdepy as bd
from birdepy._display.latex import escape
from birdepy._display.tikz import export_path, write_tikz

PLACES = "left centre right x y text note super footer legend tick"


def awkward_figure():
    def say(place):
        return f"{place}_1 & 5% #2"

    figure, ax = plt.subplots()
    ax.plot([0, 1], [0, 1], label=say("legend"))
    ax.legend()
    ax.set_title(say("left"), loc="left")
    ax.set_title(say("right"), loc="right")
    ax.set(title=say("centre"), xlabel=say("x"), ylabel=say("y"))
    ax.set_xticks([0, 1], [say("tick"), r"$\gamma_1$, ν"])
    ax.text(0.2, 0.6, say("text"))
    ax.annotate(say("note"), (0.6, 0.2))
    figure.suptitle(say("super"))
    figure.text(0.1, 0.0, say("footer"))
    return figure


@pytest.mark.smoke
def test_all_text_is_escaped_and_the_figure_is_left_as_it_was(tmp_path):
    def texts():
        figure.canvas.draw()
        return [text.get_text() for text in figure.findobj(Text)], figure.axes[0].lines[
            0
        ].get_label()

    figure = awkward_figure()
    before = texts()
    write_tikz(figure, tmp_path / "out.tex")
    code = (tmp_path / "out.tex").read_text(encoding="utf-8")
    for place in PLACES.split():
        assert code.count(rf"{{{place}\_1 \& 5\% \#2}}") == 1, place
    assert r"{$\gamma_1$, \ensuremath{\nu}}" in code
    assert not re.search(r"LABEL|(?<!\\)[&#]", code)
    assert texts() == before


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("5$ {a}", r"5\$ \{a\}"),
        (r"\$5 ~ $x_1^2$", r"\$5 \textasciitilde{} $x_1^2$"),
        ("λ ≥ Δ", r"\ensuremath{\lambda} \ensuremath{\geq} \ensuremath{\Delta}"),
    ],
)
def test_escapes(text, latex):
    assert escape(text) == latex


def test_a_folder_gets_a_new_file_each_time(tmp_path):
    for _ in range(2):
        bd.forecast(
            "linear",
            10,
            [0, 1],
            [0.5, 0.4],
            interval="prediction",
            k=9,
            seed=1,
            export=f"{tmp_path}/",
        )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["forecast.tex", "forecast_2.tex"]


def test_file_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"a": "a.tex", "a.tex": "a.tex", "v1.2": "v1.2.tex", ".": "plot.tex", "": "plot.tex"}
    for given, expected in names.items():
        assert export_path(given, "plot") == Path(expected)
    for given in ("missing/", "missing/a"):
        with pytest.raises(ValueError, match="no folder 'missing'"):
            export_path(given, "plot")
