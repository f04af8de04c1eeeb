"""Counts that no parameters could make."""

from collections.abc import Sequence

import numpy as np

from ..._data.jumps import NO_JUMPS
from ..._data.series import Series
from ..._engines.network_timeline import NetworkTimeline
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
    jumps = one.jumps or NO_JUMPS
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
    for signs in rising_combinations(timeline.system.program.changes, timeline.entries.sums):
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
