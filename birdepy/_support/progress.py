"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress(display: bool, label: str, total: int | None = None) -> Iterator[Callable[..., Any]]:
    """Yield a function that advances a progress bar, or does nothing if none is wanted."""
    if not display:
        yield lambda amount=1: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=label) as bar:
        yield bar.update
