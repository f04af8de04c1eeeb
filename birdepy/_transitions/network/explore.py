"""Find the states that matter, by following the mass wherever it goes.

This is uniformisation on a set of states that grows as it runs (fast adaptive uniformisation,
Didier and others 2009). A state gets its rates and its successors when it first holds more than a
threshold. Less than that is dropped, and the total dropped bounds the error of every probability.
"""

from typing import NamedTuple

import numpy as np

from ..._models.events.program import Program, System, fill_rates, set_inputs
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._support.jit import inner, kernel
from .bounds import Bounds
from .poisson_weights import at_least, chance_of
from .state_law import StateLaw

MOST_STATES = 2**21
MOST_WORK = 1e10  # States times ticks.
LEAST_THRESHOLD = 1e-280
NOWHERE, OUTSIDE = -1, -2  # In place of a successor: there is none, or it is out of bounds.
_DONE, _FULL, _TOO_LONG, _BAD_RATE, _TOO_SLOW = range(5)
_FIRST_ROOM = 1024
_MOST_TICKS = 2e7
_FIRST_HEADROOM, _HEADROOM = 1.08, 1.35  # Of the pace, over the highest total rate met so far.
_COUNT, _WORK, _LOST, _FASTEST = range(4)  # Positions in the tally.


class OutOfReach(UnusableParameters):
    """The exact law would need too many states, or too much work."""


class _Space(NamedTuple):
    """The states met so far, in that order, with a hash table of them."""

    states: Ints
    slots: Ints
    successors: Ints
    rates: Floats
    totals: Floats  # -1 until a state is expanded.
    tally: Floats


@inner
def _place(space: _Space, state: Ints, may_add: bool) -> int:
    """The position of a state. One that is new is added, if it may be and there is room."""
    code, mask = np.uint64(0), np.uint64(space.slots.size - 1)
    for k in range(state.size):
        code = (code + np.uint64(state[k])) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    while space.slots[code & mask] >= 0:
        found, is_same = space.slots[code & mask], True
        for k in range(state.size):
            is_same &= space.states[found, k] == state[k]
        if is_same:
            return found
        code += np.uint64(1)
    count = int(space.tally[_COUNT])
    if not may_add or count == len(space.states):
        return NOWHERE
    for k in range(state.size):
        space.states[count, k] = state[k]
    space.slots[code & mask], space.totals[count], space.tally[_COUNT] = count, -1.0, count + 1
    return count


@inner
def _link(
    program: Program, space: _Space, bounds: Bounds, at: int, state: Ints, may_add: bool
) -> None:
    """Find the successors of one state, even by events whose rate is now 0."""
    for event in range(len(program.changes)):
        successor = 0
        for k in range(state.size):
            state[k] = space.states[at, k] + program.changes[event, k]
            successor = NOWHERE if space.states[at, k] < program.takes[event, k] else successor
        for row in range(bounds.limits.size if successor == 0 else 0):
            value = 0
            for k in range(state.size):
                value += bounds.weights[row, k] * state[k]
            successor = OUTSIDE if value > bounds.limits[row] else successor
        space.successors[at, event] = successor or _place(space, state, may_add)


@kernel
def _follow(
    program: Program,
    inputs: Floats,
    space: _Space,
    bounds: Bounds,
    start: StateLaw,
    settings: tuple[float, float, float, float],
    masses: Floats,
    outside: Floats,
    stop: Flags,
) -> tuple[int, int]:
    """The status, and the state at fault or else the number of ticks.

    `masses` starts as zeros. Its rows get the law at the end, and each state's expected visits.
    """
    pace, mean, threshold, most_work = settings
    now, following, end, visits = masses[2], masses[3], masses[0], masses[1]
    registers, state = program.registers.copy(), np.empty(space.states.shape[1], dtype=np.int64)
    tally, totals, kinds = space.tally, space.totals, np.uint64(len(program.changes))
    successors, rates = space.successors.reshape(-1), space.rates.reshape(-1)
    set_inputs(program, registers, inputs)
    for row in range(len(start.states)):
        now[_place(space, start.states[row], True)] += start.masses[row]
    low, high, left, tally[_LOST], ticks = 0, int(tally[_COUNT]), 0.0, 0.0, 0
    while low < high and ticks < outside.size and not stop[0]:
        chance = chance_of(ticks, mean)
        tail, outside[ticks] = at_least(ticks, mean, chance), left
        tally[_WORK] += high - low + 10
        if tally[_WORK] > most_work:
            return _TOO_LONG, 0
        lost, least = 0.0, threshold / tail
        for place in range(low, high):
            at = np.uint64(place)  # Unsigned, to spare checks of the sign.
            mass = now[at]
            if mass == 0:
                continue
            now[at] = 0.0
            visits[at] += mass * tail
            if mass < least:
                lost += mass
                continue
            if totals[at] < 0:
                if tally[_COUNT] + kinds > len(space.states):
                    return _FULL, 0
                for k in range(state.size):
                    registers[k] = space.states[at, k]
                space.totals[at] = fill_rates(program, registers, space.rates[at])
                _link(program, space, bounds, place, state, True)
            total = totals[at]
            if not total <= pace:
                tally[_FASTEST] = total
                return _TOO_SLOW if total < np.inf else _BAD_RATE, place
            end[at] += mass * chance
            share = mass * (1 / pace)
            following[at] += share * (pace - total)
            for move in range(at * kinds, at * kinds + kinds):
                if successors[move] >= 0:
                    following[np.uint64(successors[move])] += share * rates[move]
                else:
                    left += share * rates[move]
        tally[_LOST] += lost * tail
        now, following, low, high, ticks = following, now, 0, int(tally[_COUNT]), ticks + 1
        while low < high and now[np.uint64(low)] == 0:
            low += 1
        while low < high and now[np.uint64(high - 1)] == 0:
            high -= 1
    outside[ticks:] = left
    for place in range(int(tally[_COUNT])):
        if totals[place] < 0:
            _link(program, space, bounds, place, state, False)
    return _DONE, ticks


