"""Entries of exp(Qt) on every size that matters, each by the cheapest algorithm that is right."""

from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import kernel
from ..._support.threads import share_rows
from ..steps import Answer, Steps
from . import squaring
from .contour import MOST_NODES, invert
from .series import series_nanoseconds, series_row
from .sweeps import WORK_SHAPE
from .window import Windows, reach
from .windowed import WindowedMethod

# The nanoseconds that a row refused by the contour may spend on the series, before squaring is
# considered and at the very most.
_MODEST_BUDGET, FULL_BUDGET = 2e7, 3e10
_CONTOUR_PER_STEP, CONTOUR_PER_STATE = 1500.0, 25.0  # Nanoseconds, with room for a hard step.
_FAR = 16  # Where a row's ends are this far from its start, each gains by a window of its own.


@kernel
def _fill(
    first: int,
    stride: int,
    stop: Flags,
    birth: Floats,
    death: Floats,
    shifts: Ints,
    floors: Ints,
    ceilings: Ints,
    peaks: Floats,
    origins: Ints,
    intervals: Floats,
    offsets: Ints,
    ends: Ints,
    depths: Floats,
    budget: float,
    may_use_series: bool,
    log_p: Floats,
    doubtful: Flags,
) -> None:
    work, quadrature = np.empty(WORK_SHAPE), np.empty((2, MOST_NODES), np.complex128)
    attempts = 3 if budget > 0 else 1
    for row in range(first, origins.size, stride):
        begin, end = offsets[row], offsets[row + 1]
        floor, ceiling, t, depth = floors[row], ceilings[row], intervals[row], depths[row]
        i, width = origins[row] + shifts[row], ceiling - floor + 1
        waiting = distance = 0
        for step in range(begin, end):
            waiting += doubtful[step]
            distance = max(distance, abs(ends[step] - origins[row]))
        by_series = series_nanoseconds(peaks[row] * t, width, distance, depth)
        by_contour = waiting * (_CONTOUR_PER_STEP + CONTOUR_PER_STATE * width)
        if by_contour < 2 * by_series or not may_use_series:  # An easy step takes half of that.
            for step in range(begin, end):
                if doubtful[step] and not stop[0]:
                    j, low, high = ends[step] + shifts[row], floor, ceiling
                    if end - begin > 1 and distance > _FAR:
                        low = reach(death, birth, min(i, j), floor, t, depth)
                        high = reach(birth, death, max(i, j), ceiling, t, depth)
                    log_p[step], nodes = invert(
                        birth, death, low, high, i, j, t, attempts, work, quadrature
                    )
                    doubtful[step] = nodes == 0
                    waiting -= nodes > 0
        if waiting and may_use_series and by_series < max(budget, 3 * by_contour):
            targets = ends[begin:end] + shifts[row]
            values = log_p[begin:end]
            series_row(
                birth, death, floor, ceiling, i, targets, t, peaks[row], 1e-15, 2**62, stop, values
            )
            for step in range(begin, end):
                doubtful[step] = False


def _by_squaring(steps: Steps, windows: Windows, answer: Answer, budget: float) -> None:
    """Settle the doubtful steps of each interval with one matrix, if that beats the series."""
    rows = np.unique(steps.rows[answer.doubtful])
    for t, shift in set(zip(steps.intervals[rows].tolist(), windows.shifts[rows].tolist())):
        group = rows[(steps.intervals[rows] == t) & (windows.shifts[rows] == shift)]
        floor, ceiling = windows.floors[group].min(), windows.ceilings[group].max()
        birth, death = windows.birth[floor : ceiling + 1], windows.death[floor : ceiling + 1]
        events = (birth + death).max() * t
        by_series = (windows.peaks[group] * t) @ windows.widths[group] / 2
        if not (
            birth.size <= squaring.MOST_STATES
            and np.isfinite(events)
            and squaring.squaring_nanoseconds(events, birth.size) < min(by_series, 10 * budget)
        ):
            continue
        chosen = np.flatnonzero(answer.doubtful & np.isin(steps.rows, group))
        matrix = squaring.transition_matrix(birth, death, t)
        p = matrix[steps.starts[chosen] + shift - floor, steps.ends[chosen] + shift - floor]
        settled = p > squaring.SMALLEST
        answer.log_p[chosen[settled]] = np.log(p[settled])
        answer.doubtful[chosen[settled]] = False


@dataclass(eq=False)
class Lattice(WindowedMethod):
    """The contour integral where it is cheaper and passes its checks; else a positive method."""

    budget: float = FULL_BUDGET
    contour_only: bool = False

    def _solve(self, steps: Steps, windows: Windows, depths: Floats, thorough: bool) -> Answer:
        answer = Answer(np.empty(steps.ends.size), np.ones(steps.ends.size, dtype=np.bool_))
        by_contour = CONTOUR_PER_STATE * float(windows.widths @ steps.row_lengths)
        by_contour += _CONTOUR_PER_STEP * steps.ends.size
        may_use_series = not self.contour_only

        def fill(budget: float) -> None:
            arguments = *windows.for_kernels, *steps.for_kernels, depths, budget, may_use_series
            share_rows(_fill, steps.origins.size, by_contour + budget, *arguments, *answer)

        fill(_MODEST_BUDGET if thorough else 0.0)
        if thorough and answer.doubtful.any() and may_use_series:
            _by_squaring(steps, windows, answer, self.budget)
            fill(self.budget)
        return answer
