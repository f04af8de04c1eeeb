"""What a row's counts do to a swarm of particles."""

import math

import numpy as np

from ..._models.counting.factors import COUNT, PARAMETERS, SCALE, Factors, log_factor
from ..._support.arrays import Floats, Ints
from ..._support.jit import kernel
from ..timeline import Entries


@kernel
def add_log_weights(
    states: Floats, entries: Entries, factors: Factors, entry: int, is_real: bool, logs: Floats
) -> None:
    """Those of one entry. For a real size they are of a lognormal density."""
    table, place, column = factors.table, factors.places[entry], entries.columns[entry]
    count, before, log = table[place, COUNT], -1.0, 0.0
    for particle in range(logs.size):
        size = 0.0
        for k in range(entries.sums.shape[1]):
            size += entries.sums[column, k] * states[particle, k]
        if is_real:
            spread = table[place, PARAMETERS]
            score = math.log(count / (size * table[place, SCALE])) / spread
            log = -score * score / 2 - math.log(count * spread * math.sqrt(2 * math.pi))
        elif size != before:  # Copies of one particle are neighbours, and empty ones stay alike.
            before, log = size, log_factor(table, place, size)
        logs[particle] += log if log == log else -np.inf


@kernel
def resample(logs: Floats, uniform: float, founders: Ints, parents: Ints) -> tuple[float, ...]:
    """Fill `parents` systematically. `logs` become the weights.

    Returns the log of the mean weight, the effective number of particles, and the sum of the
    squared shares of their `founders`, which are in order.
    """
    count, top = logs.size, -np.inf
    for k in range(count):
        top = max(top, logs[k])
    if top == -np.inf:
        return top, 0.0, 1.0
    total = squares = family = families = 0.0
    for k in range(count):
        logs[k] = weight = math.exp(logs[k] - top)
        total, squares, family = total + weight, squares + weight * weight, family + weight
        if k + 1 == count or founders[k + 1] != founders[k]:
            families, family = families + family * family, 0.0
    parent, reached = 0, logs[0]
    for k in range(count):
        while reached <= (k + uniform) * total / count and parent + 1 < count:
            parent += 1
            reached += logs[parent]
        parents[k] = parent
    return top + math.log(total / count), total * total / squares, families / (total * total)
