"""A belief about one size, as log masses on bins of whole sizes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._models.counting.factors import Factors, log_factor_at
from .._support.arrays import Floats, Ints
from .._support.diagnostics import UnusableParameters
from .._transitions.law import Law


class Bins(NamedTuple):
    edges: Floats  # As in a `Law`.
    logs: Floats  # Up to a constant.

    @classmethod
    def even(cls, edges: Floats) -> "Bins":
        """Every size has the same mass."""
        return cls(edges, np.log(np.diff(edges)))

    @property
    def sizes(self) -> Floats:
        """The middle of each bin."""
        return (self.edges[:-1] + self.edges[1:] - 1) / 2

    @property
    def law(self) -> Law:
        return Law.of(self.edges, masses_of(self.logs))

    def of_sum(self, weights: Ints) -> Law:
        return self.law

    def points(self) -> tuple[Floats, Floats]:
        return self.sizes[:, None], masses_of(self.logs)

    def times(self, logs: Floats) -> "Bins":
        """Multiplied by a function of the size, with these logs at the middles."""
        return Bins(self.edges, self.logs + logs)

    def given(self, factors: Factors, entries: Iterable[int]) -> "Bins":
        sizes = self.sizes
        each = (log_factor_at(factors.table, factors.places[entry], sizes) for entry in entries)
        return Bins(self.edges, sum(each, self.logs))


def mixture(laws: Sequence[Law], weights: Floats) -> Law:
    if not laws[1:]:
        return laws[0]
    edges = np.unique(np.concatenate([law.edges for law in laws]))
    return type(laws[0])(edges, weights @ [np.interp(edges, *law) for law in laws])


def masses_of(logs: Floats) -> Floats:
    if not np.isfinite(highest := logs.max(initial=-np.inf)):
        raise UnusableParameters("The counts are too improbable to place the true size.")
    masses = np.exp(logs - highest)
    return masses / masses.sum()
