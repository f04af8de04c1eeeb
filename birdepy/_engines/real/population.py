"""A real size, looked ahead: by simulated paths, or by carrying weighted points."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._models.regimes import Regime, Regimes, Schedule
from ..._simulation.sampler import Sampler, equal_blocks
from ..._simulation.scheduled import scheduled
from ..._support import checks
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UnusableParameters
from ..population import MEANS, Future, Loss, Population, Request, Risks
from .law import RealLaw
from .motion import LEAST_VARIANCE, SPACING, Motion, drifted, next_step, tabulate

DIFFUSION = "diffusion"  # What a forecast calls the one way to simulate a real size.
_REACH = 25.0  # Of a table about the sizes at hand, in logs.
_EFFORT, _MOST_STEPS = 2.0, 100_000
_NOISES = np.linspace(-6.5, 6.5, 53), np.linspace(-5, 5, 11)  # In deviations: fine, and rough.
_NEGLIGIBLE, _LEAST_RISK = 1e-16, 1e-8
_MOST_POOLS, _CELLS = 3000, 8  # Of points, and of a table's cell in a mean time.


def _least(regime: Regime, param: Floats, t: float) -> float:
    """Arrivals end a size of 0 at once, so it then counts as a tiny share of those within `t`."""
    return 1e-7 * regime.rates(np.zeros(1), param)[0][0] * t


def _logs(sizes: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(sizes)


def _middle(logs: Floats, masses: Floats | None = None) -> float:
    is_alive = logs != -np.inf
    weights = None if masses is None else masses[is_alive]
    return float(np.average(logs[is_alive], weights=weights)) if is_alive.any() else 0.0


def _motion(regime: Regime, param: Floats, middle: float) -> Motion:
    drifts, low, variances = tabulate(Regimes([regime]), param, middle - _REACH, middle + _REACH)
    return Motion(drifts[0], low, variances[0])


def _steps(
    motion: Motion, left: float, middle: Callable[[], float], effort: float = _EFFORT
) -> Iterator[tuple[float, float]]:
    """Lengths and variances, for sizes whose `middle` moves meanwhile."""
    for _ in range(_MOST_STEPS):
        if not left > 0:
            return
        if np.isnan(here := middle()):
            break
        h, variance = next_step(motion, here, left, effort)
        left -= h
        yield h, variance
    raise UnusableParameters("The size changes too fast to follow. Shorten the time.")


@dataclass(frozen=True)
class _Paths(Sampler):
    regime: Regime
    param: Floats

    def block_sizes(self, paths: int) -> list[int]:
        return equal_blocks(paths, 10_000)

    def sample(self, starts: Any, times: Floats, rng: np.random.Generator, stop: Flags) -> Floats:
        logs = _logs(np.maximum(starts, _least(self.regime, self.param, times[-1])))
        sizes = np.empty((starts.size, times.size))
        motion = _motion(self.regime, self.param, _middle(logs))
        for k, gap in enumerate(np.diff(times, prepend=0.0).tolist()):
            for h, variance in _steps(motion, gap * (not stop[0]), lambda: _middle(logs)):
                noise = np.sqrt(variance) * rng.standard_normal(logs.size)
                logs[:] = drifted(motion, drifted(motion, logs, h / 2) + noise, h / 2)
            sizes[:, k] = np.exp(logs) if times[k] else starts
        return sizes


class _Cloud:
    """Weighted log sizes of the paths that have stayed above a `floor`, which may be below 0."""

    def __init__(self, start: RealLaw, floor: float, is_rough: bool) -> None:
        noises = _NOISES[is_rough]
        (self.sizes, self.masses), self._floor, self._noises = start.points, floor, noises
        self._weights = np.exp(-(noises**2) / 2) / np.exp(-(noises**2) / 2).sum()
        self.lost, self.time_alive, self._effort = 0.0, 0.0, 1.0 if is_rough else _EFFORT
        self._keep(self.sizes > floor)

    def _middle(self) -> float:
        return _middle(_logs(self.sizes), self.masses)

    def _keep(self, shares: Any) -> None:
        self.lost += self.masses @ (1.0 - shares)
        is_left = self.masses * shares > _NEGLIGIBLE
        self.sizes, self.masses = self.sizes[is_left], (self.masses * shares)[is_left]

    def _pool(self, logs: Floats, variance: float) -> tuple[Floats, float]:
        """Merge neighbours, before this much noise. Return them, and the variance that is lost."""
        is_alive = logs > -np.inf
        own, masses = logs[is_alive], self.masses[is_alive]
        spread = masses @ (own - masses @ own / masses.sum()) ** 2 / masses.sum()
        gap = np.sqrt(max(variance / 4, spread / 50)) * (self._noises[1] - self._noises[0])
        pools = ((own - own.min()) / max(gap, np.ptp(own) / _MOST_POOLS)).astype(np.int64)
        totals = np.bincount(pools, masses)
        means = np.bincount(pools, masses * own) / (totals + 1e-300)
        self.masses = np.append(totals[totals > 0], self.masses[~is_alive].sum())
        lost = masses @ (own - means[pools]) ** 2 / masses.sum()
        return np.append(means[totals > 0], -np.inf), lost

    def _step(self, motion: Motion, logs: Floats, h: float, variance: float) -> None:
        noises, weights = np.zeros(1), np.ones(1)
        if variance > 0 and (logs > -np.inf).any():
            logs, pooled = self._pool(logs, variance)
            noises, weights = np.sqrt(variance + pooled) * self._noises, self._weights
        ends = drifted(motion, (drifted(motion, logs, h / 2)[:, None] + noises).ravel(), h / 2)
        self.sizes, self.masses = np.exp(ends), np.outer(self.masses, weights).ravel()
        shares: Any = self.sizes > self._floor
        if self._floor > 0 and variance > 0:  # A path may have dipped below and come back.
            heights = (
                np.maximum(x - np.log(self._floor), 0) for x in (logs.repeat(noises.size), ends)
            )
            shares = -np.expm1(-2 * np.multiply(*heights) / variance)
        before = self.lost
        self._keep(shares)
        self.time_alive += h * (1 - (before + self.lost) / 2)

    def carry(
        self, schedule: Schedule, param: Floats, span: Sequence[float], has_noise: bool
    ) -> None:
        for regime, begin, end in schedule.stretches(*span):
            if end > begin and (jump := schedule.jumps.at(begin)):
                self.sizes = jump.mean(self.sizes)
                self._keep(self.sizes > self._floor)
            self.sizes = np.maximum(self.sizes, _least(regime, param, end - begin))
            motion = _motion(regime if has_noise else regime.calm, param, self._middle())
            for h, variance in _steps(motion, end - begin, self._middle, self._effort):
                self._step(motion, _logs(self.sizes), h, variance)


def _mean_time(regime: Regime, param: Floats, cloud: _Cloud, threshold: float) -> float:
    """Until `threshold`, by the diffusion's scale and speed. Paths that are lost count as 0."""
    if not (cloud.sizes.size and threshold):
        return np.inf if cloud.sizes.size else 0.0
    logs, gap = np.log(cloud.sizes / threshold), SPACING / _CELLS
    edges = np.arange(0.0, logs.max() + _REACH, gap)
    sizes, variance = threshold * np.exp(edges + gap / 2), regime.environment(param)
    drifts = np.subtract(*regime.calm.rates(sizes, param)) / sizes - variance / 2
    if not drifts[-1] < 0:
        return np.inf
    variance = max(variance, LEAST_VARIANCE * np.abs(drifts[0]))
    rises = 2 * gap * drifts / variance + 1e-200
    potential = np.cumsum(rises) - rises
    with np.errstate(over="ignore"):
        cells = potential + np.maximum(rises, 0) + np.log(-np.expm1(-np.abs(rises)) / np.abs(rises))
        cells[-1] = potential[-1] - np.log(-rises[-1])  # It goes on for ever.
        paces = np.exp(np.logaddexp.accumulate(cells[::-1])[::-1] - potential) * 2 * gap / variance
        used = np.searchsorted(edges, logs.max()) + 1
        times = np.append(0.0, np.cumsum(paces[: used - 1] + paces[1:used])) * gap / 2
    return (
        float(cloud.masses @ np.interp(logs, edges[:used], times)) if times[-1] < np.inf else np.inf
    )


