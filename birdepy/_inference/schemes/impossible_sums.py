"""Counts that no parameters could make."""

from collections.abc import Sequence

import numpy as np

from ..._data.series import Series
from ..._engines.network_timeline import NetworkTimeline
from ..._transitions.network.bounds import rising_combinations


def _spelled(signs: np.ndarray, keys: list[str]) -> str:
    terms = [
        f"{'+-'[int(sign < 0)]} {f'({key})' if '+' in key and np.count_nonzero(signs) > 1 else key}"
        for sign, key in zip(signs, keys)
        if sign
    ]
    return " ".join(terms).removeprefix("+ ")


def check_bounds_allow(timeline: NetworkTimeline, series: Sequence[Series]) -> None:
    """Raise at the first exact counts in which a sum moves as no event can move it."""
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
            if (falls := np.flatnonzero(np.diff(values[rows]) < 0)).size:
                pair, flip = rows[falls[0] : falls[0] + 2], 1 if signs.max() > 0 else -1
                raise ValueError(
                    f"p_data, {one.place.cells(*one.rows[pair])}: {_spelled(flip * signs, keys)} "
                    f"goes from {flip * values[pair[0]]:.15g} to {flip * values[pair[1]]:.15g}, "
                    f"but no event can {'lower' if flip > 0 else 'raise'} it. Correct the counts "
                    "or the events, or allow for count_error."
                )
