"""A model's way of counting, and the options that choose it."""

from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Floats
from ..._support.options import Check, Options, one_of, unchecked
from ..kinds import Kind
from .laws import COUNTING_LAWS, EXACT, CountingLaw

COUNT_OPTIONS: dict[str, Check] = {"count_error": one_of(COUNTING_LAWS)}
FILTER_OPTIONS = COUNT_OPTIONS | {
    "count_se": unchecked,
    "initial": one_of(("diffuse", "poisson", "exact")),
}


@dataclass(frozen=True)
class Counting:
    """A law, and what is known of each series' first size before it is counted."""

    law: CountingLaw = EXACT
    initial: str = "exact"
    # If each count brings its own parameters, typical ones, which serve for a future count.
    typical: tuple[float, ...] = ()

    @classmethod
    def read(cls, options: Options) -> "Counting":
        if not (label := options.get("count_error")):
            return cls()
        return cls(COUNTING_LAWS[label], options.get("initial", "diffuse"))

    @property
    def is_exact(self) -> bool:
        return self.law is EXACT

    @property
    def kinds(self) -> dict[str, Kind]:
        first = {"z0_mean": Kind.MEAN_SIZE} if self.initial == "poisson" else {}
        return ({} if self.typical else self.law.parameters) | first

    def values(self, own: Floats) -> Floats:
        """The law's parameters, from an array that starts with those of `kinds`."""
        if self.typical:
            return np.multiply.outer(self.typical, np.ones(own.shape[1:]))
        return own[: len(self.law.parameters)]
