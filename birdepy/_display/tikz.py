"""Export a figure as PGF/TikZ."""

import os
from itertools import count
from pathlib import Path
from typing import Any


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


def write_tikz(figure: Any, path: Path) -> None:
    """Write a ``tikzpicture``, for a document that loads pgfplots."""
    import matplot2tikz

    path.write_text(matplot2tikz.get_tikz_code(figure), encoding="utf-8")
