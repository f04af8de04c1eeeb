"""What `confint` gives limits for besides the unknowns: the capacity, and expressions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._inference.delta_method import depends_on, slopes_along
from ..._models.centring import centred_unknowns, reported, uncentred
from ..._models.events.algebra import divisors, evaluate, span
from ..._models.events.expressions import NAME, Node, name, parse
from ..._models.parameters import ParameterSpace
from ..._models.rates.equilibria import carrying_capacity
from ..._optimise.newton import Point
from ..._support import checks
from ..._support.arrays import Flags, Floats
from .profile import Profile

Interval = tuple[float, float]
CAPACITY = "capacity"
_EXAMPLE = '{"growth": "gamma - nu"}'


def reported_bounds(space: ParameterSpace) -> list[Interval]:
    """Of the unknowns as they are reported."""
    for unknown in centred_unknowns(space):
        space = uncentred(space, unknown)
    return list(zip(space.lower.tolist(), space.upper.tolist()))


@dataclass(frozen=True)
class Quantity(ABC):
    """A function of the unknowns of `space`."""

    space: ParameterSpace

    @abstractmethod
    def __call__(self, x: Floats) -> Floats:
        """For rows of the unknowns, a value each."""

    @property
    @abstractmethod
    def bounds(self) -> Interval:
        """What the bounds on the unknowns leave possible, or more."""

    @abstractmethod
    def profile_limits(self, profile: Profile, error: float) -> Interval: ...

    def image(self, limits: Mapping[str, Interval]) -> Interval | None:
        """Its profile limits, if they follow from these without a fit."""
        return None

    def at_draws(self, x: Floats, draws: Floats) -> Floats:
        """The values whose percentiles are the limits about the estimate `x`."""
        return self(draws)

    def is_lost_with(self, estimate: Point, unknowns: Flags) -> bool:
        """Whether its draws mean nothing if those of these unknowns do not."""
        return False

    def passes_pole(self, x: Floats, draws: Floats) -> bool:
        return False

    def has_pole_within(self, x: Floats, root: Floats) -> bool:
        """Whether it is infinite somewhere in the ellipsoid about `x` that has these half-axes."""
        return False


class Capacity(Quantity):
    """The largest stable size. It is NaN for a population that only declines."""

    bounds = 0.0, np.inf

    def __call__(self, x: Floats) -> Floats:
        return np.array([carrying_capacity(self.space.model, self.space.expand(y)) for y in x])

    def profile_limits(self, profile: Profile, error: float) -> Interval:
        return profile.of_capacity(error)

    def at_draws(self, x: Floats, draws: Floats) -> Floats:
        return np.fmax(self(draws), 0.0)


@dataclass(frozen=True)
class Expression(Quantity):
    """Arithmetic on the parameters as they are reported, and on the capacity."""

    tree: Node

    def __call__(self, x: Floats) -> Floats:
        values = dict(zip(self.space.model.names, self.space.expand(reported(self.space, x))))
        if CAPACITY in self.tree.names and CAPACITY not in values:
            values[CAPACITY] = np.fmax(Capacity(self.space)(x), 0.0)
        return evaluate(self.tree, values) * np.ones(len(x))

    def _span(self, limits: Mapping[str, Interval]) -> Interval:
        known = zip(self.space.model.names, self.space.known.tolist())
        return span(self.tree, {**{key: (value, value) for key, value in known}, **limits})

    @cached_property
    def bounds(self) -> Interval:
        own = zip(self.space.names, reported_bounds(self.space))
        return self._span({CAPACITY: Capacity.bounds} | dict(own))

    def image(self, limits: Mapping[str, Interval]) -> Interval | None:
        if sum(node.kind == NAME and node.value in limits for node in self.tree.walk()) > 1:
            return None
        found = self._span(limits)
        return None if found == (-np.inf, np.inf) else found  # That may be two sides of a pole.

    def profile_limits(self, profile: Profile, error: float) -> Interval:
        return profile.of_function(self, error, self.bounds)

    @property
    def _divisors(self) -> list["Expression"]:
        return [replace(self, tree=tree) for tree in divisors(self.tree)]

    def _pole(self, divisor: "Expression", x: Floats, beyond: Floats) -> float:
        """The infinity met where `divisor` changes sign between two points; else 0."""
        from scipy.optimize import brentq

        def along(share: float) -> float:
            return float(divisor((x + share * (beyond - x))[None])[0])

        if not along(0.0) * along(1.0) <= 0:
            return 0.0
        shares = brentq(along, 0.0, 1.0) * (1 - np.array([[1e-3], [1e-7]]))
        near, nearer = self(x + shares * (beyond - x))
        # A numerator that vanishes there too leaves no pole.
        return np.copysign(np.inf, nearer) if abs(nearer) > 5 * abs(near) else 0.0

    def at_draws(self, x: Floats, draws: Floats) -> Floats:
        """Beyond a pole they stay infinite: a decline takes for ever to double, not under 0."""
        values = self(draws)
        for divisor in self._divisors:
            if (is_beyond := divisor(draws) * divisor(x[None]) < 0).any():
                pole = self._pole(divisor, x, draws[np.argmax(is_beyond)])
                values[is_beyond] = pole or values[is_beyond]
        return values

    def is_lost_with(self, estimate: Point, unknowns: Flags) -> bool:
        return depends_on(self, estimate, unknowns)

    def passes_pole(self, x: Floats, draws: Floats) -> bool:
        return not np.array_equal(self.at_draws(x, draws), self(draws), equal_nan=True)

    def has_pole_within(self, x: Floats, root: Floats) -> bool:
        for divisor in self._divisors:
            slopes = slopes_along(divisor, x, root) * np.sign(divisor(x[None]))
            length = np.linalg.norm(slopes)
            if 0 < length < np.inf and self._pole(divisor, x, x - root @ slopes / length):
                return True
        return False


def _read_expression(
    label: str, text: Any, space: ParameterSpace, x: Floats, own: dict[str, Quantity]
) -> Quantity:
    subject, names = f"derived[{label!r}]", [*space.model.names, *own]
    if label in names:
        raise ValueError(f"{subject} has the name of one of {names}. Give it another.")
    if not isinstance(text, str):
        raise TypeError(f"{subject} must be a text, as in {_EXAMPLE}; got {text!r}.")
    tree = parse(subject, text)
    if strangers := [word for word in tree.names if word not in names]:
        advice = (
            "This fit has no one stable size, so write the formula for the one that you mean."
            if strangers[0] == CAPACITY
            else f"{checks.suggestion(strangers[0], names)} Write other values as numbers."
        )
        raise ValueError(f"{subject} reads {strangers[0]!r}, which is no parameter. {advice}")
    if own and tree == name(CAPACITY):
        return own[CAPACITY]
    expression = Expression(space, tree)
    if np.isnan(expression(x[None])[0]):
        shown = dict(zip(space.model.names, space.expand(reported(space, x)).tolist()))
        read = ", ".join(f"{key} = {shown[key]:.5g}" for key in tree.names if key in shown)
        raise ValueError(
            f"{subject} is not a number at the estimate ({read}). Leave out the log, root or "
            "divisor that fails there."
        )
    return expression


def read_quantities(space: ParameterSpace, x: Floats, derived: Any) -> dict[str, Quantity]:
    """The capacity, if the model has one at the estimate `x`, and then the argument ``derived``."""
    derived = {} if derived is None else derived
    if not (isinstance(derived, Mapping) and all(isinstance(key, str) for key in derived)):
        raise TypeError(
            f"derived must be a dict from names to expressions, as in {_EXAMPLE}; got {derived!r}."
        )
    own, capacity = dict[str, Quantity](), Capacity(space)
    if CAPACITY not in space.model.names and (
        space.model.has_capacity or np.isfinite(capacity(x[None])[0])
    ):
        own[CAPACITY] = capacity
    return own | {key: _read_expression(key, text, space, x, own) for key, text in derived.items()}
