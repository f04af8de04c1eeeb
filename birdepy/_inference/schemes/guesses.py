"""Rough parameter values of the right magnitude, from the data and each parameter's kind."""

import math
from itertools import product

import numpy as np

from ..._data.transitions import Transitions
from ..._models.kinds import Kind
from ..._models.parameters import ParameterSpace
from ..._support.arrays import Floats

_MOST_GUESSES = 1500
SEEN_SHARE = 0.5  # The chance of detection under which binomial counts stand for sizes.
_TURNOVER = 0.3  # Deaths a head between two counts, where noise can explain the rest.
_NOISE_SHARES = np.array([0.9, 0.4, 0.03])  # Of all the variation: most of it, some, next to none.


def values_by_kind(data: Transitions) -> dict[Kind, list[float]]:
    """A few plausible values for each kind of parameter, the likeliest first."""
    change = (data.ends - data.starts).astype(float)
    exposure = np.maximum((data.starts + data.ends) / 2, half := data.grain / 2) * data.intervals
    growth = change.sum() / exposure.sum()
    squares = np.sum((change - growth * exposure) ** 2) * (
        data.grain == 1
    )  # Real sizes have no events.
    events = max(squares, np.abs(change).sum(), half)
    rate, flow = events / exposure.sum() / 2, events / data.intervals.sum() / 2
    top, interval = data.top, float(np.median(data.intervals))
    # A population that came down from above its capacity may have had no births up there.
    risen = float(data.ends[change > 0].max(initial=max(data.ends.min(), data.grain)))
    crowding = [0.01 / top, 0.5 / top, *([0.5 / risen] if risen < 0.7 * top else [])]
    # Under a huge turnover, even the weakest of those would pin the size to its capacity.
    if (turnover := rate * interval) > 1000:
        crowding.append(0.1 / (top * turnover))
    return {
        Kind.RATE: [rate, 1.5 * rate, 4 * rate],
        Kind.FLOW: [flow, flow / 10, 4 * flow],
        Kind.GROWTH: [0.05 / interval, 0.3 / interval, 1.5 / interval],
        Kind.CROWDING: crowding,
        Kind.CAPACITY: [float(np.median(data.ends)) + half, top, 4 * top],
        Kind.EXPONENT: [1.0, 3.0],
        Kind.SHARE: [0.02, 0.2],
        Kind.SIZE: [1.05 * top + 1, 3 * top],
        Kind.LIMIT: [top],
        Kind.SPREAD: [0.3],
        Kind.COEFFICIENT: [0.0],
        Kind.UNKNOWN: [rate, 2 * rate, flow, 0.1 / top, 0.1 * rate / top, 1.0, 2 * top],
    }


def values_with_noise(data: Transitions) -> dict[Kind, list[float]]:
    """As `values_by_kind`, where births and deaths need not explain all the variation."""
    values, interval = values_by_kind(data), float(np.median(data.intervals))
    changes = np.log1p(data.ends / data.grain) - np.log1p(data.starts / data.grain)
    changes -= data.intervals * changes.sum() / data.intervals.sum()
    spread, size = max(float(changes.std()), 1e-4), float(data.starts.mean()) + data.grain / 2
    every, rate = values[Kind.RATE][0], min(values[Kind.RATE][0], _TURNOVER / interval)
    flow = min(values[Kind.FLOW][0], rate * size)
    return values | {
        Kind.RATE: [rate, 1.5 * rate, 4 * rate, every],
        Kind.FLOW: [flow, flow / 10, 4 * flow],
        Kind.UNKNOWN: [rate, 2 * rate, flow, *values[Kind.UNKNOWN][3:]],
        Kind.ENVIRONMENT: list(_NOISE_SHARES * spread / math.sqrt(interval)),
        Kind.ERROR: list(_NOISE_SHARES * spread / math.sqrt(2)),
        Kind.DELAY: [0.3 * interval, 3 * interval],
        Kind.WANDER: [0.3 * spread / math.sqrt(interval)],
        Kind.DETECTION: [SEEN_SHARE],
        Kind.CATCHABILITY: [1.0],
        Kind.MEAN_SIZE: [size],
    }


def guesses(data: Transitions, space: ParameterSpace, slow: bool = False) -> Floats:
    """Candidate values of the unknowns, one row each, strictly inside the bounds.

    With `slow`, the turnover is modest however much the counts vary.
    """
    by_kind = values_with_noise(data) if space.model.has_noise or slow else values_by_kind(data)
    if slow:
        by_kind[Kind.RATE] = by_kind[Kind.RATE][:2]
    choices = []
    for kind, low, high in zip(space.kinds, space.lower, space.upper):
        values = np.array(by_kind[kind] + ([-1.0] if low < 0 and kind is Kind.UNKNOWN else []))
        inset = 0.01 * np.minimum(high - low, np.abs(values))
        if np.isfinite(low):
            values = np.where(
                values <= low, low + np.maximum(inset, 0.01 * min(abs(low), high - low)), values
            )
        if np.isfinite(high):
            values = np.where(
                values >= high, high - 0.01 * min(high - low, abs(high) or 1.0), values
            )
        if kind is Kind.UNKNOWN and np.isfinite(high - low):
            values = np.append(values, (low + high) / 2)
        choices.append(np.unique(values))
    if math.prod(map(len, choices)) <= _MOST_GUESSES:
        return np.array(list(product(*choices)))
    rng = np.random.default_rng(0)  # Fixed, so that a fit does not depend on any seed.
    return np.column_stack([rng.choice(values, _MOST_GUESSES) for values in choices])
