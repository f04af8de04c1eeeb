"""The law of one leap under each approximation: a few numbers for each size."""

import math
from collections.abc import Callable

import numpy as np

from .._support.arrays import Floats
from .._support.jit import kernel
from .variates import binomial_zero_mass

_HUGE = math.exp(100.0)  # Still an explosion, but a finite one.

Rates = Callable[[Floats], tuple[Floats, Floats]]
LeapLaw = Callable[[Rates, Floats, Floats | float], Floats]


def euler(rates: Rates, sizes: Floats, tau: Floats | float) -> Floats:
    """Poisson births and deaths: their means, and their chances of being zero."""
    births, deaths = (rate * tau for rate in rates(sizes))
    return np.column_stack([births, deaths, np.exp(-births), np.exp(-deaths)])


def midpoint(rates: Rates, sizes: Floats, tau: Floats | float) -> Floats:
    """As `euler`, with the rates at the size expected half-way through the leap."""
    birth, death = rates(sizes)
    # Were the midpoint to reach 0, where nobody dies, a falling population would never end.
    return euler(rates, np.maximum(sizes + tau * (birth - death) / 2, sizes / 2), tau)


@kernel
def _fill_families(
    sizes: Floats, birth: Floats, death: Floats, immigration: Floats, tau: Floats, laws: Floats
) -> None:
    for k in range(tau.size):
        growth = (birth[k] - death[k]) * tau[k]
        size = max(abs(growth), 1e-300)
        # ∫exp(growth·s)ds is reach/shrink, of which neither part can overflow.
        reach, decay = -tau[k] * math.expm1(-size) / size, math.exp(-size)
        shrink, kept = (decay, 1.0) if growth > 0 else (1.0, decay)
        total = shrink + birth[k] * reach
        laws[k, 0], laws[k, 1] = min(death[k] * reach / total, 1.0), min(kept / total, 1.0)
        for column, rate in ((2, birth[k]), (3, immigration[k])):
            mean = rate * reach / max(shrink, 1e-300)
            laws[k, column] = _HUGE if mean > _HUGE else mean
        laws[k, 4] = binomial_zero_mass(sizes[k], min(laws[k, 0], laws[k, 1]))
        laws[k, 5] = math.log1p(laws[k, 2])


def galton_watson(rates: Rates, sizes: Floats, tau: Floats | float) -> Floats:
    """A linear process with the current rates, in which births at size 0 count as immigration.

    The numbers are a family's chances to die out and to survive, a surviving family's mean
    number of extra members, and the mean number of immigrants and their descendants. Two more
    spare each leap its logarithms.
    """
    birth, death = rates(sizes)
    at_zero = rates(np.zeros(sizes.size))[0]
    immigration = np.minimum(np.where(at_zero < np.inf, at_zero, 0.0), birth)
    individuals = np.maximum(sizes, 1.0)
    if (immigration[sizes == 0] > 0).any():  # The first arrivals live as a lone individual does.
        birth, death = rates(individuals)
    own_birth, own_death = np.maximum(birth - immigration, 0.0) / individuals, death / individuals
    laws = np.empty((sizes.size, 6))
    lengths = np.full(sizes.size, tau, dtype=float)
    _fill_families(sizes, own_birth, own_death, immigration, lengths, laws)
    return laws
