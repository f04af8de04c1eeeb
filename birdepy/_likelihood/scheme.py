"""The interface of every way of observing a population.

Fits and analyses ask a scheme for what they need, so none assumes that a count is the true size.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from .._data.clock import Clock
from .._data.series import Series, SeriesRules
from .._data.transitions import Transitions
from .._models.models import Model
from .._models.parameters import ParameterSpace
from .._optimise.objective import Objective
from .._support.arrays import Floats
from .._support.options import Options
from .._transitions.size_law import SizeLaw
from .._transitions.steps import MethodFactory
from .impossible import check_steps_possible


class OneStep(NamedTuple):
    """Each observation, placed within its law given the earlier ones."""

    times: Floats
    scores: Floats  # Randomised quantile residuals.
    ranges: Floats | None  # A row of lower and a row of upper limits, if counts have a range.


class Scheme(ABC):
    """Observed series, with the way in which they were observed.

    The defaults suit a scheme in which each count is the true size.
    """

    label: ClassVar[str]  # As the argument ``scheme`` spells it.
    rules: ClassVar[SeriesRules] = SeriesRules()  # What the reader asks of each series.

    def __init__(self, series: tuple[Series, ...]) -> None:
        self.series = series
        # Any scheme may use these for the scale of the data, and only exact counts for more.
        self.transitions = Transitions(series)

    @property
    def clock(self) -> Clock:
        """How the times stand for dates. Each series carries it, so simulated data keep it."""
        return self.series[0].clock

    @property
    def n_obs(self) -> int:
        """The number of observations that the likelihood is of."""
        return self.transitions.starts.size

    def is_same_as(self, other: "Scheme") -> bool:
        """Whether both likelihoods are of the same observations."""
        ours, theirs = self.transitions, other.transitions
        return self.label == other.label and all(
            np.array_equal(getattr(ours, part), getattr(theirs, part))
            for part in ("starts", "ends", "intervals")
        )

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        """Raise if no parameters in `space` can give these observations."""
        check_steps_possible(self.transitions, space, guess)

    @abstractmethod
    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        """The label of the likelihood, and the method for its transition probabilities."""

    @abstractmethod
    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        """Minus the log-likelihood, term by term."""

    @abstractmethod
    def sketch(self, space: ParameterSpace) -> Objective:
        """A cheap, rough stand-in for the likelihood, on which starts are improved."""

    @abstractmethod
    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "Scheme":
        """New observations, made as these were."""

    @abstractmethod
    def one_step(
        self,
        model: Model,
        param: Floats,
        uniforms: Floats,
        level: float,
        z_trunc: tuple[int, int] | None,
    ) -> OneStep:
        """Residuals, with ties broken by `uniforms`, and central ranges of coverage `level`."""

    def last_size(self, index: int, model: Model, param: Floats) -> SizeLaw:
        """The law of the true size at the last time of one series, given its observations."""
        return SizeLaw.certain(self.series[index].counts[-1])
