"""A chain on a few hundred nodes that stands for the process on millions of sizes.

Between nodes the gap h obeys h² = 1 + δ²·g(z)², where g is the coarsest gap that the law allows
and δ the level. At δ = 0 this is the true lattice, and every result is a series in δ², so a few
levels extrapolate to the true process and not merely to its diffusion limit. The smallest sizes
are always nodes.
"""

import math

import numpy as np

from ..._support.arrays import Floats
from ..._support.jit import kernel
from .preview import local_scale
from .table import RateTable

EXACT_BELOW = 16  # Up to this size, every size is a node.
STENCIL = 8  # Nodes behind each interpolated value.


@kernel
def _cell(sizes: Floats, z: float) -> int:
    return min(max(int(np.searchsorted(sizes, z)) - 1, 0), sizes.size - 3)


@kernel
def _gap(sizes: Floats, gaps: Floats, cell: int, z: float, level: float, ratio: float) -> float:
    while cell < sizes.size - 3 and sizes[cell + 1] < z:
        cell += 1
    # Straight lines would leave ripples in the gaps, whose error does not extrapolate.
    x, a, b, c = min(max(z, sizes[0]), sizes[-1]), sizes[cell], sizes[cell + 1], sizes[cell + 2]
    slope = (gaps[cell + 1] - gaps[cell]) / (b - a)
    bend = ((gaps[cell + 2] - gaps[cell + 1]) / (c - b) - slope) / (c - a)
    asked = gaps[cell] + (x - a) * (slope + (x - b) * bend)
    graded = ratio * max(z - EXACT_BELOW, 0.0)
    return math.sqrt(1 + (level * asked * graded) ** 2 / (asked**2 + graded**2 + 1e-300))


@kernel
def lay_nodes(
    sizes: Floats, gaps: Floats, ratio: float, level: float, span: tuple[float, float], most: int
) -> Floats:
    """Nodes that cover `span` with half a stencil to spare; none if that takes more than `most`.

    g is `gaps`, given at `sizes`, but at most `ratio` times the distance from the exact sizes.
    """
    nodes, count = np.empty(most), 1
    z, cell, beyond = span[0], _cell(sizes, span[0]), 0
    z = max(math.floor(z - (STENCIL // 2 + 1) * _gap(sizes, gaps, cell, z, level, ratio)), 0)
    nodes[0], cell = z, _cell(sizes, z)
    while beyond < STENCIL // 2 or count < STENCIL:
        if count == most:
            return nodes[:0]
        while cell < sizes.size - 3 and sizes[cell + 1] < z:
            cell += 1
        step = _gap(sizes, gaps, cell, z, level, ratio)
        for _ in range(3 if z >= EXACT_BELOW else 0):  # The midpoint rule keeps the series even.
            step = _gap(sizes, gaps, cell, z + step / 2, level, ratio)
        z += step
        nodes[count], count, beyond = z, count + 1, beyond + (z > span[1])
    return nodes[:count].copy()


@kernel
def fill_chain(nodes: Floats, birth: Floats, death: Floats, up: Floats, down: Floats) -> None:
    """The rates between nodes that give each the drift f = λ - μ and the variance v = λ + μ.

    With gaps h₋ and h₊ they are (v + f·h₋)/(h₊(h₊ + h₋)) and (v - f·h₊)/(h₋(h₊ + h₋)). Where one
    would be negative, v is raised until it is 0.
    """
    last = nodes.size - 1
    for k in range(last + 1):
        below = nodes[max(k, 1)] - nodes[max(k, 1) - 1]
        above = nodes[min(k + 1, last)] - nodes[min(k + 1, last) - 1]
        rise = 2 * birth[k] + (birth[k] - death[k]) * (below - 1)
        fall = 2 * death[k] - (birth[k] - death[k]) * (above - 1)
        extra = max(-rise, -fall, 0.0)
        up[k] = (rise + extra) / (above * (above + below))
        down[k] = (fall + extra) / (below * (above + below))


@kernel
def cell_width(nodes: Floats, k: int) -> float:
    """The number of sizes that a node stands for."""
    before, after = max(k - 1, 0), min(k + 1, nodes.size - 1)
    return (nodes[after] - nodes[before]) / (after - before)


@kernel
def stencil(nodes: Floats, z: float, weights: Floats) -> int:
    """Fill the Lagrange weights, in log(1 + size), of the nodes around `z`; return the first."""
    above = int(np.searchsorted(nodes, z))
    first = min(max(above - STENCIL // 2, 0), nodes.size - STENCIL)
    offsets = np.empty(STENCIL)
    for k in range(STENCIL):
        offsets[k] = math.log1p((nodes[first + k] - z) / (z + 1))
    for k in range(STENCIL):
        numerator = denominator = 1.0
        for other in range(STENCIL):
            if other != k:
                numerator *= offsets[other]
                denominator *= offsets[other] - offsets[k]
        weights[k] = numerator / denominator
    return first


def limit_weights(levels: Floats) -> Floats:
    """Weights that take the polynomial through values at `levels` to its value at 0."""
    differences = levels[None, :] - levels[:, None]
    np.fill_diagonal(differences, levels)
    return np.prod(levels[None, :] / differences, axis=1)


@kernel
def _scales(rates: Floats, sizes: Floats, t: float, scales: Floats) -> None:
    for k in range(sizes.size):
        scale = local_scale(rates, sizes[k], t)
        scales[k] = scale if scale < np.inf else 0.0


def scaled_gaps(
    table: RateTable, span: tuple[float, float], t: float, deviations: float
) -> tuple[Floats, Floats]:
    """Sizes that cover `span`, and at each a gap of so many deviations of the law after `t`."""
    low, high = math.log(span[0] + 1), math.log(span[1] + 2)
    count = 8 + int(24 * (high - low))
    sizes, scales = np.exp(low + (high - low) / (count - 1) * np.arange(count)), np.empty(count)
    _scales(table.rates, sizes, t, scales)
    return sizes, deviations * scales
