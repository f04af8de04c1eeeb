"""What a simulation starts from and how it goes on, for one type or for several."""

from dataclasses import dataclass
from typing import Any

from .._models.events.states import FirstState
from .._models.rates.birth_death import Model
from .._support.arrays import Floats, Ints
from .exact import EventSampler
from .methods import make_sampler
from .network.samplers import WholePaths, network_sampler
from .paths import Start
from .sampler import Sampler


@dataclass(frozen=True)
class OneType:
    start: Start
    width: int = 1  # The numbers in a state.

    def sampler(
        self, label: str, model: Model, param: Floats, tau: float, max_events: int
    ) -> Sampler:
        return make_sampler(label, model, param, tau, max_events)

    def recorder(self, model: Model, param: Floats, max_events: int) -> Sampler:
        return EventSampler(model, param, max_events)

    def shown(self, path: Ints) -> Any:
        """One path, as the caller gets it."""
        return path.tolist()


@dataclass(frozen=True)
class SeveralTypes:
    start: FirstState
    width: int

    def sampler(
        self, label: str, model: Model, param: Floats, tau: float, max_events: int
    ) -> Sampler:
        return network_sampler(label, self.start.system, model.inputs(param), tau, max_events)

    def recorder(self, model: Model, param: Floats, max_events: int) -> Sampler:
        return WholePaths(self.start.system, model.inputs(param), max_events)

    def shown(self, path: Ints) -> Any:
        return path


def read_population(model: Model, z0: Any, survival: bool) -> OneType | SeveralTypes:
    if model.network is None:
        return OneType(Start.read(z0))
    if survival:
        raise ValueError(
            "survival=True does not work with events or several types, as any of them might be "
            "meant. Simulate more paths, and keep those in which your type is alive."
        )
    start = FirstState.read(z0, model.network)
    return SeveralTypes(start, len(start.system.types))
