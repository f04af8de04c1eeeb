"""Progress bars: on request, or by themselves once a person has waited a while."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_PATIENCE = 5.0  # Seconds.
_UNASKED = threading.Lock()  # The outermost loop holds it, as only that one knows the time left.


def _is_watched() -> bool:
    """Whether this is the main thread of a program at a terminal or in a notebook."""
    if multiprocessing.parent_process() or threading.current_thread() != threading.main_thread():
        return False
    with suppress(AttributeError, OSError, ValueError):  # There may be no stream.
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    return False


def _late_bar(label: str, total: int | None, stack: ExitStack) -> Callable[..., None]:
    """It is made only when due, as tqdm starts a thread, and it leaves no trace."""
    began, lock, done = time.time(), threading.Lock(), 0
    bar: Any = None

    def advance(amount: int = 1) -> None:
        nonlocal bar, done
        with lock:
            done += amount
            if bar is None and time.time() - began >= _PATIENCE and done != total:
                from tqdm import tqdm

                bar = stack.enter_context(tqdm(total=total, desc=label, leave=False, smoothing=0))
                bar.start_t = bar.last_print_t = began
            if bar is not None:
                bar.update(done - bar.n)

    return advance


@contextmanager
def progress(display: bool, label: str, total: int | None = None) -> Iterator[Callable[..., Any]]:
    """Yield a function that advances a progress bar, if there is one."""
    with ExitStack() as stack:
        if is_outermost := _is_watched() and _UNASKED.acquire(blocking=False):
            stack.callback(_UNASKED.release)
        if display:
            from tqdm.auto import tqdm

            yield stack.enter_context(tqdm(total=total, desc=label)).update
        else:
            yield _late_bar(label, total, stack) if is_outermost else lambda amount=1: None
