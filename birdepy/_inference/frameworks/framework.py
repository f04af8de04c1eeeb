"""The interface of every estimation framework."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from ..._models.parameters import ParameterSpace
from ..._optimise.newton import Point
from ..._optimise.objective import Objective
from ..._optimise.scipy_methods import Optimiser
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import Note
from ..._support.options import Options
from ..._transitions.methods import METHODS
from ..ridges import along_ridge
from ..schemes.by_type import NORMAL
from ..schemes.remembering import LOG_NORMAL
from ..schemes.scheme import JOINT, Scheme
from ..search import Optimum, search, search_near
from ..uncertainty import screen_covariance


@dataclass(frozen=True)
class Run:
    """How the caller wants long work done."""

    rng: np.random.Generator
    n_jobs: int | None = None
    display: bool = False
    is_brief: bool = (
        False  # If so, a likelihood's check is quick, and is never followed by a refit.
    )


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
    stopped_as_asked: bool = False  # By the user's own cap or tolerance, wherever that left it.
    evidence: tuple[float, float] | None = None  # Its log, and the draws' effective size.


class Refit(NamedTuple):
    """What a framework found for simulated data."""

    x: Floats
    success: bool
    inseparable: Flags
    stopped_as_asked: bool = False


class Framework:
    """A way to fit. By default it minimises `objective`."""

    is_likelihood: ClassVar[bool] = True
    needs_censuses: ClassVar[bool] = True  # Whether it works only on steps between exact counts.
    is_direct: ClassVar[bool] = True  # Whether a fit is a plain search of the objective.
    is_posterior: ClassVar[bool] = False  # Whether a fit is a set of weighted draws.
    has_evidence: ClassVar[bool] = False  # Whether those are weighted by the likelihood.
    method: str  # The label of the variant in use.
    approximation: str | None = None  # The rough likelihood whose value a fit reports, if any.
    optimiser: Optimiser | None = None

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        """Take the options that this framework uses."""

    def _read_likelihood(self, options: Options, data: Scheme) -> str:
        """Take the options that choose the likelihood, and return its label."""
        label, self._probabilities = data.read_method(options)
        if label in (NORMAL, LOG_NORMAL, JOINT) or (label in METHODS and METHODS[label].is_rough):
            self.approximation = label
        return label

    @property
    def is_capped(self) -> bool:
        """Whether the user's options may stop a fit short of its optimum."""
        return self.optimiser is not None and not self.optimiser.may_polish

    def objective(self, data: Scheme, space: ParameterSpace) -> Objective:
        """By default, minus the log of the likelihood that was read."""
        return data.likelihood(space, self._probabilities)

    def fit(self, data: Scheme, space: ParameterSpace, guess: Floats | None, run: Run) -> Fit:
        objective = self.objective(data, space)
        optimum, start = search(objective, data, guess, self.optimiser, run.rng, run.display)
        if self.is_likelihood and not self.is_capped:
            optimum = along_ridge(objective, data, optimum)
        return replace(self.conclude(objective, optimum, start), stopped_as_asked=self.is_capped)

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
    ) -> Refit:
        """The estimate from data like those that gave `near`."""
        if self.optimiser is None and self.is_direct:
            optimum = search_near(self.objective(data, space), data, near)
            return Refit(optimum.point.x, optimum.success, optimum.curvature.inseparable)
        # Capped fits that set out from the estimate would all stay close to it.
        fit = self.fit(data, space, None if self.is_capped else near.x, Run(rng))
        return Refit(fit.point.x, fit.success, fit.inseparable, fit.stopped_as_asked)
