"""Negative log-likelihoods of the two observation schemes."""

import copy

import numpy as np

from .._data.observations import Observations
from .._models.parameters import ParameterSpace
from .._optimise.objective import Objective
from .._support.arrays import Floats
from .._support.diagnostics import Note
from .._transitions.steps import MethodFactory, Steps


class CensusObjective(Objective):
    """An objective with one term for each distinct step between counts."""

    def __init__(self, data: Observations, space: ParameterSpace) -> None:
        super().__init__(space)
        self.steps, positions = Steps.distinct(data.starts, data.ends, data.intervals)
        self.weights = np.bincount(positions).astype(float)
        middles = np.sort(data.starts + data.ends) // 2
        sizes = middles[np.linspace(0, middles.size - 1, 8).astype(int)].astype(float)
        self.exposure = sizes, float(data.intervals.sum()) / sizes.size


class CensusLikelihood(CensusObjective):
    """Counts at discrete times."""

    def __init__(self, data: Observations, space: ParameterSpace, method: MethodFactory) -> None:
        super().__init__(data, space)
        self._method = method(space.model, self.steps)
        self._evaluate = self._method.quick

    def _terms(self, param: Floats) -> Floats:
        return -self._evaluate(param).log_p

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


class PathLikelihood(Objective):
    """Whole paths, through the births, deaths and time spent at each size: one term a size."""

    def __init__(
        self,
        space: ParameterSpace,
        sizes: Floats,
        births: Floats,
        deaths: Floats,
        held: Floats,
        least: tuple[Floats | float, Floats | float] = (0.0, 0.0),
    ) -> None:
        super().__init__(space)
        self.sizes, self.births, self.deaths, self.held = sizes, births, deaths, held
        self._least = least  # Added to the rates inside the logarithms.
        self.weights = np.ones(sizes.size)

    @classmethod
    def observed(cls, data: Observations, space: ParameterSpace) -> "PathLikelihood":
        sizes, positions = np.unique(data.starts, return_inverse=True)
        amounts = (data.ends > data.starts, data.ends < data.starts, data.intervals)
        births, deaths, held = (np.bincount(positions, amount).astype(float) for amount in amounts)
        return cls(space, sizes.astype(float), births, deaths, held)

    def _terms(self, param: Floats) -> Floats:
        from scipy.special import xlogy

        birth, death = self.space.model.finite_rates(self.sizes, param)
        jumps = xlogy(self.births, birth + self._least[0])
        jumps += xlogy(self.deaths, death + self._least[1])
        return (birth + death) * self.held - jumps


def likelihood(data: Observations, space: ParameterSpace, method: MethodFactory) -> Objective:
    """The likelihood of the data's scheme."""
    if data.scheme == "continuous":
        return PathLikelihood.observed(data, space)
    return CensusLikelihood(data, space, method)
