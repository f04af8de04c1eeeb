"""A population of one type, looked ahead."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._models.regimes import Regime, Regimes, Schedule
from ..._simulation.exact import EventSampler
from ..._simulation.methods import leap_length, make_sampler
from ..._simulation.sampler import Sampler
from ..._simulation.scheduled import scheduled
from ..._support import checks
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import AccuracyWarning, UnusableParameters, warn
from ..._support.threads import never_stop
from ..._transitions.approximate.fluid import fluid_moments
from ..._transitions.leap_choice import unbiased_leaps
from ..._transitions.size_law import SizeLaw
from ..population import Future, Loss, Population, Request, Risks
from .changing import fluid_paths, risks, true_means

_MOST_LEAPS = 20_000
_START_POINTS = 8  # That stand for an uncertain starting size in a mean.
_FLUID_MISS = 0.05  # A fluid limit that misses the mean by this share, and this much, is far off.
# So many sizes stand for an uncertain start: in a reported risk, and in ranking a draw.
_POINTS, _ROUGH_POINTS = 16, 3
# A reported risk uses every size of a law below this, where one individual matters to a small risk.
_SMALL_SIZE = 1000


class _Loss(NamedTuple):
    threshold: int
    type: str = ""

    def risks(self, future: Future, rough: bool) -> Risks:
        law, points = future.start, _ROUGH_POINTS if rough else _POINTS
        if law.sizes.size > 1:
            is_small = not rough and law.sizes.max() < _SMALL_SIZE
            law = law.compressed(law.sizes.size if is_small else points, self.threshold)
        found = risks(future._replace(start=law.on_whole_sizes()), self.threshold, rough)
        return found._replace(
            doubtful=found.doubtful | (rough and future.start.sizes.size > points)
        )


def _legs(future: Future) -> tuple[Ints, Floats]:
    """Sizes from which paths set out, at the start or after a jump, and some times from then."""
    jumps, horizon = future.schedule.jumps, future.times[-1] or 1.0
    begins = np.union1d(0.0, jumps.times[jumps.times < horizon])
    jump, legs = jumps.of_one_type(begins), []
    times = np.outer(np.diff(begins, append=horizon), np.linspace(0, 1, 9) ** 2)
    for size in np.unique(np.rint(future.start.compressed(3).sizes[[0, -1]])):
        own = future._replace(start=SizeLaw.certain(size), times=begins)
        legs.append(np.rint(jump.mean(fluid_paths(own) if begins[-1] else size)))
    return np.repeat(legs, times.shape[1]).astype(np.int64), np.tile(times.ravel(), len(legs))


def _leaps_for(
    model: BirthDeath, future: Future, others: Sequence[Floats], request: Request
) -> tuple[str, float]:
    """The method, and a leap that is short for these rates, whatever the unit of time.

    By default, exact simulation replaces leaps so short that they would outnumber events, and
    midpoint leaps replace those whose bias would show.
    """
    param, horizon, rows = future.param, future.times[-1] or 1.0, _legs(future)
    mean, variance = fluid_moments(model, param, *rows)
    spread = 2 * np.sqrt(np.maximum(variance, 0.0))
    sizes = np.concatenate([np.maximum(mean - spread, 0.0), mean + spread])
    tau = min(horizon, *(leap_length(request.method, model, p, sizes) for p in [param, *others]))
    if not request.is_default:
        return request.method, tau
    # Under noise in the environment, one path that strays upward would take very many events.
    is_calm = not any(model.environment(p) for p in [param, *others])
    if is_calm and tau < horizon and tau * np.add(*model.rates(np.ceil(mean), param)).max() < 1:
        return "exact", tau
    return unbiased_leaps(model, param, *rows, tau, bool(future.schedule.jumps.times.size))


class OneType(Population):
    def law_of(self, draws: np.ndarray) -> SizeLaw:
        return SizeLaw.of_draws(draws)

    def sampler(self, schedule: Schedule, param: Floats, request: Request) -> Sampler:
        settings = param, request.tau or np.inf, request.max_events
        return scheduled(schedule, lambda regime: make_sampler(request.method, regime, *settings))

    def takes_columns(self, method: str) -> bool:
        return method != "exact"

    def recorder(self, regime: Regime, param: Floats, max_events: int) -> Sampler:
        return EventSampler(regime, param, max_events)

    def settled(
        self, request: Request, future: Future, curves: int, others: Callable[[], Sequence[Floats]]
    ) -> Request:
        """The leaps are those of whichever regime needs the shortest."""
        if request.tau is not None:
            return request
        size, horizon = np.array([future.start.mean + 1]), future.times[-1] or 1.0
        models = Regimes(future.schedule.distinct_models).extremes(size, future.param)
        drawn = others()
        choices = [_leaps_for(model, future, drawn, request) for model in models]
        method, tau = min(choices, key=lambda choice: choice[1])
        if method != "exact" and tau * _MOST_LEAPS < horizon:
            warn(
                AccuracyWarning,
                f'Accurate leaps would be {tau:.2g} long, too many to take. Use method="exact", or '
                "set tau.",
            )
        return request._replace(method=method, tau=max(tau, horizon / _MOST_LEAPS))

    def mean(self, method: str, future: Future, stop: Flags) -> Floats:
        future = future._replace(start=future.start.compressed(_START_POINTS))
        return true_means(future) if method == "expm" else fluid_paths(future)

    def check(self, method: str, future: Future) -> None:
        """Warn if the deterministic path is far from the true mean."""
        if method != "fm":
            return
        try:
            fluid, true = (self.mean(label, future, never_stop()) for label in ("fm", "expm"))
        except UnusableParameters:  # The caller asked for the fluid limit, and that is sound.
            return
        misses = np.abs(fluid - true) / (_FLUID_MISS * (true + 1))
        if misses[worst := np.argmax(misses)] > 1:
            warn(
                AccuracyWarning,
                f'Method "fm" ignores chance, and gives {fluid[worst]:.4g} where the true mean is '
                f"{true[worst]:.4g}. Leave method out for the true mean.",
            )

    def loss(self, threshold: Any, future: Future, has_draws: bool) -> Loss:
        return _Loss(checks.whole("threshold", threshold, least=0))
