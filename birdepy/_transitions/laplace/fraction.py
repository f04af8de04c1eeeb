"""The Laplace transform of a row of transition probabilities, as a continued fraction.

Lentz's recurrence finds the depth at which the fraction has converged. The fraction is then
evaluated from that depth upward for every s alike. That makes it the exact transform of a
truncated process, so an inversion with large weights does not magnify the truncation error.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._support.arrays import Complexes, Floats, Ints
from ..._support.jit import interpreted, kernel

_STATES_PER_CALL = 10**7  # Times nodes; keeps Ctrl-C prompt.


@kernel
def lentz_depth(away: Floats, back: Floats, edge: int, limit: int, s: float, eps: float) -> int:
    """The index, from `edge` toward `limit`, at which a further term changes less than `eps`."""
    step = 1 if limit > edge else -1
    z, ratio, change = edge, 1 / (s + away[edge] + back[edge]), 1.0
    while z != limit and change > eps:
        numerator, z = away[z] * back[z + step], z + step
        following = 1 / (s + away[z] + back[z] - numerator * ratio)
        change, ratio = change * numerator * ratio * following, following
    return z


@kernel
def transform_row(birth: Any, death: Any, origin: int, s: Any, row: Any) -> None:
    """Fill `row` with the transforms from `origin` to every state. Runs on mpmath numbers too."""
    last, total = len(birth) - 1, s
    for step in (1, -1):
        inward, outward, z = (birth, death, 0) if step == 1 else (death, birth, last)
        escape = s * 0 + 1
        while z != origin:
            outflow = s + outward[z] * escape
            pivot = inward[z] + outflow
            row[z] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
            escape, z = outflow * row[z], z + step
        total = total + outward[origin] * escape
    row[origin] = total.conjugate() * (1 / (total.real**2 + total.imag**2))
    for z in range(origin + 1, last + 1):
        row[z] = row[z] * row[z - 1] * birth[z - 1]
    for z in range(origin - 1, -1, -1):
        row[z] = row[z] * row[z + 1] * death[z + 1]


@kernel
def _accumulate(
    birth: Floats, death: Floats, origin: int, nodes: Complexes, weights: Complexes, sums: Floats
) -> None:
    row = np.empty(birth.size, np.complex128)
    for node in range(nodes.size):
        transform_row(birth, death, origin, nodes[node], row)
        for rule in range(weights.shape[1]):
            weight = weights[node, rule]
            if weight != 0:
                for z in range(row.size):
                    sums[rule, z] += weight.real * row[z].real - weight.imag * row[z].imag


def invert_row(
    birth: Floats, death: Floats, origin: int, t: float, nodes: Complexes, weights: Complexes
) -> Floats:
    """Re Σ weight·f(node/t)/t for every state, one row for each column of `weights`."""
    sums = np.zeros((weights.shape[1], birth.size))
    chunk = max(1, _STATES_PER_CALL // birth.size)
    for first in range(0, nodes.size, chunk):
        part = slice(first, first + chunk)
        _accumulate(birth, death, origin, nodes[part] / t, weights[part], sums)
    return sums / t


class Row(NamedTuple):
    """The transforms of some steps from one origin, given the rates on a window."""

    birth: Floats
    death: Floats
    origin: int
    targets: Ints
    t: float

    def combine(self, nodes: Complexes, weights: Complexes) -> Floats:
        sums = invert_row(self.birth, self.death, self.origin, self.t, nodes, weights)
        return sums[:, self.targets]

    def at(self, s: Any) -> list[Any]:
        row = [s] * self.birth.size
        interpreted(transform_row)(self.birth.tolist(), self.death.tolist(), self.origin, s, row)
        return [row[target] for target in self.targets]