class Exploration(NamedTuple):
    """The states that were met. Those that were never expanded are the shell around the rest."""

    states: Ints
    successors: Ints
    is_shell: Flags
    end: Floats  # The mass at the end, within the bounds.
    visits: Floats
    outside: Floats  # After each number of ticks, the mass that has left the bounds.
    pace: float
    lost: float
    work: float


def _space(room: int, program: Program, work: float) -> _Space:
    kinds, types = program.changes.shape
    return _Space(
        np.empty((room, types), dtype=np.int64),
        np.full(2 * room, NOWHERE, dtype=np.int32),
        np.empty((room, kinds), dtype=np.int32),
        np.empty((room, kinds)),
        np.empty(room),
        np.array([0.0, work, 0.0, 0.0]),
    )


def out_of_reach() -> OutOfReach:
    return OutOfReach(
        f"The exact distribution of these types would need more than {MOST_STATES:,} states, or "
        f'{MOST_WORK:.0g} updates of them. Use likelihood="lna" in a fit, and otherwise simulate.'
    )


def most_ticks(mean: float, threshold: float) -> int:
    """More than so many have a chance below `threshold`, by Bernstein's inequality."""
    if not mean < _MOST_TICKS:
        raise out_of_reach()
    depth = -np.log(threshold)
    return int(mean + depth / 3 + np.sqrt(depth**2 / 9 + 2 * depth * mean)) + 2


def explore(
    system: System,
    inputs: Floats,
    start: StateLaw,
    length: float,
    threshold: float,
    bounds: Bounds,
    stop: Flags,
    most_work: float = MOST_WORK,
) -> Exploration:
    """Follow `start`, which is within the `bounds`, for this `length` of time."""
    start = StateLaw(np.ascontiguousarray(start.states), np.ascontiguousarray(start.masses))
    rates = system.rates(inputs, start.states[start.masses > threshold]).sum(axis=0)
    fastest = rates[np.isfinite(rates)].max(initial=0.0)
    pace = max(_FIRST_HEADROOM * fastest, 1e-3 / (length or 1.0))
    room = max(_FIRST_ROOM, 2 ** (4 * len(start.states)).bit_length())
    space = _space(min(room, MOST_STATES), system.program, 0.0)
    if len(start.states) > MOST_STATES:
        raise out_of_reach()
    while True:
        masses = np.zeros((4, len(space.states)))
        outside = np.empty(most_ticks(pace * length, threshold))
        settings = pace, pace * length, threshold, float(most_work)
        where = system.program, inputs, space, bounds
        status, at = _follow(*where, start, settings, masses, outside, stop)
        if status == _DONE:
            break
        if status == _BAD_RATE:
            raise system.rate_error(inputs, space.states[at])
        if status == _TOO_SLOW:
            pace = _HEADROOM * space.tally[_FASTEST]
        elif status == _FULL and len(space.states) < MOST_STATES:
            space = _space(
                min(8 * len(space.states), MOST_STATES), system.program, space.tally[_WORK]
            )
        else:
            raise out_of_reach()
    count, (work, lost) = int(space.tally[_COUNT]), space.tally[[_WORK, _LOST]]
    end, visits = masses[:2, :count].copy()
    states, successors = space.states[:count].copy(), space.successors[:count].copy()
    return Exploration(
        states, successors, space.totals[:count] < 0, end, visits, outside, pace, lost, work
    )


def lowered(threshold: float, shortfall: float = 0.0) -> float:
    """The threshold to try next, if the error must fall by this factor, or by an unknown one."""
    factor = min(shortfall, 1.0) * 1e-3 if shortfall > 0 else threshold**0.7
    return max(threshold * factor, LEAST_THRESHOLD)
