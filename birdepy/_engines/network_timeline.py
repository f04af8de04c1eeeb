"""A timeline of several types, with what their engines need beside it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.jumps import Jump
from .._data.series import Series
from .._models.events.algebra import evaluate
from .._models.events.network import Network
from .._models.events.program import System
from .._support.arrays import Flags, Floats
from .outset import Outset
from .timeline import Timeline


@dataclass(eq=False, kw_only=True)
class NetworkTimeline(Timeline):
    system: System
    outsets: list[Outset]  # One for each series.
    _sizes: tuple[Floats, Floats] | None = None  # The last first sizes: from z0 alone, and in full.

    @classmethod
    def extending(
        cls, timeline: Timeline, system: System, series: Sequence[Series]
    ) -> "NetworkTimeline":
        outsets = [Outset.of(timeline, system, k, one) for k, one in enumerate(series)]
        return cls(**vars(timeline), system=system, outsets=outsets)

    @cached_property
    def _networks(self) -> list[Network]:
        return [self.regimes[regime] for regime in range(len(self.regimes))]

    def inputs(self, param: Floats) -> Floats:
        """What the rates read, with a row for each regime."""
        return np.array([network.inputs(param) for network in self._networks])

    @cached_property
    def is_jumped(self) -> Flags:
        """By row and type, whether the step to that row begins with a jump."""
        return (self.rows.removed != 0) | (self.rows.kept != 1)

    @cached_property
    def jumps(self) -> dict[int, Jump]:
        """Those jumps, by row."""
        rows = np.flatnonzero(self.is_jumped.any(axis=1)).tolist()
        return {row: Jump(self.rows.removed[row], self.rows.kept[row]) for row in rows}

    def thins(self, row: int) -> bool:
        """Whether that jump is left to chance."""
        return row in self.jumps and bool((self.rows.kept[row] % 1).any())

    @cached_property
    def _first_columns(self) -> dict[str, np.ndarray]:
        keys = self.system.network.first_columns
        return {key: np.array([one.row[key] for one in self.outsets]) for key in keys}

    def first_sizes(self, param: Floats) -> Floats:
        """`Outset.sizes` of all series at once, a row each."""
        values = dict(zip(self.system.network.parameters, param.tolist())) | self._first_columns
        given = np.zeros((len(self.outsets), len(self.system.types)))
        for k, tree in self.outsets[0].trees.items():
            given[:, k] = evaluate(tree, values)
        if self.counting.initial != "exact" and ((given >= 0) & (given < np.inf)).all():
            return given
        if (last := self._sizes) is None or not np.array_equal(last[0], given):
            last = self._sizes = given, np.array([one.sizes(param) for one in self.outsets])
        return last[1]
