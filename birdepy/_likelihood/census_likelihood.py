"""Objectives with a term for each step between exact counts."""

import copy

import numpy as np

from .._data.transitions import Transitions
from .._models.parameters import ParameterSpace
from .._optimise.objective import Objective
from .._support.arrays import Floats
from .._support.diagnostics import Note
from .._transitions.steps import MethodFactory, Steps


class CensusObjective(Objective):
    """An objective with one term for each distinct step between counts."""

    def __init__(self, data: Transitions, space: ParameterSpace) -> None:
        super().__init__(space)
        self.steps, positions = Steps.distinct(data.starts, data.ends, data.intervals)
        self.weights = np.bincount(positions).astype(float)
        self.exposure = data.exposure


class CensusLikelihood(CensusObjective):
    """Counts at discrete times."""

    def __init__(self, data: Transitions, space: ParameterSpace, method: MethodFactory) -> None:
        super().__init__(data, space)
        self._method = method(space.model, self.steps)
        self._evaluate = self._method.quick

    def _terms(self, param: Floats) -> Floats:
        return -self._evaluate(param).log_p

    def settle(self, x: Floats) -> bool:
        return self._method.settle(self.space.expand(x))

    def sharpened(self, x: Floats) -> Objective:
        param = self.space.expand(x)
        used = self._evaluate(param)
        if not used.doubtful.any():
            return self
        if np.allclose(used.log_p, self._method.accurate(param).log_p, rtol=0, atol=1e-10):
            return self
        return self.accurate()

    def accurate(self) -> Objective:
        """The version that takes no short cuts."""
        other = copy.copy(self)
        other._evaluate = self._method.accurate
        return other

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        answer = self._method.accurate(self.space.expand(x))
        return float(self.weights @ answer.log_p), self._method.doubts(answer)
