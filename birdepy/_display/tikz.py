"""Export a figure as PGF/TikZ."""

import os
import re
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

_AXIS_STYLE = ["xlabel near ticks", "ylabel near ticks", "/pgf/number format/1000 sep={}"]
_SPELLED = {
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "\n": " ",
}


def export_path(export: Any, default_name: str) -> Path | None:
    """The file that the argument ``export`` asks for. True picks a name that is not in use."""
    if export is None or export is False:
        return None
    if export is True:
        paths = (Path(f"{default_name}{f'_{n}' if n > 1 else ''}.tex") for n in count(1))
        return next(path for path in paths if not path.exists())
    if not isinstance(export, str | os.PathLike):
        raise TypeError(f"export must be a file name or True; got {export!r}.")
    path = Path(f"{os.fspath(export).removesuffix('.tex')}.tex")
    if not path.parent.is_dir():
        raise ValueError(f"export is {export!r}, but there is no folder {str(path.parent)!r}.")
    return path


def _escape(text: str) -> str:
    """Matplotlib text as LaTeX. Mathematics between dollar signs is LaTeX already."""
    parts = re.split(r"(?<!\\)\$", text)
    if len(parts) % 2 == 0:  # Matplotlib takes an odd number of dollar signs literally.
        parts = [text]
    for index, part in enumerate(parts):
        special = r"(?<!\\)[%&#]" if index % 2 else r"\\[%&#_$]|[%&#_${}~^\\<>\n]"
        parts[index] = re.sub(special, lambda m: _SPELLED.get(m[0], "\\" + m[0][-1]), part)
    return "$".join(parts)


def _labels(figure: Any) -> Iterator[tuple[str, Callable[[str], Any]]]:
    """Each piece of text that reaches the file, with the function that changes it."""
    for ax in figure.axes:
        legend = ax.get_legend()
        for text in (ax.xaxis.label, ax.yaxis.label, ax.title, *(legend.texts if legend else [])):
            yield text.get_text(), text.set_text
        for artist in (
            *ax.get_legend_handles_labels()[0],
            *(legend.legend_handles if legend else []),
        ):
            yield artist.get_label(), artist.set_label


def write_tikz(figure: Any, path: Path) -> None:
    """Write a ``tikzpicture``, for a document that loads pgfplots."""
    import matplot2tikz

    # The exporter escapes legends not at all and mathematics wrongly, so it sees only stand-ins.
    labels = [(text, change) for text, change in _labels(figure) if text]
    stand_ins = {text: f"LABEL{index}LABEL" for index, (text, _) in enumerate(labels)}
    try:
        for text, change in labels:
            change(stand_ins[text])
        code = matplot2tikz.get_tikz_code(figure, extra_axis_parameters=_AXIS_STYLE)
    finally:
        for text, change in labels:
            change(text)
    for text, stand_in in stand_ins.items():
        code = code.replace(stand_in, _escape(text))
    path.write_text(code, encoding="utf-8")
