"""Threads for compiled kernels, which stop on Ctrl-C."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from .arrays import Flags

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Below about a millisecond of work, starting threads costs more than it saves.
_THREADED_NANOSECONDS = 2e6


def never_stop() -> Flags:
    """A stop flag for work in the calling thread, which takes Ctrl-C itself."""
    return np.zeros(1, dtype=np.bool_)


def thread_count(n_jobs: int | None = None) -> int:
    """Threads to use: all cores by default, and negative numbers as joblib reads them."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(1, cores + 1 + (n_jobs or -1))


def map_threads(
    task: Callable[[Item, Flags], Outcome], items: Sequence[Item], n_jobs: int | None = None
) -> list[Outcome]:
    """Run ``task(item, stop)`` for each item while this thread stays free to take Ctrl-C.

    Tasks poll ``stop[0]``, which is set on an interrupt or once any task has failed.
    """
    stop = never_stop()
    pool = ThreadPoolExecutor(min(thread_count(n_jobs), len(items)))
    try:
        pending = futures = [pool.submit(task, item, stop) for item in items]
        while pending:
            # The timeout lets signals through on Windows, where waiting blocks them.
            done, waiting = wait(pending, timeout=0.2, return_when="FIRST_EXCEPTION")
            pending = list(waiting)
            for future in done:
                future.result()
        return [future.result() for future in futures]
    finally:
        stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)


def share_rows(fill: Callable[..., None], rows: int, nanoseconds: float, *arguments: Any) -> None:
    """Call the kernel ``fill(first, stride, stop, *arguments)`` until every row is done.

    Each call handles rows ``first, first + stride, ...``; `nanoseconds` estimates the total.
    """
    if nanoseconds < _THREADED_NANOSECONDS:
        fill(0, 1, never_stop(), *arguments)
        return
    stride = min(thread_count(), rows)
    map_threads(lambda first, stop: fill(first, stride, stop, *arguments), range(stride))
