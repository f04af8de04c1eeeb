"""What a fit minimises: a weighted sum of terms, in units of log-likelihood."""

import copy

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .._support.diagnostics import Note, UnusableParameters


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

    def terms_nearby(self, x: Floats) -> Floats:
        """The terms close to the point last settled, on its grids, so that they are smooth."""
        return self.terms(x)

    def stencil(self, points: Floats) -> Floats:
        """`terms_nearby` at each row. They come together, so that one call may serve them all."""
        return np.array([self.terms_nearby(x) for x in points])

    def __call__(self, x: Floats) -> float:
        value = float(self.weights @ self.terms(x))
        return value if np.isfinite(value) else np.inf

    def many(self, x: Floats) -> Floats:
        """f at each row."""
        return np.array([self(row) for row in x])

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

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        """The value to show the user, and any doubts about it."""
        return -float(self.weights @ self._terms(self.space.expand(x))), []

    def doubts(self, x: Floats) -> list[Note]:
        """Any doubts about f itself, which is what weights a posterior's draws, around `x`."""
        return self.report(x)[1]
