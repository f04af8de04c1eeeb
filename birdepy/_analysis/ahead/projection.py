"""Sample curves for a forecast: mean sizes or single paths, one for each draw of the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._engines.hidden import ADAPTIVE
from ..._engines.population import MEANS, Future, Request
from ..._inference.frameworks.framework import Run
from ..._simulation.leaping import CEILING
from ..._simulation.paths import Drawn, simulate_paths
from ..._support import seeds
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import AccuracyWarning, Explosion, warn
from ..._support.progress import progress
from ..._support.threads import interruptible, map_threads
from .scenario import Scenario


@dataclass(frozen=True)
class Projection:
    scenario: Scenario
    request: Request

    @classmethod
    def choose(cls, scenario: Scenario, request: Request, count: int) -> "Projection":
        """For `count` samples."""

        def others() -> list[Floats]:
            draw, space = scenario.draw, scenario.space
            return list(space.expand(draw(8, np.random.default_rng(0))).T) if draw else []

        curves = count if scenario.draw or not request.paths_per_mean else 1
        return cls(scenario, scenario.population.settled(request, scenario.central, curves, others))

    def labels(self, observed: bool) -> tuple[str, ...]:
        """Of the samples' last axis: any types, and for counts, then any sums that were counted."""
        if observed and self.scenario.keys:
            return self.scenario.keys
        counted = fit.data.columns if observed and (fit := self.scenario.fit) else ()
        return tuple(dict.fromkeys([*self.scenario.population.types, *counted]))

    def _starts(self, params: Floats, rng: np.random.Generator) -> Sequence[Any]:
        """For each column of `params`, a law for a computed mean, or else the sizes of its paths.

        They are found before the threads start, so that no result depends on their order.
        """
        if self.request.method in MEANS:
            return self.scenario.start.laws(params)
        return list(self.scenario.start.draw(params, self.request.paths_per_mean or 1, rng))

    def _curves(
        self, params: Floats, starts: Sequence[Any], rng: np.random.Generator, stop: Flags
    ) -> Floats:
        """A curve for each column of `params`."""
        scenario, request, method = self.scenario, self.request, self.request.method
        population, schedule, times = scenario.population, scenario.schedule, scenario.elapsed
        if population.takes_columns(method) and not request.paths_per_mean:
            sampler = population.sampler(schedule, params, request)
            return sampler.sample(np.concatenate(starts), times, rng, stop) * 1.0

        def curve(param: Floats, start: Any) -> Floats:
            if method in MEANS:
                return population.mean(method, Future(schedule, param, start, times), stop)
            sampler = population.sampler(schedule, param, request)
            return sampler.sample(start, times, rng, stop).mean(axis=0)

        return np.array(list(map(curve, params.T.copy(), starts)))

    def _when_certain(self, params: Floats, count: int, run: Run) -> Floats:
        scenario, population = self.scenario, self.scenario.population
        if self.request.paths_per_mean:
            mean = partial(self._curves, params, self._starts(params, run.rng), run.rng)
            return interruptible(mean, population.mean_nanoseconds).repeat(count, axis=0)
        start = Drawn(scenario.start.draw(params, count, run.rng)[0])
        settings = run.rng, False, run.n_jobs, run.display
        sampler = population.sampler(scenario.schedule, params[:, 0].copy(), self.request)
        return simulate_paths(sampler, start, scenario.elapsed, count, *settings) * 1.0

    def samples(self, count: int, run: Run, observed: bool) -> Floats:
        """`count` curves, one row each, of the true size or of what is `observed`."""
        (sizes, params), outlook = self._sizes(count, run), self.scenario.outlook
        if not observed:
            return sizes
        sizes = self.scenario.population.sums(sizes, self.labels(observed))
        if self.request.paths_per_mean:
            return outlook.mean_counts(sizes, params)
        return outlook.counts(sizes, params, run.rng) * 1.0

    def _sizes(self, count: int, run: Run) -> tuple[Floats, Floats]:
        """`count` curves, one row each, and their parameters, in one column or one each."""
        scenario, space = self.scenario, self.scenario.space
        if scenario.draw is None:
            params = space.expand(scenario.x)[:, None]
            return self._when_certain(params, count, run), params
        params = space.expand(scenario.draw(count, run.rng))
        starts = self._starts(params, run.rng)
        in_step = self.request.method not in ("exact", ADAPTIVE) and not self.request.paths_per_mean
        size = 2000 if in_step else 20  # Leaping paths advance together; the others one by one.
        streams = seeds.spawn(run.rng, -(-count // size))
        with progress(run.display, "Forecasting", count) as advance:

            def chunk(index: int, stop: Flags) -> Floats:
                part = slice(index * size, (index + 1) * size)
                rng = np.random.default_rng(streams[index])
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
