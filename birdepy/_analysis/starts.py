"""The size from which a projection starts: as the caller gives it, or as the counts tell it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .._support.arrays import Floats, Ints
from .._transitions.size_law import SizeLaw


class Start(Protocol):
    def law(self, param: Floats) -> SizeLaw:
        """The law of the size under these parameters."""

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        """A row of `paths` sizes for each column of `params`."""


@dataclass(frozen=True)
class GivenStart:
    """One size, or draws of it, which are used in turn."""

    sizes: np.ndarray

    def law(self, param: Floats) -> SizeLaw:
        return SizeLaw.of_draws(self.sizes)

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        return np.resize(self.sizes, (params.shape[1], paths))


@dataclass(frozen=True)
class LastSize:
    """The true size at the last count, which noisy counts tell differently under each draw."""

    of_parameters: Callable[[Floats], SizeLaw]
    _known: dict[bytes, SizeLaw] = field(default_factory=dict)  # A posterior's draws repeat.

    def law(self, param: Floats) -> SizeLaw:
        if (key := param.tobytes()) not in self._known:
            self._known[key] = self.of_parameters(param)
        return self._known[key]

    def draw(self, params: Floats, paths: int, rng: np.random.Generator) -> Ints:
        return np.array([self.law(param).draw(paths, rng) for param in params.T.copy()])
