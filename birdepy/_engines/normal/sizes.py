"""The normal filter for several types, on their natural scale.

It is the linear-noise approximation, restarted at each count (Fearnhead and others 2014).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import CENTRE, Factors
from ..._models.events.program import Program, set_inputs
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import AccuracyWarning, Note
from ..._support.jit import inner
from ..._transitions.network.state_law import Normal, StateLaw
from ..network_timeline import NetworkTimeline
from ..timeline import Entries, Rows
from .filter import NormalFilter
from .linear_noise import (
    MOST_STEPS,
    TOLERANCE,
    Solver,
    jump_type,
    lattice_cost,
    normal_after,
    solve,
)
from .update import tilt, update, update_once

_VAGUE = 30.0  # The standard deviation of a diffuse size before its count, in sizes.
_NANOSECONDS_A_ROW = 4e3
_ROUGH_TOLERANCE, _ROUGH_STEPS = 1e-6, 200
_SKETCH_STEPS, _SKETCH_STEPS_A_ROW = 5e4, 50.0
_FEW, _MOST_FEW = 10, 0.2  # A size too small for a normal law, and the share of those to overlook.
_MANY = 100
_TOO_FEW = (
    "The likelihood is the linear-noise approximation, but in {:.0%} of the intervals some type "
    "has fewer than 10 individuals, where that is rough. Leave those counts out, or try "
    'likelihood="particle", or "expm", which is exact but may be slow.'
)


class Sizes(NamedTuple):
    """The state space."""

    belief: Floats  # The solver's own values.
    program: Program
    solver: Solver
    inputs: Floats  # By member and regime.
    starts: Floats  # By member and series, a row of means and a row of variances.
    entries: Entries
    is_exact: bool
    settings: tuple[float, int, float]  # The tolerance, and the steps in an interval and in all.
    tempers: Floats  # By type.
    steps_left: Floats
    is_vague: Flags  # By type, in the series at hand.
    covariances: Floats

    @inner
    def start(self, member: int, series: int) -> None:
        belief, n = self.belief, self.covariances.size
        for k in range(belief.size):
            belief[k] = 0.0
        for k in range(n):
            belief[k], variance = (
                self.starts[member, series, 0, k],
                self.starts[member, series, 1, k],
            )
            belief[n * (1 + k) + k], self.is_vague[k] = variance, variance > 0
        self.solver.step[0] = np.inf
        if series == 0:
            self.steps_left[0] = self.settings[2]

    @inner
    def advance(self, member: int, rows: Rows, row: int, sweep: int) -> bool:
        tolerance, most_steps, _ = self.settings
        belief = self.belief
        n = self.is_vague.size
        for k in range(belief.size - n * (1 + n)):
            belief[n * (1 + n) + k] = 0.0 if k % (n + 1) else 1.0
        for k in range(self.tempers.size):
            if rows.removed[row, k] != 0 or rows.kept[row, k] != 1:
                slope = jump_type(belief, n, k, rows.removed[row, k], rows.kept[row, k])
                if belief.size > n * (1 + n):
                    belief[(n + k) * (1 + n)] = slope
        set_inputs(self.program, self.solver.registers, self.inputs[member, rows.regimes[row]])
        taken = solve(self.program, self.solver, rows.intervals[row], tolerance, most_steps)
        self.steps_left[0] -= taken
        for k in range(self.tempers.size):
            belief[n * (1 + k) + k] += (self.tempers[k] * (1 + belief[k])) ** 2
        return taken > 0 and self.steps_left[0] >= 0

    @inner
    def observe(self, factors: Factors, rows: Rows, row: int, sweep: int) -> float:
        total, is_vague = 0.0, False
        for k in range(self.is_vague.size):
            is_vague |= self.is_vague[k]
        for entry in range(rows.offsets[row], rows.offsets[row + 1]):
            if self.entries.is_scored[entry] or is_vague:
                log_p = update(
                    self.belief, self.covariances, self.entries, factors, entry, self.is_exact
                )
                total += log_p if self.entries.is_scored[entry] else 0.0
        for k in range(self.is_vague.size if rows.intervals[row] == 0 else 0):
            if self.is_vague[k]:
                tilt(self.belief, k, self.covariances)
        return total

    @inner
    def refine(self, factors: Factors, first: int, end: int, sweep: int) -> bool:
        return False


class SizesFilter(NormalFilter):
    """With a `temper`, for all types or each, an interval adds noise of that relative size.

    The filter then follows the counts under any parameters, which gives a wide basin for a search.
    A sketch gives up on rates so stiff that it would no longer be cheap.
    """

    softening = 1e-4

    def __init__(
        self, timeline: NetworkTimeline, temper: list[float] | float = 0.0, is_sketch: bool = False
    ) -> None:
        super().__init__(timeline)
        self._network, self.variables, size = timeline, len(timeline.system.types), len(timeline)
        self._tempers = temper * np.ones(len(timeline.system.shown))
        accuracy = (_ROUGH_TOLERANCE, _ROUGH_STEPS) if np.any(temper) else (TOLERANCE, MOST_STEPS)
        budget = _SKETCH_STEPS + _SKETCH_STEPS_A_ROW * size if is_sketch else np.inf
        self._settings = *accuracy, budget
        self.nanoseconds = _NANOSECONDS_A_ROW * size * (1 if timeline.counting.is_exact else 3)

    def state_space(self, params: Sequence[Floats], tables: Floats, matrices: int = 1) -> Sizes:
        timeline, n = self._network, self.variables
        starts = np.zeros((len(params), len(timeline.outsets), 2, n))
        starts[:, :, 0] = [timeline.first_sizes(param) for param in params]
        for series, outset in enumerate(timeline.outsets):
            for k, entries in outset.diffuse.items():
                size = np.exp(tables[:, timeline.places[entries[0]], CENTRE])
                starts[:, series, 0, k], starts[:, series, 1, k] = size, (_VAGUE * size) ** 2
        solver = Solver.of(timeline.system.program, matrices)
        inputs = np.array([timeline.inputs(param) for param in params])
        given = inputs, starts, timeline.entries, timeline.counting.is_exact, self._settings
        room = self._tempers, np.empty(1), np.empty(n, dtype=np.bool_), np.empty(n)
        return Sizes(solver.values, timeline.system.program, solver, *given, *room)

    def _beliefs(self, param: Floats, smooths: bool = False) -> list[list[Normal]]:
        """Predicted, filtered and smoothed, at each row."""
        flat, n = self.recorded(param, smooths), self.variables
        return [[Normal(one[:n], one[n:].reshape(n, n)) for one in part] for part in flat]

    def predicted(self, param: Floats) -> list[Normal]:
        return self._beliefs(param)[0]

    def observe(self, belief: Normal, entry: int, factors: Factors) -> Normal:
        flat, n, timeline = np.append(*belief), self.variables, self.timeline
        if timeline.entries.is_scored[entry]:  # The start has allowed for an exact first count.
            update_once(flat, timeline.entries, factors, entry, timeline.counting.is_exact)
        return Normal(flat[:n], flat[n:].reshape(n, n))

    def smoothed(self, param: Floats) -> list[Normal]:
        return self._beliefs(param, smooths=True)[2]

    def first(self, param: Floats) -> list[StateLaw]:
        """The sizes at each series' first row, given its counts."""
        filtered = self._beliefs(param)[1]
        return [filtered[row].as_states() for row in self.timeline.rows.firsts[:-1]]

    def last(self, params: Floats) -> list[StateLaw]:
        walks = self._network.system.program.walks
        return [self._beliefs(param)[1][-1].as_states(walks) for param in params.T.copy()]

    def lattice_cost(self, param: Floats) -> tuple[float, float, float]:
        """For the exact engine: the states of its largest interval, of all, and their updates."""
        (before, after), inputs, costs = self._beliefs(param), self._network.inputs(param), []
        _, intervals, regimes, _ = self.timeline.rows[:4]
        for k in np.flatnonzero(intervals).tolist():
            ends = [normal_after(self._network.jumps.get(k), after[k - 1]), before[k]]
            costs.append(lattice_cost(self._network.system, inputs[regimes[k]], ends, intervals[k]))
        states, work = np.transpose(costs)
        return states.max(), states.sum(), work.sum()

    def may_be_few(self, param: Floats) -> bool:
        """Whether what is counted, or a type that then multiplies, may number under 100."""
        timeline, before = self._network, self._beliefs(param)[0]
        means, variances = np.swapaxes(
            [(one.mean, np.diag(one.covariance)) for one in before], 0, 1
        )
        entries, rows = (
            timeline.entries,
            np.arange(len(timeline)).repeat(np.diff(timeline.rows.offsets)),
        )
        counted = np.sum(means[rows] * entries.sums[entries.columns], axis=1)[entries.is_scored]
        parts = np.split(means, timeline.rows.firsts[1:-1])
        later = np.vstack([np.maximum.accumulate(own[::-1])[::-1] for own in parts])
        is_seed = (means - 2 * np.sqrt(variances) < _MANY) & (later > 3 * means) & (means > 0)
        return bool(is_seed.any() or ((counted > 0) & (counted < _MANY)).any())

    def doubts(self, param: Floats) -> list[Note]:
        system = self._network.system
        needed = [kind in system.network.needed for kind in system.types]
        before, after = self._beliefs(param)
        means = np.array([belief.mean for belief in before])
        is_few = (means > 0.01) & (means < _FEW)
        for row, jump in self._network.jumps.items():  # It may leave few, or perhaps none.
            mean, covariance = normal_after(jump, after[row - 1])
            is_low = (mean < _FEW) | (mean**2 < 4 * np.diag(covariance))
            is_few[row] |= self._network.is_jumped[row] & (mean > 0.01) & is_low
        share = is_few[self.timeline.rows.intervals > 0][:, needed].any(axis=1).mean()
        return [Note(AccuracyWarning, _TOO_FEW.format(share))] if share > _MOST_FEW else []
