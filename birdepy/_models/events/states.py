"""States as the caller gives them: a size for each type."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.by_type import labelled_columns
from ..._support import checks
from ..._support.arrays import Ints
from .network import Network, is_event
from .program import System, compile_system


def read_sizes(argument: str, given: Any, network: Network) -> tuple[list[Any], Ints]:
    """The keys, and a row of sizes for each state. A single size stands for a whole column."""
    columns = labelled_columns(given)
    if columns is None and len(network.types) == 1 and given is not None:
        columns = {network.types[0]: given}
    if not columns:
        example = dict.fromkeys(network.needed or network.types, 10)
        raise TypeError(
            f"With several types, {argument} is a dict or a frame by type, such as {example}; got "
            f"{given!r}."
        )
    sizes = [checks.sizes(f"{argument}[{key!r}]", one) for key, one in columns.items()]
    if len({one.size for one in sizes} - {1}) > 1:
        lengths = {key: one.size for key, one in zip(columns, sizes)}
        raise ValueError(
            f"The columns of {argument} must be equally long, as a row is a state; got {lengths}."
        )
    return list(columns), np.column_stack(np.broadcast_arrays(*sizes))


def read_states(
    argument: str, given: Any, network: Network, counters: tuple[str, ...] = ()
) -> tuple[System, Ints]:
    """The system that follows the given types, and the states in its order. Counters are 0."""
    keys, sizes = read_sizes(argument, given, network)
    types = network.followed(argument, keys)
    ordered = np.zeros((len(sizes), len(types) + len(counters)), dtype=np.int64)
    ordered[:, : len(types)] = sizes[:, [keys.index(kind) for kind in types]]
    return compile_system(network, types + counters), ordered


@dataclass
class FirstState:
    """The argument ``z0``: one state, or a function that draws one."""

    z0: Any
    system: System
    _first: Ints | None  # A function's first draw, which told the types, until it is used.

    @classmethod
    def read(cls, z0: Any, network: Network, counters: tuple[str, ...] = ()) -> "FirstState":
        system, states = read_states("z0", z0() if callable(z0) else z0, network, counters)
        if len(states) > 1:
            raise ValueError(
                f"z0 holds {len(states)} states. Give one, or a function that draws one a path."
            )
        return cls(z0, system, states[0])

    def _draw_one(self, draw: Callable[[], Any]) -> Ints:
        if self._first is not None:
            first, self._first = self._first, None
            return first
        counters = tuple(filter(is_event, self.system.types))
        system, states = read_states("z0()", draw(), self.system.network, counters)
        if system.types != self.system.types or len(states) > 1:
            raise ValueError(
                f"z0() must always give one size for each of {list(self.system.types)}."
            )
        return states[0]

    def draw(self, count: int) -> Ints:
        """A row for each path."""
        if callable(self.z0):
            return np.array([self._draw_one(self.z0) for _ in range(count)])
        assert self._first is not None
        return np.tile(self._first, (count, 1))
