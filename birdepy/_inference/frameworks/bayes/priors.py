"""The joint prior: the user's laws, and defaults in the data's own units for the rest."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...._models.by_name import read_names
from ...._models.events.network import Network
from ...._models.kinds import Kind
from ...._models.parameters import ParameterSpace
from ...._support.arrays import Flags, Floats
from ...._support.diagnostics import AccuracyWarning, Note
from .scales import Balance, Scales, Units

_DEATHS = 0.37  # A head between counts: a life of about three intervals.
_ARRIVALS = 0.1  # Likewise, into a population that also breeds.
_NOISE, _WANDER = 0.2, 0.1
_LEAST_MASS = 1e-12  # Of a law within its bounds. Less is lost to rounding.
_SHARE_DRAWS = 20_000
# The distances from a bound that are the least to be told from none, and still next to none.
_SLICE, _SLICE_AT_ZERO = np.array([1.0, 1e6]), (1e-300, 1e-100)
_MOST_UNSEEN = 0.01


class _Student(NamedTuple):
    """Student's law with two degrees of freedom, for a row of centres and scales."""

    centre: Floats
    scale: Floats

    def logpdf(self, x: Floats) -> Floats:
        return -1.5 * np.log(2 + ((x - self.centre) / self.scale) ** 2) - np.log(self.scale)

    def cdf(self, x: float) -> Floats:
        return (1 + np.sin(np.arctan((x - self.centre) / self.scale / np.sqrt(2)))) / 2

    def ppf(self, level: Floats) -> Floats:
        return self.centre + self.scale * (2 * level - 1) / np.sqrt(2 * level * (1 - level))


def _unit_of_shift(space: ParameterSpace, place: int, rough: Callable[[], Floats]) -> float:
    """A custom parameter moves on its own scale, and any other in logs or logits."""
    is_plain = space.model.parameters[space.model.names[place]] is Kind.UNKNOWN
    return (abs(space.expand(rough())[place]) if is_plain else 1.0) or 1.0


def _default(space: ParameterSpace, index: int, units: Units, rough: Callable[[], Floats]) -> Any:
    from scipy import stats

    model, kind = space.model, space.kinds[index]
    low, high = space.lower[index], space.upper[index]
    if kind.is_chance or (kind is Kind.UNKNOWN and np.isfinite(high - low)):
        return stats.uniform(low, high - low)
    if kind is Kind.COEFFICIENT:  # One deviation of the term may about triple the parameter.
        effect, spread = model.effects.spreads()[space.free[index]]
        return stats.norm(0, _unit_of_shift(space, effect.index, rough) / spread)
    if kind is Kind.SPREAD:
        moved = model.names.index(space.names[index].removesuffix("_spread"))
        return stats.lognorm(1.5, scale=_NOISE * _unit_of_shift(space, moved, rough))
    is_of_network = kind is Kind.CATCHABILITY and isinstance(model.dynamics, Network)
    if kind in (Kind.UNKNOWN, Kind.POSITIVE) or is_of_network:  # Only a rough fit tells its unit.
        value = rough()[index]
        return stats.norm(0, 10 * abs(value)) if low < 0 else stats.lognorm(3.0, scale=value)
    if kind is Kind.WANDER:
        moved = model.names.index(space.names[index].removesuffix("_wander"))
        unit = _unit_of_shift(space, moved, rough)
        return stats.lognorm(1.0, scale=_WANDER * unit / np.sqrt(units.interval))
    # With noise, counts say little of the rates, and absurd ones must not mimic the noise.
    spread = 1.2 if model.has_noise else 3.0
    breeds = model.parameters.get("gamma") is Kind.RATE or model.has_capacity
    flow = _ARRIVALS if breeds else _DEATHS
    median, spread = {
        Kind.RATE: (_DEATHS / units.interval, spread),
        Kind.FLOW: (flow * units.size / units.interval, max(spread, 1.5)),
        Kind.GROWTH: (_DEATHS / units.interval, 1.2),
        Kind.CROWDING: (1 / units.size, 1.5),
        Kind.CAPACITY: (units.size, 1.5),
        Kind.CATCHABILITY: (units.scale, 2.0),
        Kind.DELAY: (units.interval, 0.8),
        Kind.EXPONENT: (1.0, 0.7),
        Kind.SIZE: (2 * units.top, 1.0),
        Kind.LIMIT: (units.top, 1.0),
        Kind.ENVIRONMENT: (_NOISE / np.sqrt(units.interval), 1.2),
        Kind.ERROR: (_NOISE, 1.2),
        Kind.MEAN_SIZE: (units.size, 2.0),
    }[kind]
    return stats.lognorm(spread, scale=median)


