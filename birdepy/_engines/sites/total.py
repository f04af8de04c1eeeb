"""The sum over many sites, looked ahead as one population."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._models.model import Model
from ..._models.regimes import Schedule
from ..._simulation.leaping import CEILING
from ..._simulation.sampler import Sampler, equal_blocks
from ..._support.arrays import Flags, Floats, Ints
from ..._support.threads import never_stop
from ..population import MEANS, Future, Loss, Population, Request, Risks
from .joint import JointLaw
from .motion import site_rates
from .paths import Cohort, follow, leaps, regime_before

_AT_ONCE = 200_000  # Sizes.
_PATHS, _CHECKS = (2000, 100), (20, 6)  # Behind a reported risk, and a rough one.
_FEW = 10  # A risk that rests on fewer paths is in doubt.


class LastSites(NamedTuple):
    law: JointLaw
    means: list[float]  # Ahead, once found, as draws of the parameters repeat.

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """By draw and site: the size, and then any random effects."""
        state, alive, _ = self.law.draw(count, rng)
        state[:, 0] = np.exp(state[:, 0]) * alive
        return state.transpose(2, 0, 1)


@dataclass(frozen=True)
class _Paths(Sampler):
    total: "Total"
    param: Floats
    label: str = "gwa"
    tau: float = np.inf

    def block_sizes(self, paths: int) -> list[int]:
        return equal_blocks(paths, 1 + _AT_ONCE // len(self.total.centres))

    def _cohorts(self, starts: Floats, param: Floats) -> Iterator[Cohort]:
        model = self.total.model
        for sites, schedule in self.total.groups:
            sizes, *scores = starts[:, sites].T.reshape(starts.shape[2], -1)
            own = model.at_site(
                param if param.ndim == 1 else np.tile(param, sites.size), np.array(scores)
            )
            first = model.counting.nearest_sizes(sizes)
            yield Cohort(schedule, own, first, np.tile(np.arange(len(starts)), sites.size))

    def sample(self, starts: Any, times: Floats, rng: np.random.Generator, stop: Flags) -> Floats:
        model, ends, found = self.total.model, np.cumsum(self.block_sizes(len(starts))), []
        samplers = leaps(model, self.label, self.tau)
        for block in np.split(np.arange(len(starts)), ends[:-1]):
            param = self.param if self.param.ndim == 1 else self.param[:, block]
            each = follow(model, [*self._cohorts(starts[block], param)], times, samplers, rng, stop)
            found.append([sizes.reshape(-1, block.size).sum(axis=0, dtype=float) for sizes in each])
        return np.minimum(np.hstack(found).T, np.inf if model.counting.is_real else CEILING)


class _Loss(NamedTuple):
    total: "Total"
    threshold: Any
    type: str = ""

    @np.errstate(all="ignore")
    def risks(self, future: Future, rough: bool) -> Risks:
        """From paths with a fixed seed. Each may also have dipped between two checks."""
        rng, paths = np.random.default_rng(0), _PATHS[rough]
        times = np.union1d(future.times, np.linspace(0, future.times[-1], _CHECKS[rough] + 1))
        starts = future.start.draw(paths, rng)
        totals = _Paths(self.total, future.param).sample(starts, times, rng, never_stop()).T
        is_left = np.logical_and.accumulate(totals > self.threshold) * 1.0
        heights = np.log(totals / (self.threshold + (not self.total.model.counting.is_real) / 2))
        for k in range(1, times.size if self.threshold else 0):
            if (left := np.flatnonzero(is_left[k - 1] * totals[k])).size > _FEW:
                before, after = heights[k - 1 : k + 1, left]
                variance = np.var((after - before)[np.argsort(before)[: _FEW + left.size // 3]])
                is_left[k:, left] *= -np.expm1(-2 * before * np.maximum(after, 1e-300) / variance)
        risks = 1 - is_left.mean(axis=1)[times.searchsorted(future.times)]
        return Risks(np.log(risks), ((risks * paths < _FEW) | rough) & (future.times > 0), np.nan)


@dataclass(frozen=True)
class Total(Population):
    """Each group is some sites and their schedule, which stands in for a `Future`'s."""

    model: Model
    groups: Sequence[tuple[Ints, Schedule]]
    centres: Floats  # As for `SiteFilter.run`.
    has_mean_time = False

    def sampler(self, schedule: Schedule, param: Floats, request: Request) -> Sampler:
        return _Paths(self, param, request.method, request.tau or np.inf)

    def settled(
        self, request: Request, future: Future, curves: int, others: Callable[[], Sequence[Floats]]
    ) -> Request:
        is_leap = request.method not in (*MEANS, "exact") and not self.model.counting.is_real
        if not (request.is_default or is_leap):
            raise ValueError(
                f'method={request.method!r} does not work with series="total". Leave it out.'
            )
        return request

    def name_of(self, method: str) -> str:
        return "moments" if method in MEANS or self.model.counting.is_real else method

    @np.errstate(all="ignore")
    def mean(self, method: str, future: Future, stop: Flags) -> Floats:
        if future.start.means:
            return np.array(future.start.means)
        law, means = future.start.law.copy(), []
        mortal = None if self.model.counting.is_real else np.ones(len(self.centres))
        for end, h in zip(future.times, np.diff(future.times, prepend=0.0)):
            parts = [(own, regime_before(one, end), future.param) for own, one in self.groups]
            rates = site_rates(self.model, parts, self.centres)
            if h > 0:
                law.advance(rates, self.centres, np.full(len(self.centres), h), 0.0, mortal)
            means.append(law.mean_total)
        future.start.means[:] = means
        return np.array(means)

    def loss(self, threshold: Any, future: Future, has_draws: bool) -> Loss:
        return _Loss(self, self.model.counting.read_size("threshold", threshold))
