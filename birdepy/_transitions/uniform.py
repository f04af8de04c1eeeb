"""Method "uniform": uniformization, a Poisson mixture of the steps of a discrete chain."""

from dataclasses import dataclass

import numpy as np

from .._support.arrays import Flags, Floats, Ints
from .._support.diagnostics import UnusableParameters
from .._support.jit import kernel
from .._support.threads import share_rows
from .exact.series import series_row
from .exact.window import Windows
from .exact.windowed import WindowedMethod
from .steps import Answer, Steps

_MOST_NANOSECONDS = 1e13  # Hours for a single evaluation.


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
    tolerance: float,
    most_terms: int,
    log_p: Floats,
) -> None:
    for row in range(first, origins.size, stride):
        begin, end, shift = offsets[row], offsets[row + 1], shifts[row]
        window = birth, death, floors[row], ceilings[row]
        steps = origins[row] + shift, ends[begin:end] + shift, intervals[row]
        series_row(*window, *steps, peaks[row], tolerance, most_terms, stop, log_p[begin:end])


@dataclass(eq=False)
class Uniformization(WindowedMethod):
    """Sums until the rest is below `uniform_tol`, relatively, or else the terms 0 to `k`."""

    k: int | None = None
    uniform_tol: float = 1e-14

    remedy = "The series was cut short. Raise k, or leave it out to have it chosen."

    def _horizon(self, intervals: Floats, depths: Floats) -> tuple[Floats, Floats]:
        # A cut series depends on the chain's rate, which is the largest within all of z_trunc.
        is_cut = self.k and self.z_trunc
        return (intervals * 1e12, depths * 1e12) if is_cut else (intervals, depths)

    def _solve(self, steps: Steps, windows: Windows, depths: Floats, thorough: bool) -> Answer:
        events = windows.peaks * steps.intervals
        work = float(np.minimum(events + depths, self.k or np.inf) @ windows.widths)
        if work > _MOST_NANOSECONDS:
            raise UnusableParameters(
                f"Uniformization would need {events.max():.2g} terms on {windows.widths.max()} "
                'states. Use method "expm", whose cost does not grow with the rates.'
            )
        answer = Answer.sure(np.empty(steps.ends.size))
        settings = self.uniform_tol, self.k or 2**62, answer.log_p
        share_rows(_fill, events.size, work, *windows.for_kernels, *steps.for_kernels, *settings)
        if self.k:
            from scipy.special import pdtrc

            answer.doubtful[:] = (pdtrc(self.k, events) > 1e-10)[steps.rows]
        return answer
