"""The interface of every simulation method."""

from typing import Any, Protocol

import numpy as np

from .._support.arrays import Flags, Floats
from .._support.diagnostics import Explosion

MAX_EVENTS = 10**8


class Sampler(Protocol):
    """Simulates one model with given parameters."""

    def block_sizes(self, paths: int) -> list[int]:
        """How to split the paths into blocks, each of which gets a random stream of its own."""

    def sample(self, starts: Any, times: Floats, rng: np.random.Generator, stop: Flags) -> Any:
        """The size of each path at `times`, which count from the start, one row a path."""

    def new_steps(self) -> float:
        """The steps of all paths since this was last asked, or 0 if it does not count them."""
        return 0.0


def equal_blocks(paths: int, size: int) -> list[int]:
    return [min(size, paths - done) for done in range(0, paths, size)]


def growing_blocks(paths: int, first: int) -> list[int]:
    """Sizes depend only on position, so asking for more paths leaves the earlier ones alone."""
    sizes, done = [], 0
    while done < paths:
        sizes.append(min(max(first, done // 3), 2**18, paths - done))
        done += sizes[-1]
    return sizes


def too_many_events(max_events: int, size: int, elapsed: float) -> Explosion:
    return Explosion(
        f"A path reached max_events={max_events:.3g} after {elapsed:.4g} time units, at size "
        f'{size}. If the population is exploding, shorten the time; otherwise use method "gwa" '
        "in simulate.discrete, or raise max_events."
    )
