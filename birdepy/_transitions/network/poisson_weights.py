"""The weights of uniformisation, in which a chain takes a Poisson number of steps."""

import math

from ..._support.jit import inner


@inner
def chance_of(ticks: int, mean: float) -> float:
    if ticks == 0:
        return math.exp(-mean)
    return math.exp(ticks * math.log(mean) - mean - math.lgamma(ticks + 1.0))


@inner
def at_least(ticks: int, mean: float, chance: float) -> float:
    """An upper bound on the chance of so many or more, from the `chance` of just so many."""
    return 1.0 if ticks <= mean else min(chance / (1 - mean / (ticks + 1)), 1.0)
