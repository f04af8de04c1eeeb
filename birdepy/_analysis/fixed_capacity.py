"""The parameters that give one carrying capacity, as a space with one unknown fewer."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._models.constraints import Constraint
from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .._support.diagnostics import UnusableParameters


def balancing_unknown(space: ParameterSpace, x: Floats, size: float) -> int:
    """The unknown that can best balance any size: one that scales the death or the birth rate."""
    sizes = np.array([size])
    here = np.ravel(space.model.rates(sizes, space.expand(x)))
    moved = np.array(
        [np.ravel(space.model.rates(sizes, space.expand(y))) for y in x + np.diag(x / 1e3)]
    )
    with np.errstate(all="ignore"):
        elasticities = np.nan_to_num((moved / here - 1) * 1e3)
    misfit = np.abs(elasticities - 1) + 10 * (elasticities == 0) + [1e-2, 0.0]
    return int(np.argmin(np.where(space.lower < space.upper, misfit.min(axis=1), np.inf)))


def _solve_for(whole: ParameterSpace, index: int, guess: float, size: float, x: Floats) -> Floats:
    """All unknowns, with the one at `index` chosen so that `size` is a stable equilibrium."""
    full, sizes = np.insert(x, index, guess), np.array([size, size * 0.999])
    previous, before = None, 0.0
    for _ in range(40):  # The secant method, which is done in one step for a factor of a rate.
        birth, death = whole.model.rates(sizes, whole.expand(full))
        value, (miss, below) = full[index], birth - death
        if abs(miss) <= 1e-14 * (birth[0] + death[0]):
            if below >= -1e-12 * death[1] and whole.lower[index] <= value <= whole.upper[index]:
                return full
            break
        if not np.isfinite(miss) or (previous is not None and miss == before):
            break
        full[index] = (
            0.9 * value if previous is None else value - miss * (value - previous) / (miss - before)
        )
        previous, before = value, miss
    raise UnusableParameters(f"No allowed {whole.names[index]} gives a capacity of {size:g}.")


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
