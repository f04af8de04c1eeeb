"""The population that a model's dynamics describe."""

from typing import Any

from .._models.events.network import Network
from .._models.events.program import compile_system
from .._models.events.states import FirstState
from .._models.model import Model
from .._simulation.paths import Start, Starts
from .._support import checks
from .network.population import SeveralTypes
from .one_type.population import OneType
from .population import Population


def population_of(model: Model, types: tuple[str, ...]) -> Population:
    """With several types, it follows these."""
    if isinstance(model.dynamics, Network):
        return SeveralTypes(compile_system(model.dynamics, types))
    return OneType()


def read_start(
    model: Model, z0: Any, survival: bool = False, may_be_fraction: bool = False
) -> tuple[Population, Starts]:
    """From the argument ``z0``, which also says which types to follow."""
    if not isinstance(model.dynamics, Network):
        is_fraction = may_be_fraction and not callable(z0)
        return OneType(), Start(checks.non_negative("z0", z0)) if is_fraction else Start.read(z0)
    if survival:
        raise ValueError(
            "survival=True does not work with events or several types, as any of them might be "
            "meant. Simulate more paths, and keep those in which your type is alive."
        )
    start = FirstState.read(z0, model.dynamics)
    return SeveralTypes(start.system), start
