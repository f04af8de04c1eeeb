"""What a fit minimises: a weighted sum of terms, in units of log-likelihood."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Flags, Floats
from .._support.diagnostics import Note, UnusableParameters
from .._support.threads import map_costly

_MOST_TERMS_AT_ONCE = 20_000  # Larger batches save nothing, and leave the processor's cache.
_ROWS_IN_TURN = 56


class Objective:
    """f(x) = Σ wᵢ fᵢ(x), as a function of the unknowns x.

    A subclass supplies the `weights` wᵢ, and `_terms`, which gives the fᵢ from all parameters. For
    a likelihood, fᵢ is minus the log-probability of one distinct observation, and wᵢ is how often
    it occurs. The terms are kept apart because their own slopes show what the data cannot identify.
    """

    weights: Floats
    # Typical sizes, and the time spent at each. Without them, no valley is followed.
    exposure: tuple[Floats, float] | None = None
    # How many times longer than usual its differences must be, to stand clear of numerical error.
    grain: float = 1.0
    most_iterations: int = 100
    many_unknowns: int = 8  # From so many on, second differences are too dear for every iteration.
    rival_iterations: int | None = None  # If they are costly: those in which a start must overtake.
    is_dear: bool = False  # Whether each value takes a noticeable time.
    needs_no_sketch: bool = False  # Whether it is as cheap as any stand-in.

    def __init__(self, space: ParameterSpace) -> None:
        self.space = space
        self.last_error: UnusableParameters | None = None  # Why f was last infinite.

    def _terms(self, param: Floats) -> Floats:
        raise NotImplementedError

    def terms(self, x: Floats) -> Floats:
        """The terms at the unknowns `x`, all infinite where the model cannot be evaluated."""
        try:
            return self._terms(self.space.expand(x))
        except UnusableParameters as error:
            self.last_error = error
            return np.full(self.weights.size, np.inf)

    def each(self, points: Floats) -> Floats:
        """`terms` at each row."""
        return np.array([self.terms(x) for x in points])

    def in_threads(
        self, terms: Callable[[Any, Flags], Floats], cases: Sequence[Any], nanoseconds: float
    ) -> Floats:
        """For `each`: a row of terms for each case, which takes about so long."""

        def at(case: Any, stop: Flags) -> Floats:
            try:
                return terms(case, stop)
            except UnusableParameters:
                return np.full(self.weights.size, np.inf)

        return np.reshape(map_costly(at, cases, nanoseconds * len(cases)), (-1, self.weights.size))

    def stencil(self, points: Floats) -> Floats:
        """`each`, close to the point last settled and on its grids, so that they are smooth."""
        return self.each(points)

    def __call__(self, x: Floats) -> float:
        value = float(self.weights @ self.terms(x))
        return value if np.isfinite(value) else np.inf

    def many(self, x: Floats) -> Floats:
        """f at each row."""
        with np.errstate(invalid="ignore"):
            values = self.each(x) @ self.weights
        return np.where(np.isfinite(values), values, np.inf)

    def roughly(self, x: Floats) -> Iterator[float]:
        """f at each row in turn, to about 0.5."""
        parts = np.array_split(x, -(-len(x) // _ROWS_IN_TURN))
        return chain.from_iterable(map(self.many, parts))

    def are_implausible(self, x: Floats, margin: float) -> Iterator[bool]:
        """For each row after the first, a minimum, whether f is higher there by over `margin`."""
        worst = next(values := self.roughly(x)) + margin
        return (value > worst for value in values)

    def within(self, space: ParameterSpace) -> "Objective":
        """The same function on other bounds or constraints."""
        other = copy.copy(self)
        other.space = space
        return other

    def settle(self, x: Floats) -> bool:
        """Fix any grids so that f is smooth around `x`. True if values of f may have changed."""
        return False

    def sharpened(self, x: Floats) -> "Objective":
        """A slower version if this one takes short cuts that matter at `x`; else itself."""
        return self

    def is_guessed(self, param: Floats) -> bool:
        """Whether f is only extrapolated to these values of all the parameters."""
        return False

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        """The value to show the user, and any doubts about it."""
        return -float(self.weights @ self._terms(self.space.expand(x))), []

    def doubts(self, x: Floats) -> list[Note]:
        """Any doubts about f itself, which is what weights a posterior's draws, around `x`."""
        return self.report(x)[1]


class BatchedObjective(Objective):
    """One so cheap that calls are most of its cost, and that takes many points in one."""

    def _terms_under(self, params: Floats) -> Floats:
        """A row of terms for each column of parameters."""
        raise NotImplementedError

    def each(self, points: Floats) -> Floats:
        parts = -(-len(points) * self.weights.size // _MOST_TERMS_AT_ONCE)
        if parts > 1 and len(points) > 1:
            groups = np.array_split(points, min(parts, len(points)))
            return np.concatenate([self.each(group) for group in groups])
        if len(points) > 1:
            with suppress(UnusableParameters):  # One by one, only the bad points are infinite.
                params = self.space.expand(points)
                if (usable := ~np.isnan(params).any(axis=0)).all():
                    return self._terms_under(params)
                terms = np.full((len(points), self.weights.size), np.inf)
                if usable.any():
                    terms[usable] = self._terms_under(params[:, usable])
                return terms
        return super().each(points)
