"""The steps from each count to the next."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._display.console import printable
from .._support.arrays import Floats, Ints
from .series import Series


@dataclass(frozen=True)
class Transitions:
    """The steps of all series as flat arrays, series after series."""

    series: tuple[Series, ...]
    grain: float = 1.0  # The least size that matters: one individual, unless sizes are real.

    @cached_property
    def starts(self) -> Ints:
        return np.concatenate([one.counts[:-1] for one in self.series])

    @cached_property
    def ends(self) -> Ints:
        return np.concatenate([one.counts[1:] for one in self.series])

    @cached_property
    def intervals(self) -> Floats:
        return np.concatenate([np.diff(one.times) for one in self.series])

    @cached_property
    def end_times(self) -> Floats:
        return np.concatenate([one.times[1:] for one in self.series])

    @cached_property
    def top(self) -> float:
        """The largest count, and at least a grain."""
        return float(max(self.starts.max(), self.ends.max(), self.grain))

    @cached_property
    def exposure(self) -> tuple[Floats, float]:
        """Typical sizes, and the time spent at each."""
        middles = np.sort(self.starts + self.ends) // 2
        sizes = middles[np.linspace(0, middles.size - 1, 8).astype(int)].astype(float)
        return sizes, float(self.intervals.sum()) / sizes.size

    def describe(self, transition: int) -> str:
        """Say which step this is, as the user would find it in the data."""
        for one in self.series:
            if transition < one.counts.size - 1:
                break
            transition -= one.counts.size - 1
        before, after = transition, transition + 1
        return printable(
            f"the step {one.counts[before]} → {one.counts[after]} in "
            f"{one.place.cells(one.rows[before], one.rows[after])} (times "
            f"{one.clock.describe(one.times[before])} and {one.clock.describe(one.times[after])})"
        )
