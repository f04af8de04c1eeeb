"""Objectives with a term for each step between exact counts."""

import copy

import numpy as np

from ..._data.transitions import Transitions
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import BatchedObjective, Objective
from ..._support.arrays import Floats
from ..._support.diagnostics import Note
from ..._transitions.steps import Answer, MethodFactory, Steps


class CensusObjective(Objective):
    """An objective with one term for each distinct step between counts."""

    def __init__(self, data: Transitions, space: ParameterSpace) -> None:
        super().__init__(space)
        self.steps, positions = Steps.distinct(data.starts, data.ends, data.intervals)
        self.weights = np.bincount(positions).astype(float)
        self.exposure = data.exposure


class CensusLikelihood(CensusObjective, BatchedObjective):
    """Counts at discrete times."""

    def __init__(self, data: Transitions, space: ParameterSpace, method: MethodFactory) -> None:
        super().__init__(data, space)
        self._method = method(space.model.birth_death, self.steps)
        self._evaluate, self._evaluate_many = self._method.quick, self._method.quick_many
        self._last_sure = b""  # The latest parameters, if no step was in doubt there.

    def _answer(self, param: Floats) -> Answer:
        answer = self._evaluate(param)
        self._last_sure = b"" if answer.doubtful.any() else param.tobytes()
        return answer

    def _terms(self, param: Floats) -> Floats:
        return -self._answer(param).log_p

    def _terms_under(self, params: Floats) -> Floats:
        return -self._evaluate_many(params).log_p

    def settle(self, x: Floats) -> bool:
        return self._method.settle(self.space.expand(x))

    def sharpened(self, x: Floats) -> Objective:
        param = self.space.expand(x)
        if param.tobytes() == self._last_sure or not (used := self._answer(param)).doubtful.any():
            return self
        if np.allclose(used.log_p, self._method.accurate(param).log_p, rtol=0, atol=1e-10):
            return self
        return self.accurate()

    def accurate(self) -> Objective:
        """The version that takes no short cuts."""
        other = copy.copy(self)
        other._evaluate, other._evaluate_many = self._method.accurate, self._method.accurate_many
        return other

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        answer = self._method.accurate(self.space.expand(x))
        return float(self.weights @ answer.log_p), self._method.doubts(answer)
