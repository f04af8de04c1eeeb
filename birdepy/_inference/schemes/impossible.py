"""Observed steps that a model cannot make, and the error that names them."""

from functools import cached_property

import numpy as np

from ..._data.transitions import Transitions
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import BirthDeath
from ..._models.rates.built_in import MODELS
from ..._support.arrays import Flags, Floats, Ints
from .guesses import guesses, values_by_kind

_COUNT_ERROR = 'count_error, such as count_error="negative-binomial"'


class NearestStarts(Transitions):
    """Each step starts from the size nearest to its end that its jumps may leave."""

    @cached_property
    def starts(self) -> Ints:
        found = []
        for one in self.series:
            starts, ends = one.counts[:-1].copy(), one.counts[1:]
            for k, time, removed, kept in one.jumps.in_steps(one.times):
                if time == one.times[k]:
                    starts[k] = min(
                        max(starts[k] - removed, 0), np.inf if kept == 1 else ends[k] * (kept > 0)
                    )
                elif removed < 0 or starts[k] > 0:  # The size is unknown by then.
                    starts[k] = ends[k]
            found.append(starts)
        return np.concatenate(found)

    def describe(self, transition: int) -> str:
        text, start = super().describe(transition), self.starts[transition]
        is_moved = start != Transitions(self.series).starts[transition]
        return text + f", from the {start} that removed and kept leave" * bool(is_moved)


def blocked_steps(model: BirthDeath, param: Floats, data: Transitions) -> Flags:
    """The transitions whose first or last jump has rate zero; a row for any columns of `param`."""
    direction = np.sign(data.ends - data.starts)
    sizes, places = np.unique(np.append(data.starts, data.ends - direction), return_inverse=True)
    birth, death = (model.rates if param.ndim == 1 else model.rates_under)(sizes * 1.0, param)
    no_birth, no_death = (
        (rate == 0)[..., places.reshape(2, -1)].any(-2) for rate in (birth, death)
    )
    return (no_birth & (direction > 0)) | (no_death & (direction < 0))


def impossible_step_error(
    data: Transitions, space: ParameterSpace, transition: int, remedy: str = _COUNT_ERROR
) -> ValueError:
    """Name a step that the model cannot make, and models that can make them all."""
    by_kind = values_by_kind(data)
    able = [
        repr(label)
        for label, model in MODELS.items()
        if not blocked_steps(
            model, np.array([by_kind[k][0] for k in model.rate_kinds.values()]), data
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
