"""Rough parameter values of the right magnitude, from the data and each parameter's kind."""

import math
from itertools import product

import numpy as np

from .._core.arrays import Flags, Floats
from .._core.models import MODELS, Kind, Model
from .._core.observations import Observations
from .._core.parameters import ParameterSpace

_MOST_GUESSES = 1500


def _values_by_kind(data: Observations) -> dict[Kind, list[float]]:
    change = (data.ends - data.starts).astype(float)
    exposure = np.maximum((data.starts + data.ends) / 2, 0.5) * data.intervals
    growth = change.sum() / exposure.sum()
    events = max(np.sum((change - growth * exposure) ** 2), np.abs(change).sum(), 0.5)
    rate, flow = events / exposure.sum() / 2, events / data.intervals.sum() / 2
    top = float(max(data.starts.max(), data.ends.max(), 1))
    # A population that came down from above its capacity may have had no births up there.
    risen = float(data.ends[change > 0].max(initial=max(data.ends.min(), 1)))
    return {
        Kind.RATE: [rate, 1.5 * rate, 4 * rate],
        Kind.FLOW: [flow, flow / 10, 4 * flow],
        Kind.CROWDING: [0.01 / top, 0.5 / top, *([0.5 / risen] if risen < 0.7 * top else [])],
        Kind.EXPONENT: [1.0, 3.0],
        Kind.SHARE: [0.02, 0.2],
        Kind.SIZE: [1.05 * top + 1, 3 * top],
        Kind.LIMIT: [top],
        Kind.UNKNOWN: [rate, 2 * rate, flow, 0.1 / top, 0.1 * rate / top, 1.0, 2 * top],
    }


def guesses(data: Observations, space: ParameterSpace) -> Floats:
    """Candidate values of the unknowns, one row each, strictly inside the bounds."""
    by_kind = _values_by_kind(data)
    choices = []
    for kind, low, high in zip(space.kinds, space.lower, space.upper):
        values = np.array(by_kind[kind] + ([-1.0] if low < 0 else []))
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


def blocked_steps(model: Model, param: Floats, data: Observations) -> Flags:
    """The transitions whose first or last jump has rate zero."""
    direction = np.sign(data.ends - data.starts)
    birth, death = model.rates(np.append(data.starts, data.ends - direction).astype(float), param)
    rates = np.where(np.tile(direction, 2) > 0, birth, death).reshape(2, -1)
    return (rates == 0).any(axis=0) & (direction != 0)


def impossible_step_error(data: Observations, space: ParameterSpace, transition: int) -> ValueError:
    """Name a step that the model cannot make, and models that can make them all."""
    by_kind = _values_by_kind(data)
    able = [
        repr(label)
        for label, model in MODELS.items()
        if not blocked_steps(
            model, np.array([by_kind[k][0] for k in model.parameters.values()]), data
        ).any()
    ]
    is_narrowed = repr(space.model.label) in able or space.model.is_custom
    return ValueError(
        f"Model {space.model.label!r} cannot make {data.describe(transition)}"
        + (" with these known parameters and bounds" if is_narrowed else "")
        + f". Models that can: {', '.join(able)}."
    )


def check_steps_possible(data: Observations, space: ParameterSpace, guess: Floats | None) -> None:
    """Raise if some step is impossible for the caller's guess and for all of ours."""
    first = None if guess is None else space.expand(space.clip(guess))
    if first is not None and not blocked_steps(space.model, first, data).any():
        return
    always = np.ones(data.starts.size, dtype=bool)
    for x in guesses(data, space):
        always &= blocked_steps(space.model, space.expand(x), data)
        if not always.any():
            return
    raise impossible_step_error(data, space, int(np.argmax(always)))
