"""Counts that no parameters could make."""

from collections.abc import Sequence

import numpy as np

from ..._data.series import Series
from ..._engines.network_timeline import NetworkTimeline
from ..._models.events.algebra import evaluate
from ..._models.events.network import is_event
from ..._support.arrays import Floats, Ints
from ..._transitions.network.bounds import rising_combinations


def _spelled(signs: np.ndarray, keys: list[str]) -> str:
    terms = [
        f"{'+-'[int(sign < 0)]} {f'({key})' if '+' in key and np.count_nonzero(signs) > 1 else key}"
        for sign, key in zip(signs, keys)
        if sign
    ]
    return " ".join(terms).removeprefix("+ ")


def _least_rises(one: Series, types: Sequence[str], weights: Ints, times: Floats) -> Floats:
    """The least that jumps add to a weighted sum of the types, from each of `times` to the next."""
    jumps = one.jumps
    removed, kept = jumps.laid_out(jumps.times, types)
    known = np.zeros(removed.shape)  # A removal stops at 0, so only a count shows that it is full.
    for k, kind in enumerate(types):
        counts = dict(zip(one.times, one.by_type.get(kind, ())))
        known[:, k] = np.nan_to_num([counts.get(time, 0.0) for time in jumps.times])
    most = np.where(kept < 1, np.inf, removed)
    rises = -(np.where(weights > 0, most, np.minimum(removed, known)) * weights).sum(axis=1)
    steps = np.searchsorted(times, jumps.times, side="right")
    return np.bincount(steps, rises, times.size + 1)[1:-1].astype(float)


def check_bounds_allow(timeline: NetworkTimeline, series: Sequence[Series]) -> None:
    """Raise at the first exact counts in which a sum moves as no event or jump can move it."""
    for outset, one in zip(timeline.outsets, series):
        if any(count % 1 for _, _, count in outset.exact):
            raise ValueError(
                f'p_data, {one.place.cells(one.rows[0])}: with initial="exact" the first counts '
                'are the sizes, which are whole numbers. Use "diffuse".'
            )
    if not timeline.counting.is_exact:
        return
    keys = list(series[0].by_type)
    rising = rising_combinations(timeline.system.program.changes, timeline.entries.sums)
    for signs in rising[~rising[:, [*map(is_event, keys)]].any(axis=1)]:
        for one in series:
            values = signs[signs != 0] @ np.array(list(one.by_type.values()))[signs != 0]
            rows = np.flatnonzero(~np.isnan(values))
            least: Floats = np.zeros(rows[1:].size)
            if one.jumps:
                weights = signs @ timeline.entries.sums
                least = _least_rises(one, timeline.system.types, weights, one.times[rows])
            if (falls := np.flatnonzero(np.diff(values[rows]) < least)).size:
                pair, flip = rows[falls[0] : falls[0] + 2], 1 if signs.max() > 0 else -1
                moved = f"removed moves it by {flip * least[falls[0]]:+.15g} and "
                raise ValueError(
                    f"p_data, {one.place.cells(*one.rows[pair])}: {_spelled(flip * signs, keys)} "
                    f"goes from {flip * values[pair[0]]:.15g} to {flip * values[pair[1]]:.15g}, "
                    f"but {moved if least[falls[0]] else ''}no event can "
                    f"{'lower' if flip > 0 else 'raise'} it. Correct the counts or the events, or "
                    "allow for count_error."
                )


def check_enough_individuals(
    timeline: NetworkTimeline, series: Sequence[Series], known: Floats
) -> None:
    """Raise where an event has been counted more often than the first sizes let it happen."""
    system, law = timeline.system, timeline.counting.law
    if not (timeline.counting.is_exact or law.never_overcounts):
        return
    from scipy.optimize import linprog

    changes, given = system.program.changes, dict(zip(system.network.parameters, known.tolist()))
    for outset, one in zip(timeline.outsets, series):
        sizes = np.full(len(system.types), np.nan)
        for k, tree in outset.trees.items():
            sizes[k] = evaluate(tree, given | outset.row)
        releases = one.jumps.laid_out(one.row_times, system.types)[0].clip(max=0)
        sizes, is_known = sizes - releases.sum(axis=0), ~np.isnan(sizes)
        for (key, counts), weights in zip(one.by_type.items(), timeline.entries.sums):
            if not is_event(key):
                continue
            best = linprog(-changes @ weights, -changes.T[is_known], sizes[is_known])
            totals = np.nancumsum(counts * (np.diff(one.times, prepend=-np.inf) > 0))
            for row in np.flatnonzero(totals > 0.5 - best.fun)[:1] if best.status == 0 else ():
                raise ValueError(
                    f"p_data, {one.place.cells(one.rows[row])}: by then {key!r} has been counted "
                    f"{totals[row]:.15g} times, but from z0 it can happen only {-best.fun:.15g} "
                    "times. Correct z0, or if the counts are totals, give their differences."
                )
