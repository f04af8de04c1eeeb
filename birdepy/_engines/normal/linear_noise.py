"""The linear-noise approximation: a normal law whose mean follows the deterministic path.

With a(m) the rates and S the events' changes, m' = Sᵀa and C' = JC + CJᵀ + Sᵀ diag(a) S, where J is
the Jacobian of Sᵀa. The sensitivity to the start obeys Φ' = JΦ. They are solved together by the
Dormand-Prince pair of orders 5 and 4.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._data.jumps import Jump
from ..._models.events.program import Program, System, fill_rates, fill_slopes, set_inputs
from ..._support.arrays import Floats
from ..._support.diagnostics import UnusableParameters
from ..._support.jit import inner, kernel
from ..._transitions.network.state_law import Normal

_TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
TOLERANCE, MOST_STEPS = 1e-8, 20_000
_LOOSER = 100.0  # A variance needs fewer digits than a mean, which is set against its root.
_AMPLE = 8.0  # A size so many standard deviations above a removal is never emptied by it.
_LEAST_SIZE = 1e-9  # Keeps the slope of a root finite.
# A law matters out to so many standard deviations on each side, and a chain ticks so much faster
# than its mean rate.
_REACH, _PACE, _LEAST_TICKS = 5.5, 1.4, 30


class Solver(NamedTuple):
    """`values` holds the mean, the covariance, and perhaps the sensitivity, flat."""

    values: Floats
    trial: Floats
    slopes: Floats  # A row for each stage of a step.
    registers: Floats
    rates: Floats
    jacobian: Floats
    step: Floats  # The next length to try.

    @classmethod
    def of(cls, program: Program, matrices: int = 1) -> "Solver":
        kinds, types = program.changes.shape
        size = types + matrices * types**2
        flat = np.zeros(size), np.zeros(size), np.zeros((7, size)), program.registers.copy()
        return cls(*flat, np.zeros(kinds), np.zeros((types, types)), np.full(1, np.inf))


@inner
def _differentiate(program: Program, solver: Solver, stage: int) -> None:
    """The derivative at `trial`."""
    y, slopes, jacobian, changes = solver.trial, solver.slopes, solver.jacobian, program.changes
    types = len(jacobian)
    for i in range(types):
        solver.registers[i] = max(y[i], _LEAST_SIZE)
        for k in range(types):
            jacobian[i, k] = 0.0
    fill_rates(program, solver.registers, solver.rates)
    fill_slopes(program, solver.registers)
    for row in range(len(program.slopes)):
        event, k = program.slopes[row, 0], program.slopes[row, 1]
        for i in range(types if solver.rates[event] > 0 else 0):
            jacobian[i, k] += changes[event, i] * solver.registers[program.slopes[row, 2]]
    for i in range(types):
        drift = 0.0
        for event in range(len(changes)):
            drift += changes[event, i] * solver.rates[event]
        slopes[stage, i] = drift
        for j in range(i + 1):
            total = 1.0 if i == j >= types - program.walks else 0.0
            for event in range(len(changes)):
                total += changes[event, i] * changes[event, j] * solver.rates[event]
            for k in range(types):
                total += jacobian[i, k] * y[types * (1 + k) + j]
                total += jacobian[j, k] * y[types * (1 + k) + i]
            slopes[stage, types * (1 + i) + j] = slopes[stage, types * (1 + j) + i] = total
    for place in range(types * (1 + types), y.size):
        i, j, total = place // types - 1 - types, place % types, 0.0
        for k in range(types):
            total += jacobian[i, k] * y[types * (1 + types + k) + j]
        slopes[stage, place] = total


@inner
def solve(program: Program, solver: Solver, length: float, tolerance: float, most: int) -> int:
    """Move `values` on, under the inputs last set. The steps taken, or 0 if `most` are too few."""
    values, trial, slopes, types = solver.values, solver.trial, solver.slopes, len(solver.jacobian)
    for k in range(values.size):
        trial[k] = values[k]
    _differentiate(program, solver, 0)
    for taken in range(1, most + 1):
        step = min(solver.step[0], length)
        for stage in range(6):
            for k in range(values.size):
                total = 0.0
                for earlier in range(stage + 1):
                    total += _TABLEAU[stage, earlier] * slopes[earlier, k]
                trial[k] = values[k] + step * total
            _differentiate(program, solver, stage + 1)
        error = 0.0
        for k in range(values.size):
            total = 0.0
            for stage in range(7):
                total += _ERROR[stage] * slopes[stage, k]
            allowed = tolerance * (1 + abs(values[k])) * (1.0 if k < types else _LOOSER)
            error += (step * total / allowed) ** 2
        factor = min(max(0.9 * error**-0.1, 0.2), 5.0) if error < np.inf else 0.2
        solver.step[0] = max(
            step * factor, solver.step[0] if error <= 1 and step == length else 0.0
        )
        if error <= 1:
            for k in range(values.size):
                values[k], slopes[0, k] = trial[k], slopes[6, k]
            if step == length:
                return taken
            length -= step
    return 0


@kernel
def _solve(program: Program, solver: Solver, inputs: Floats, length: float) -> bool:
    set_inputs(program, solver.registers, inputs)
    return solve(program, solver, length, TOLERANCE, MOST_STEPS) > 0


def too_stiff() -> UnusableParameters:
    return UnusableParameters(
        "The mean path of these types cannot be followed: it explodes, a rate is not finite, or "
        f"one interval needs more than {MOST_STEPS:,} steps. Check the parameters."
    )


def carry(system: System, inputs: Floats, law: Normal, length: float) -> tuple[Normal, Floats]:
    """The law after this `length` of time, and the sensitivity of its mean to the first one."""
    solver, types = Solver.of(system.program, matrices=2), law.mean.size
    solver.values[:] = np.concatenate([law.mean, law.covariance.ravel(), np.eye(types).ravel()])
    if length > 0 and not _solve(system.program, solver, inputs, float(length)):
        raise too_stiff()
    covariance, sensitivity = solver.values[types:].reshape(2, types, types)
    return Normal(np.maximum(solver.values[:types], 0.0), covariance), sensitivity


@inner
def jump_type(values: Floats, types: int, k: int, removed: float, kept: float) -> float:
    """Give the law the moments that follow one type's jump. Returns the slope of its mean."""
    own = types * (1 + k) + k
    mean, variance, slope = values[k] - removed, max(values[own], 1e-200), 1.0
    score = max(mean / math.sqrt(variance), -30.0)
    if removed > 0 and score < _AMPLE:
        slope = math.erfc(-score / math.sqrt(2)) / 2  # The chance that any are left.
        left = score * slope + math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)
        mean = min(left * math.sqrt(variance), values[k])
        variance *= max(slope + score * left - left**2, 0.0)
    for i in range(types):
        values[types * (1 + i) + k] *= slope * kept
        values[types * (1 + k) + i] *= slope * kept
    values[k], values[own] = mean * kept, (variance * kept + mean * (1 - kept)) * kept
    return slope * kept


