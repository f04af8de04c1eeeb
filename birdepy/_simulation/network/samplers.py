"""The samplers for several types. A size becomes a row of sizes, so results gain a last axis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._models.events.program import System
from ..._models.regimes import Regime, Schedule
from ..._support import checks
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import Explosion
from ..._support.jit import call_with_generator
from ..sampler import MAX_EVENTS, Sampler, equal_blocks, growing_blocks
from ..scheduled import scheduled
from ..stream import lent
from .adaptive import MOST_STEPS, Path, run_adaptively
from .exact import WORK_PER_CALL, run_exactly
from .leaping import run_in_leaps
from .walk import BAD_RATE, DONE, EXPLODED, PATH, RECORDED, TOO_MANY, Walk

_LEAPING_BLOCK = 250


def _raise_if_failed(status: int, system: System, walk: Walk, max_events: int = 0) -> None:
    state = walk.registers[: len(system.types)]
    if status == BAD_RATE:
        raise system.rate_error(walk.inputs[min(walk.cursor[PATH], len(walk.inputs) - 1)], state)
    if status in (TOO_MANY, EXPLODED):
        place = f"after {walk.clock[0]:.4g} time units, at {system.describe(state)}"
        raise Explosion(
            f"A path exploded past size 2**53 {place}. Shorten the time."
            if status == EXPLODED
            else f"A path reached max_events={max_events:.3g} {place}. If the population is "
            'exploding, shorten the time; otherwise use method "ma", or raise max_events.'
        )


@dataclass(frozen=True)
class _Exact(Sampler):
    system: System
    inputs: Floats  # A row for each path, or one for all.
    max_events: int

    def block_sizes(self, paths: int) -> list[int]:
        return growing_blocks(paths, first=2)

    def run(
        self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags, record: bool
    ) -> tuple[Ints, Floats, Ints, Ints]:
        """The sizes at `times`. With `record`, the events' times, kinds and number a path."""
        walk = Walk.of(self.system.program, self.inputs, starts, times)
        counts = np.zeros(len(starts), dtype=np.int64)
        moments, kinds, total, status = [], [], 0, None
        while status != DONE and not stop[0]:
            room = min(1024 + total, WORK_PER_CALL // len(self.system.network.events)) * record
            buffers = np.empty(room), np.empty(room, dtype=np.int64)
            with lent(rng) as stream:
                walking = self.system.program, walk, self.max_events, stream
                status = call_with_generator(run_exactly, *walking, *buffers, counts)
            _raise_if_failed(status, self.system, walk, self.max_events)
            total += (recorded := walk.cursor[RECORDED])
            checks.output_size(
                total * (starts.shape[1] + 1), "Use simulate.discrete, or ask for fewer paths."
            )
            moments.append(buffers[0][:recorded].copy())
            kinds.append(buffers[1][:recorded].copy())
        return (
            walk.sizes,
            np.concatenate([[], *moments]),
            np.concatenate([counts[:0], *kinds]),
            counts,
        )

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        return self.run(starts, times, rng, stop, record=False)[0]


class WholePaths(_Exact):
    """A row of its sample is: the event times, and the states."""

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        _, moments, kinds, counts = self.run(starts, times, rng, stop, record=True)
        paths, ends = np.empty((len(starts), 2), dtype=object), np.cumsum(counts)
        for path, (begin, end) in enumerate(zip(ends - counts, ends)):
            jumps = np.vstack([starts[path], self.system.program.changes[kinds[begin:end]]])
            paths[path, 0] = np.append(0.0, moments[begin:end])
            paths[path, 1] = jumps.cumsum(axis=0)
        return paths


@dataclass(frozen=True)
class _Leaping(Sampler):
    system: System
    inputs: Floats
    tau: float
    at_midpoint: bool

    def block_sizes(self, paths: int) -> list[int]:
        return equal_blocks(paths, _LEAPING_BLOCK)

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        walk, status = Walk.of(self.system.program, self.inputs, starts, times), None
        while status != DONE and not stop[0]:
            leaps = float(self.tau), self.at_midpoint
            status = call_with_generator(run_in_leaps, self.system.program, walk, *leaps, rng)
            _raise_if_failed(status, self.system, walk)
        return walk.sizes


@dataclass(frozen=True)
class Adaptive(Sampler):
    """Its states are floats. A path stops once `watched` times its sizes is at most `floor`."""

    system: System
    inputs: Floats  # A row for each path, or one for all.
    is_real: bool = False
    watched: tuple[float, ...] = ()
    floor: float = -1.0
    _steps: list[float] = field(default_factory=list)  # Of each call, as threads may share it.

    def new_steps(self) -> float:
        return sum(self._steps.pop() for _ in range(len(self._steps)))

    def block_sizes(self, paths: int) -> list[int]:
        return equal_blocks(paths, _LEAPING_BLOCK)

    def sample(self, starts: Any, times: Floats, rng: np.random.Generator, stop: Flags) -> Floats:
        program, inputs = self.system.program, np.ascontiguousarray(np.atleast_2d(self.inputs))
        path = Path.of(program, np.array(self.watched, dtype=float), self.floor, self.is_real)
        states, gaps = np.zeros((len(starts), times.size, starts.shape[1])), times.copy()
        gaps[1:] -= times[:-1]
        given = program, path, inputs, np.ascontiguousarray(starts, dtype=float), gaps, states
        with lent(rng) as stream:
            status, row = call_with_generator(run_adaptively, *given, stream, stop)
        self._steps.append(float(path.steps[0]))
        if status == BAD_RATE:
            raise self.system.rate_error(inputs[row], path.registers[: starts.shape[1]])
        if status == TOO_MANY:
            raise Explosion(
                f"A path needs over {MOST_STEPS:,} steps in one interval, as its rates change so "
                "fast. Check the parameters, or shorten the time."
            )
        return states


def network_sampler(
    label: str, system: System, inputs: Floats, tau: float, max_events: int = MAX_EVENTS
) -> Sampler:
    if label == "gwa":
        raise ValueError(
            'Method "gwa" does not work with events or several types. Use "ma" to leap, or "exact".'
        )
    if label == "exact":
        return _Exact(system, inputs, max_events)
    return _Leaping(system, inputs, tau, label == "ma")


def scheduled_sampler(
    label: str,
    system: System,
    schedule: Schedule,
    param: Floats,
    tau: float,
    max_events: int = MAX_EVENTS,
) -> Sampler:
    def make(regime: Regime) -> Sampler:
        return network_sampler(label, system, regime.inputs(param), tau, max_events)

    return scheduled(schedule, make, system.types)
