"""What the kernels for several types share: a record of their progress, and how they end."""

from typing import NamedTuple

import numpy as np

from ..._models.events.program import Program, set_inputs
from ..._support.arrays import Floats, Ints
from ..._support.jit import inner

DONE, PAUSED, BAD_RATE, TOO_MANY, EXPLODED = range(5)
PATH, SEEN, EVENTS, RECORDED = range(4)  # Positions in the cursor.


class Walk(NamedTuple):
    """Some paths, part of the way through. A kernel does bounded work on it, and returns."""

    inputs: Floats  # A row for each path, or one for all.
    starts: Ints
    times: Floats
    sizes: Ints  # By path, time and type.
    registers: Floats  # The first hold the present path's sizes.
    cursor: Ints
    clock: Floats

    @classmethod
    def of(cls, program: Program, inputs: Floats, starts: Ints, times: Floats) -> "Walk":
        sizes = np.zeros((len(starts), times.size, starts.shape[1]), dtype=np.int64)
        cursor = np.array([-1, times.size, 0, 0])  # As at the end of a path before the first.
        inputs, starts = np.ascontiguousarray(np.atleast_2d(inputs)), np.ascontiguousarray(starts)
        times = np.ascontiguousarray(times)
        return cls(inputs, starts, times, sizes, program.registers.copy(), cursor, np.zeros(1))


@inner
def begin_path(program: Program, walk: Walk, path: int) -> None:
    if path < len(walk.inputs):
        set_inputs(program, walk.registers, walk.inputs[path])
    for kind in range(walk.starts.shape[1]):
        walk.registers[kind] = walk.starts[path, kind]


@inner
def observe(walk: Walk, path: int, seen: int, before: float) -> int:
    """Note the present sizes for each time before this one, and return how many are then seen."""
    while seen < walk.times.size and walk.times[seen] < before:
        for kind in range(walk.starts.shape[1]):
            walk.sizes[path, seen, kind] = np.int64(walk.registers[kind])
        seen += 1
    return seen
