"""Poisson leaps that never take a size below 0, after Cao, Gillespie and Petzold (2005).

A type that a few firings would exhaust is scarce. The events that change it are critical: they fire
singly, on an exponential clock that cuts the leap short. If the others still overdraw a type, the
leap is tried again at half the length.
"""

import math

import numpy as np

from ..._models.events.program import Program, fill_rates
from ..._support.arrays import Floats
from ..._support.checks import MAX_COUNT
from ..._support.jit import inner, kernel
from ..variates import poisson
from .walk import BAD_RATE, DONE, EXPLODED, PATH, PAUSED, SEEN, Walk, begin_path, observe

_FEW_FIRINGS = 10
_WORK_PER_CALL = 10**6  # Leaps times the kinds of event.


@inner
def _find_critical(program: Program, sizes: Floats, rates: Floats, critical: Floats) -> float:
    """Move the rates of the critical events to `critical`, and return their sum."""
    for event in range(rates.size):
        critical[event] = 0.0
    total = 0.0
    for k in range(sizes.size):
        is_scarce = False
        for event in range(rates.size):
            is_scarce |= sizes[k] < -_FEW_FIRINGS * program.changes[event, k]
        for event in range(rates.size if is_scarce else 0):
            if program.changes[event, k] != 0 and rates[event] > 0:
                total += rates[event]
                critical[event], rates[event] = rates[event], 0.0
    return total


@inner
def _move_to_midpoint(
    program: Program, registers: Floats, sizes: Floats, rates: Floats, length: float
) -> None:
    for k in range(sizes.size):
        drift = 0.0
        for event in range(rates.size):
            drift += rates[event] * program.changes[event, k]
        registers[k] = max(sizes[k] + drift * length / 2, sizes[k] / 2)


@inner
def _pick(critical: Floats, level: float) -> int:
    last = 0
    for event in range(critical.size):
        if critical[event] > 0 and level >= 0:
            last, level = event, level - critical[event]
    return last


@inner
def _leap(program: Program, sizes: Floats, firings: Floats, registers: Floats) -> bool:
    """Put the sizes after these firings in the registers. False if one is negative."""
    is_possible = True
    for k in range(sizes.size):
        registers[k] = sizes[k]
        for event in range(firings.size):
            registers[k] += firings[event] * program.changes[event, k]
        is_possible &= not registers[k] < 0
    return is_possible


@kernel
def run_in_leaps(
    program: Program, walk: Walk, tau: float, at_midpoint: bool, rng: np.random.Generator
) -> int:
    registers, times, cursor = walk.registers, walk.times, walk.cursor
    kinds, types = program.changes.shape
    rates = np.empty(kinds)
    critical = np.empty(kinds)
    used = np.empty(kinds)
    firings = np.empty(kinds)
    sizes = np.empty(types)
    path, seen, now, status = cursor[PATH], cursor[SEEN], walk.clock[0], PAUSED
    for _ in range(_WORK_PER_CALL // kinds):
        if seen == times.size:
            if path + 1 == len(walk.starts):
                status = DONE
                break
            path, seen, now = path + 1, 0, 0.0
            begin_path(program, walk, path)
        if now >= times[seen]:
            seen = observe(walk, path, seen, np.nextafter(now, np.inf))
            continue
        for k in range(types):
            sizes[k] = registers[k]
        total = fill_rates(program, registers, rates)
        if not total < np.inf:
            status = BAD_RATE
            break
        total_critical, left = _find_critical(program, sizes, rates, critical), times[seen] - now
        longest = left if left < tau * (1 + 1e-9) or rates.max() == 0 else tau
        wait = rng.standard_exponential() / total_critical if total_critical > 0 else np.inf
        while True:
            length = min(longest, wait)
            if at_midpoint:
                _move_to_midpoint(program, registers, sizes, rates, length)
                fill_rates(program, registers, used)
            for event in range(kinds):
                rate = used[event] if at_midpoint and used[event] < np.inf else rates[event]
                mean = rate * length if rates[event] > 0 else 0.0
                firings[event] = poisson(rng, mean, math.exp(-mean)) if mean > 0 else 0.0
            if wait < longest:
                firings[_pick(critical, rng.random() * total_critical)] = 1.0
            if _leap(program, sizes, firings, registers):
                break
            longest = length / 2
        now = times[seen] if length == left else now + length
        for k in range(types):
            status = status if registers[k] <= MAX_COUNT else EXPLODED
        if status == EXPLODED:
            break
    cursor[PATH], cursor[SEEN], walk.clock[0] = path, seen, now
    return status
