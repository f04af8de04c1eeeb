"""Sample curves for a forecast: mean sizes or single paths, one for each draw of the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engines.one_type.forecaster import fluid_paths, true_means
from ..._inference.frameworks.framework import Run
from ..._models.rates.birth_death import Model
from ..._models.regimes import Regimes
from ..._simulation.leaping import CEILING
from ..._simulation.methods import leap_length, make_sampler
from ..._simulation.paths import Drawn, simulate_paths
from ..._simulation.sampler import Sampler
from ..._simulation.scheduled import scheduled
from ..._support import seeds
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import AccuracyWarning, Explosion, UnusableParameters, warn
from ..._support.progress import progress
from ..._support.threads import map_threads, never_stop
from ..._transitions.approximate.fluid import fluid_moments
from ..._transitions.leap_choice import unbiased_leaps
from ..._transitions.size_law import SizeLaw
from .scenario import Scenario

_MOST_LEAPS = 20_000
_START_POINTS = 8  # That stand for an uncertain starting size in a mean.
_FLUID_MISS = 0.05  # A fluid limit that misses the mean by this share, and this much, is far off.

# The methods that compute a mean, where the others simulate.
MEANS = {"expm": true_means, "fm": fluid_paths}


def _points(scenario: Scenario, param: Floats) -> SizeLaw:
    return scenario.start.law(param).compressed(_START_POINTS)


@dataclass(frozen=True)
class Projection:
    scenario: Scenario
    method: str
    paths_per_mean: int | None  # None asks for single paths.
    tau: float
    max_events: int

    @classmethod
    def choose(
        cls,
        scenario: Scenario,
        method: str,
        is_default: bool,
        tau: float | None,
        count: int,
        per_mean: int | None,
        max_events: int,
    ) -> "Projection":
        """For `count` samples. Without a `tau`, the leaps are chosen, and perhaps the method."""
        method, tau = choose_leaps(scenario, method, is_default) if tau is None else (method, tau)
        return cls(scenario, method, per_mean, tau, max_events)

    def check(self) -> None:
        if self.method == "fm":
            _check_fluid_limit(self.scenario)

    def labels(self, observed: bool) -> tuple[str, ...]:
        """Of the samples' last axis, if they have one for types."""
        return ()

    def _starts(self, params: Floats, rng: np.random.Generator) -> Sequence[Any]:
        """For each column of `params`, a law for a computed mean, or else the sizes of its paths.

        They are found before the threads start, so that no result depends on their order.
        """
        if self.method in MEANS:
            return [law.compressed(_START_POINTS) for law in self.scenario.start.laws(params)]
        return list(self.scenario.start.draw(params, self.paths_per_mean or 1, rng))

    def _sampler(self, param: Floats) -> Sampler:
        settings = param, self.tau, self.max_events
        return scheduled(
            self.scenario.schedule, lambda model: make_sampler(self.method, model, *settings)
        )

    def _curves(
        self, params: Floats, starts: Sequence[Any], rng: np.random.Generator, stop: Flags
    ) -> Floats:
        """A curve for each column of `params`."""
        schedule, elapsed = self.scenario.schedule, self.scenario.elapsed
        if mean := MEANS.get(self.method):
            return np.array(
                [mean(schedule, *case, elapsed) for case in zip(params.T.copy(), starts)]
            )
        if self.method != "exact" and self.paths_per_mean is None:
            sampler = self._sampler(params)
            return sampler.sample(np.concatenate(starts), elapsed, rng, stop) * 1.0
        curves = []
        for param, sizes in zip(params.T.copy(), starts):
            sampler = self._sampler(param)
            curves.append(sampler.sample(sizes, elapsed, rng, stop).mean(axis=0))
        return np.array(curves)

    def _when_certain(self, params: Floats, count: int, run: Run) -> Floats:
        scenario = self.scenario
        if self.paths_per_mean:
            mean = self._curves(params, self._starts(params, run.rng), run.rng, never_stop())
            return np.repeat(mean, count, axis=0)
        start = Drawn(scenario.start.draw(params, count, run.rng)[0])
        settings = run.rng, False, run.n_jobs, run.display
        sampler = self._sampler(params[:, 0].copy())
        return simulate_paths(sampler, start, scenario.elapsed, count, *settings) * 1.0

    def samples(self, count: int, run: Run, observed: bool) -> Floats:
        """`count` curves, one row each, of the true size or of what is `observed`."""
        sizes, params = self._sizes(count, run, observed)
        if not (observed and (counting := self.scenario.counting)):
            return sizes
        case = sizes, self.scenario.outlook.counted(), params
        return (
            counting.means(*case) if self.paths_per_mean else counting.counts(*case, run.rng) * 1.0
        )

    def _sizes(self, count: int, run: Run, observed: bool) -> tuple[Floats, Floats]:
        """`count` curves, one row each, and their parameters, in one column or one each."""
        scenario, space = self.scenario, self.scenario.space
        if scenario.draw is None:
            params = space.expand(scenario.x)[:, None]
            return self._when_certain(params, count, run), params
        params = space.expand(scenario.draw(count, run.rng))
        starts = self._starts(params, run.rng)
        in_step = self.method != "exact" and self.paths_per_mean is None
        size = 2000 if in_step else 20  # Leaping paths advance together; the others one by one.
        streams = seeds.spawn(run.rng, -(-count // size))
        with progress(run.display, "Forecasting", count) as advance:

            def chunk(index: int, stop: Flags) -> Floats:
                part, rng = (
                    slice(index * size, (index + 1) * size),
                    np.random.default_rng(streams[index]),
                )
                curves = self._curves(params[:, part], starts[part], rng, stop)
                advance(len(curves))
                return curves

            curves = np.concatenate(map_threads(chunk, range(len(streams)), run.n_jobs))
        _check_explosions(curves)
        return curves, params


def _check_explosions(curves: Floats) -> None:
    exploded = int((curves == CEILING).reshape(len(curves), -1).any(axis=1).sum())
    if exploded > len(curves) / 2:
        raise Explosion(
            "The population explodes: most paths would pass 2**53 (9e15), the largest count that "
            "can be followed. Shorten the time."
        )
    if exploded:
        warn(
            AccuracyWarning,
            f"Under some draws of the parameters the population explodes, and is held at "
            f"{CEILING:.2g}. Percentiles below those paths hold, but the samples' mean does not.",
        )


def _leaps_for(
    model: Model, scenario: Scenario, method: str, may_switch: bool
) -> tuple[str, float]:
    """The method, and a leap that is short for this model, whatever the unit of time.

    With `may_switch`, exact simulation replaces leaps so short that they would outnumber events,
    and midpoint leaps replace those whose bias would show.
    """
    param = scenario.space.expand(scenario.x)
    horizon = scenario.elapsed[-1] or 1.0
    times = horizon * np.linspace(0, 1, 9) ** 2
    extremes = np.unique(
        np.rint(scenario.start.law(param).compressed(3).sizes[[0, -1]]).astype(np.int64)
    )
    rows = extremes.repeat(times.size), np.tile(times, extremes.size)
    mean, variance = fluid_moments(model, param, *rows)
    spread = 2 * np.sqrt(np.maximum(variance, 0.0))
    sizes = np.concatenate([np.maximum(mean - spread, 0.0), mean + spread])
    params = [param]
    if scenario.draw is not None:
        params += list(scenario.space.expand(scenario.draw(8, np.random.default_rng(0))).T)
    tau = min(horizon, *(leap_length(method, model, p, sizes) for p in params))
    # Under noise in the environment, one path that strays upward would take very many events.
    is_calm = not any(model.environment(p) for p in params)
    if (
        may_switch
        and is_calm
        and tau < horizon
        and tau * np.add(*model.rates(np.ceil(mean), param)).max() < 1
    ):
        return "exact", tau
    if may_switch:
        method, tau = unbiased_leaps(model, param, *rows, tau)
    return method, tau


def choose_leaps(scenario: Scenario, method: str, may_switch: bool) -> tuple[str, float]:
    """The choice of whichever regime needs the shortest leaps."""
    schedule, param = scenario.schedule, scenario.space.expand(scenario.x)
    size, horizon = np.array([scenario.start.law(param).mean + 1]), scenario.elapsed[-1] or 1.0
    models = Regimes(schedule.distinct_models).extremes(size, param)
    choices = [_leaps_for(model, scenario, method, may_switch) for model in models]
    method, tau = min(choices, key=lambda choice: choice[1])
    if method == "exact":
        return method, tau
    if tau * _MOST_LEAPS < horizon:
        warn(
            AccuracyWarning,
            f'Accurate leaps would be {tau:.2g} long, too many to take. Use method="exact", or '
            "set tau.",
        )
    return method, max(tau, horizon / _MOST_LEAPS)


def _check_fluid_limit(scenario: Scenario) -> None:
    """Warn if the deterministic path is far from the true mean."""
    param = scenario.space.expand(scenario.x)
    case = scenario.schedule, param, _points(scenario, param), scenario.elapsed
    fluid = fluid_paths(*case)
    try:
        true = true_means(*case)
    except UnusableParameters:  # The caller asked for the fluid limit, and that is sound.
        return
    misses = np.abs(fluid - true) / (_FLUID_MISS * (true + 1))
    if misses[worst := np.argmax(misses)] > 1:
        warn(
            AccuracyWarning,
            f'Method "fm" ignores chance, and gives {fluid[worst]:.4g} where the true mean is '
            f"{true[worst]:.4g}. Leave method out for the true mean.",
        )
