"""The size from which a projection starts: as the caller gives it, or as the counts tell it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..._support.arrays import Floats, Ints


class Start(Protocol):
    def laws(self, params: Floats) -> list[Any]:
        """The `SizeLaw`, or with several types the `StateLaw`, under each column of `params`."""

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        """A row of `paths` sizes for each column of `params`."""


@dataclass(frozen=True)
class GivenStart:
    """One size, or draws of it, which are used in turn. With several types, a size is a row."""

    sizes: np.ndarray
    law: Any

    def laws(self, params: Floats) -> list[Any]:
        return [self.law] * params.shape[1]

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        return np.resize(self.sizes, (params.shape[1], paths, *self.sizes.shape[1:]))


@dataclass(frozen=True)
class LastSize:
    """The true size at the last count, which noisy counts tell differently under each draw."""

    of_columns: Callable[[Floats], list[Any]]

    def laws(self, params: Floats) -> list[Any]:
        distinct, places = np.unique(params, axis=1, return_inverse=True)  # Resampled draws repeat.
        found = self.of_columns(distinct)
        return [found[place] for place in places.ravel()]

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        return np.array([law.draw(paths, rng) for law in self.laws(params)])
