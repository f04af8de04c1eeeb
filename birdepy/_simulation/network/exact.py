"""Gillespie's direct method, for any network."""

import numpy as np

from ..._models.events.program import Program, rate_of, run_on_sizes
from ..._support.arrays import Floats, Ints
from ..._support.jit import kernel
from ..stream import Stream, exponential, uniform
from .walk import (
    BAD_RATE,
    DONE,
    EVENTS,
    PATH,
    PAUSED,
    RECORDED,
    SEEN,
    TOO_MANY,
    Walk,
    begin_path,
    observe,
)

WORK_PER_CALL = 10**7  # Events times their kinds.


@kernel
def run_exactly(
    program: Program,
    walk: Walk,
    max_events: int,
    stream: Stream,
    event_times: Floats,
    event_kinds: Ints,
    event_counts: Ints,
) -> int:
    """Events are recorded if there are arrays for them."""
    registers, times, cursor = walk.registers, walk.times, walk.cursor
    places, changes = program.factors, program.changes.astype(np.float64)
    (kinds, types), has_instructions = changes.shape, len(program.on_sizes) > 0
    sums = np.empty(kinds)
    path, seen, events, now = cursor[PATH], cursor[SEEN], cursor[EVENTS], walk.clock[0]
    recorded, status = 0, PAUSED
    for _ in range(event_times.size or WORK_PER_CALL // kinds):
        if seen == times.size:
            if path + 1 == len(walk.starts):
                status = DONE
                break
            path, seen, events, now = path + 1, 0, 0, 0.0
            begin_path(program, walk, path)
        wait, share = exponential(stream), uniform(stream)
        if has_instructions:
            run_on_sizes(program, registers)
        total = 0.0
        for kind in range(kinds):
            total += rate_of(places, registers, kind)
            sums[kind] = total
        if not total < np.inf:
            status = BAD_RATE
            break
        following = now + wait / total if total > 0 else np.inf
        if following > times[seen]:
            seen, event_counts[path] = observe(walk, path, seen, following), events
            if seen == times.size:
                continue
        if events == max_events:
            status = TOO_MANY
            break
        # Counting has no branch for the processor to mispredict, as a search would.
        level, chosen = share * total, np.uint64(0)
        for kind in range(kinds - 1):
            chosen += np.uint64(sums[kind] <= level)
        for k in range(types):
            registers[k] += changes[chosen, k]
        events, now = events + 1, following
        if event_times.size:
            event_times[recorded], event_kinds[recorded] = now, chosen
            recorded += 1
    cursor[PATH], cursor[SEEN], cursor[EVENTS], cursor[RECORDED] = path, seen, events, recorded
    walk.clock[0] = now
    return status
