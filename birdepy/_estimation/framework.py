"""The interface of every estimation framework."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .._core.arrays import Floats
from .._core.diagnostics import Note
from .._core.observations import Observations
from .._core.options import Options
from .._core.parameters import ParameterSpace
from .newton import Point
from .objective import Objective
from .scipy_methods import Optimiser
from .search import polish, search
from .starts import allowed_point
from .uncertainty import asymptotic_covariance


@dataclass(frozen=True)
class Run:
    """How the caller wants long work done."""

    rng: np.random.Generator
    n_jobs: int | None = None
    display: bool = False


@dataclass(frozen=True)
class Fit:
    """What a framework found."""

    point: Point
    start: Floats
    value: float | None  # As reported: a log-likelihood or a sum of squares.
    success: bool
    message: str
    covariance: Floats
    covariance_notes: list[Note]  # Bounds and inseparable parameters, which explain any NaN.
    notes: list[Note] = field(default_factory=list)
    iterations: list[Floats] = field(default_factory=list)
    samples: list[Floats] = field(default_factory=list)
    sample_weights: list[Floats] = field(default_factory=list)


class Framework:
    """A way to fit. By default it minimises `objective`, which a subclass supplies."""

    is_likelihood: ClassVar[bool] = True
    method: str  # The label of the variant in use.
    optimiser: Optimiser | None = None

    def __init__(self, options: Options, space: ParameterSpace, scheme: str) -> None:
        """Take the options that this framework uses."""

    def objective(self, data: Observations, space: ParameterSpace) -> Objective:
        raise NotImplementedError

    def fit(self, data: Observations, space: ParameterSpace, guess: Floats | None, run: Run) -> Fit:
        objective = self.objective(data, space)
        optimum, start = search(objective, data, guess, self.optimiser, run.rng, run.display)
        value, notes = objective.report(optimum.point.x)
        covariance = asymptotic_covariance(optimum, space, sandwich=not self.is_likelihood)
        return Fit(
            optimum.point, start, value, optimum.success, optimum.message, *covariance, notes
        )

    def refit(
        self, data: Observations, space: ParameterSpace, near: Point, rng: np.random.Generator
    ) -> Point:
        """Fit data like those that gave the estimate `near`, without the checks of a first fit."""
        if self.optimiser is None:
            objective = self.objective(data, space)
            start = allowed_point(objective, near.x, near.typical)
            if np.isfinite(start.value):
                point = polish(objective, start)[1]
                if point.converged:
                    return point
        return self.fit(data, space, near.x, Run(rng)).point
