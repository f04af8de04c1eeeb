"""A population with a delay or wandering parameters, looked ahead. All of that is simulated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from .._data.jumps import Jump
from .._models.events.network import ORIGIN, RAREST
from .._models.events.program import System
from .._models.model import Model
from .._models.regimes import Regime, Schedule
from .._simulation.network.samplers import Adaptive
from .._simulation.sampler import Sampler
from .._simulation.scheduled import scheduled
from .._support.arrays import Flags, Floats
from .._support.threads import interruptible
from .._transitions.network.state_law import StateLaw
from .network.loss import read_threshold
from .network.population import SeveralTypes
from .population import Future, Loss, Population, Request, Risks

ADAPTIVE = "adaptive"  # What a forecast calls the one way to simulate these.
_PATHS, _PATHS_EACH = 10_000, 100  # For a risk or a mean; and under each of many draws.
_OWN_STEPS = "delay or wander, whose steps are chosen for each path"


@dataclass(frozen=True)
class _Shown(Sampler):
    """A sampler of whole states, of which it gives only the sizes."""

    population: "Hidden"
    whole: Sampler

    def block_sizes(self, paths: int) -> list[int]:
        return self.whole.block_sizes(paths)

    def sample(self, starts: Any, times: Floats, rng: np.random.Generator, stop: Flags) -> Any:
        own = self.population
        states = self.whole.sample(own.completed(starts), times, rng, stop)
        sizes = states[..., : len(own.types)] if own.types else states[..., 0]
        return sizes if own.model.counting.is_real else sizes.astype(np.int64)


class _Loss(NamedTuple):
    population: "Hidden"
    weights: tuple[float, ...]
    threshold: Any
    type: str = ""

    def _chances(self, future: Future, paths: int, stop: Flags) -> Floats:
        schedule, param, law, times = future
        rng, jumps = np.random.default_rng(crc32(param.tobytes())), schedule.jumps.times
        grid = np.union1d(times, jumps[jumps < times[-1]])  # A release must not undo a loss.
        sampler = self.population.states(schedule, param, self.weights, float(self.threshold))
        starts = self.population.completed(law.draw(paths, rng))
        sums = sampler.sample(starts, grid, rng, stop)[..., : len(self.weights)] @ self.weights
        return np.logical_or.accumulate(sums <= self.threshold, axis=1).mean(axis=0)[
            grid.searchsorted(times)
        ]

    def risks(self, future: Future, rough: bool) -> Risks:
        chances = interruptible(
            partial(self._chances, future, _PATHS_EACH if rough else _PATHS), 0 if rough else np.inf
        )
        with np.errstate(divide="ignore"):
            return Risks(np.log(chances), np.zeros(chances.size, dtype=np.bool_), np.nan)


@dataclass(frozen=True)
class Hidden(Population):
    model: Model
    system: System
    types: tuple[str, ...] = ()
    has_mean_time = False

    def law_of(self, draws: np.ndarray) -> StateLaw:
        return StateLaw.of_draws(draws.reshape(len(draws), -1))

    def mover(self, regime: Regime, param: Floats, *watch: Any) -> Adaptive:
        inputs = self.model.network_under(regime).inputs(param)
        return Adaptive(self.system, inputs, self.model.counting.is_real, *watch)

    def states(self, schedule: Schedule, param: Floats, *watch: Any) -> Sampler:
        """The sampler of whole states."""
        act = partial(Jump.act, are_whole=not self.model.counting.is_real)
        return scheduled(schedule, lambda one: self.mover(one, param, *watch), self.types, act)

    def sampler(self, schedule: Schedule, param: Floats, request: Request) -> Sampler:
        request.check_method(ADAPTIVE, _OWN_STEPS)
        return _Shown(self, self.states(schedule, param))

    def sums(self, sizes: Floats, keys: Sequence[str]) -> Floats:
        return SeveralTypes(self.system).sums(sizes, keys) if self.types else sizes

    def settled(
        self, request: Request, future: Future, curves: int, others: Callable[[], Sequence[Floats]]
    ) -> Request:
        request.check_method(ADAPTIVE, _OWN_STEPS)
        paths = request.paths_per_mean
        if paths and request.is_default:
            paths = min(paths, _PATHS_EACH) if curves > 1 else max(paths, _PATHS)
        return request._replace(method=ADAPTIVE, paths_per_mean=paths)

    def completed(self, sizes: np.ndarray) -> Floats:
        """States from these sizes, a row each: with no past, and the parameters as named."""
        sizes, is_real = sizes.reshape(len(sizes), -1), self.model.counting.is_real
        if sizes.shape[1] == len(self.system.types):
            return sizes * 1.0
        states = np.full((len(sizes), len(self.system.types)), ORIGIN)
        states[:, : sizes.shape[1]] = sizes if is_real else np.rint(sizes)
        if self.model.memory.has_delay:
            states[:, 1] += np.log(np.maximum(sizes[:, 0], 1e-300 if is_real else RAREST))
        return states

    def restarted(self, law: Any, sizes: np.ndarray) -> StateLaw:
        """A law of states with these sizes in turn, and the wandering parameters of `law`."""
        (states, masses), walks = law.points(), self.system.program.walks
        fresh: Any = self.completed(np.resize(sizes, (len(states), *sizes.shape[1:])))
        fresh[:, -walks:] = states[:, -walks:]
        return StateLaw(fresh, masses)

    def loss(self, threshold: Any, future: Future, has_draws: bool) -> Loss:
        if self.types:
            key, weights, size = read_threshold(threshold, self.system)
            return _Loss(self, tuple(weights * 1.0), size, key)
        return _Loss(self, (1.0,), self.model.counting.read_size("threshold", threshold))
