"""How masses on states pass through a jump, or through none, into the next interval.

Types are thinned one at a time, each by a product with a table of binomial chances. One matrix for
all would have an entry for nearly every pair of states.
"""

from functools import lru_cache

import numpy as np

from ..._data.jumps import Jump
from ..._support.arrays import Floats, Ints
from ..._transitions.network.explore import MOST_STATES, out_of_reach
from ..._transitions.network.state_law import StateLaw
from ..._transitions.network.window import Window, in_order

# A thinned law reaches so far below an exploration's threshold, to give that a shell.
_BAND = 1e-4
_MOST_CELLS = 8 * MOST_STATES


def _distinct(states: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, which is slow for rows."""
    order, places = in_order(states), np.empty(len(states), dtype=np.int64)
    is_new = np.append(True, np.diff(states[order], axis=0).any(axis=1))
    places[order] = np.cumsum(is_new) - 1
    return states[order[is_new]], places


@lru_cache(maxsize=8)
def _survivors(low: int, high: int, kept: float, least: float) -> tuple[Ints, Floats]:
    """The numbers that may stay, and their chances from each size from `low` to `high`."""
    from scipy.special import gammaln, xlog1py, xlogy

    depth = -np.log(least)  # Bernstein's inequality bounds the reach.
    reach = depth / 3 + np.sqrt(depth**2 / 9 + 2 * depth * high * kept * (1 - kept))
    first, last = max(int(low * kept - reach), 0), min(int(high * kept + reach), high)
    if (high - low + 1) * (last - first + 1) > _MOST_CELLS:
        raise out_of_reach()
    sizes, stay = np.arange(low, high + 1)[:, None], np.arange(first, last + 1)
    gone = np.arange(low - last, high - first + 1)  # The gamma function is inf below 0.
    of_gone = xlog1py(np.maximum(gone, 0), -kept) - gammaln(np.maximum(gone, -1) + 1)
    logs = gammaln(sizes + 1) + xlogy(stay, kept) - gammaln(stay + 1)
    chances = np.exp(logs + of_gone[sizes - stay - gone[0]])
    matters = chances.max(axis=0) > least
    return stay[matters], chances[:, matters]


def _outcomes(
    jump: Jump | None, states: Ints, threshold: float
) -> tuple[Ints, list[tuple[Ints, int, Floats]]]:
    """The states to which a jump may lead, which may repeat, and the stages of its thinning.

    A stage lays the masses out in cells, with a row for each state of the other types.
    """
    if jump is None:
        return states, []
    states, stages = np.maximum(states - jump.removed.astype(np.int64), 0), []
    states *= jump.kept > 0
    for k in np.flatnonzero(jump.kept % 1):
        low, high = int(states[:, k].min()), int(states[:, k].max())
        stay, chances = _survivors(low, high, jump.kept[k], _BAND * threshold)
        others, rows = _distinct(states * (np.arange(states.shape[1]) != k))
        if len(others) * max(chances.shape) > _MOST_CELLS:
            raise out_of_reach()
        stages.append((rows * len(chances) + states[:, k] - low, len(others), chances))
        states = others.repeat(stay.size, axis=0)
        states[:, k] = np.tile(stay, len(others))
    return states, stages


def _thinned(masses: Floats, stages: list[tuple[Ints, int, Floats]]) -> Floats:
    for cells, rows, chances in stages:
        laid_out = np.bincount(cells, masses, rows * len(chances)).reshape(rows, -1)
        masses = (laid_out @ chances).ravel()
    return masses


def law_after(jump: Jump | None, law: StateLaw, threshold: float) -> StateLaw:
    """As the start of an exploration with this threshold."""
    if jump is None or not len(law.states):
        return law
    states, stages = _outcomes(jump, law.states, threshold)
    masses = _thinned(law.masses, stages)
    if not stages:
        states, places = _distinct(states)
        return StateLaw(states, np.bincount(places, masses).astype(float))
    matters = masses >= min(_BAND * threshold, masses.max())
    return StateLaw(states[matters], masses[matters])


class Joint:
    """The linear map from masses on some states to those on a window. What misses it is lost."""

    def __init__(self, jump: Jump | None, states: Ints, window: Window, threshold: float) -> None:
        outcomes, self._stages = _outcomes(jump, states, threshold)
        places = window.locate(outcomes)
        self._sources = np.flatnonzero(places >= 0)
        self._targets, self._sizes = places[self._sources], (len(outcomes), len(window))

    @property
    def is_whole(self) -> bool:
        """Whether every outcome is in the window."""
        return self._sources.size == self._sizes[0]

    def forward(self, masses: Floats) -> Floats:
        moved = np.bincount(
            self._targets, _thinned(masses, self._stages)[self._sources], self._sizes[1]
        )
        return moved.astype(float, copy=False)  # With no sources they are whole numbers.

    def backward(self, values: Floats) -> Floats:
        """The mean, from each state, of a function on the window."""
        means = np.zeros(self._sizes[0])
        means[self._sources] = values[self._targets]
        for cells, rows, chances in reversed(self._stages):
            means = (means.reshape(rows, -1) @ chances.T).ravel()[cells]
        return means
