"""Sample curves for a forecast: mean sizes or single paths, one for each draw of the parameters."""

from dataclasses import dataclass

import numpy as np

from .._estimation.frameworks.framework import Run
from .._simulation.methods import leap_length, make_sampler
from .._simulation.paths import Start, simulate_paths
from .._support import seeds
from .._support.arrays import Flags, Floats
from .._support.diagnostics import AccuracyWarning, warn
from .._support.progress import progress
from .._support.threads import map_threads, never_stop
from .._transitions.approximate.fluid import fluid_moments
from .scenario import Scenario

_MOST_LEAPS = 20_000


@dataclass(frozen=True)
class Projection:
    scenario: Scenario
    method: str
    paths_per_mean: int | None  # None asks for single paths.
    tau: float
    max_events: int

    def _curves(self, params: Floats, rng: np.random.Generator, stop: Flags) -> Floats:
        """A curve for each column of `params`."""
        model, z0, elapsed = self.scenario.space.model, self.scenario.z0, self.scenario.elapsed
        if self.method == "fm":
            origins = np.full(elapsed.size, z0)
            return np.array([fluid_moments(model, p, origins, elapsed)[0] for p in params.T.copy()])
        if self.method != "exact" and self.paths_per_mean is None:
            sampler = make_sampler(self.method, model, params, self.tau)
            return sampler.sample(np.full(params.shape[1], z0), elapsed, rng, stop) * 1.0
        starts = np.full(self.paths_per_mean or 1, z0)
        samplers = (
            make_sampler(self.method, model, p, self.tau, self.max_events) for p in params.T.copy()
        )
        return np.array([one.sample(starts, elapsed, rng, stop).mean(axis=0) for one in samplers])

    def samples(self, count: int, run: Run) -> Floats:
        """`count` curves, one row each."""
        scenario, space = self.scenario, self.scenario.space
        if scenario.draw is None:
            param = space.expand(scenario.x)
            if self.method == "fm" or self.paths_per_mean:
                return np.repeat(self._curves(param[:, None], run.rng, never_stop()), count, axis=0)
            sampler = make_sampler(self.method, space.model, param, self.tau, self.max_events)
            settings = run.rng, False, run.n_jobs, run.display
            return (
                simulate_paths(sampler, Start(scenario.z0), scenario.elapsed, count, *settings)
                * 1.0
            )
        params = space.expand(scenario.draw(count, run.rng))
        in_step = self.method not in ("fm", "exact") and self.paths_per_mean is None
        size = 2000 if in_step else 20  # Leaping paths advance together; the others one by one.
        streams = seeds.spawn(run.rng, -(-count // size))
        with progress(run.display, "Forecasting", count) as advance:

            def chunk(index: int, stop: Flags) -> Floats:
                part = params[:, index * size : (index + 1) * size]
                curves = self._curves(part, np.random.default_rng(streams[index]), stop)
                advance(len(curves))
                return curves

            return np.concatenate(map_threads(chunk, range(len(streams)), run.n_jobs))


def choose_leaps(scenario: Scenario, method: str, may_switch: bool) -> tuple[str, float]:
    """The method, and a leap that is short for this model, whatever the unit of time.

    With `may_switch`, exact simulation replaces leaps so short that they would outnumber events.
    """
    model, param = scenario.space.model, scenario.space.expand(scenario.x)
    horizon = scenario.elapsed[-1] or 1.0
    times = horizon * np.linspace(0, 1, 9) ** 2
    mean, variance = fluid_moments(model, param, np.full(times.size, scenario.z0), times)
    spread = 2 * np.sqrt(np.maximum(variance, 0.0))
    sizes = np.concatenate([np.maximum(mean - spread, 0.0), mean + spread])
    params = [param]
    if scenario.draw is not None:
        params += list(scenario.space.expand(scenario.draw(8, np.random.default_rng(0))).T)
    tau = min(horizon, *(leap_length(method, model, p, sizes) for p in params))
    if may_switch and tau < horizon and tau * np.add(*model.rates(np.ceil(mean), param)).max() < 1:
        return "exact", tau
    if tau * _MOST_LEAPS < horizon:
        warn(
            AccuracyWarning,
            f'Accurate leaps would be {tau:.2g} long, too many to take. Use method="exact", or '
            "set tau.",
        )
    return method, max(tau, horizon / _MOST_LEAPS)
