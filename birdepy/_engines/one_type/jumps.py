"""Harvests, releases and dilutions on a grid. Moved mass goes back to the nodes around it."""

import math

import numpy as np

from ..._models.counting.saddlepoint import deviance, peak
from ..._support.arrays import Floats
from ..._support.jit import inner
from ..._transitions.large.grid import STENCIL
from .chain import SAVED, WIDTHS, Chain, density_after, node_at, share_out, weights_at

_REACH = 9.0  # In deviations: the part of a binomial law whose points must suit the gaps.
_FINEST = 200  # Points to a deviation.


@inner
def _width_at(rates: Floats, size: float) -> float:
    return rates[WIDTHS, node_at(rates, math.log1p(max(size, 0.0)))]


@inner
def _take_saved(chain: Chain, law: Floats) -> tuple[int, int]:
    """Make the new masses the law, and return their range."""
    moved, low, high = chain.rates[SAVED], 0, law.size - 1
    while high > low and moved[high] == 0:
        high -= 1
    while low < high and moved[low] == 0:
        low += 1
    for k in range(low, high + 1):
        law[k] = moved[k]
    return low, high


@inner
def _read_off(
    chain: Chain, law: Floats, span: tuple[int, int], removed: float, weights: Floats
) -> None:
    """Give each node the density at the size that it comes from, and size 0 what is left."""
    nodes, widths, moved = chain.nodes, chain.rates[WIDTHS], chain.rates[SAVED]
    emptied = weights_at(chain.rates, math.log1p(removed), weights) + STENCIL
    emptied = min(emptied, span[1] + 1) if nodes[0] == 0 else 0
    for k in range(span[0], emptied):
        moved[0] += law[k]
    lowest, highest = max(span[0] - STENCIL // 2, 0), min(span[1] + STENCIL // 2, law.size - 1)
    for node in range(law.size):
        if nodes[lowest] <= nodes[node] + removed <= nodes[highest]:
            first = weights_at(chain.rates, math.log1p(nodes[node] + removed), weights)
            for k in range(max(first, span[0]), min(first + STENCIL, span[1] + 1)):
                mass = weights[k - first] * law[k] / widths[k] * widths[node]
                moved[node] += mass
                moved[0] -= mass if k < emptied else 0.0


@inner
def remove(
    chain: Chain, law: Floats, span: tuple[int, int], removed: float, absorbs: bool, weights: Floats
) -> tuple[int, int]:
    """Move the law down, and return its range. If size 0 `absorbs`, no release leaves it."""
    rates, moved, is_finer = chain.rates, chain.rates[SAVED], False
    for k in range(law.size):
        moved[k] = 0.0
    for k in span:
        is_finer |= _width_at(rates, chain.nodes[k] - removed) < rates[WIDTHS, k]
    if removed > 0 and is_finer:  # Handed over, the masses would lie like a comb.
        _read_off(chain, law, span, removed, weights)
        return _take_saved(chain, law)
    for k in range(span[0], span[1] + 1):
        size = chain.nodes[k]
        first = share_out(chain, 0.0 if absorbs and size == 0 else size - removed, weights)
        for node in range(STENCIL):
            moved[first + node] += law[k] * weights[node]
    return _take_saved(chain, law)


@inner
def before_removal(chain: Chain, law: Floats, removed: float, weights: Floats) -> None:
    """From a function of the size after it, times cell widths, to that of the size before."""
    rates, whole = chain.rates, (0, law.size - 1)
    for k in range(law.size):
        rates[SAVED, k] = density_after(chain, law, whole, chain.nodes[k] - removed, weights)
    for k in range(law.size):
        law[k] = rates[SAVED, k] * rates[WIDTHS, k]


@inner
def _binomial(stay: float, size: float, kept: float) -> float:
    """Smooth in both numbers, which need not be whole."""
    logs = peak(stay) + peak(size - stay) - peak(size) - deviance(stay, size * kept)
    return math.exp(logs - deviance(size - stay, size * (1 - kept)))


@inner
def thin(
    chain: Chain,
    law: Floats,
    span: tuple[int, int],
    kept: float,
    floor: float,
    cut: float,
    is_back: bool,
    weights: Floats,
) -> tuple[int, int]:
    """Keep each individual with this chance, down to shares of `cut`, and return the range.

    The nodes count from the size `floor`. If it `is_back`, this is the transpose, onto `span`.
    """
    nodes, moved = chain.nodes, chain.rates[SAVED]
    for k in range(law.size):
        moved[k] = 0.0
    for k in range(span[0], span[1] + 1):
        size = nodes[k] + floor
        mean, deviation = size * kept, math.sqrt(size * kept * (1 - kept))
        gap = _width_at(chain.rates, mean - _REACH * deviation - floor)
        stride = max(np.floor(max(min(deviation, gap), deviation / _FINEST)), 1.0)
        # If few leave, it is their number that must be whole.
        middle = size - np.rint(size - mean) if kept > 0.5 and deviation < 4 else np.rint(mean)
        for step in (stride, -stride):
            stay, chance = middle + min(step, 0.0), 0.0
            while 0 <= stay <= size:
                if stride > 1 or chance == 0:
                    chance = stride * _binomial(stay, size, kept)
                elif step > 0:
                    chance *= (size - stay + 1) * kept / (stay * (1 - kept))
                else:
                    chance *= (stay + 1) * (1 - kept) / ((size - stay) * kept)
                if not chance > cut:
                    break
                left, stay = max(stay - floor, 0.0), stay + step
                node = int(left - nodes[0])
                if 0 <= node < law.size and nodes[node] == left:
                    moved[k if is_back else node] += chance * law[node if is_back else k]
                    continue
                first = share_out(chain, left, weights)
                for node in range(first, first + STENCIL):
                    share = chance * weights[node - first]
                    moved[k if is_back else node] += share * law[node if is_back else k]
    return _take_saved(chain, law)
