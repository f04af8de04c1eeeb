"""joblib workers, for tasks as large as whole fits."""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from .progress import progress
from .threads import sharing_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class _Call(partial[Any]):
    """It travels by cloudpickle, so lambdas reach the workers of a backend that uses pickle."""

    def __reduce__(self) -> Any:
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(partial(self.func, *self.args)),)


def map_workers(
    task: Callable[[Item], Outcome], items: Iterable[Item], n_jobs: int | None
) -> Iterator[Outcome]:
    """Yield ``task(item)`` in order, from whichever joblib backend is active."""
    import joblib

    try:
        run = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # Some backends return results only when all are done.
        run = joblib.Parallel(n_jobs=n_jobs)
    limited = sharing_threads(task, max(1, joblib.effective_n_jobs(run.n_jobs)))
    # A partial is also hashable. The Dask backend hangs on a function that is not.
    return iter(run(joblib.delayed(_Call(limited, item))() for item in items))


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