@kernel
def _jump(values: Floats, removed: Floats, kept: Floats) -> None:
    for k in range(kept.size):
        jump_type(values, kept.size, k, removed[k], kept[k])


def normal_after(jump: Jump | None, law: Normal) -> Normal:
    if jump is None:
        return law
    _jump(values := np.append(*law), *jump)
    return Normal(values[: law.mean.size], values[law.mean.size :].reshape(law.covariance.shape))


def along(
    system: System, inputs: Floats, law: Normal, length: float, parts: int
) -> Iterator[Normal]:
    """The law at the start, and after each of some equal parts of the time."""
    yield law
    for _ in range(parts):
        yield (law := carry(system, inputs, law, length / parts)[0])


def lattice_cost(
    system: System, inputs: Floats, laws: list[Normal], length: float
) -> tuple[float, float]:
    """Roughly how many states the exact law would need along these, and how many updates."""
    means, sizes = np.array([law.mean for law in laws]), []
    for law, move in zip(laws[1:], np.diff(means, axis=0)):
        values, vectors = np.linalg.eigh(law.covariance)
        widths = np.maximum(2 * _REACH * np.sqrt(np.maximum(values, 0.0)), 1.0)
        sizes.append((float(np.prod(widths)), float(np.linalg.norm(move @ vectors / widths))))
    states = max(size for size, _ in sizes) + sum(size * sweep for size, sweep in sizes)
    fastest = (
        system.rates(inputs, np.ceil(np.minimum(means, 1e15)).astype(np.int64)).sum(axis=0).max()
    )
    return states, states * (_PACE * fastest * length + _LEAST_TICKS)
