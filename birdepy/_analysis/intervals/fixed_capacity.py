"""The parameters that give one carrying capacity, as a space with one unknown fewer."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._models.constraints import Constraint
from ..._models.parameters import ParameterSpace
from ..._support.arrays import Floats
from ..._support.diagnostics import UnusableParameters

_MOST_SECANTS = 40


def balancing_unknown(space: ParameterSpace, x: Floats, size: float) -> int:
    """The unknown that can best balance any size: one that scales the death or the birth rate."""
    rates, sizes = space.model.birth_death.rates, np.array([size])
    points = x, *(x + np.diag(x / 1e3))
    found = np.array([np.ravel(rates(sizes, space.expand(y))) for y in points])
    with np.errstate(all="ignore"):
        elasticities = np.nan_to_num((found[1:] / found[0] - 1) * 1e3)
    misfit = np.abs(elasticities - 1) + 10 * (elasticities == 0) + [1e-2, 0.0]
    return int(np.argmin(np.where(space.lower < space.upper, misfit.min(axis=1), np.inf)))


def _solve_for(whole: ParameterSpace, index: int, guess: float, size: float, x: Floats) -> Floats:
    """All unknowns, with the one at `index` chosen so that `size` is a stable equilibrium.

    It is the secant method, which is done in one step for a factor of a rate. Several `x` are
    rows, and those with no solution get NaN.
    """
    rows, sizes = np.atleast_2d(x), np.array([size, size * 0.999])
    full = np.concatenate([rows[:, :index], np.full((len(rows), 1), guess), rows[:, index:]], 1)
    value, previous, before = full[:, index], None, np.zeros(len(rows))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SECANTS):
            birth, death = whole.model.birth_death.rates_under(sizes, whole.expand(full))
            miss, below = (birth - death).T
            is_solved = np.abs(miss) <= 1e-14 * (birth[:, 0] + death[:, 0])
            step = 0.1 * value if previous is None else miss * (value - previous) / (miss - before)
            if not (moving := ~is_solved & np.isfinite(step + miss)).any():
                break
            previous, before = value.copy(), miss
            value[moving] -= step[moving]
    is_stable = below >= -1e-12 * death[:, 1]
    is_allowed = (whole.lower[index] <= value) & (value <= whole.upper[index])
    value[~(is_solved & is_stable & is_allowed)] = np.nan
    if x.ndim == 1 and np.isnan(value[0]):
        raise UnusableParameters(f"No allowed {whole.names[index]} gives a capacity of {size:g}.")
    return full if x.ndim > 1 else full[0]


@dataclass(frozen=True)
class FixedCapacity(ParameterSpace):
    """`complete` gives all unknowns of the `whole` space from the remaining ones."""

    whole: ParameterSpace
    complete: "partial[Floats]"

    @classmethod
    def of(cls, whole: ParameterSpace, index: int, guess: float, size: float) -> "FixedCapacity":
        complete = partial(_solve_for, whole, index, guess, size)

        def restricted(rule: Constraint) -> Constraint:
            def margin(x: Floats) -> Floats:
                try:
                    return rule(complete(x))
                except UnusableParameters:  # The objective is infinite there anyway.
                    return rule(np.insert(x, index, guess))

            return Constraint(margin, rule.is_equality)

        kept = np.arange(whole.free.size) != index
        free, lower, upper = whole.free[kept], whole.lower[kept], whole.upper[kept]
        rules = tuple(map(restricted, whole.constraints))
        return cls(whole.model, whole.known, free, lower, upper, rules, whole, complete)

    def expand(self, x: Floats) -> Floats:
        return self.whole.expand(self.complete(x))
