"""Random streams that do not depend on how work is shared out."""

import copy

import numpy as np

from .arrays import Seed


def generator(seed: Seed) -> np.random.Generator:
    """The caller's generator, or a new one from the caller's seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a non-negative integer, a numpy Generator or None; got {seed!r}."
        ) from None


def spawn(rng: np.random.Generator, count: int, peek: bool = False) -> list[np.random.SeedSequence]:
    """Independent seeds drawn from the state of `rng`, which `peek` leaves as it is.

    ``Generator.spawn`` ignores the state, so a restored or jumped generator would not repeat.
    """
    source = copy.deepcopy(rng.bit_generator) if peek else rng.bit_generator
    return np.random.SeedSequence(source.random_raw(4).tolist()).spawn(count)


def peek(rng: np.random.Generator) -> int:
    """A seed that follows from the state of `rng`, which stays as it is."""
    return int(spawn(rng, 1, peek=True)[0].generate_state(1, np.uint64)[0])
