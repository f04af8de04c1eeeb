"""joblib workers, for tasks as large as whole fits."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from .progress import progress
from .threads import sharing_threads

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
    # Being a partial, this is also hashable. The Dask backend hangs on a function that is not.
    limited = sharing_threads(task, max(1, joblib.effective_n_jobs(run.n_jobs)))
    return iter(run(joblib.delayed(limited)(item) for item in items))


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
