"""The law of one leap under each approximation: four numbers for each size."""

from collections.abc import Callable

import numpy as np

from .._models.linear import family_law, log_growth_integral
from .._support.arrays import Floats

Rates = Callable[[Floats], tuple[Floats, Floats]]
Law = Callable[[Rates, Floats, Floats | float], Floats]


def euler(rates: Rates, sizes: Floats, tau: Floats | float) -> Floats:
    """Poisson births and deaths: their means, and their chances of being zero."""
    births, deaths = (rate * tau for rate in rates(sizes))
    return np.column_stack([births, deaths, np.exp(-births), np.exp(-deaths)])


def midpoint(rates: Rates, sizes: Floats, tau: Floats | float) -> Floats:
    """As `euler`, with the rates at the size expected half-way through the leap."""
    birth, death = rates(sizes)
    # Were the midpoint to reach 0, where nobody dies, a falling population would never end.
    return euler(rates, np.maximum(sizes + tau * (birth - death) / 2, sizes / 2), tau)


def galton_watson(rates: Rates, sizes: Floats, tau: Floats | float) -> Floats:
    """A linear process with the current rates, in which births at size 0 count as immigration.

    The numbers are a family's chances to die out and to survive, a surviving family's mean
    number of extra members, and the mean number of immigrants and their descendants.
    """
    birth, death = rates(sizes)
    immigration = np.minimum(np.nan_to_num(rates(np.zeros(sizes.size))[0], posinf=0.0), birth)
    individuals = np.maximum(sizes, 1.0)
    if (immigration[sizes == 0] > 0).any():  # The first arrivals live as a lone individual does.
        birth, death = rates(individuals)
    own_birth, own_death = np.maximum(birth - immigration, 0.0) / individuals, death / individuals
    law = family_law(own_birth, own_death, tau)
    with np.errstate(divide="ignore"):
        immigrants = np.log(immigration) + log_growth_integral(own_birth - own_death, tau)
    logs = np.column_stack([law.dies, law.survives, law.grows - law.stops, immigrants])
    return np.exp(np.minimum(logs, 100.0))  # Still an explosion, but a finite one.
