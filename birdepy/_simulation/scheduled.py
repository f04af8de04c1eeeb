"""Simulation under rates that change, and sizes that jump, at given times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._data.jumps import Jump
from .._models.regimes import Regime, Schedule
from .._support.arrays import Flags, Floats, Ints
from .sampler import Sampler


@dataclass(frozen=True)
class _InStretches(Sampler):
    """Each stretch starts afresh from the sizes that the last one reached."""

    schedule: Schedule
    samplers: dict[int, Sampler]  # By the identity of the model.
    types: Sequence[str]
    act: Callable[..., np.ndarray]  # As `Jump.draw`.

    def block_sizes(self, paths: int) -> list[int]:
        return next(iter(self.samplers.values())).block_sizes(paths)

    def sample(self, starts: Ints, times: Floats, rng: np.random.Generator, stop: Flags) -> Ints:
        sizes = np.repeat(starts[:, None], times.size, axis=1)
        for model, begin, end in self.schedule.stretches(0.0, times[-1]):
            inside = (begin < times) & (times <= end)
            own = np.append(times[inside], end) - begin
            if jump := self.schedule.jumps.at(begin, self.types):
                starts = self.act(jump, starts, rng=rng)
            found = self.samplers[id(model)].sample(starts, own, rng, stop)
            sizes[:, inside], starts = found[:, :-1], found[:, -1].copy()
            if stop[0]:
                break
        return sizes


def scheduled(
    schedule: Schedule,
    make: Callable[[Regime], Sampler],
    types: Sequence[str] = (),
    act: Callable[..., np.ndarray] = Jump.draw,
) -> Sampler:
    """The sampler for a schedule whose times count from the start."""
    if schedule.is_constant:
        return make(schedule.models[0])
    samplers = {id(one): make(one) for one in schedule.distinct_models}
    return _InStretches(schedule, samplers, types, act)