def given_laws(space: ParameterSpace, priors: Mapping[str, Any]) -> dict[int, Any]:
    """The user's laws by position, each with some mass within its bounds."""
    laws = {}
    for name, law in read_names("priors", priors, space.names, space.model.names).items():
        index = space.names.index(name)
        low, high = space.lower[index], space.upper[index]
        if low < high and not law.cdf(high) - law.cdf(low) > _LEAST_MASS:
            raise ValueError(
                f"priors[{name!r}] has next to no mass between the bounds of {name}, {low:g} and "
                f"{high:g}. Change the prior, or p_bounds."
            )
        laws[index] = law
    return laws


class Prior:
    """Independent laws, each cut to its bounds, but for a default gamma, which follows the rest.

    `rough` gives values of the unknowns that are not 0, and is called only for a custom model.
    """

    def __init__(
        self,
        space: ParameterSpace,
        units: Units,
        given: dict[int, Any],
        rough: Callable[[], Floats],
    ) -> None:
        self._space, self._balance = space, Balance.of(space, units)
        last = self._balance.index if self._balance else None
        self._order = sorted(np.flatnonzero(~space.is_fixed).tolist(), key=lambda k: k == last)
        self._laws = {
            k: given[k] if k in given else _default(space, k, units, rough)
            for k in self._order
            if k in given or k != last
        }
        lower, upper = space.lower.copy(), space.upper.copy()
        for k, law in self._laws.items():
            lower[k], upper[k] = np.clip(law.support(), lower[k], upper[k])
        self._cuts = {k: law.cdf([lower[k], upper[k]]) for k, law in self._laws.items()}
        self.lower, self.upper, self.scales = lower, upper, Scales(lower, upper, self._balance)

    def _law(self, k: int, x: Floats) -> tuple[Any, Any, Any]:
        """One unknown's law given the others, with its cdf at each bound."""
        if k in self._laws:
            return self._laws[k], *self._cuts[k]
        assert self._balance is not None
        law = _Student(*self._balance.place(x))
        return law, law.cdf(self.lower[k]), law.cdf(self.upper[k])

    def _is_allowed(self, x: Floats) -> Flags:
        allowed = np.asarray((np.isfinite(x) & (x >= self.lower) & (x <= self.upper)).all(axis=1))
        if self._space.constraints:
            allowed[allowed] = [self._space.satisfies_constraints(row) for row in x[allowed]]
        return allowed

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Those of so many draws that the constraints allow."""
        x = np.tile(self.lower, (count, 1))
        with np.errstate(all="ignore"):
            for k in self._order:
                law, low, high = self._law(k, x)
                x[:, k] = law.ppf(low + (high - low) * rng.random(count))
        return x[self._is_allowed(x)]

    def log_density(self, x: Floats) -> Floats:
        """Before the division by `allowed_share`."""
        total = np.zeros(len(x))
        with np.errstate(all="ignore"):
            for k in self._order:
                law, low, high = self._law(k, x)
                total += law.logpdf(x[:, k]) - np.log(high - low)
        return np.where(self._is_allowed(x) & np.isfinite(total), total, -np.inf)

    def doubts(self, x: Floats, weights: Floats) -> list[Note]:
        """A note if the posterior has mass so close to a bound that no draw can hold it.

        The likelihood is flat there, so the draws in the next slice of the prior show that mass.
        """
        unseen = np.zeros(x.shape[1])
        for k, law in self._laws.items():
            for bound, cut, side in zip((self.lower[k], self.upper[k]), self._cuts[k], (1, -1)):
                if np.isfinite(bound):
                    gaps = np.maximum(np.spacing(abs(bound)) * _SLICE, _SLICE_AT_ZERO)
                    lost, near = np.abs(law.cdf(bound + side * gaps) - cut)
                    seen = weights @ (np.abs(x[:, k] - bound) < gaps[1])
                    unseen[k] += seen * lost / (near - lost) if near > lost else 0.0
        if not (names := self._space.named(unseen > _MOST_UNSEEN)):
            return []
        text = (
            f"The prior of {names} has much of its mass within rounding of a bound. The draws "
            "leave that out, so the posterior and the evidence are wrong. Give a milder prior."
        )
        return [Note(AccuracyWarning, text)]

    def allowed_share(self, rng: np.random.Generator) -> float:
        """The mass that the constraints leave, and at which gamma has any effect."""
        if not (self._space.constraints or self._space.model.has_capacity):
            return 1.0
        if not (allowed := len(self.draw(_SHARE_DRAWS, rng))):
            raise ValueError(
                f"None of {_SHARE_DRAWS} draws from the priors satisfies con. Give priors that do."
            )
        return allowed / _SHARE_DRAWS
