"""The sizes near which a grid must hold every size: kinks, jumps and unstable equilibria."""

import math
from collections.abc import Callable

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Floats
from .grid import EXACT_BELOW
from .table import DENSITY, tabulate

_PROBES = 64
_MOST_BREAKS = 12


def _zoom(place: Callable[[Floats], int], low: float, high: float) -> float:
    """Narrow a range down to one size. `place` picks the nearest among evenly spaced ones."""
    while True:
        gap = math.ceil((high - low) / _PROBES)
        sizes = max(math.floor(low), 0) + gap * np.arange(_PROBES + 1.0)
        found = float(sizes[place(sizes)])
        if gap <= 1:  # It is 0 where floats no longer hold every size.
            return found
        low, high = found - 4 * gap, found + 4 * gap


def find_breaks(model: BirthDeath, param: Floats, top: float) -> list[float]:
    """Those below `top`. Of several kinks within a few percent, only the sharpest is found."""

    def roughest(sizes: Floats) -> int:
        return int(np.abs(np.diff(model.rates(sizes, param), 4)).sum(axis=0).argmax()) + 2

    def first_growing(sizes: Floats) -> int:
        return int(np.argmax(np.greater(*model.rates(sizes, param))))

    flaws = tabulate(model, param, top).flaws
    sizes = np.expm1(np.arange(flaws.size) / DENSITY)
    is_flawed = np.diff(flaws, prepend=0, append=flaws[-1]) > 0
    runs = np.flatnonzero(np.diff(is_flawed)).reshape(-1, 2)
    with np.errstate(all="ignore"):
        found = [_zoom(roughest, sizes[a - 6], sizes[b]) for a, b in runs[:_MOST_BREAKS]]
    birth, death = model.rates(np.round(sizes), param)
    turns = np.flatnonzero((birth <= death)[:-1] & (birth > death)[1:])[:_MOST_BREAKS]
    found += [_zoom(first_growing, sizes[k] - 1, sizes[k + 1] + 1) for k in turns]
    return [size for size in found if EXACT_BELOW < size < top]


def graded_sizes(breaks: list[float], top: float, ratio: float) -> Floats:
    """Whole sizes from 0 to `top`, with gaps of `ratio` times the way to 0 or the nearest break."""
    ladder = np.append(
        np.arange(EXACT_BELOW),
        np.round(EXACT_BELOW * np.exp(np.arange(0, math.log1p(top), ratio))),
    )
    anchors, parts = np.unique([0.0, *breaks]), [np.array([top])]
    borders = np.concatenate([[-1], (anchors[:-1] + anchors[1:]) / 2, [top]])
    for anchor, low, high in zip(anchors, borders, borders[1:]):
        sizes = np.append(anchor - ladder, anchor + ladder)
        parts.append(sizes[(low < sizes) & (sizes <= high)])
    return np.unique(np.concatenate(parts))
