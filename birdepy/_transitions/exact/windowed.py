"""What the methods that work on a window of states share: widening it until it is enough."""

from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Flags, Floats
from ..._support.checks import MAX_STATES
from ..steps import Answer, Method, Steps
from .window import WindowFinder, Windows

FIRST_DEPTH = 40.0
# A window that loses exp(-depth) confirms the values above exp(SAFETY - depth).
SAFETY = 24.0
_UNDERFLOW = -750.0  # exp of this is 0 in double precision.


@dataclass(eq=False)
class WindowedMethod(Method):
    """A subclass supplies `_solve`, which computes steps on given windows."""

    z_trunc: tuple[int, int] | None = None
    most_states: float = MAX_STATES

    def __post_init__(self) -> None:
        self._finder = WindowFinder(self.model, self.steps, self.z_trunc, self.most_states)
        self._first_depths = np.full(self.steps.origins.size, FIRST_DEPTH)
        self._repeated: dict[int, Steps] = {}  # For the latest number of columns.

    def _solve(self, steps: Steps, windows: Windows, depths: Floats, thorough: bool) -> Answer:
        raise NotImplementedError

    def _horizon(self, intervals: Floats, depths: Floats) -> tuple[Floats, Floats]:
        """The times and depths for which windows are sought."""
        return intervals, depths

    def _attempt(
        self, param: Floats, steps: Steps, finder: WindowFinder, depths: Floats, thorough: bool
    ) -> tuple[Answer, Flags]:
        """The answer on these windows, and the values that a wider one might change."""
        windows = finder(param, *self._horizon(steps.intervals, depths), searching=not thorough)
        return self._on_windows(steps, windows, depths, thorough)

    def _on_windows(
        self, steps: Steps, windows: Windows, depths: Floats, thorough: bool
    ) -> tuple[Answer, Flags]:
        solved = self._solve(steps, windows, depths, thorough)
        if solved.log_p.min() > SAFETY - FIRST_DEPTH and not windows.short.any():
            return solved, np.zeros_like(solved.doubtful)
        confirmed = np.where(windows.leaky, SAFETY - depths, -np.inf)
        confirmed[windows.short] = np.inf
        return solved, (solved.log_p < confirmed[steps.rows]) & (solved.log_p > -np.inf)

    def quick(self, param: Floats) -> Answer:
        solved, unconfirmed = self._attempt(
            param, self.steps, self._finder, self._first_depths, thorough=False
        )
        return Answer(solved.log_p, solved.doubtful | unconfirmed)

    def quick_many(self, params: Floats) -> Answer:
        count = params.shape[1]
        if count not in self._repeated:
            self._repeated = {count: self.steps.repeated(count)}
        steps = self._repeated[count]
        depths = np.full(steps.origins.size, FIRST_DEPTH)
        if (windows := self._finder.under(params, *self._horizon(steps.intervals, depths))) is None:
            return super().quick_many(params)
        solved, unconfirmed = self._on_windows(steps, windows, depths, thorough=False)
        log_p = solved.log_p.reshape(count, -1)
        doubtful = (solved.doubtful | unconfirmed).reshape(count, -1)
        for row in np.flatnonzero(windows.short.reshape(count, -1).any(axis=1)):
            log_p[row], doubtful[row] = self.quick(params[:, row].copy())  # It widens the table.
        return Answer(log_p, doubtful)

    def accurate(self, param: Floats, in_logs: bool = True) -> Answer:
        negligible = -np.inf if in_logs else _UNDERFLOW
        log_p, doubtful = self.quick(param)
        pending = doubtful.copy()
        while pending.any():
            steps = self.steps.select(pending)
            needed = SAFETY - np.maximum(np.nan_to_num(log_p[pending]), negligible)
            depths = np.maximum(np.maximum.reduceat(needed, steps.offsets[:-1]) + 4, FIRST_DEPTH)
            finder = WindowFinder(self.model, steps, self.z_trunc, self.most_states)
            solved, unconfirmed = self._attempt(param, steps, finder, depths, thorough=True)
            log_p[pending] = solved.log_p
            doubtful[pending] = solved.doubtful & ~(solved.log_p < negligible)
            pending[pending] = unconfirmed & (SAFETY - depths > negligible)[steps.rows]
        return Answer(log_p, doubtful)
