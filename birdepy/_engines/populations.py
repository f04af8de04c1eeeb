"""The population that a model's dynamics describe."""

from typing import Any

from .._models.events.network import Network
from .._models.events.program import compile_system
from .._models.events.states import FirstState
from .._models.model import Model
from .._simulation.paths import Start, Starts
from .network.population import SeveralTypes
from .one_type.population import OneType
from .population import Population
from .real.population import RealSize


def population_of(model: Model, types: tuple[str, ...]) -> Population:
    """With several types, it follows these."""
    if isinstance(model.dynamics, Network):
        return SeveralTypes(compile_system(model.dynamics, types))
    return RealSize() if model.counting.is_real else OneType()


def read_start(
    model: Model, z0: Any, survival: bool = False, may_be_fraction: bool = False
) -> tuple[Population, Starts]:
    """From the argument ``z0``, which also says which types to follow."""
    if not isinstance(model.dynamics, Network):
        is_real = model.counting.is_real or (may_be_fraction and not callable(z0))
        return population_of(model, ()), Start.read(z0, is_real)
    if survival:
        raise ValueError(
            "survival=True does not work with events or several types, as any of them might be "
            "meant. Simulate more paths, and keep those in which your type is alive."
        )
    start = FirstState.read(z0, model.dynamics)
    return SeveralTypes(start.system), start
