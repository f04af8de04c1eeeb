"""The population that a model's dynamics describe."""

from collections.abc import Sequence
from typing import Any

from .._data.containers import is_collection
from .._models.events.network import Network
from .._models.events.states import FirstState
from .._models.events.traced import SIZE, events_error, names_events
from .._models.model import Model
from .._simulation.paths import Start, Starts
from .hidden import Hidden
from .network.population import SeveralTypes
from .one_type.population import OneType
from .population import Population
from .real.population import RealSize


def population_of(model: Model, types: tuple[str, ...]) -> Population:
    """With several types, it follows these."""
    if model.hidden:
        return Hidden(model, model.system(types or (SIZE,)), types)
    if isinstance(model.dynamics, Network):
        return SeveralTypes(model.system(types))
    return RealSize() if model.counting.is_real else OneType()


def read_observed(model: Model, given: Any) -> tuple[str, ...]:
    """The types, sums and events that a list as the argument ``observed`` names."""
    if given is None:
        return ()
    if not (keys := tuple(given) if is_collection(given) else (given,)):
        raise ValueError('observed is empty. Name what is counted, as in observed=["S -> I"].')
    if not isinstance(model.dynamics, Network):
        if names_events(keys):
            raise events_error("observed", model.dynamics)
        raise ValueError(f"observed={given!r} is for events or several types. Leave it out.")
    for key in keys:
        model.dynamics.read_counted("observed", key)
    return keys


def read_start(
    model: Model,
    z0: Any,
    survival: bool = False,
    may_be_fraction: bool = False,
    observed: Sequence[str] = (),
) -> tuple[Population, Starts]:
    """From the argument ``z0``, which also says which types to follow, beside `observed` events."""
    if not isinstance(model.dynamics, Network):
        is_real = model.counting.is_real or (may_be_fraction and not callable(z0))
        return population_of(model, ()), Start.read(z0, is_real)
    if survival:
        raise ValueError(
            "survival=True does not work with events or several types, as any of them might be "
            "meant. Simulate more paths, and keep those in which your type is alive."
        )
    start = FirstState.read(z0, model.dynamics, model.dynamics.counters("observed", observed))
    return population_of(model, start.system.shown), start
