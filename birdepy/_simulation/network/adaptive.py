"""Steps that suit each path's own state: single events while they are few, and else leaps.

A leap is the weak trapezoidal one of Anderson and Mattingly (2011), whose covariance is of second
order, with a term from Kutta's rule that makes the mean of third. Between its halves comes all that
cannot leap: the events that change a scarce type, the environment's noise, the remembered size and
the Brownian motions.
"""

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._models.events.network import ORIGIN, RAREST
from ..._models.events.program import (
    Program,
    fill_rates,
    fill_slopes,
    rate_of,
    run_on_sizes,
    set_inputs,
)
from ..._support.arrays import Flags, Floats
from ..._support.jit import inlined, inner, kernel
from ..leaping import CEILING
from ..stream import Stream, exponential, uniform
from ..variates import invert
from .walk import BAD_RATE, DONE, TOO_MANY

_FEW = 10.0  # A type that so many firings would exhaust is scarce.
_WORTH_A_LEAP = 12.0  # Events.
# In a leap, the most that a size may change, that a change may grow or fade, and that may leave.
# The first shrinks to its least as the size grows, or its bias would show beside the noise.
_MOVE, _LEAST_MOVE, _FEEDBACK, _TURNOVER = 0.3, 0.08, 0.3, 0.7
_LEAST_STEPS = 4  # In an interval, if anything moves continuously.
MOST_STEPS = 10**7  # Of one path in one interval.
_SCORES = 2048


@cache
def _scores() -> Floats:
    """Normal quantiles. Drawing one is twice as quick as a normal draw, and a step adds several."""
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / _SCORES) for k in range(_SCORES)])
    return scores / scores.std()


class Path(NamedTuple):
    """Room for one path at a time. It stops once `watched` times its sizes is at most `floor`."""

    registers: Floats  # The first hold the state.
    rates: Floats
    leaping: Floats  # The rates of half a leap.
    sizes: Floats  # Those at its start, and then at its end.
    is_single: Flags  # By event.
    is_read: Flags  # By type: whether any rate depends on it.
    watched: Floats
    floor: float
    is_real: bool
    steps: Floats  # All that were taken, in one cell.
    scores: Floats

    @classmethod
    def of(cls, program: Program, watched: Floats, floor: float, is_real: bool) -> "Path":
        events, variables = program.changes.shape
        is_read = np.asarray(program.takes.any(axis=0))
        is_read[program.slopes[:, 1]] = True
        sizes = variables - program.walks - (program.delay >= 0)
        room = program.registers.copy(), np.empty(events), np.empty(events), np.empty(sizes)
        flags = np.empty(events, dtype=np.bool_), is_read[:sizes]
        return cls(*room, *flags, watched, floor, is_real, np.zeros(1), _scores())


@inlined
def _normal(path: Path, stream: Stream) -> float:
    return path.scores[np.uint64(uniform(stream) * _SCORES)]


@inlined
def _has_stopped(path: Path) -> bool:
    total = 0.0
    for k in range(path.watched.size):
        total += path.watched[k] * path.registers[k]
    return total <= path.floor


@inlined
def _pace(program: Program, path: Path, noise: float) -> float:
    """One over the longest accurate leap. `noise` is the environment's relative variance."""
    registers, changes, slopes, pace = path.registers, program.changes, program.slopes, 1e-300
    fill_slopes(program, registers)
    for k in range(path.is_read.size):
        if path.is_read[k]:
            size, drift, loss, own = (
                registers[k] + (1e-300 if path.is_real else _FEW),
                0.0,
                0.0,
                0.0,
            )
            for event in range(len(changes)):
                flow = changes[event, k] * path.rates[event]
                drift, loss = drift + flow, loss + max(-flow, 0.0)
            for row in range(len(slopes)):
                event, cause = slopes[row, 0], slopes[row, 1]
                slope = changes[event, k] * registers[slopes[row, 2]] if path.rates[event] else 0.0
                if cause == k or (cause == path.is_read.size and program.delay >= 0):
                    own += slope if cause == k else slope / size
            share = math.sqrt(math.sqrt(100 * (noise + (0.0 if path.is_real else 1 / size))))
            move = max(_MOVE * min(share, 1.0), _LEAST_MOVE)
            pace = max(pace, abs(drift) / (move * size), loss / (_TURNOVER * size))
            pace = max(pace, abs(own) / _FEEDBACK) if abs(own) < np.inf else pace
    return pace


