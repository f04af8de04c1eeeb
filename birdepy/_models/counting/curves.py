"""A log density of the size, given at some whole sizes and interpolated between them."""

import numpy as np

from ..._support.arrays import Floats
from ..._support.jit import inner, kernel

_STENCIL = 6


@inner
def curve_at(nodes: Floats, logs: Floats, z: float) -> float:
    """It is -inf beyond the nodes."""
    low, high = 0, nodes.size - 1
    if not nodes[low] <= z <= nodes[high]:
        return -np.inf
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= z else (low, middle)
    if z == nodes[low]:
        return logs[low]
    first = max(min(low + 1 - _STENCIL // 2, nodes.size - _STENCIL), 0)
    end, total = min(first + _STENCIL, nodes.size), logs[low]
    for k in range(first, end):
        above = below = 1.0
        for j in range(first, end):
            if j != k:
                above, below = above * (z - nodes[j]), below * (nodes[k] - nodes[j])
        total += above / below * (logs[k] - logs[low])
    # Far out in a tail the nodes are too sparse to stop a polynomial from swinging.
    return min(max(total, min(logs[low], logs[high]) - 1), max(logs[low], logs[high]) + 1)


@kernel
def curve_at_each(nodes: Floats, logs: Floats, sizes: Floats) -> Floats:
    found = np.empty(sizes.size)
    for k in range(sizes.size):
        found[k] = curve_at(nodes, logs, sizes[k])
    return found
