"""Transition probabilities on coarse grids, extrapolated to the true lattice.

Steps of similar length whose windows overlap share their grids, and those of equal length their
factorisation. The grids are laid out once and serve all nearby parameters, which keeps the
answer smooth for finite differences.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import kernel
from ..._support.threads import share_rows
from ..steps import Steps
from .advance import advance, factorise, substeps, workspace
from .grid import STENCIL, cell_width, fill_chain, lay_nodes, limit_weights, scaled_gaps, stencil
from .preview import Preview
from .table import RateTable

LEVELS = np.array([1, 2 / 3, 1 / 2, 1 / 3])
_DEEPEST_MISS = 30.0  # In standard deviations. Masses further out underflow.
_ALL_LEVELS = limit_weights(LEVELS**2)
_FINER_LEVELS = np.append(0.0, limit_weights(LEVELS[1:] ** 2))
_GAP = 0.3  # Of the coarsest level, in standard deviations, for a step in the bulk of its law.
_BULK = 2.8  # A steeper step than this needs gaps that are smaller in proportion.
_GRADING = 0.3  # The largest gap as a share of the size.
_MOST_NODES = 10**6
_NODE_NANOSECONDS = 8.0


def _fineness(seen: Preview) -> Floats:
    """By how much each step's gaps must shrink: a power of 1.5, so that steps can share grids."""
    return 1.5 ** np.ceil(np.log(np.fmax(np.fmin(seen.steepness / _BULK, 1e9), 1)) / np.log(1.5))


def coarse_nanoseconds(seen: Preview) -> Floats:
    """Roughly how long each step takes; infinite for one that this method cannot do."""
    spread = np.maximum(seen.distance, seen.steepness) + 8 + seen.miss
    graded = np.log((seen.ceiling + 16) / (seen.floor + 16)) / _GRADING
    nodes = np.sum(1 / LEVELS) * (spread * _fineness(seen) / _GAP + graded)
    nodes = np.minimum(nodes, LEVELS.size * seen.widths)
    passes = substeps(seen.motion) + 1
    return np.where(seen.miss < _DEEPEST_MISS, _NODE_NANOSECONDS * nodes * passes, np.inf)


class _Jobs(NamedTuple):
    """One entry for each step on each level. Positions count along all grids, end to end."""

    places: Ints  # Rows: the window's first and last node, and the two stencils' first nodes.
    weights: Floats  # The start's stencil, the end's, and the logs of the end's cell widths.
    passes: Ints  # Substeps.
    times: Floats


@kernel
def _place(
    nodes: Floats,
    offset: int,
    windows: Floats,
    starts: Ints,
    ends: Ints,
    places: Ints,
    weights: Floats,
) -> None:
    for k in range(starts.size):
        start = stencil(nodes, float(starts[k]), weights[k, 0])
        end = stencil(nodes, float(ends[k]), weights[k, 1])
        for node in range(STENCIL):
            weights[k, 2, node] = math.log(cell_width(nodes, end + node))
        low = min(np.searchsorted(nodes, windows[0, k]), start, end)
        high = max(np.searchsorted(nodes, windows[1, k]), max(start, end) + STENCIL - 1)
        places[k, 0], places[k, 1] = offset + low, offset + high
        places[k, 2], places[k, 3] = offset + start, offset + end


@kernel
def _is_same_row(jobs: _Jobs, a: int, b: int) -> bool:
    is_same = jobs.places[a, 2] == jobs.places[b, 2]
    for node in range(STENCIL):
        is_same &= jobs.weights[a, 0, node] == jobs.weights[b, 0, node]
    return is_same