@inlined
def _mark_single(program: Program, path: Path, are_all: bool) -> bool:
    """Whether any event then fires singly."""
    is_any = False
    for event in range(path.rates.size):
        path.is_single[event] = are_all
    for k in range(0 if are_all or path.is_real else path.is_read.size):
        is_scarce = False
        for event in range(path.rates.size):
            is_scarce |= path.registers[k] < -_FEW * program.changes[event, k]
        for event in range(path.rates.size if is_scarce else 0):
            path.is_single[event] |= program.changes[event, k] != 0
        is_any |= is_scarce
    return is_any or are_all


@inner
def _fire_singly(program: Program, path: Path, left: float, stream: Stream) -> None:
    registers, sums, changes, fired = path.registers, path.rates, program.changes, 0
    while fired < MOST_STEPS:
        wait, share, total = exponential(stream), uniform(stream), 0.0
        run_on_sizes(program, registers)
        for event in range(sums.size):
            total += rate_of(program.factors, registers, event) if path.is_single[event] else 0.0
            sums[event] = total
        left -= wait / total
        if not (left > 0 and total < np.inf) or _has_stopped(path):
            break
        level, chosen, fired = share * total, np.uint64(0), fired + 1
        for event in range(sums.size - 1):
            chosen += np.uint64(sums[event] <= level)
        for k in range(path.is_read.size):
            registers[k] += changes[chosen, k]
    path.steps[0] += fired / _WORTH_A_LEAP


@inlined
def _half_leap(program: Program, path: Path, length: float, stream: Stream) -> None:
    registers, changes = path.registers, program.changes
    for event in range(len(changes)):
        count = mean = 0.0 if path.is_single[event] else max(path.leaping[event], 0.0) * length
        if mean > _FEW and not path.is_real:  # A normal law with Poisson's skewness.
            score = _normal(path, stream)
            count = mean + math.sqrt(mean - 0.14) * score + (score * score - 1) / 6
            count = max(np.floor(count + 0.5), 0.0)
        elif mean > 0 and not path.is_real:
            count = invert(uniform(stream), math.exp(-mean), mean, 0.0)
        for k in range(path.is_read.size):
            if registers[k] + count * changes[event, k] < 0:
                most = registers[k] / -changes[event, k]
                count = most if path.is_real else np.floor(most)
        for k in range(path.is_read.size):
            registers[k] = min(registers[k] + count * changes[event, k], CEILING)


@inlined
def _first_half(program: Program, path: Path, step: float, stream: Stream) -> None:
    """It leaves in `leaping` what the second half must add to its own rates."""
    registers, rates, leaping, sizes = path.registers, path.rates, path.leaping, path.sizes
    for k in range(sizes.size):
        sizes[k] = registers[k]
    for event in range(rates.size):
        leaping[event] = rates[event]
    _half_leap(program, path, step / 2, stream)
    fill_rates(program, registers, rates)
    for k in range(sizes.size):
        end, sizes[k] = 2 * registers[k] - sizes[k], registers[k]
        for event in range(rates.size):
            rise = 0.0 if path.is_single[event] else rates[event] - leaping[event]
            end += 2 * step * rise * program.changes[event, k]
        registers[k] = max(end, sizes[k] / 4)
    for event in range(rates.size):
        leaping[event] = rates[event] - 2 * leaping[event]
    fill_rates(program, registers, rates)
    for event in range(rates.size):
        leaping[event] = (leaping[event] + rates[event]) / 3
    for k in range(sizes.size):
        registers[k] = sizes[k]


