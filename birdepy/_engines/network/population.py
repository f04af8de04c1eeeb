"""A population of several types, looked ahead."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._models.events.network import is_event, weights_of
from ..._models.events.program import System
from ..._models.regimes import Regime, Schedule
from ..._simulation.network.samplers import WholePaths, scheduled_sampler
from ..._simulation.sampler import Sampler
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import AccuracyWarning, warn
from ..._transitions.network.state_law import StateLaw
from ..population import Future, Loss, Population, Request
from .ahead import Prospect, choose_simulation, fluid_paths, is_linear, true_means
from .loss import TypeLoss

_MOST_WORK = 1e9  # Updates of states, for all the means of a forecast.
_DEARER_WITH_COUNTERS = 100  # They have far more states than their normal law suggests.
# Below this squared relative spread, the deterministic path is within about 1% of the mean.
_STEADY, _UNSTEADY = 0.005, 0.05


@dataclass(frozen=True)
class SeveralTypes(Population):
    system: System
    mean_nanoseconds = np.inf

    @property
    def types(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.system.shown

    def law_of(self, draws: np.ndarray) -> StateLaw:
        return StateLaw.of_draws(draws)

    def sampler(self, schedule: Schedule, param: Floats, request: Request) -> Sampler:
        settings = request.tau or np.inf, request.max_events
        return scheduled_sampler(request.method, self.system, schedule, param, *settings)

    def recorder(self, regime: Regime, param: Floats, max_events: int) -> Sampler:
        return WholePaths(self.system, regime.inputs(param), max_events)

    def sums(self, sizes: Floats, keys: Sequence[str]) -> Floats:
        groups = [self.system.network.read_counted("observed", key) for key in keys]
        for kind in (kind for one in groups for kind in dict(one) if kind not in self.types):
            raise ValueError(f"observed has {kind!r}, which is not followed. Give z0, with all.")
        return sizes @ weights_of(groups, self.types).T

    def settled(
        self, request: Request, future: Future, curves: int, others: Callable[[], Sequence[Floats]]
    ) -> Request:
        """By default, the truest method that is affordable."""
        system, prospect = self.system, Prospect.of(self.system, future)
        method, is_default, tau, per_mean, _ = request
        is_fluid = is_linear(system, future)
        work = (
            prospect.work
            * curves
            * (_DEARER_WITH_COUNTERS if any(map(is_event, self.types)) else 1)
        )
        if is_default and per_mean and (is_fluid or work < _MOST_WORK):
            method = "expm"
        elif is_default and per_mean and prospect.unsteadiness < _STEADY:
            method = "fm"
        elif is_default:
            method = choose_simulation(system, future, curves * (per_mean or 1))[0]
        elif method == "fm" and prospect.unsteadiness > _UNSTEADY and not is_fluid:
            warn(
                AccuracyWarning,
                'Method "fm" ignores chance, which matters at these sizes, so it may be far from '
                "the true mean. Leave method out for that.",
            )
        tau = tau if tau and tau < np.inf else prospect.leap(future.times[-1])
        return request._replace(method=method, tau=tau)

    def mean(self, method: str, future: Future, stop: Flags) -> Floats:
        if method == "fm" or is_linear(self.system, future):
            return fluid_paths(self.system, future)
        return true_means(self.system, future, stop)

    def loss(self, threshold: Any, future: Future, has_draws: bool) -> Loss:
        return TypeLoss.read(threshold, self.system, future, has_draws)