@kernel
def _fill(
    first: int,
    stride: int,
    stop: Flags,
    nodes: Floats,
    birth: Floats,
    death: Floats,
    runs: Ints,
    jobs: _Jobs,
    log_p: Floats,
) -> None:
    """A run of jobs shares a grid and a substep. Within it, those from one start share a law."""
    for run in range(first, runs.size - 1, stride):
        job, last = runs[run], runs[run + 1]
        base, top = jobs.places[job, 0], 0
        for k in range(job, last):
            base, top = min(base, jobs.places[k, 0]), max(top, jobs.places[k, 1] + 1)
        size, passes = top - base, jobs.passes[job]
        up, down, law = np.empty(size), np.empty(size), np.empty(size)
        pivots, work, t = workspace(size), workspace(size), jobs.times[job] / passes
        fill_chain(nodes[base:top], birth[base:top], death[base:top], up, down)
        factorise(up, down, t, 0, size - 1, pivots)
        while job < last:
            row, low, high, wanted = job, size, 0, size
            while job < last and _is_same_row(jobs, row, job):
                low = min(low, jobs.places[job, 0] - base)
                high = max(high, jobs.places[job, 1] - base)
                wanted, job = min(wanted, jobs.places[job, 3] - base), job + 1
            occupied = jobs.places[row, 2] - base
            for k in range(occupied, high + 1):
                law[k] = jobs.weights[row, 0, k - occupied] if k < occupied + STENCIL else 0.0
            for left in range(passes, 0, -1):
                if stop[0]:
                    return
                advance(
                    up, down, t, pivots, (occupied, low if left > 1 else wanted, high), law, work
                )
                occupied = low
            for k in range(row, job):
                log_p[k] = 0.0
                for node in range(STENCIL):
                    weight, mass = jobs.weights[k, 1, node], law[jobs.places[k, 3] - base + node]
                    if weight != 0:
                        log_p[k] += weight * (math.log(mass) - jobs.weights[k, 2, node])


def _clusters(steps: Steps, seen: Preview) -> Iterator[Ints]:
    """Groups of steps that can share grids."""
    kinds = np.round(np.log2(steps.times / steps.times[0]) / 2) + 1j * _fineness(seen)
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        alike = alike[np.argsort(seen.floor[alike])]
        is_apart = seen.floor[alike[1:]] > np.maximum.accumulate(seen.ceiling[alike])[:-1]
        yield from np.split(alike, np.flatnonzero(is_apart) + 1)


class CoarseSteps:
    """Grids for some steps. `effort` refines them, and multiplies the substeps."""

    def __init__(
        self,
        model: BirthDeath,
        steps: Steps,
        seen: Preview,
        table: RateTable,
        effort: float = 1.0,
    ) -> None:
        self._model, self._count = model, steps.ends.size
        grids: list[Floats] = [np.empty(0)]
        parts, slots, runs = [], [], [np.empty(0, dtype=np.int64)]
        offset, done, fineness = 0, 0, _fineness(seen)
        all_passes = np.ceil(effort * substeps(seen.motion)).astype(np.int64)
        for members in _clusters(steps, seen):
            members = members[np.lexsort((members, all_passes[members], steps.times[members]))]
            times, passes = steps.times[members], all_passes[members]
            windows = np.array([seen.floor[members], seen.ceiling[members]])
            span = windows[0].min(), windows[1].max()
            deviations = _GAP / (effort * fineness[members[0]])
            sizes, gaps = scaled_gaps(table, span, times.min(), deviations)
            begins = np.flatnonzero(np.append(True, (np.diff(times) != 0) | (np.diff(passes) != 0)))
            for rank, level in enumerate(LEVELS):
                nodes = lay_nodes(sizes, gaps, _GRADING / effort, level, span, _MOST_NODES)
                if not nodes.size:
                    break
                places = np.empty((members.size, 4), dtype=np.int64)
                weights = np.empty((members.size, 3, STENCIL))
                _place(
                    nodes,
                    offset,
                    windows,
                    steps.starts[members],
                    steps.ends[members],
                    places,
                    weights,
                )
                grids.append(nodes)
                parts.append((places, weights, passes, times))
                slots.append(rank * self._count + members)
                runs.append(done + begins)
                offset, done = offset + nodes.size, done + members.size
        self._nodes, self._runs = np.concatenate(grids), np.append(np.concatenate(runs), done)
        self._jobs = _Jobs(*map(np.concatenate, zip(*parts))) if parts else None
        self._slots = np.concatenate(slots) if parts else runs[0]

    def __call__(self, param: Floats) -> tuple[Floats, Floats]:
        """log p, and its difference from the estimate of one order less; NaN where it failed."""
        by_level = np.full((LEVELS.size, self._count), np.nan)
        if (jobs := self._jobs) is not None:
            rates, log_p = self._model.rates(self._nodes, param), np.empty(self._slots.size)
            cost = _NODE_NANOSECONDS * float((jobs.places[:, 1] - jobs.places[:, 0]) @ jobs.passes)
            share_rows(
                _fill, self._runs.size - 1, cost, self._nodes, *rates, self._runs, jobs, log_p
            )
            by_level.flat[self._slots] = np.where(np.isfinite(log_p), log_p, np.nan)
        best = _ALL_LEVELS @ by_level
        return np.minimum(best, 0.0), np.abs(best - _FINER_LEVELS @ by_level)
