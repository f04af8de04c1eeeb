"""The rates at any size, from a table that is even in log(1 + size).

Kernels take tables and never rate functions, so one compilation serves every model.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Floats, Ints
from ..._support.interpolation import quintic
from ..._support.jit import kernel

DENSITY = 128  # Entries for each factor of e. A power of the size is then exact to rounding.
HEAD = 64  # Below this size, whole sizes have entries of their own.
LARGEST = 1e22  # No table goes further.
_ROUGH = 1e-9  # A sixth difference above this share of the rates marks a kink or a jump.


class RateTable(NamedTuple):
    rates: Floats  # A row of birth and a row of death rates: the head, then the even entries.
    flaws: Ints  # How many entries, up to each, cannot be interpolated.
    top: float  # The largest size that may be looked up.


@lru_cache(maxsize=16)
def _sizes(e_folds: int) -> Floats:
    return np.append(np.arange(HEAD), np.expm1(np.arange(e_folds * DENSITY + 8) / DENSITY))


@kernel
def _count_flaws(rates: Floats, flaws: Ints) -> None:
    count = 0
    for k in range(flaws.size):
        if k > DENSITY:  # Many models have a kink at 0, which the head takes care of.
            end, roughness = HEAD + k, 0.0
            for row in range(2):
                r = rates[row]
                outer = r[end] + r[end - 6] - 6 * (r[end - 1] + r[end - 5])
                roughness += abs(outer + 15 * (r[end - 2] + r[end - 4]) - 20 * r[end - 3])
            count += not roughness <= _ROUGH * (rates[0, end - 3] + rates[1, end - 3]) < np.inf
        flaws[k] = count


def table_sizes(top: float) -> tuple[Floats, int]:
    """The sizes of a table up to at least `top`, and the log of one more than its own top."""
    e_folds = math.ceil(math.log1p(min(top, LARGEST)))
    return _sizes(e_folds), e_folds


def tabulate(model: BirthDeath, param: Floats, top: float) -> RateTable:
    """The table up to at least `top`."""
    sizes, e_folds = table_sizes(top)
    rates = np.array(model.rates(sizes, param))
    flaws = np.empty(rates.shape[1] - HEAD, dtype=np.int64)
    _count_flaws(rates, flaws)
    return RateTable(rates, flaws, math.expm1(e_folds))


@kernel
def is_smooth(table: RateTable, low: float, high: float) -> bool:
    """Whether the table can be trusted between two sizes, leaving aside those of its head."""
    if high < HEAD:
        return True
    first = int(math.log1p(max(low, HEAD)) * DENSITY)
    last = int(math.log1p(min(high, table.top)) * DENSITY) + 6
    return high <= table.top and table.flaws[last] == table.flaws[first]


@kernel
def local_rates(rates: Floats, z: float) -> tuple[float, float, float, float, float, float]:
    """λ and μ, then their first and then their second derivatives, at a size of 1 or more."""
    entries = rates.shape[1] - HEAD
    place = min(math.log1p(z) * DENSITY, entries - 1.0) if z > 0 else 0.0
    k = min(max(int(place) - 2, 0), entries - 6)
    birth, birth_1, birth_2 = quintic(rates, 0, HEAD + k, place - k)
    death, death_1, death_2 = quintic(rates, 1, HEAD + k, place - k)
    stretch = DENSITY / (1 + z)
    return (
        max(birth, 0.0),
        max(death, 0.0),
        birth_1 * stretch,
        death_1 * stretch,
        (birth_2 - birth_1 / DENSITY) * stretch**2,
        (death_2 - death_1 / DENSITY) * stretch**2,
    )


@kernel
def rates_at(rates: Floats, z: float) -> tuple[float, float]:
    """λ and μ. Within the head they are those of the nearest whole size."""
    if z < HEAD - 0.5:
        return rates[0, int(max(z, 0.0) + 0.5)], rates[1, int(max(z, 0.0) + 0.5)]
    birth, death = local_rates(rates, z)[:2]
    return birth, death
