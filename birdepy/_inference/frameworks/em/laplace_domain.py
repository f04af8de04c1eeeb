"""The E-step's integrals as inverse Laplace transforms of the products f_iz·f_z'j."""

from typing import Any, NamedTuple

import numpy as np

from ...._support.arrays import Complexes, Floats
from ...._support.jit import interpreted, kernel
from ...._transitions.exact.contour import MOST_NODES, invert
from ...._transitions.exact.sweeps import WORK_SHAPE


@kernel
def _ratios(birth: Any, death: Any, i: int, j: int, s: Any, work: Any) -> Any:
    """Return f_ij(s), and put the transforms of births, deaths and holding times over it in the
    first three rows of `work`. Runs on mpmath numbers too.
    """
    size, low, high = len(birth), min(i, j), max(i, j)
    births, deaths, held, rising, falling = work[0], work[1], work[2], work[3], work[4]
    # birth[z]/rising[z] is the transform of the passage up from z, and likewise down.
    escape = s * 0 + 1
    for z in range(size):
        held[z] = s + death[z] * escape
        rising[z] = birth[z] + held[z]
        escape = held[z] / rising[z]
    escape = s * 0 + 1
    for z in range(size - 1, -1, -1):
        outflow = s + birth[z] * escape
        held[z], falling[z] = 1 / (held[z] + birth[z] * escape), death[z] + outflow
        escape = outflow / falling[z]
    whole = held[j]
    for z in range(low, high):
        whole = whole * (birth[z] / rising[z] if i < j else death[z + 1] / falling[z + 1])
    # A size beyond both i and j costs a round trip.
    for edge, end, step in ((high, size - 1, 1), (low, 0, -1)):
        trip = s * 0 + 1
        for z in range(edge, end, step):
            below = min(z, z + step)
            trip = trip * birth[below] * death[below + 1] / (rising[below] * falling[below + 1])
            held[z + step] = held[z + step] * trip
    for z in range(size):
        births[z] = held[z] * rising[z] if z < j else s * 0
        deaths[z] = held[z] * falling[z] if z > j else s * 0
        if j <= z < size - 1:
            births[z] = held[z] * birth[z] * death[z + 1] / falling[z + 1]
        if 0 < z <= j:
            deaths[z] = held[z] * death[z] * birth[z - 1] / rising[z - 1]
    return whole


@kernel
def _weighted_ratios(
    birth: Floats, death: Floats, i: int, j: int, nodes: Complexes, weights: Complexes, whole: bool
) -> Floats:
    work, sums = np.empty((5, birth.size), np.complex128), np.zeros((3, birth.size))
    for node in range(nodes.size):
        transform = _ratios(birth, death, i, j, nodes[node], work)
        weight = weights[node] * transform if whole else weights[node]
        for row in range(3):
            for z in range(birth.size):
                sums[row, z] += (weight * work[row, z]).real
    return sums


class StepTransforms(NamedTuple):
    """The transforms of one step's expected births, deaths and holding times, times p_ij."""

    birth: Floats
    death: Floats
    i: int
    j: int
    t: float

    def on_saddle_contour(self) -> Floats | None:
        """The expectations, by the contour that gives p_ij itself; None if they fail a check."""
        birth, death, i, j, t = self
        work, quadrature = np.empty(WORK_SHAPE), np.empty((2, MOST_NODES), dtype=np.complex128)
        count = invert(birth, death, 0, birth.size - 1, i, j, t, 3, work, quadrature)[1]
        nodes, terms = quadrature[:, :count]
        sums = _weighted_ratios(birth, death, i, j, nodes / t, terms, False)
        balance = sums[0].sum() - sums[1].sum() - (j - i)
        is_sound = abs(sums[2].sum() / t - 1) < 1e-8 and abs(balance) < 1e-7 * (1 + sums[0].sum())
        return sums if is_sound else None

    def combine(self, nodes: Complexes, weights: Complexes) -> Floats:
        columns = np.ascontiguousarray(weights.T) / self.t
        sums = [_weighted_ratios(*self[:4], nodes / self.t, column, True) for column in columns]
        return np.reshape(sums, (len(sums), -1))

    def at(self, s: Any) -> list[Any]:
        work = [[s] * self.birth.size for _ in range(5)]
        whole = interpreted(_ratios)(
            self.birth.tolist(), self.death.tolist(), self.i, self.j, s, work
        )
        return [whole * ratio for row in work[:3] for ratio in row]
