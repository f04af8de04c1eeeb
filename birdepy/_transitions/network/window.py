"""Uniformisation on a fixed set of states, which is smooth in the parameters and fast.

In lexicographic order, an event takes long runs of neighbouring states to neighbouring states. One
tick is therefore a few shifted products for each block of sixteen states. Several ticks sweep the
blocks together, each a little behind the last, so that a large window stays in the cache.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._models.events.program import System
from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import kernel
from ..._support.lanes import WIDTH, load, load_from, multiply_add, store
from .explore import NOWHERE, most_ticks
from .poisson_weights import at_least, chance_of

_UNDERFLOW = 1e-295  # Smaller numbers become 0, as denormal ones are slow.
_TICKS_A_LOOK = 8  # Visits and peaks serve only for an estimate of the error.
_BLOCKS_A_TURN = 32  # That one tick of a sweep does before the next follows.


class _Shifts(NamedTuple):
    """A sparse matrix. Block b of the product sums the terms from firsts[b] to firsts[b + 1]."""

    firsts: Ints
    sources: Ints  # Where each term reads its sixteen entries.
    moves: Ints  # Positions in the flat table of rates.
    slots: Ints  # Where each of those goes among the terms' weights.
    reach: int  # No term reads more than so many blocks from its own.

    @classmethod
    def of(cls, size: int, moves: Ints, sources: Ints, targets: Ints) -> "_Shifts":
        blocks, lanes = np.divmod(targets, WIDTH)
        span = size + 2 * WIDTH
        keys = blocks * span + sources - lanes + WIDTH
        is_new = np.append(True, keys[1:] != keys[:-1])[: keys.size]  # Sorting runs is quicker.
        terms, places = np.unique(keys[is_new], return_inverse=True)
        firsts = np.searchsorted(terms, np.arange(-(-size // WIDTH) + 1) * span)
        slots = places[np.cumsum(is_new) - 1] * WIDTH + lanes
        reach = int(np.abs(sources - targets).max(initial=0)) // WIDTH + 1
        return cls(firsts, terms % span, moves, slots, reach)


@kernel
def _tick_through(
    shifts: _Shifts,
    rates: Floats,
    stays: Floats,
    settings: tuple[float, float, float, bool],
    values: Floats,
    summary: Floats,
    stop: Flags,
) -> None:
    """Replace `values` by those one interval on. `summary` gets their sums or else their peaks."""
    pace, mean, threshold, is_forward = settings
    blocks, firsts, sources = shifts.firsts.size - 1, shifts.firsts, shifts.sources
    weights, kept = np.zeros(sources.size * WIDTH), np.zeros(blocks * WIDTH)
    for move in range(shifts.moves.size):
        weights[shifts.slots[move]] += rates[shifts.moves[move]] / pace
    half, chances = blocks + 2, np.zeros(_TICKS_A_LOOK)  # Even and odd ticks have a half each.
    both, end, ticks = np.zeros(2 * half * WIDTH), np.zeros(blocks * WIDTH), 0
    for at in range(values.size):
        both[WIDTH + at], kept[at] = values[at], stays[at]
    while not stop[0]:
        stride, count, tail = 1 if ticks < 2 * _TICKS_A_LOOK else _TICKS_A_LOOK, 0, 0.0
        while count < stride:
            chances[count] = chance_of(ticks + count, mean)
            left = at_least(ticks + count, mean, chances[count])
            if left < threshold:
                break
            count, tail = count + 1, max(tail, left)
        if not count:
            break
        now = both[(ticks % 2 * half + 1) * WIDTH :]
        for at in range(values.size if stride > 1 else 0):
            now[at] = now[at] if abs(now[at]) > _UNDERFLOW else 0.0
        for at in range(summary.size):
            seen = abs(now[at]) * tail
            summary[at] = summary[at] + stride * seen if is_forward else max(summary[at], seen)
        for front in range(0, blocks + (count - 1) * shifts.reach, _BLOCKS_A_TURN):
            for k in range(count):
                first, read, chance = front - k * shifts.reach, (ticks + k) % 2 * half, chances[k]
                for block in range(max(first, 0), min(first + _BLOCKS_A_TURN, blocks)):
                    own = load(both, read + block + 1)
                    if chance > threshold * 1e-3:
                        store(end, block, multiply_add(own, chance, load(end, block)))
                    total = load(kept, block) * own
                    for term in range(firsts[np.uint64(block)], firsts[np.uint64(block + 1)]):
                        source = load_from(both, read * WIDTH + sources[np.uint64(term)])
                        total = multiply_add(load(weights, term), source, total)
                    store(both, half - read + block + 1, total)
        ticks += count
        if count < stride:
            break
    for at in range(values.size):
        values[at] = end[at]


class Window:
    """Some states, with the moves among them. Mass that leaves is lost.

    The shell is the outermost layer: if paths that matter pass through it, the window is too small.
    """

    def __init__(self, states: Ints, successors: Ints, is_shell: Flags, chosen: Ints) -> None:
        """`chosen` are the positions of the states to keep, in lexicographic order."""
        self.states, self.is_shell = states[chosen], is_shell[chosen]
        places = np.full(len(states) + 2, NOWHERE)  # The last two answer for "no successor".
        places[chosen] = np.arange(chosen.size)
        self.successors = places[successors[chosen]]

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def _moves(self) -> tuple[Ints, Ints, Ints]:
        targets = self.successors.T.ravel()
        moves = np.flatnonzero(targets >= 0)
        return moves, moves % len(self), targets[moves]

    @cached_property
    def _forward(self) -> _Shifts:
        return _Shifts.of(len(self), *self._moves)

    @cached_property
    def _backward(self) -> _Shifts:
        moves, sources, targets = self._moves
        return _Shifts.of(len(self), moves, targets, sources)

    def around(self, is_core: Flags, also: Flags) -> "Window":
        """The core, with its neighbours as the shell, and any of the states `also`."""
        _, sources, targets = self._moves
        is_kept = is_core | also
        is_kept[targets[is_core[sources]]] = is_kept[sources[is_core[targets]]] = True
        return Window(
            self.states, self.successors, self.is_shell | ~is_core, np.flatnonzero(is_kept)
        )

    @cached_property
    def _keys(self) -> tuple[Ints, Ints, np.ndarray]:
        low, high = self.states.min(axis=0), self.states.max(axis=0)
        return low, high, _as_keys(self.states, low, high)

    def locate(self, states: Ints) -> Ints:
        """The position of each state, or -1."""
        low, high, keys = self._keys
        wanted = _as_keys(np.minimum(np.maximum(states, low), high), low, high)
        places = np.minimum(np.searchsorted(keys, wanted), keys.size - 1)
        return np.where((self.states[places] == states).all(axis=1), places, NOWHERE)

    def flow(self, system: System, inputs: Floats, length: float, threshold: float) -> "Flow":
        rates = system.rates(inputs, self.states)
        totals = rates.sum(axis=0)
        if not (fastest := totals.max()) < np.inf:
            if (is_bad := ~np.isfinite(totals) & ~self.is_shell).any():
                raise system.rate_error(inputs, self.states[np.argmax(is_bad)])
            rates[:, ~np.isfinite(totals)] = 0.0
            fastest = (totals := rates.sum(axis=0)).max()
        pace = float(fastest) or 1.0
        work = most_ticks(pace * length, threshold) * len(self)
        return Flow(self, rates.ravel(), 1 - totals / pace, pace, pace * length, threshold, work)


def _as_keys(states: Ints, low: Ints, high: Ints) -> np.ndarray:
    """Values that sort as the states do."""
    if np.prod(high - low + 1.0) < 2.0**62:
        return (states - low) @ np.append(np.cumprod((high - low + 1)[:0:-1])[::-1], 1)
    return np.ascontiguousarray(states, dtype=">i8").view(f"S{8 * states.shape[1]}").ravel()


def in_order(states: Ints) -> Ints:
    return np.argsort(_as_keys(states, states.min(axis=0), states.max(axis=0)))


class Flow(NamedTuple):
    """A window, with its rates over one interval. Its methods work in place."""

    window: Window
    rates: Floats
    stays: Floats
    pace: float
    mean_ticks: float
    threshold: float
    work: float

    def forward(self, masses: Floats, visits: Floats, stop: Flags) -> None:
        """Carry masses to the end, and add to `visits` unless that is empty."""
        settings = self.pace, self.mean_ticks, self.threshold, True
        _tick_through(self.window._forward, self.rates, self.stays, settings, masses, visits, stop)

    def backward(self, values: Floats, stop: Flags) -> Floats:
        """Carry a function of the last state to the start. Returns each state's peak on the way."""
        settings, peaks = (self.pace, self.mean_ticks, self.threshold, False), np.zeros(values.size)
        _tick_through(self.window._backward, self.rates, self.stays, settings, values, peaks, stop)
        return peaks
