"""Means and risks under a schedule. A constant one goes to the engines for one model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._models.regimes import Regimes, Schedule
from ..._support.arrays import Floats
from ..._transitions.size_law import SizeLaw
from ..population import Future, Risks
from .ahead import look_ahead
from .engine import FINE
from .mean import fluid_means, linear_mean, mean_sizes
from .passage import from_threshold, mean_passage_time, passage_probabilities

_LEAST_RISK, _RISK_ERROR = 1e-9, 0.01  # Smaller risks, and larger relative errors, are rough.
_PARTS, _ROUGH_PARTS = 16, 4  # Of each stretch, for Simpson's rule.
_STEEP = 0.5  # A larger fall in survival within one part is beyond that rule.
_LAST_POINTS = 6


def _in_stretches(
    mean: Callable[[BirthDeath, Floats, float, Floats], Floats | None],
    schedule: Schedule,
    param: Floats,
    size: float,
    times: Floats,
) -> Floats | None:
    """For a mean that depends on the earlier sizes only through their mean."""
    means = np.full(times.size, size, dtype=float)
    for model, begin, end in schedule.stretches(0.0, times[-1]):
        inside = (begin < times) & (times <= end)
        if jump := schedule.jumps.at(begin):
            size = jump.mean(size)
        if (found := mean(model.calm, param, size, np.append(times[inside], end) - begin)) is None:
            return None
        means[inside], size = found[:-1], found[-1]
    return means


def true_means(future: Future) -> Floats:
    schedule, param, start, times = future
    if schedule.is_constant or not times[-1] > 0:
        return mean_sizes(schedule.models[0], param, start, times)
    # A catch stops at size 0, and so is not linear.
    if not any(
        (caught[schedule.jumps.times < times[-1]] > 0).any()
        for caught in schedule.jumps.removed.values()
    ):
        linear = _in_stretches(linear_mean, schedule, param, start.mean, times)
        if linear is not None:
            return linear
    return look_ahead(schedule, param, start.on_whole_sizes(), times, 1.0).means


def fluid_paths(future: Future) -> Floats:
    schedule, param, start, times = future
    if schedule.is_constant:
        return fluid_means(schedule.models[0], param, start, times)

    def path(model: BirthDeath, param: Floats, size: float, times: Floats) -> Floats:
        return fluid_means(model, param, SizeLaw.certain(size), times)

    return start.masses @ np.array(
        [_in_stretches(path, schedule, param, z, times) for z in start.sizes]
    )


def _time_alive(
    schedule: Schedule, param: Floats, start: SizeLaw, parts: int, effort: float
) -> tuple[float, SizeLaw]:
    """The integral of survival up to the last change of rates, and the law of the size then."""
    edges = np.append(0.0, schedule.times[1:])
    times = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0, 1, parts + 1)
    ahead = look_ahead(schedule, param, start, times.ravel(), effort, 0)
    alive, simpson = 1 - ahead.at_zero.reshape(times.shape), np.array([1, *[4, 2] * (parts // 2)])
    simpson[-1] = 1
    is_steep = parts == _PARTS and np.abs(np.diff(alive)).max() > _STEEP * alive[0, 0]
    integral = np.nan if is_steep else float(np.diff(edges) @ (alive @ simpson) / (3 * parts))
    return integral, ahead.last.compressed(_LAST_POINTS).on_whole_sizes()


def risks(future: Future, threshold: int, rough: bool) -> Risks:
    """Of having fallen to `threshold`."""
    schedule, param, start, times = future
    has_jumps, first = bool(schedule.jumps.times.size), schedule.models[0]
    if schedule.is_constant or (has_jumps and not times[-1] > 0):
        answer = passage_probabilities(first, param, start, threshold, times, rough)
        return Risks(
            *answer, np.nan if has_jumps else mean_passage_time(first, param, start, threshold)
        )
    models = [from_threshold(model, threshold) for model in schedule.models]
    lowered = replace(schedule, regimes=Regimes(models), chosen=np.arange(len(models)))
    above = SizeLaw(np.maximum(start.sizes - threshold, 0), start.masses)
    parts, effort = (_ROUGH_PARTS, 1.0) if rough else (_PARTS, FINE)
    ahead = look_ahead(lowered, param, above, times, effort, threshold)
    is_sound = (ahead.at_zero > _LEAST_RISK) & (ahead.errors < _RISK_ERROR * ahead.at_zero)
    with np.errstate(divide="ignore"):
        log_p = np.log(np.minimum(ahead.at_zero, 1.0))
    if has_jumps:  # The mean time would depend on what is done after the last time.
        return Risks(log_p, (times > 0) & ~is_sound, np.nan)
    so_far, last = _time_alive(lowered, param, above, parts, effort)
    last = SizeLaw(last.sizes + threshold, last.masses)
    later = mean_passage_time(schedule.models[-1], param, last, threshold)
    return Risks(log_p, (times > 0) & ~is_sound, so_far + later)
