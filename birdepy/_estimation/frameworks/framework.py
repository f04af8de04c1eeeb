"""The interface of every estimation framework."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..._likelihood.scheme import Scheme
from ..._models.parameters import ParameterSpace
from ..._optimise.newton import Point
from ..._optimise.objective import Objective
from ..._optimise.scipy_methods import Optimiser
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import Note
from ..._support.options import Options
from ..search import Optimum, search, search_near
from ..uncertainty import screen_covariance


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
    inseparable: Flags
    covariance_notes: list[Note] = field(default_factory=list)  # These explain any NaN.
    notes: list[Note] = field(default_factory=list)
    iterations: list[Floats] = field(default_factory=list)
    samples: list[Floats] = field(default_factory=list)
    sample_weights: list[Floats] = field(default_factory=list)


class Framework:
    """A way to fit. By default it minimises `objective`, which a subclass supplies."""

    is_likelihood: ClassVar[bool] = True
    needs_censuses: ClassVar[bool] = True  # Whether it works only on steps between exact counts.
    is_direct: ClassVar[bool] = True  # Whether a fit is a plain search of the objective.
    method: str  # The label of the variant in use.
    approximation: str | None = None  # The rough likelihood whose value a fit reports, if any.
    optimiser: Optimiser | None = None

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        """Take the options that this framework uses."""

    def objective(self, data: Scheme, space: ParameterSpace) -> Objective:
        raise NotImplementedError

    def fit(self, data: Scheme, space: ParameterSpace, guess: Floats | None, run: Run) -> Fit:
        objective = self.objective(data, space)
        optimum, start = search(objective, data, guess, self.optimiser, run.rng, run.display)
        return self.conclude(objective, optimum, start)

    def covariance(self, objective: Objective, optimum: Optimum) -> tuple[Floats, list[Note]]:
        """The asymptotic covariance of the estimate, and a note on each NaN in it."""
        return screen_covariance(optimum.curvature.covariance, optimum, objective.space)

    def conclude(self, objective: Objective, optimum: Optimum, start: Floats) -> Fit:
        """The fit that an optimum amounts to."""
        value, notes = objective.report(optimum.point.x)
        covariance, reasons = self.covariance(objective, optimum)
        return Fit(
            optimum.point,
            start,
            value,
            optimum.success,
            optimum.message,
            covariance,
            optimum.curvature.inseparable,
            reasons,
            notes,
        )

    def review(self, data: Scheme, space: ParameterSpace, point: Point) -> list[Note]:
        """Costly checks, made on the estimate that the user sees and not on bootstrap fits."""
        return []

    def refit(
        self, data: Scheme, space: ParameterSpace, near: Point, rng: np.random.Generator
    ) -> tuple[Floats, bool, Flags]:
        """Estimate, success and inseparable parameters, for data like those that gave `near`."""
        if self.optimiser is None and self.is_direct:
            optimum = search_near(self.objective(data, space), data, near)
            return optimum.point.x, optimum.success, optimum.curvature.inseparable
        fit = self.fit(data, space, near.x, Run(rng))
        return fit.point.x, fit.success, fit.inseparable
