"""The filter on exact counts, where it is quicker than transition probabilities."""

from ..._data.transitions import Transitions
from ..._engines.conditions import Span
from ..._engines.one_type.objectives import GridLikelihood
from ..._engines.timeline import Timeline
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.diagnostics import Note
from ..._transitions.exact.method import Exact
from .census_likelihood import CensusLikelihood

# An error in the log-likelihood. Only its slope moves the estimate, and by far less.
_MATTERS = 0.1


class WideSteps(GridLikelihood):
    """Under good and bad years every step is wide, and one grid serves them all.

    What is reported still comes from the transition probabilities.
    """

    def __init__(self, data: Transitions, space: ParameterSpace, spans: list[Span]) -> None:
        super().__init__(space, Timeline.of(space.model, data.series, spans), data.exposure)
        self._data = data

    def _by_steps(self) -> Objective:
        return CensusLikelihood(self._data, self.space, Exact).accurate()

    def sharpened(self, x: Floats) -> Objective:
        exact = self._by_steps()
        if abs((value := exact(x)) - self(x)) < _MATTERS:
            return self
        finer = super().sharpened(x)
        return finer if abs(value - finer(x)) < _MATTERS else exact

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        return self._by_steps().report(x)
