"""Exact simulation on a CUDA device, a thread a path.

The kernel reads the same tables of rates as the CPU does, so it serves every model.
"""

import math
from typing import Any

import numba.cuda
import numpy as np
from numba.cuda.random import xoroshiro128p_dtype, xoroshiro128p_uniform_float64

from .._models.rates.birth_death import BirthDeath
from .._support.arrays import Flags, Floats, Ints
from .exact import rate_table
from .sampler import Sampler, equal_blocks, too_many_events

cuda: Any = numba.cuda  # Its annotations describe the compiler's view, not a kernel's.

EVENTS_PER_LAUNCH = 4096  # Of one path.
# Of all paths. Windows ends a launch after 2 s. At about 100 operations an event, this many would
# take 0.4 s on a weak card that does 35 GFLOPS in double precision.
_TOTAL_EVENTS_PER_LAUNCH = 2**27
_WARP = 32  # Threads that step together, so that one running path keeps them all busy.
_MOST_THREADS_PER_BLOCK = 128
_LEAST_BLOCKS = 128  # With fewer, Numba warns of low occupancy.
_WIDEST = 2**22  # Sizes in a table of rates: 64 MB.


def advance_paths(
    table: Any,
    floor: int,
    horizon: float,
    most: int,
    states: Any,
    sizes: Any,
    clocks: Any,
    events: Any,
) -> None:
    """Move each path by at most `most` events. A finished path's clock is infinite."""
    path = cuda.grid(1)
    if path >= sizes.size:
        return
    z, now, count = sizes[path], clocks[path], 0
    while now <= horizon and count < most and 0 <= z - floor < table.shape[0]:
        birth, total = table[z - floor, 0], table[z - floor, 1]
        if not total >= 0:
            break  # A bad rate, which the host reports.
        wait = -math.log(1.0 - xoroshiro128p_uniform_float64(states, path))
        if total == 0 or now + wait / total > horizon:
            now = math.inf
        else:
            now += wait / total
            z += 1 if xoroshiro128p_uniform_float64(states, path) * total < birth else -1
            count += 1
    sizes[path], clocks[path] = z, now
    events[path] += count


_launch = cuda.jit(advance_paths)


def launch_shape(paths: int) -> tuple[int, int]:
    """Blocks, and threads in each. A few paths are spread over many small blocks."""
    threads = min(math.ceil(paths / _LEAST_BLOCKS), _MOST_THREADS_PER_BLOCK)
    return max(math.ceil(paths / threads), _LEAST_BLOCKS), threads


def events_per_launch(paths: int, running: int) -> int:
    """How far each path may go in one launch. The draws do not depend on it."""
    return min(EVENTS_PER_LAUNCH, _TOTAL_EVENTS_PER_LAUNCH // min(paths, _WARP * running))


class CudaSampler(Sampler):
    """Launches the kernel until every path is done, moving the table along between launches."""

    def __init__(self, model: BirthDeath, param: Floats, max_events: int) -> None:
        self._model, self._param, self._max_events = model, param, max_events

    def block_sizes(self, paths: int) -> list[int]:
        return equal_blocks(paths, 2**20)

    def table(self, sizes: Ints) -> tuple[Floats, int]:
        """Rates and their floor for the next launch. Paths far above the lowest wait their turn."""
        floor = max(int(sizes.min()) - EVENTS_PER_LAUNCH, 0)
        ceiling = min(int(sizes.max()) + EVENTS_PER_LAUNCH, floor + _WIDEST)
        table = rate_table(self._model, self._param, floor, ceiling)
        covered = sizes[sizes <= ceiling]
        bad = covered[np.isnan(table[covered - floor, 1])]
        if bad.size:
            raise self._model.rate_error(bad[0], self._param)
        return table, floor

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        words = rng.integers(1, 2**64, 2 * starts.size, dtype=np.uint64)
        states = cuda.to_device(words.view(xoroshiro128p_dtype))
        sizes, events = cuda.to_device(starts.copy()), cuda.to_device(np.zeros_like(starts))
        shape = launch_shape(starts.size)
        result, current = np.empty((starts.size, times.size), dtype=np.int64), starts
        # Waiting times have no memory, so each interval can start its clocks afresh.
        for column, (began, horizon) in enumerate(zip(np.append(0.0, times), times)):
            clocks = cuda.to_device(np.full(starts.size, began))
            running = np.full(starts.size, horizon > began)
            while running.any() and not stop[0]:
                most = min(events_per_launch(starts.size, int(running.sum())), self._max_events + 1)
                table, floor = self.table(current[running])
                _launch[shape](
                    cuda.to_device(table), floor, horizon, most, states, sizes, clocks, events
                )
                current, now, counts = (a.copy_to_host() for a in (sizes, clocks, events))
                busiest = np.argmax(counts)
                if counts[busiest] > self._max_events:
                    elapsed = min(now[busiest], horizon)
                    raise too_many_events(self._max_events, current[busiest], elapsed)
                running = np.isfinite(now)
            result[:, column] = current
        return result