@inner
def _shake(path: Path, variance: float, stream: Stream) -> None:
    """The environment's share of the births and deaths, over a time that gives this variance."""
    size = before = path.registers[0]
    if path.is_real:
        size *= math.exp(math.sqrt(variance) * _normal(path, stream) - variance / 2)
    elif variance * size * (size - 1) > _FEW:
        own = (variance * size * (size - 1) - 1 / 6) / (size - 1) ** 2  # Rounding adds the sixth.
        factor = math.exp(math.sqrt(own) * _normal(path, stream) - own / 2)
        size = np.floor(1 + (size - 1) * factor + uniform(stream))
    else:
        left = variance - exponential(stream) / (size * (size - 1)) if size > 1 else 0.0
        while left > 0 and size > max(path.floor, 1.0):
            size += 1.0 if uniform(stream) < 0.5 else -1.0
            left -= exponential(stream) / (size * (size - 1))
        before = 0.0
    if min(size, before) > path.floor > 0:  # It may have dipped below and come back.
        room = 2 * math.log(before / path.floor) * math.log(size / path.floor) / variance
        size = path.floor if room < 30 and exponential(stream) > room else size
    path.registers[0] = min(size, CEILING)


@inner
def _move_hidden(program: Program, path: Path, length: float, stream: Stream) -> None:
    registers, first = path.registers, path.is_read.size
    if program.delay >= 0:
        target = ORIGIN + math.log(max(registers[0], 1e-300 if path.is_real else RAREST))
        kept = math.exp(-length / registers[program.delay])
        registers[first] = target + (registers[first] - target) * kept
        first += 1
    for k in range(first, first + program.walks):
        registers[k] += math.sqrt(length) * _normal(path, stream)


@inlined
def _advance(program: Program, path: Path, length: float, stream: Stream) -> int:
    registers, rates, leaping = path.registers, path.rates, path.leaping
    variance = registers[program.sigma] ** 2 if program.sigma >= 0 else 0.0
    is_continuous = variance > 0 or program.walks > 0 or program.delay >= 0
    least_pace = max(_LEAST_STEPS / length, variance / _FEEDBACK**2) if is_continuous else 0.0
    left, most = length, path.steps[0] + MOST_STEPS
    while left > 0 and not _has_stopped(path):
        total = fill_rates(program, registers, rates)
        path.steps[0] += 1
        if not total < np.inf or path.steps[0] > most:
            return TOO_MANY if total < np.inf else BAD_RATE
        if total == 0 and not is_continuous:
            break
        pace = max(_pace(program, path, variance * length), least_pace)
        pace = min(pace, 1e6 / length) if path.is_real else pace
        are_few = total < _WORTH_A_LEAP * pace and not path.is_real
        pace = total / (3 * _WORTH_A_LEAP) if are_few and not is_continuous else pace
        step = left / np.ceil(left * pace + 1e-300)
        has_single = _mark_single(program, path, are_few)
        if not are_few:
            _first_half(program, path, step, stream)
        for half in range(2 if is_continuous or has_single else 0):
            if half == 0:
                _move_hidden(program, path, step / 2, stream)
            elif has_single:
                _fire_singly(program, path, step, stream)
            if variance > 0 and not _has_stopped(path):
                _shake(path, variance * step / 2, stream)
            if half == 1:
                _move_hidden(program, path, step / 2, stream)
        if not (are_few or _has_stopped(path)):
            fill_rates(program, registers, rates)
            for event in range(rates.size):
                leaping[event] += rates[event]
            _half_leap(program, path, step / 2, stream)
        left = left - step if step < left else 0.0
    return DONE


@kernel
def run_adaptively(
    program: Program,
    path: Path,
    inputs: Floats,
    starts: Floats,
    gaps: Floats,
    states: Floats,
    stream: Stream,
    stop: Flags,
) -> tuple[int, int]:
    """Fill `states`, by path, time and variable. How it ended, and at which row of `inputs`."""
    for index in range(len(starts)):
        if index < len(inputs):
            set_inputs(program, path.registers, inputs[index])
        for k in range(starts.shape[1]):
            path.registers[k] = starts[index, k]
        for time in range(gaps.size):
            status = _advance(program, path, gaps[time], stream) if gaps[time] > 0 else DONE
            if status != DONE or stop[0]:
                return status, min(index, len(inputs) - 1)
            for k in range(starts.shape[1]):
                states[index, time, k] = path.registers[k]
    return DONE, 0
