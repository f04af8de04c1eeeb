"""The law of the size under rates that change: the filter, with no counts after the first."""

from typing import NamedTuple

import numpy as np

from ..._models.regimes import Schedule
from ..._support.arrays import Floats
from ..._support.diagnostics import AccuracyWarning, UnusableParameters, warn
from ..._transitions.size_law import SizeLaw
from ..bins import masses_of
from ..normal.log_size import PREDICTED, SMOOTHED
from ..timeline import Timeline
from .beliefs import Passes
from .engine import FINE
from .filter import GridFilter, Setting

_NEAR_ZERO = 1 / 14  # With a smaller deviation of log size, size 0 is out of reach.
_BEYOND_WINDOW = 1e-6  # Roughly the mass of a skewed law that flowing nodes may miss.
_REFINED_ABOVE, _WARNED_ABOVE = 1e-3, 1e-2  # Errors in the chance that jumps have left none.
_ABRUPT = (
    "So large a population is lost so abruptly that its mean and its risk are then only rough. "
    'Use the paths of forecast(interval="prediction").'
)


class Ahead(NamedTuple):
    """One entry a time."""

    means: Floats
    at_zero: Floats
    errors: Floats  # Of `at_zero`, roughly.
    last: SizeLaw


def _from_one_size(setting: Setting, passes: Passes, has_jumps: bool) -> Floats:
    """Rows of means, of chances of size 0, and of their errors, with a column a time."""
    totals = passes.averages(np.ones_like) + 1e-300
    means, empty = (passes.averages(f) / totals for f in (np.asarray, np.logical_not))
    weights, check = (
        (setting.plan.weights, setting.plan.check) if len(means) > 1 else np.ones((2, 1))
    )
    logs = np.log(np.maximum(empty, 1e-300))
    is_close = np.ptp(logs, axis=0) < 1
    best, second = (np.exp(np.minimum(one @ logs, 0.0)) for one in (weights, check))
    at_zero = np.where(is_close, best, np.maximum(empty[-1], 0.0))
    rows = np.array(
        [weights @ means, at_zero, np.where(is_close, abs(best - second), np.ptp(empty, axis=0))]
    )
    if setting.track is not None:
        own = slice(passes.rows.start, passes.rows.stop)
        flows = setting.course.flows[own]
        (mean, variance) = setting.track[PREDICTED : PREDICTED + 2, own]
        rows[0, flows] = np.expm1(mean[flows] + variance[flows] / 2)
        for slot in np.flatnonzero(flows & has_jumps).tolist():
            bins = passes.before(own.start + slot)  # A catch skews the law of log size.
            rows[0, slot] = bins.sizes @ masses_of(bins.logs)
        rows[2] += _BEYOND_WINDOW * has_jumps
    return rows


def look_ahead(
    schedule: Schedule,
    param: Floats,
    start: SizeLaw,
    times: Floats,
    effort: float,
    threshold: int | None = None,
) -> Ahead:
    """`start` is on whole sizes, and `times` count from it. The last time is above 0.

    For a risk, the sizes and the rates count from a `threshold`, which no release leaves.
    """
    timeline = Timeline.ahead(schedule, start.sizes, times)
    grids = GridFilter(timeline, effort, may_blur=False)
    if threshold is not None:
        timeline.threshold = float(threshold)
        variances = grids.normal.follow(param)[0][PREDICTED + 1, timeline.rows.intervals > 0]
        is_far = np.sqrt(variances).max() < _NEAR_ZERO
        grids = GridFilter(timeline, effort, may_blur=False, reaches_zero=not is_far)
    if not np.isfinite(grids.terms(param)[0]).all():
        raise UnusableParameters(
            f"With parameters {param.tolist()} the size changes too fast to follow."
        )
    setting, found, sizes, masses = grids.setting(param), [], [], []
    for series, (first, end) in enumerate(zip(timeline.rows.firsts, timeline.rows.firsts[1:])):
        passes = Passes(setting, series, first, SMOOTHED)
        row = _from_one_size(setting, passes, timeline.has_jumps)
        row[:2, 0] = start.sizes[series], start.sizes[series] == 0
        found.append(row[:, np.searchsorted(timeline.times[first:end], times)])
        bins = passes.before(end - 1)
        sizes.append(bins.sizes)
        masses.append(start.masses[series] * masses_of(bins.logs))
    distinct, places = np.unique(np.concatenate(sizes), return_inverse=True)
    last = SizeLaw(distinct, np.bincount(places, np.concatenate(masses)).astype(float))
    means, at_zero, errors = np.tensordot(start.masses, found, 1)
    if timeline.has_jumps and errors.max() > _REFINED_ABOVE and effort < FINE:
        return look_ahead(schedule, param, start, times, FINE, threshold)
    if timeline.has_jumps and errors.max() > _WARNED_ABOVE:
        warn(AccuracyWarning, _ABRUPT)
    return Ahead(means, at_zero, errors, last)
