"""Threads for compiled kernels, joblib workers for whole fits, and progress bars."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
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


def map_workers(
    task: Callable[[Item], Outcome], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Outcome]:
    """Yield ``task(item)`` in order, from whichever joblib backend is active."""
    import joblib

    try:
        run = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # Some backends return results only when all are done.
        run = joblib.Parallel(n_jobs=n_jobs)
    hashable = partial(task)  # The Dask backend hangs on a function that it cannot hash.
    return iter(run(joblib.delayed(hashable)(item) for item in items))


@contextmanager
def progress(display: bool, label: str, total: int | None = None) -> Iterator[Callable[..., Any]]:
    """Yield a function that advances a progress bar, or does nothing if none is wanted."""
    if not display:
        yield lambda amount=1: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=label) as bar:
        yield bar.update


def collect(
    task: Callable[[Item], Outcome],
    items: Sequence[Item],
    n_jobs: int | None,
    display: bool,
    label: str,
) -> list[Outcome]:
    """`map_workers` under a progress bar."""
    outcomes = []
    with progress(display, label, len(items)) as advance:
        for outcome in map_workers(task, items, n_jobs):
            outcomes.append(outcome)
            advance()
    return outcomes
