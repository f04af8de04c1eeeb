"""Method "Erlang": the law at an Erlang time with k phases and mean t, by k linear solves."""

import math
from dataclasses import dataclass

import numpy as np

from .._support.arrays import Flags, Floats, Ints
from .._support.diagnostics import UnusableParameters
from .._support.jit import kernel
from .._support.threads import share_rows
from .approximate.fluid import fluid_moments
from .exact.contour import is_possible
from .exact.window import Windows
from .exact.windowed import WindowedMethod
from .steps import Answer, Steps

_LANES = 32  # Rows solved together.
_FLUSH, _TRUSTED = 1e-290, 1e-250
_PHASES = 150
_MOST_BLUR = 0.25  # The share by which the random time may inflate the variance, unremarked.


@kernel
def _factorise(birth: Floats, death: Floats, rate: float) -> Floats:
    """Weights of the right-hand side, the state below and the state above in y·(ηI - Q) = η·x."""
    weights = np.zeros((3, birth.size))
    escape = 1.0
    for z in range(birth.size):
        outflow = rate + death[z] * escape
        pivot = birth[z] + outflow
        escape, weights[0, z] = outflow / pivot, rate / pivot
        if z > 0:
            weights[1, z] = birth[z - 1] / pivot
        if z < birth.size - 1:
            weights[2, z] = death[z + 1] / pivot
    return weights


@kernel
def _phases(weights: Floats, origins: Ints, phases: int, stop: Flags) -> Floats:
    """The law from each of `origins`, a column each, with an empty state at either end."""
    states, lanes = weights.shape[1], origins.size
    law = np.zeros((states + 2, lanes))
    for lane in range(lanes):
        law[origins[lane] + 1, lane] = 1.0
    for _ in range(phases):
        for z in range(states):
            own, below = weights[0, z], weights[1, z]
            for lane in range(lanes):
                value = own * law[z + 1, lane] + below * law[z, lane]
                law[z + 1, lane] = value if value > _FLUSH else 0.0
        for z in range(states - 1, -1, -1):
            above = weights[2, z]
            for lane in range(lanes):
                value = law[z + 1, lane] + above * law[z + 2, lane]
                law[z + 1, lane] = value if value > _FLUSH else 0.0
        if stop[0]:
            break
    return law


@kernel
def _phases_in_logs(weights: Floats, origin: int, phases: int, stop: Flags) -> Floats:
    """`_phases` for one origin, slowly, where it would underflow."""
    logs, states = np.log(weights), weights.shape[1]
    law = np.full(states + 2, -np.inf)
    law[origin + 1] = 0.0
    for _ in range(phases):
        for z in range(states):
            law[z + 1] = np.logaddexp(logs[0, z] + law[z + 1], logs[1, z] + law[z])
        for z in range(states - 1, -1, -1):
            law[z + 1] = np.logaddexp(law[z + 1], logs[2, z] + law[z + 2])
        if stop[0]:
            break
    return law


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
    origins: Ints,
    intervals: Floats,
    offsets: Ints,
    ends: Ints,
    groups: Ints,
    phases: int,
    log_p: Floats,
) -> None:
    for group in range(first, groups.size - 1, stride):
        begin, end = groups[group], groups[group + 1]
        floor, top = floors[begin:end].min(), ceilings[begin:end].max() + 1
        up, down, shift = birth[floor:top], death[floor:top], shifts[begin] - floor
        weights = _factorise(up, down, phases / intervals[begin])
        law = _phases(weights, origins[begin:end] + shift, phases, stop)
        for row in range(begin, end):
            i, logs = origins[row] + shift, log_p[:0]
            for step in range(offsets[row], offsets[row + 1]):
                j = ends[step] + shift
                log_p[step] = min(math.log(law[j + 1, row - begin]), 0.0)
                if law[j + 1, row - begin] < _TRUSTED and is_possible(up, down, i, j):
                    logs = logs if logs.size else _phases_in_logs(weights, i, phases, stop)
                    log_p[step] = logs[j + 1]


@dataclass(eq=False)
class Erlangization(WindowedMethod):
    """An approximation whose error falls as 1/k."""

    k: int = 0  # 0 for the default, whose blur is then checked.

    remedy = 'The Erlang time is too variable for so fast a change. Raise k, or use "expm".'

    @property
    def _phases(self) -> int:
        return self.k or _PHASES

    def accurate(self, param: Floats, in_logs: bool = True) -> Answer:
        log_p, doubtful = super().accurate(param, in_logs)
        if not self.k:
            doubtful |= self._blurred_rows(param)[self.steps.rows]
        return Answer(log_p, doubtful)

    def _blurred_rows(self, param: Floats) -> Flags:
        """Where the variance that the random time adds, (drift·t)²/k, rivals the true one."""
        steps, t = self.steps, self.steps.intervals
        events = np.add(*self.model.rates(steps.origins.astype(float), param)) * t
        if events.max() < _MOST_BLUR * self._phases / 2:
            return np.zeros(t.size, dtype=np.bool_)
        try:
            mean, variance = fluid_moments(self.model, param, steps.origins, t)
        except UnusableParameters:
            return np.ones(t.size, dtype=np.bool_)
        drift = np.subtract(*self.model.rates(mean, param))
        return (drift * t) ** 2 / self._phases > _MOST_BLUR * variance + 1e-9

    def _horizon(self, intervals: Floats, depths: Floats) -> tuple[Floats, Floats]:
        # The bound on a window needs E[exp(sT)] of the random time T, so s stays below k/(2t).
        return 1.2 * intervals * np.maximum(1.0, 2 * depths / self._phases), 1.2 * depths

    def _solve(self, steps: Steps, windows: Windows, depths: Floats, thorough: bool) -> Answer:
        rows = steps.origins.size
        begins_group = np.arange(rows + 1) % _LANES == 0
        begins_group[1:-1] |= (
            (steps.intervals[1:] != steps.intervals[:-1])
            | (windows.shifts[1:] != windows.shifts[:-1])
            | (windows.floors[1:] > windows.ceilings[:-1])
            | (windows.ceilings[1:] < windows.floors[:-1])
        )
        begins_group[-1] = True
        groups, log_p = np.flatnonzero(begins_group), np.empty(steps.ends.size)
        arguments = *windows.for_kernels[:-1], *steps.for_kernels, groups, self._phases, log_p
        share_rows(_fill, groups.size - 1, 2.0 * self._phases * windows.widths.sum(), *arguments)
        return Answer.sure(log_p)