class _Loss(NamedTuple):
    threshold: Any
    type: str = ""

    def risks(self, future: Future, rough: bool) -> Risks:
        (schedule, param, start, times), lost = future, []
        cloud = _Cloud(start, self.threshold, rough)
        for span in zip([0.0, *times], times):
            cloud.carry(schedule, param, span, True)
            lost.append(cloud.lost)
        mean_time = np.nan
        if not schedule.jumps.times.size:
            cloud = _Cloud(start, self.threshold, rough)
            cloud.carry(schedule, param, (0.0, schedule.times[-1]), True)
            mean_time = cloud.time_alive + _mean_time(
                schedule.models[-1], param, cloud, self.threshold
            )
        risks = np.minimum(lost, 1.0) * (np.array(lost) > _LEAST_RISK)
        with np.errstate(divide="ignore"):
            return Risks(np.log(risks), (risks > 0) & rough, mean_time)


class RealSize(Population):
    def law_of(self, draws: np.ndarray) -> RealLaw:
        return RealLaw.of_draws(draws)

    def sampler(self, schedule: Schedule, param: Floats, request: Request) -> Sampler:
        request.check_method(DIFFUSION, "demographic_noise=False, which has no events to leap over")
        return scheduled(schedule, lambda regime: _Paths(regime, param))

    def takes_columns(self, method: str) -> bool:
        return False

    def settled(
        self, request: Request, future: Future, curves: int, others: Callable[[], Sequence[Floats]]
    ) -> Request:
        is_open = request.method == "exact" or (request.is_default and request.method not in MEANS)
        return request._replace(method=DIFFUSION) if is_open else request

    def mean(self, method: str, future: Future, stop: Flags) -> Floats:
        (schedule, param, start, times), means = future, []
        cloud = _Cloud(start, -1.0, True)
        for span in zip([0.0, *times], times):
            cloud.carry(schedule, param, span, method == "expm")
            means.append(cloud.sizes @ cloud.masses)
        return np.array(means)

    def loss(self, threshold: Any, future: Future, has_draws: bool) -> Loss:
        return _Loss(checks.non_negative("threshold", threshold))
