"""Export a figure as PGF/TikZ."""

import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

from .latex import escape

_AXIS_STYLE = ["xlabel near ticks", "ylabel near ticks", "/pgf/number format/1000 sep={}"]
_STAND_IN = r"LABEL(\d+)LABEL"
# Where a title that is not centred goes, in the coordinates of its axes.
_CORNERS = {"left": "[anchor=south west] at (0,1)", "right": "[anchor=south east] at (1,1)"}


def export_path(export: Any, default_name: str) -> Path | None:
    """The file that the argument ``export`` asks for. True or a folder picks an unused name."""
    if export is None or export is False:
        return None
    if not (export is True or isinstance(export, str | os.PathLike)):
        raise TypeError(f"export must be a file name or True; got {export!r}.")
    given = "" if export is True else os.fspath(export)
    folder, name = os.path.split(given)
    if name in (".", ".."):
        folder, name = given, ""
    if not Path(folder).is_dir():
        raise ValueError(f"export is {export!r}, but there is no folder {folder!r}.")
    if name := name.removesuffix(".tex"):
        return Path(folder, f"{name}.tex")
    paths = (Path(folder, f"{default_name}{f'_{n}' if n > 1 else ''}.tex") for n in count(1))
    return next(path for path in paths if not path.exists())


class _StandIns(ExitStack):
    """Plain words in place of a figure's text, until the ``with`` block ends.

    The exporter escapes most text not at all and mathematics wrongly, so it sees only these.
    """

    def __init__(self) -> None:
        super().__init__()
        self._numbers: dict[str, int] = {}
        self._by_label: dict[str, str] = {}

    def _word(self, latex: str) -> str:
        return f"LABEL{self._numbers.setdefault(latex, len(self._numbers))}LABEL"

    def _change(self, setter: Callable[[Any], Any], old: Any, new: Any) -> None:
        self.callback(setter, old)
        setter(new)

    def _replace(self, text: Any) -> None:
        if (old := text.get_text()) and not re.match(_STAND_IN, old):
            self._by_label[old] = self._word(_latex(text))
            self._change(text.set_text, old, self._by_label[old])

    def _replace_ticks(self, axis: Any) -> None:
        """A formatter writes tick labels anew each time, so it is the formatter that changes."""
        from matplotlib.ticker import FuncFormatter, LogFormatter, ScalarFormatter

        formatter = axis.get_major_formatter()
        labels = formatter.format_ticks(axis.get_majorticklocs())
        # The exporter leaves numbers to pgfplots, and plain labels need no help.
        is_plain = all(re.fullmatch(r"[A-Za-z\d .:/−-]*", label) for label in labels)
        if not (is_plain or isinstance(formatter, ScalarFormatter | LogFormatter)):
            words = [self._word(f"{{{escape(label)}}}") for label in labels]
            self.callback(setattr, axis, "isDefault_majfmt", axis.isDefault_majfmt)
            self._change(axis.set_major_formatter, formatter, FuncFormatter(lambda x, n: words[n]))

    def _move_side_titles(self, ax: Any) -> None:
        """The exporter would put them at data coordinates. They ride on the option ``title``."""
        nodes = ""
        for side, corner in _CORNERS.items():
            if ax.get_title(side):
                text = getattr(ax, f"_{side}_title")  # No getter returns the artist.
                nodes += rf"\node{corner} {{{_latex(text)}}};"
                self._change(text.set_text, text.get_text(), "")
        if nodes:
            latex = f"{_latex(ax.title)}}},\nextra description/.code={{{nodes}"
            self._change(ax.title.set_text, ax.get_title(), self._word(latex))

    def cover(self, figure: Any) -> None:
        from matplotlib.text import Text

        for ax in figure.axes:
            self._move_side_titles(ax)
            for axis in (ax.xaxis, ax.yaxis):
                self._replace_ticks(axis)
                self._replace(axis.label)
            for text in [ax.title, *ax.texts]:
                self._replace(text)
            legend = ax.get_legend()
            for text in legend.findobj(Text) if legend else []:
                self._replace(text)
        for text in [*figure.texts, *(t for legend in figure.legends for t in legend.texts)]:
            self._replace(text)
        # The exporter finds an artist's entry in a legend by its label.
        for artist in figure.findobj(lambda artist: artist.get_label() in self._by_label):
            self._change(artist.set_label, artist.get_label(), self._by_label[artist.get_label()])

    def fill_in(self, code: str) -> str:
        latex = list(self._numbers)
        return re.sub(_STAND_IN, lambda match: latex[int(match[1])], code)


def _latex(text: Any) -> str:
    return escape(text.get_text(), text.get_parse_math())


def write_tikz(figure: Any, path: Path) -> None:
    """Write a ``tikzpicture``, for a document that loads pgfplots."""
    import matplot2tikz

    from .coordinates import small_coordinates

    with small_coordinates(figure), _StandIns() as stand_ins:
        stand_ins.cover(figure)
        code = matplot2tikz.get_tikz_code(figure, extra_axis_parameters=_AXIS_STYLE)
    path.write_text(stand_ins.fill_in(code), encoding="utf-8")
