"""Sample curves for a forecast: mean sizes or single paths, one for each draw of the parameters."""

from dataclasses import dataclass

import numpy as np

from .._estimation.frameworks.framework import Run
from .._simulation.methods import leap_length, make_sampler
from .._simulation.paths import Start, simulate_paths
from .._support import seeds
from .._support.arrays import Flags, Floats, Ints
from .._support.diagnostics import AccuracyWarning, UnusableParameters, warn
from .._support.progress import progress
from .._support.threads import map_threads, never_stop
from .._transitions.approximate.fluid import fluid_moments
from .._transitions.leap_choice import unbiased_leaps
from .._transitions.mean import fluid_means, mean_sizes
from .._transitions.size_law import SizeLaw
from .scenario import Scenario

_MOST_LEAPS = 20_000
_FLUID_MISS = 0.05  # A fluid limit that misses the mean by this share, and this much, is far off.

# The methods that compute a mean, where the others simulate.
MEANS = {"expm": mean_sizes, "fm": fluid_means}


@dataclass(frozen=True)
class Projection:
    scenario: Scenario
    method: str
    paths_per_mean: int | None  # None asks for single paths.
    tau: float
    max_events: int

    def _starts(self, first: int, count: int) -> Ints:
        """The starting sizes of `count` paths from number `first` on."""
        starts = self.scenario.starts
        return starts[np.arange(first, first + count) % starts.size]

    def _curves(self, params: Floats, first: int, rng: np.random.Generator, stop: Flags) -> Floats:
        """A curve for each column of `params`, which are the samples from number `first` on."""
        model, elapsed = self.scenario.space.model, self.scenario.elapsed
        if mean := MEANS.get(self.method):
            start = SizeLaw.of_draws(self.scenario.starts)
            return np.array([mean(model, param, start, elapsed) for param in params.T.copy()])
        if self.method != "exact" and self.paths_per_mean is None:
            sampler = make_sampler(self.method, model, params, self.tau)
            return sampler.sample(self._starts(first, params.shape[1]), elapsed, rng, stop) * 1.0
        curves = []
        for index, param in enumerate(params.T.copy(), first):
            sampler = make_sampler(self.method, model, param, self.tau, self.max_events)
            paths = self.paths_per_mean or 1
            starts = self._starts(index * paths, paths)
            curves.append(sampler.sample(starts, elapsed, rng, stop).mean(axis=0))
        return np.array(curves)

    def samples(self, count: int, run: Run) -> Floats:
        """`count` curves, one row each."""
        scenario, space = self.scenario, self.scenario.space
        if scenario.draw is None:
            param = space.expand(scenario.x)
            if self.paths_per_mean:
                mean = self._curves(param[:, None], 0, run.rng, never_stop())
                return np.repeat(mean, count, axis=0)
            sampler = make_sampler(self.method, space.model, param, self.tau, self.max_events)
            settings = run.rng, False, run.n_jobs, run.display
            drawn = scenario.starts.tolist()
            start = Start(drawn[0] if len(drawn) == 1 else iter(drawn).__next__)
            return simulate_paths(sampler, start, scenario.elapsed, count, *settings) * 1.0
        params = space.expand(scenario.draw(count, run.rng))
        in_step = self.method != "exact" and self.paths_per_mean is None
        size = 2000 if in_step else 20  # Leaping paths advance together; the others one by one.
        streams = seeds.spawn(run.rng, -(-count // size))
        with progress(run.display, "Forecasting", count) as advance:

            def chunk(index: int, stop: Flags) -> Floats:
                part = params[:, index * size : (index + 1) * size]
                curves = self._curves(
                    part, index * size, np.random.default_rng(streams[index]), stop
                )
                advance(len(curves))
                return curves

            return np.concatenate(map_threads(chunk, range(len(streams)), run.n_jobs))


def choose_leaps(scenario: Scenario, method: str, may_switch: bool) -> tuple[str, float]:
    """The method, and a leap that is short for this model, whatever the unit of time.

    With `may_switch`, exact simulation replaces leaps so short that they would outnumber events,
    and midpoint leaps replace those whose bias would show.
    """
    model, param = scenario.space.model, scenario.space.expand(scenario.x)
    horizon = scenario.elapsed[-1] or 1.0
    times = horizon * np.linspace(0, 1, 9) ** 2
    extremes = np.unique([scenario.starts.min(), scenario.starts.max()])
    rows = extremes.repeat(times.size), np.tile(times, extremes.size)
    mean, variance = fluid_moments(model, param, *rows)
    spread = 2 * np.sqrt(np.maximum(variance, 0.0))
    sizes = np.concatenate([np.maximum(mean - spread, 0.0), mean + spread])
    params = [param]
    if scenario.draw is not None:
        params += list(scenario.space.expand(scenario.draw(8, np.random.default_rng(0))).T)
    tau = min(horizon, *(leap_length(method, model, p, sizes) for p in params))
    if may_switch and tau < horizon and tau * np.add(*model.rates(np.ceil(mean), param)).max() < 1:
        return "exact", tau
    if may_switch:
        method, tau = unbiased_leaps(model, param, *rows, tau)
    if tau * _MOST_LEAPS < horizon:
        warn(
            AccuracyWarning,
            f'Accurate leaps would be {tau:.2g} long, too many to take. Use method="exact", or '
            "set tau.",
        )
    return method, max(tau, horizon / _MOST_LEAPS)


def check_fluid_limit(scenario: Scenario) -> None:
    """Warn if the deterministic path is far from the true mean."""
    space, start = scenario.space, SizeLaw.of_draws(scenario.starts)
    case = space.model, space.expand(scenario.x), start, scenario.elapsed
    fluid = fluid_means(*case)
    try:
        true = mean_sizes(*case)
    except UnusableParameters:  # The caller asked for the fluid limit, and that is sound.
        return
    misses = np.abs(fluid - true) / (_FLUID_MISS * (true + 1))
    if misses[worst := np.argmax(misses)] > 1:
        warn(
            AccuracyWarning,
            f'Method "fm" ignores chance, and gives {fluid[worst]:.4g} where the true mean is '
            f"{true[worst]:.4g}. Leave method out for the true mean.",
        )
