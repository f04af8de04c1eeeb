"""Transition probabilities for several types."""

from typing import Any

import numpy as np

from ..._models.events.network import Network, weights_of
from ..._models.events.program import System
from ..._models.events.states import read_sizes, read_states
from ..._support import checks
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import AccuracyWarning, warn
from ..._support.threads import map_threads
from .bounds import Bounds, rising_combinations
from .explore import LEAST_THRESHOLD, MOST_WORK, OutOfReach, explore, lowered
from .state_law import StateLaw

_TOLERANCE, _FIRST_THRESHOLD = 1e-9, 1e-20
_UNDERFLOW = 1e-260
# The work that small probabilities may take: this much, or this many times that of the large ones.
_TAIL_WORK, _TAIL_FACTOR = 1e9, 5


def _masses_at(sizes: Ints, masses: Floats, ends: Ints) -> Floats:
    places = np.unique(np.vstack([ends, sizes]), axis=0, return_inverse=True)[1].ravel()
    totals = np.bincount(places[len(ends) :], masses, places.max() + 1).astype(float)
    return totals[places[: len(ends)]]


def _row(
    system: System, inputs: Floats, start: Ints, sums: Ints, ends: Ints, length: float, stop: Flags
) -> tuple[Floats, float]:
    """The chance of each end, and a bound on the error of those that are in doubt, or 0."""
    rising = rising_combinations(system.program.changes, sums)
    limits, found = ends @ rising.T, np.zeros(len(ends))
    open_ends = np.flatnonzero((limits >= rising @ sums @ start).all(axis=1))
    threshold, most_work, lost = _FIRST_THRESHOLD, MOST_WORK, 0.0
    while open_ends.size and not stop[0]:
        bounds = Bounds(rising @ sums, limits[open_ends].max(axis=0))
        law = StateLaw(start[None], np.ones(1))
        try:
            seen = explore(system, inputs, law, length, threshold, bounds, stop, most_work)
        except OutOfReach:
            if threshold == _FIRST_THRESHOLD:
                raise
            return found, lost
        if threshold == _FIRST_THRESHOLD:
            most_work = max(_TAIL_WORK, _TAIL_FACTOR * seen.work)
        found[open_ends] = _masses_at(seen.states @ sums.T, seen.end, ends[open_ends])
        lost = seen.lost
        # In a closed set, a state that was never visited cannot be reached.
        is_closed = not seen.visits[seen.is_shell].any()
        visited = _masses_at(seen.states @ sums.T, seen.visits, ends[open_ends]) > 0
        open_ends = open_ends[(lost > _TOLERANCE * found[open_ends]) & (visited | (not is_closed))]
        if threshold == LEAST_THRESHOLD:
            break
        threshold = lowered(
            threshold, _TOLERANCE * found[open_ends].min(initial=1.0) / (lost or 1.0)
        )
    return found, lost * bool(open_ends.size)


def probabilities(network: Network, param: Floats, z0: Any, zt: Any, t: Any, log: bool) -> Floats:
    """By time, start and end; a single time gets no axis. An end may give only some sums."""
    system, starts = read_states("z0", z0, network)
    keys, ends = read_sizes("zt", zt, network)
    groups, times = [network.read_sum("zt", key) for key in keys], checks.durations("t", t)
    if lacking := [kind for group in groups for kind in dict(group) if kind not in system.types]:
        raise ValueError(f"zt has {lacking[0]}, which z0 lacks. Give it in both, or in neither.")
    checks.output_size(times.size * len(starts) * len(ends), "Ask for fewer z0, zt or t at once.")
    sums, inputs = weights_of(groups, system.types), network.inputs(param)
    rows = map_threads(
        lambda pair, stop: _row(system, inputs, pair[1], sums, ends, pair[0], stop),
        [(length, start) for length in times.tolist() for start in starts],
    )
    if (error := max(error for _, error in rows)) > (0.0 if log else _UNDERFLOW):
        warn(
            AccuracyWarning,
            f"Some very small probabilities are only lower bounds, short by at most {error:.1g}.",
        )
    found = np.reshape([row for row, _ in rows], (times.size, len(starts), len(ends)))
    with np.errstate(divide="ignore"):
        found = np.log(np.minimum(found, 1.0)) if log else np.minimum(found, 1.0)
    return found[0] if times.size == 1 else found
