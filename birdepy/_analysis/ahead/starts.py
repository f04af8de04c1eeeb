"""The size from which a projection starts: as the caller gives it, or as the counts tell it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._transitions.network.state_law import StateLaw
from ..._transitions.size_law import SizeLaw


class Start(Protocol):
    def law(self, param: Floats) -> Any:
        """The `SizeLaw`, or with several types the `StateLaw`, under these parameters."""

    def laws(self, params: Floats) -> list[Any]:
        """Likewise for each column."""

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        """A row of `paths` sizes for each column of `params`."""


@dataclass(frozen=True)
class GivenStart:
    """One size, or draws of it, which are used in turn. With several types, a size is a row."""

    sizes: np.ndarray

    def law(self, param: Floats) -> Any:
        return (StateLaw if self.sizes.ndim > 1 else SizeLaw).of_draws(self.sizes)

    def laws(self, params: Floats) -> list[Any]:
        return [self.law(params)] * params.shape[1]

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        return np.resize(self.sizes, (params.shape[1], paths, *self.sizes.shape[1:]))


@dataclass(frozen=True)
class LastSize:
    """The true size at the last count, which noisy counts tell differently under each draw."""

    of_columns: Callable[[Floats], list[SizeLaw]]

    def law(self, param: Floats) -> SizeLaw:
        return self.of_columns(param[:, None])[0]

    def laws(self, params: Floats) -> list[SizeLaw]:
        distinct, places = np.unique(params, axis=1, return_inverse=True)  # Resampled draws repeat.
        found = self.of_columns(distinct)
        return [found[place] for place in places.ravel()]

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        return np.array([law.draw(paths, rng) for law in self.laws(params)])
