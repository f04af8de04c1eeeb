"""Observed steps that a model cannot make, and the error that names them."""

import numpy as np

from ..._data.transitions import Transitions
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import BirthDeath
from ..._models.rates.built_in import MODELS
from ..._support.arrays import Flags, Floats
from .guesses import guesses, values_by_kind

_COUNT_ERROR = 'count_error, such as count_error="negative-binomial"'


def blocked_steps(model: BirthDeath, param: Floats, data: Transitions) -> Flags:
    """The transitions whose first or last jump has rate zero."""
    direction = np.sign(data.ends - data.starts)
    birth, death = model.rates(np.append(data.starts, data.ends - direction).astype(float), param)
    rates = np.where(np.tile(direction, 2) > 0, birth, death).reshape(2, -1)
    return (rates == 0).any(axis=0) & (direction != 0)


def impossible_step_error(
    data: Transitions, space: ParameterSpace, transition: int, remedy: str = _COUNT_ERROR
) -> ValueError:
    """Name a step that the model cannot make, and models that can make them all."""
    by_kind = values_by_kind(data)
    able = [
        repr(label)
        for label, model in MODELS.items()
        if not blocked_steps(
            model, np.array([by_kind[k][0] for k in model.own.values()]), data
        ).any()
    ]
    is_narrowed = repr(space.model.label) in able or space.model.is_custom
    return ValueError(
        f"Model {space.model.label!r} cannot make {data.describe(transition)}"
        + (" with these known parameters and bounds" if is_narrowed else "")
        + f". Models that can: {', '.join(able)}."
        + (f" If that 0 may be a miscount, use {remedy}." if data.starts[transition] == 0 else "")
    )


def check_steps_possible(
    data: Transitions, space: ParameterSpace, guess: Floats | None, remedy: str = _COUNT_ERROR
) -> None:
    """Raise if some step is impossible for the caller's guess and for all of ours."""
    first = None if guess is None else space.expand(space.clip(guess))
    if first is not None and not blocked_steps(space.model.birth_death, first, data).any():
        return
    always = np.ones(data.starts.size, dtype=bool)
    for x in guesses(data, space):
        always &= blocked_steps(space.model.birth_death, space.expand(x), data)
        if not always.any():
            return
    raise impossible_step_error(data, space, int(np.argmax(always)), remedy)
