"""Many paths from one sampler: starting sizes, random streams, threads and survival."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._support import checks, seeds
from .._support.arrays import Flags, Floats, Ints
from .._support.progress import progress
from .._support.threads import map_threads, never_stop
from .sampler import Sampler

_TRIES_PER_SURVIVOR = 10**5


class Starts(Protocol):
    @property
    def z0(self) -> Any:
        """As the caller gave it."""

    def draw(self, count: int) -> Ints:
        """A size, or a row of sizes by type, for each path."""


def _size(name: str, value: Any, is_real: bool) -> float:
    return checks.non_negative(name, value) if is_real else checks.whole(name, value, least=0)


@dataclass(frozen=True)
class Start:
    """The starting size: a number, or a function that draws one."""

    z0: float | Callable[[], Any]
    is_real: bool = False

    @classmethod
    def read(cls, z0: Any, is_real: bool = False) -> "Start":
        return cls(z0 if callable(z0) else _size("z0", z0, is_real), is_real)

    def draw(self, count: int) -> Any:
        kind = float if self.is_real else np.int64
        if callable(self.z0):
            return np.array([_size("z0()", self.z0(), self.is_real) for _ in range(count)], kind)
        return np.full(count, self.z0, kind)


@dataclass
class Drawn:
    """Starts that are drawn already, and are handed out in turn."""

    z0: Ints

    def draw(self, count: int) -> Ints:
        taken, self.z0 = np.split(self.z0, [count])
        return np.ascontiguousarray(taken)


def _survivors(
    sampler: Sampler,
    start: Starts,
    wanted: int,
    times: Floats,
    rng: np.random.Generator,
    stop: Flags,
) -> Any:
    """The first paths that are alive at the last time."""
    kept, found, tries = [], 0, 0
    while found < wanted and not stop[0]:
        if tries >= _TRIES_PER_SURVIVOR * (found + 1):
            raise ValueError(
                f"survival=True kept {found} of {tries} paths, an acceptance rate below "
                f"{(found + 1) / tries:.1g}. Start larger, shorten the time, or drop survival."
            )
        batch = (wanted - found) * max(1, tries // (2 * found + 2))
        batch = min(batch, max(wanted, min(10**6 // times.size, 2**14)))
        paths = sampler.sample(start.draw(batch), times, rng, stop)
        kept.append(paths[paths[:, -1] > 0][: wanted - found])
        found, tries = found + len(kept[-1]), tries + batch
    return np.concatenate(kept)


def simulate_paths(
    sampler: Sampler,
    start: Starts,
    times: Floats,
    paths: int,
    rng: np.random.Generator,
    survival: bool = False,
    n_jobs: int | None = None,
    display: bool = False,
) -> Any:
    """One row a path. The first block draws from `rng`, and the others from spawned streams."""
    counts = sampler.block_sizes(paths)
    streams: list[Any] = [
        rng,
        *(seeds.spawn(rng, len(counts) - 1, peek=True) if counts[1:] else []),
    ]
    # A user's function is called in a fixed order, whatever the number of threads.
    starts = [] if survival else [start.draw(count) for count in counts]
    in_order = survival and callable(start.z0)

    with progress(display, "Simulating", paths) as advance:

        def run(block: int, stop: Flags) -> Any:
            stream = np.random.default_rng(streams[block])
            if survival:
                rows = _survivors(sampler, start, counts[block], times, stream, stop)
            else:
                rows = sampler.sample(starts[block], times, stream, stop)
            advance(counts[block])
            return rows

        if len(counts) == 1 or n_jobs == 1 or in_order:
            blocks = [run(block, never_stop()) for block in range(len(counts))]
        else:
            largest_first = sorted(range(len(counts)), key=lambda block: -counts[block])
            done = dict(zip(largest_first, map_threads(run, largest_first, n_jobs)))
            blocks = [done[block] for block in range(len(counts))]
    if len(counts) > 1:
        rng.random()  # Even if the first block drew nothing, the next call must spawn anew.
    return np.concatenate(blocks)
