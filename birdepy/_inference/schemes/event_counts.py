"""Counts of events: when their first interval begins, and what they are mistaken for."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.containers import is_collection
from ..._data.series import Series
from ..._models.events.network import Network, is_event
from ..._support.diagnostics import UsageWarning, warn

CORRECTIONS = ". Take a correction from the rows that it corrects, or make those missing (NaN)"
# Counts that never fall are taken for totals if they are so many, or level off and are so many.
_LONG_RISE, _SHORT_RISE = 12, 5


def _warn_of_totals(one: Series, key: str) -> None:
    counts = one.by_type[key]
    rises = np.diff(np.trim_zeros(counts[~np.isnan(counts)], "f"))
    if rises.size + 1 < _SHORT_RISE or rises.min() < 0 or np.count_nonzero(rises) < 3:
        return
    if rises.size + 1 >= _LONG_RISE or rises[-1] < rises.max() / 2:
        warn(
            UsageWarning,
            f"The counts of {key!r} never fall, as cumulative totals would not. They are read as "
            "the new events since the row before. If they are totals, pass "
            "np.diff(totals, prepend=0).",
        )


def _origin(one: Series, events: list[str], t0: float | None) -> float | None:
    times, describe = np.unique(one.row_times), one.clock.describe
    if t0 is None:
        return float(times[0] - np.median(np.diff(times))) if events else None
    counted = np.nansum([one.by_type[key] for key in events] or [0 * one.times], axis=0)
    if t0 > times[0] or (counted[one.times == t0] > 0).any():
        raise ValueError(
            f"t0 is {describe(t0)}, but series {one.name} has a row at {describe(times[0])}. t0 is "
            "the time of z0, so it comes before any row, and before the events of the first."
        )
    return t0


def with_origins(
    series: tuple[Series, ...], network: Network, given: Any
) -> tuple[tuple[Series, ...], float | None]:
    """Each series with the time of its ``z0``, and the argument ``t0`` on their clock."""
    events = list(filter(is_event, series[0].by_type))
    if is_collection(given):
        raise TypeError(f"t0 must be one time, which serves every series; got {given!r}.")
    t0 = None if given is None else series[0].clock.read_one("t0", given)
    if (events or t0 is not None) and (
        lacking := [kind for kind in network.needed if kind not in dict(network.first_sizes)]
    ):
        raise ValueError(
            f"{'Counts of events need' if events else 't0 needs'} the sizes at the start, and z0 "
            f"lacks {' and '.join(lacking)}. Give z0={dict.fromkeys(network.needed, 10)!r} with "
            "your numbers, or with a name such as 'N' to estimate one."
        )
    for one, key in ((one, key) for one in series for key in events):
        _warn_of_totals(one, key)
    return tuple(replace(one, origin=_origin(one, events, t0)) for one in series), t0
