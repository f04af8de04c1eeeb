"""joblib workers, for tasks as large as whole fits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from .progress import progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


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
