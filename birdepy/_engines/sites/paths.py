"""Simulated sites, which may have their own parameters and share good and bad years.

The shared part of the weather acts at the middle of each short step, and multiplies the sizes.
What that leaves over of an individual is carried on, so that rounding never adds up.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._models.model import Model
from ..._models.regimes import Regime, Schedule
from ..._simulation.methods import LEAP_ERROR, make_sampler
from ..._simulation.sampler import Sampler
from ..._simulation.scheduled import scheduled
from ..._support.arrays import Flags, Floats, Ints
from ..._support.progress import progress
from ..._support.threads import interruptible
from ..population import Future, Population, Request
from .motion import SiteRates, flow

_CHANGE, _MOST_STEPS, _PROBES = 0.3, 200, 200  # Of growth, return or variance in one step.

Samplers = Callable[[Schedule, Floats, float], Sampler]  # From parameters and a leap's length.


def regime_before(schedule: Schedule, time: float) -> Regime:
    return schedule.regimes[int(schedule.before(np.array(time)))]


@dataclass
class Cohort:
    """Sizes that share a schedule. `param` may have a column for each."""

    schedule: Schedule
    param: Floats
    sizes: np.ndarray
    worlds: Ints  # Sizes of one world share their weather.
    began: float = 0.0  # They wait until then.
    carried: Any = field(default=None, init=False)

    def pace(self, end: float) -> float:
        """How fast the sizes, and their growth, change."""
        some = np.flatnonzero(self.sizes)
        some, regime = some[:: 1 + some.size // _PROBES], regime_before(self.schedule, end)
        param = self.param if self.param.ndim == 1 else self.param[:, some]
        rates, sizes = SiteRates([(slice(None), regime, param)], some.size), self.sizes[some]
        growth, above = np.subtract(*rates(both := np.outer([1.0, 1.1], sizes))) / both
        paces = np.max([np.abs(growth), np.abs(above - growth) / 0.1, rates.environments()], axis=0)
        return float(np.quantile(paces, 0.9)) if some.size else 0.0

    def shake(self, variance: Any, shocks: Floats, rng: np.random.Generator) -> None:
        sizes, change = self.sizes, np.expm1(np.sqrt(variance) * shocks[self.worlds] - variance / 2)
        if sizes.dtype.kind == "f":
            self.sizes = sizes * (1 + change)
            return
        carried = rng.random(sizes.size) if self.carried is None else self.carried
        moves, self.carried = np.divmod(carried + np.sqrt(sizes * (sizes - 1.0)) * change, 1)
        self.sizes = np.maximum(sizes + moves.astype(np.int64), sizes > 0)


@dataclass(frozen=True)
class _RealLeaps(Sampler):
    """One lognormal step to each time. Unlike a real size's own sampler, it takes columns."""

    regime: Regime
    param: Floats

    def block_sizes(self, paths: int) -> list[int]:
        return [paths]

    @np.errstate(all="ignore")
    def sample(self, starts: Any, times: Floats, rng: np.random.Generator, stop: Flags) -> Floats:
        rates, logs = SiteRates([(slice(None), self.regime, self.param)], starts.size), []
        x = np.log(np.maximum(starts, 1e-150))
        for h in np.diff(times, prepend=0.0):
            end = flow(rates, x, 0 * x, np.full(x.size, h), False)
            logs.append(x := end.mean + np.sqrt(end.variance) * rng.standard_normal(x.size))
        return np.exp(logs).T


def leaps(model: Model, label: str = "gwa", longest: float = np.inf) -> Samplers:
    """Samplers that take columns of parameters."""

    def sampler(schedule: Schedule, param: Floats, tau: float) -> Sampler:
        if model.counting.is_real:
            return scheduled(schedule, partial(_RealLeaps, param=param))
        return scheduled(schedule, lambda one: make_sampler(label, one, param, min(tau, longest)))

    return sampler


def follow(
    model: Model,
    cohorts: Sequence[Cohort],
    times: Floats,
    samplers: Samplers,
    rng: np.random.Generator,
    stop: Flags,
) -> Iterator[np.ndarray]:
    """All the sizes at each of `times`, which count from 0. Rates change only at those."""
    worlds = 1 + max(one.worlds.max() for one in cohorts)
    for begin, end in zip([0.0, *times], times):
        moving = [one for one in cohorts if one.began <= begin < end]
        change = (end - begin) * max((one.pace(end) for one in moving), default=0.0)
        steps = int(np.clip(np.ceil(np.nan_to_num(change) / _CHANGE), 1, _MOST_STEPS))
        h, edges = (end - begin) / steps, np.linspace(begin, end, 2 * steps + 1)
        tau = h / np.clip(change / steps / LEAP_ERROR, 2, _CHANGE / LEAP_ERROR)
        for half in range(2 * steps):
            shocks = rng.standard_normal(worlds * (half % 2))
            for one in () if stop[0] else moving:
                own, share = one.param.copy(), model.synchrony(one.param)
                if model.sites.is_synchronous:
                    own[model.names.index("sigma")] *= np.sqrt(1 - share)
                    if half % 2:
                        variance = regime_before(one.schedule, end).environment(one.param) * h
                        one.shake(share * variance, shocks, rng)
                sampler = samplers(one.schedule.since(edges[half]), own, tau)
                found = sampler.sample(one.sizes, np.diff(edges[half : half + 2]), rng, stop)
                one.sizes = found[:, 0].copy()
        yield np.concatenate([one.sizes for one in cohorts])


def simulate_sites(
    model: Model,
    population: Population,
    request: Request,
    future: Future,
    rng: np.random.Generator,
    display: bool,
) -> tuple[np.ndarray, Floats]:
    """A path and parameters for each site."""
    schedule, param, starts, times = future
    params = model.at_site(param, rng.standard_normal((len(model.sites.random), len(starts))))
    groups = [(params, starts)]
    if params.ndim > 1 and not population.takes_columns(request.method):
        groups = list(zip(params.T.copy(), starts[:, None]))

    def sampler(schedule: Schedule, param: Floats, tau: float) -> Sampler:
        return population.sampler(schedule, param, request)

    def together(stop: Flags) -> Iterator[np.ndarray]:
        cohorts = [Cohort(schedule, *one, np.zeros(len(one[1]), np.int64)) for one in groups]
        return follow(model, cohorts, times, sampler, rng, stop)

    def apart(stop: Flags) -> Iterator[np.ndarray]:
        return (sampler(schedule, own, 0).sample(z, times, rng, stop) for own, z in groups)

    has_shocks = model.sites.is_synchronous
    with progress(display, "Simulating", len(times if has_shocks else groups)) as advance:

        def run(stop: Flags) -> list[np.ndarray]:
            parts = []
            for part in (together if has_shocks else apart)(stop):
                parts.append(part)
                advance()
                if stop[0]:
                    break
            return parts

        parts = interruptible(run)
    return np.column_stack(parts) if has_shocks else np.concatenate(parts), params
