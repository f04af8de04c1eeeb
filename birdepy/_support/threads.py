"""Threads for compiled kernels, which stop on Ctrl-C."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from .arrays import Flags

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Below about a millisecond of work, starting threads costs more than it saves.
_THREADED_NANOSECONDS = 2e6
_LEAST_SHARE = 4e5  # Nanoseconds of work that are worth waking a helper for.
_PROMPT_NANOSECONDS = 5e7  # Ctrl-C can wait this long, so a lone task needs no thread to free it.

_share: ContextVar[int] = ContextVar("share_of_threads", default=sys.maxsize)


def never_stop() -> Flags:
    """A stop flag for work in the calling thread, which takes Ctrl-C itself."""
    return np.zeros(1, dtype=np.bool_)


@cache
def _cores() -> int:
    """Within the limits of a container. Cached, as finding them reads files."""
    import joblib

    return int(joblib.cpu_count())


def thread_count(n_jobs: int | None = None) -> int:
    """Threads to use: all that are allowed by default, and negative numbers as joblib reads them.

    The limits are the cores, ``NUMBA_NUM_THREADS``, and this task's share of a parallel job.
    """
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    allowed = _share.get()
    setting = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if setting.isdecimal():
        allowed = min(allowed, int(setting))
    if allowed > 1:
        allowed = min(allowed, _cores())
    return max(1, allowed + 1 + (n_jobs or -1))


def sharing_threads(task: Callable[..., Outcome], workers: int) -> Callable[..., Outcome]:
    """`task`, held to its share of the caller's threads while `workers` copies run at once."""
    share = _share.get() if workers == 1 else max(1, thread_count() // workers)
    return partial(_run_with_share, share, task)


def _run_with_share(share: int, task: Callable[..., Outcome], *arguments: Any) -> Outcome:
    token = _share.set(share)
    try:
        return task(*arguments)
    finally:
        _share.reset(token)


def map_threads(
    task: Callable[[Item, Flags], Outcome], items: Sequence[Item], n_jobs: int | None = None
) -> list[Outcome]:
    """Run ``task(item, stop)`` for each item while this thread stays free to take Ctrl-C.

    Tasks poll ``stop[0]``, which is set on an interrupt or once any task has failed.
    """
    stop = never_stop()
    threads = min(thread_count(n_jobs), len(items))
    pool, task = ThreadPoolExecutor(threads), sharing_threads(task, threads)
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


@cache
def _helpers() -> ThreadPoolExecutor:
    """Threads that stay, for work so brief that starting them would cost what they save."""
    return ThreadPoolExecutor(_cores(), thread_name_prefix="birdepy")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)


def side_by_side(tasks: Sequence[Callable[[], Outcome]], nanoseconds: float) -> list[Outcome]:
    """Run brief tasks, the last of them on helpers if the estimated total is worth that."""
    helpers = thread_count() - 1 if 2 * _LEAST_SHARE < nanoseconds < _PROMPT_NANOSECONDS else 0
    kept = max(len(tasks) - helpers, 1)
    handed = [(task, _helpers().submit(task)) for task in tasks[kept:]]
    outcomes = [task() for task in tasks[:kept]]
    # A task that can still be cancelled found no helper free, or none that woke in time.
    return outcomes + [task() if future.cancel() else future.result() for task, future in handed]


def share_rows(fill: Callable[..., None], rows: int, nanoseconds: float, *arguments: Any) -> None:
    """Call the kernel ``fill(first, stride, stop, *arguments)`` until every row is done.

    Each call handles rows ``first, first + stride, ...``; `nanoseconds` estimates the total.
    """
    stride = 1
    if not nanoseconds < 2 * _LEAST_SHARE:
        stride = int(max(min(thread_count(), rows, nanoseconds / _LEAST_SHARE), 1))
    if not nanoseconds < _PROMPT_NANOSECONDS:
        map_threads(lambda first, stop: fill(first, stride, stop, *arguments), range(stride))
        return
    stop = never_stop()
    side_by_side([partial(fill, k, stride, stop, *arguments) for k in range(stride)], nanoseconds)


def interruptible(task: Callable[[Flags], Outcome], nanoseconds: float = np.inf) -> Outcome:
    """``task(stop)``, on a thread of its own if it may take too long for Ctrl-C to wait."""
    if nanoseconds < _PROMPT_NANOSECONDS:
        return task(never_stop())
    return map_threads(lambda _, stop: task(stop), [None])[0]


def map_costly(
    task: Callable[[Item, Flags], Outcome], items: Sequence[Item], nanoseconds: float
) -> list[Outcome]:
    """`map_threads`, unless the estimated total is too brief to gain by it."""
    if nanoseconds < _THREADED_NANOSECONDS or not len(items):
        return [task(item, never_stop()) for item in items]
    return map_threads(task, items)
