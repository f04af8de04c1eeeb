"""Exact simulation, event by event, from a table of rates that follows the path."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._support import checks
from .._support.arrays import Flags, Floats, Ints
from .._support.diagnostics import Explosion
from .._support.jit import call_with_generator, kernel
from .sampler import MAX_EVENTS, Sampler, growing_blocks, too_many_events
from .stream import Stream, exponential, lent, uniform

_DONE, _PAUSED, _OFF_TABLE, _BAD_RATE, _TOO_MANY = range(5)
_PATH, _SIZE, _SEEN, _EVENTS, _RECORDED = range(5)  # Positions in the cursor.
_EVENTS_PER_CALL = 10**7
_MARGIN, _WIDEST = 256, 2**20
_FIRST_BLOCK = 16


def rate_table(model: BirthDeath, param: Floats, low: int, high: int) -> Floats:
    """A row for each size: birth rate, total rate, mean waiting time. NaN marks a bad rate."""
    birth, death = model.rates(np.arange(low, high + 1.0), param)
    table = np.empty((birth.size, 3))
    table[:, 0], total = birth, birth + death
    total[total == np.inf] = np.nan
    with np.errstate(divide="ignore", over="ignore"):
        table[:, 1], table[:, 2] = total, 1 / total
    return table


@kernel
def _run(
    table: Floats,
    floor: int,
    starts: Ints,
    times: Floats,
    max_events: int,
    stream: Stream,
    cursor: Ints,
    clock: Floats,
    sizes: Ints,
    event_times: Floats,
    event_rises: Flags,
    event_counts: Ints,
) -> int:
    """Go on from `cursor` and `clock`. Events are recorded if there is an array for them."""
    path, z, seen, events = cursor[_PATH], cursor[_SIZE], cursor[_SEEN], cursor[_EVENTS]
    now, recorded, status = clock[0], 0, _PAUSED
    for _ in range(event_times.size or _EVENTS_PER_CALL):
        row = np.uint64(z - floor)
        if row >= np.uint64(len(table)):
            status = _OFF_TABLE
            break
        total, following = table[row, 1], np.inf
        if total > 0:
            following = now + exponential(stream) * table[row, 2]
        elif total != 0:
            status = _BAD_RATE
            break
        if following > times[seen]:
            while seen < times.size and following > times[seen]:
                sizes[path, seen] = z
                seen += 1
            if seen == times.size:
                event_counts[path] = events
                path += 1
                if path == starts.size:
                    status = _DONE
                    break
                z, seen, events, now = starts[path], 0, 0, 0.0
                continue
        if events == max_events:
            status = _TOO_MANY
            break
        rises = uniform(stream) * total <= table[row, 0]
        z, events, now = z + 2 * rises - 1, events + 1, following
        if event_times.size:
            event_times[recorded], event_rises[recorded] = now, rises
            recorded += 1
    cursor[_PATH], cursor[_SIZE], cursor[_SEEN], cursor[_EVENTS] = path, z, seen, events
    cursor[_RECORDED], clock[0] = recorded, now
    return status


class Events(NamedTuple):
    """The events of several paths, one path after another."""

    times: Floats
    rises: Flags
    counts: Ints  # For each path.


@dataclass(eq=False)
class ExactSampler(Sampler):
    """Draws a waiting time and then a direction, path after path."""

    model: BirthDeath
    param: Floats
    max_events: int = MAX_EVENTS
    max_size: float = np.inf

    def __post_init__(self) -> None:
        # Blocks share a table; no draw depends on its extent.
        self._latest: tuple[int, Floats] = 0, np.empty((0, 3))

    def block_sizes(self, paths: int) -> list[int]:
        return growing_blocks(paths, _FIRST_BLOCK)

    def _cover(self, floor: int, table: Floats, size: int) -> tuple[int, Floats]:
        """A table that holds `size`: twice as wide if that is near, or else a new small one."""
        if size > self.max_size:
            raise Explosion(f"A path exploded past size {self.max_size:.3g}.")
        margin = min(max(_MARGIN, len(table)), _WIDEST // 2)
        low, high = min(floor, size - margin), max(floor + len(table), size + margin)
        if not floor - margin <= size <= floor + len(table) + margin:
            low, high = size - _MARGIN, size + _MARGIN
        elif high - low > _WIDEST:
            low, high = (size - _MARGIN, high) if size > floor else (low, size + _MARGIN)
        low = max(low, 0)
        self._latest = covering = low, rate_table(self.model, self.param, low, high)
        return covering

    def run(
        self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags, record: bool
    ) -> tuple[Ints, Events]:
        """The sizes at `times`, and with `record`, every event up to the last of them."""
        sizes = np.zeros((starts.size, times.size), dtype=np.int64)
        counts = np.zeros(starts.size, dtype=np.int64)
        cursor, clock = np.array([0, starts[0], 0, 0, 0], dtype=np.int64), np.zeros(1)
        floor, table = self._latest
        moments, rises, total = [np.empty(0)], [np.empty(0, dtype=np.bool_)], 0
        status = _PAUSED
        while status != _DONE and not stop[0]:
            if not 0 <= cursor[_SIZE] - floor < len(table):
                floor, table = self._cover(floor, table, int(cursor[_SIZE]))
            room = min(1024 + total, _EVENTS_PER_CALL) if record else 0
            buffers = np.empty(room), np.empty(room, dtype=np.bool_)
            with lent(rng) as stream:
                inputs = table, floor, starts, times, self.max_events, stream
                status = call_with_generator(_run, *inputs, cursor, clock, sizes, *buffers, counts)
            if status == _BAD_RATE:
                raise self.model.rate_error(cursor[_SIZE], self.param)
            if status == _TOO_MANY:
                raise too_many_events(self.max_events, cursor[_SIZE], clock[0])
            if record:
                total += cursor[_RECORDED]
                checks.output_size(2 * total, "Use simulate.discrete, or ask for fewer paths.")
                moments.append(buffers[0][: cursor[_RECORDED]].copy())
                rises.append(buffers[1][: cursor[_RECORDED]].copy())
        return sizes, Events(np.concatenate(moments), np.concatenate(rises), counts)

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        return self.run(starts, times, rng, stop, record=False)[0]

    def step(self, starts: Ints, intervals: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        """The size of each path after an interval of its own."""
        ends = np.empty_like(starts)
        for interval in np.unique(intervals):
            chosen = intervals == interval
            ends[chosen] = self.sample(starts[chosen], np.array([interval]), rng, stop)[:, 0]
        return ends


class EventSampler(ExactSampler):
    """Keeps whole paths. A row of its sample is: event times, sizes, and the final size."""

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        final, events = self.run(starts, times, rng, stop, record=True)
        paths = np.empty((starts.size, 3), dtype=object)
        ends = np.cumsum(events.counts)
        for path, (begin, end) in enumerate(zip(ends - events.counts, ends)):
            jumps = np.append(starts[path], 2 * events.rises[begin:end] - 1)
            paths[path, 0], paths[path, 1] = np.append(0.0, events.times[begin:end]), jumps.cumsum()
        paths[:, 2] = final[:, -1]
        return paths
