"""The dynamics of one type: a birth rate and a death rate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UnusableParameters
from ..kinds import Kind

Rate = Callable[[Any, Any], Any]
Pair = tuple[Floats, Floats]  # Birth rates and death rates.


def under_rows(rate: Any, rows: Sequence[Mapping[str, Any]]) -> Rate:
    """The same rate for other rows of covariates, if it reads any."""
    return rate.under(rows) if hasattr(rate, "under") else rate


@dataclass(frozen=True)
class BirthDeath:
    """A label, the parameters that the rates read, and the two rates as functions of ``(z, p)``.

    Rate functions take an array of sizes. Each ``p[k]`` is a number, or an array like the sizes.
    The methods take all of a model's parameters, of which these come first.
    """

    label: str
    rate_kinds: dict[str, Kind]
    birth: Rate
    death: Rate
    has_capacity: bool = False
    has_environment: bool = False  # Then `sigma` follows, and adds σ²z(z - 1)/2 to both rates.
    adjust: Callable[[Floats], Floats] = np.asarray  # Applies one row of covariates.
    change: Callable[[Floats, Floats], Pair] | None = None  # Stands in for all of the above.
    plain: tuple[Rate, Rate] | None = None  # The two rates, without their care for rounding.
    arrivals: int | None = None  # The position of a parameter that adds to the births.
    types: ClassVar[tuple[str, ...]] = ()  # Only a network's have names.

    @property
    def formulas(self) -> tuple[Rate, Rate]:
        """The two rates, as they were written."""
        birth, death = (getattr(one, "function", one) for one in (self.birth, self.death))
        return self.plain or (birth, death)

    @property
    def kinds(self) -> dict[str, Kind]:
        return self.rate_kinds | ({"sigma": Kind.ENVIRONMENT} if self.has_environment else {})

    @property
    def is_population(self) -> bool:
        """Whether individuals die at a rate of their own and may be replaced without limit."""
        has_both = self.rate_kinds.get("nu") is Kind.RATE and "gamma" in self.rate_kinds
        is_free = has_both and Kind.LIMIT not in self.rate_kinds.values()
        return self.label == "custom" or self.has_capacity or is_free

    @property
    def may_settle(self) -> bool:
        """Whether crowding, or arrivals against departures, can hold the size for long."""
        has_arrivals = Kind.FLOW in self.rate_kinds.values() and len(self.rate_kinds) > 1
        return self.label == "custom" or self.has_capacity or has_arrivals or bool(self.arrivals)

    @cached_property
    def calm(self) -> "BirthDeath":
        """The real births and deaths. Their difference is the drift, free of rounding."""
        return replace(self, has_environment=False) if self.has_environment else self

    def environment(self, param: Floats) -> Any:
        """σ², the variance of the growth rate."""
        return self.adjust(param)[len(self.rate_kinds)] ** 2 if self.has_environment else 0.0

    def under(self, *rows: Mapping[str, Any]) -> "BirthDeath":
        """With custom rates that read these rows of covariates, and give their mean."""
        return replace(self, birth=under_rows(self.birth, rows), death=under_rows(self.death, rows))

    def rates(self, sizes: Floats, param: Floats) -> Pair:
        """Birth and death rates. Negative ones count as 0, and NaN is left for the caller."""
        if self.change:
            return self.change(sizes, param)
        birth, death, param = np.empty(sizes.shape), np.empty(sizes.shape), self.adjust(param)
        own = param[: len(self.rate_kinds)]
        with np.errstate(all="ignore"):
            np.maximum(self.birth(sizes, own), 0.0, out=birth)
            np.maximum(self.death(sizes, own), 0.0, out=death)
            if self.arrivals is not None:
                birth += param[self.arrivals]
            if self.has_environment:
                added = param[len(own)] ** 2 / 2 * sizes * np.maximum(sizes - 1, 0.0)
                birth, death = birth + added, death + added
        death[sizes <= 0] = 0.0
        return birth, death

    def rates_under(self, sizes: Floats, params: Floats) -> Pair:
        """`rates`, with a row for each column of `params`."""
        if self.label == "custom":  # Its functions may take arrays of sizes but not of parameters.
            birth, death = np.swapaxes([self.rates(sizes, one) for one in params.T.copy()], 0, 1)
            return birth.copy(), death.copy()
        count = params.shape[1]
        tiled = sizes[None].repeat(count, axis=0).ravel()
        birth, death = self.rates(tiled, params.repeat(sizes.size, axis=1))
        return birth.reshape(count, -1), death.reshape(count, -1)

    def finite_rates_under(self, sizes: Floats, params: Floats) -> Pair:
        birth, death = self.rates_under(sizes, params)
        if not (finite := np.isfinite(birth) & np.isfinite(death)).all():
            column, place = np.argwhere(~finite)[0]
            raise self.rate_error(sizes[place], params[:, column])
        return birth, death

    def finite_rates(self, sizes: Floats, param: Floats) -> Pair:
        """`rates` at sizes that are known to matter, where NaN or infinity is an error."""
        birth, death = self.rates(sizes, param)
        finite = np.isfinite(birth) & np.isfinite(death)
        if not finite.all():
            first = int(np.argmin(finite))
            raise self.rate_error(sizes[first], param[:, first] if param.ndim > 1 else param)
        return birth, death

    def changed(self, rates: Callable[[Floats, Floats], Pair]) -> "BirthDeath":
        """With other rates, in which the environment's events count as real."""
        return replace(self, has_environment=False, change=rates)

    def restricted(
        self, has_births: Callable[[Floats], Flags], has_deaths: Callable[[Floats], Flags]
    ) -> "BirthDeath":
        """With the rates set to zero at some sizes."""

        def rates(sizes: Floats, param: Floats) -> Pair:
            birth, death = self.rates(sizes, param)
            return np.where(has_births(sizes), birth, 0.0), np.where(has_deaths(sizes), death, 0.0)

        return self.changed(rates)

    def rate_error(self, size: float, param: Floats) -> UnusableParameters:
        """The error for a rate that is not finite at `size`."""
        birth, death = self.rates(np.array([float(size)]), param)
        remedy = (
            "Make b_rate and d_rate finite wherever the population can go."
            if self.label == "custom"
            else f"Check {list(self.kinds)}."
        )
        return UnusableParameters(
            f"The rates at size {size:.15g} with parameters {param.tolist()} are {birth[0]:g} "
            f"(birth) and {death[0]:g} (death). {remedy}"
        )
