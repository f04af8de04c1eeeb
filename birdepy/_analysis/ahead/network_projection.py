"""Sample curves of several types, with a last axis for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engines.network.ahead import Prospect, choose_simulation, fluid_paths, true_means
from ..._inference.frameworks.framework import Run
from ..._models.events.network import weights_of
from ..._models.events.program import System
from ..._simulation.network.samplers import network_sampler
from ..._simulation.sampler import Sampler
from ..._simulation.scheduled import scheduled
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import AccuracyWarning, warn
from ..._support.threads import interruptible
from ..._transitions.network.state_law import StateLaw
from .projection import MEANS, Projection
from .scenario import Scenario

_MOST_WORK = 1e9  # Updates of states, for all the means of a forecast.
# Below this squared relative spread, the deterministic path is within about 1% of the mean.
_STEADY, _UNSTEADY = 0.005, 0.05


def _system(scenario: Scenario) -> System:
    assert scenario.system is not None
    return scenario.system


@dataclass(frozen=True)
class SeveralProjection(Projection):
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
    ) -> "SeveralProjection":
        """By default, the truest method that is affordable."""
        system, param = _system(scenario), scenario.space.expand(scenario.x)
        case = system, scenario.schedule, param, scenario.start.law(param), scenario.elapsed[-1]
        prospect, curves = Prospect.of(*case), count if scenario.draw or not per_mean else 1
        if is_default and per_mean and (system.is_linear or prospect.work * curves < _MOST_WORK):
            method = "expm"
        elif is_default and per_mean and prospect.unsteadiness < _STEADY:
            method = "fm"
        elif is_default:
            method = choose_simulation(*case, curves * (per_mean or 1))[0]
        elif method == "fm" and prospect.unsteadiness > _UNSTEADY and not system.is_linear:
            warn(
                AccuracyWarning,
                'Method "fm" ignores chance, which matters at these sizes, so it may be far from '
                "the true mean. Leave method out for that.",
            )
        tau = tau if tau and tau < np.inf else prospect.leap(scenario.elapsed[-1])
        return cls(scenario, method, per_mean, tau, max_events)

    def check(self) -> None:
        """`choose` has warned already."""

    def _starts(self, params: Floats, rng: np.random.Generator) -> Sequence[Any]:
        return (
            self.scenario.start.laws(params)
            if self.paths_per_mean
            else super()._starts(params, rng)
        )

    def _sampler(self, param: Floats) -> Sampler:
        system, settings = _system(self.scenario), (self.tau, self.max_events)
        return scheduled(
            self.scenario.schedule,
            lambda model: network_sampler(self.method, system, model.inputs(param), *settings),
        )

    def _mean(self, param: Floats, law: StateLaw, rng: np.random.Generator, stop: Flags) -> Floats:
        case = _system(self.scenario), self.scenario.schedule, param, law, self.scenario.elapsed
        if self.method in MEANS:
            return true_means(*case, stop) if self.method == "expm" else fluid_paths(*case)
        starts = law.draw(self.paths_per_mean or 1, rng)
        return self._sampler(param).sample(starts, self.scenario.elapsed, rng, stop).mean(axis=0)

    def _curves(
        self, params: Floats, starts: Sequence[Any], rng: np.random.Generator, stop: Flags
    ) -> Floats:
        if self.paths_per_mean:
            return np.array([self._mean(*case, rng, stop) for case in zip(params.T.copy(), starts)])
        return (
            self._sampler(params).sample(np.concatenate(starts), self.scenario.elapsed, rng, stop)
            * 1.0
        )

    def _when_certain(self, params: Floats, count: int, run: Run) -> Floats:
        if self.paths_per_mean:
            starts = self._starts(params, run.rng)
            return interruptible(lambda stop: self._curves(params, starts, run.rng, stop)).repeat(
                count, axis=0
            )
        return super()._when_certain(params, count, run)

    def labels(self, observed: bool) -> tuple[str, ...]:
        """The types, and for counts, then any sums that were counted."""
        counted = [key for _, by_type in self.scenario.observed for key in by_type] * observed
        return tuple(dict.fromkeys([*_system(self.scenario).types, *counted]))

    def _sizes(self, count: int, run: Run, observed: bool) -> tuple[Floats, Floats]:
        (sizes, params), system = super()._sizes(count, run, observed), _system(self.scenario)
        groups = [system.network.read_sum("p_data", key) for key in self.labels(observed)]
        return sizes @ weights_of(groups, system.types).T, params
