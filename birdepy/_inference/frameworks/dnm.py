"""Framework "dnm": direct numerical maximisation of the likelihood."""

from dataclasses import replace

from ..._models.parameters import ParameterSpace
from ..._optimise.newton import Point, minimise
from ..._optimise.scipy_methods import Optimiser
from ..._support.diagnostics import AccuracyWarning, Note
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.methods import METHODS
from ..schemes.scheme import Scheme
from .framework import Framework

_LARGEST_CHECKED = 10**6  # Beyond this size, checking would cost what approximating saves.
_MOST_LOSS = 2.0  # In exact log-likelihood: about two standard errors.


def _exact_loss(data: Scheme, space: ParameterSpace, point: Point) -> float:
    """How much exact log-likelihood a few steps from `point` gain; 0 if that cannot be told."""
    if data.transitions.top > _LARGEST_CHECKED:
        return 0.0
    exact = data.likelihood(space, Exact)
    start = point = replace(point, value=exact(point.x))
    if start.value == float("inf"):
        return 0.0
    for _ in range(3):
        point = minimise(exact, point, tolerance=0.1, iterations=1)
        if point.converged or start.value - point.value > _MOST_LOSS:
            break
    return start.value - point.value


class DirectMaximisation(Framework):
    """Maximum likelihood, with transition probabilities from any method."""

    needs_censuses = False

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        self.method = self._read_likelihood(options, data)
        self.optimiser = Optimiser.read(options, bool(space.constraints))

    def review(self, data: Scheme, space: ParameterSpace, point: Point) -> list[Note]:
        if self.approximation in METHODS and (loss := _exact_loss(data, space, point)) > _MOST_LOSS:
            text = (
                f"The approximation {self.method!r} distorts this fit: other parameters are better "
                f'by at least {loss:.3g} in exact log-likelihood. Use likelihood="expm".'
            )
            return [Note(AccuracyWarning, text)]
        return []
