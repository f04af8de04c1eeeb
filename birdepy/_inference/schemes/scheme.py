"""The interface of every way of observing a population.

Fits and analyses ask a scheme for what they need, so none assumes that a count is the true size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._data.clock import Clock
from ..._data.series import Series, SeriesRules
from ..._data.transitions import Transitions
from ..._engines.conditions import Span, rows_of
from ..._models.counting.laws import Counting
from ..._models.effects.effects import Rows
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import Model
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._transitions.law import Law
from ..._transitions.size_law import SizeLaw
from ..._transitions.steps import MethodFactory
from .guesses import guesses
from .impossible import check_steps_possible


class OneStep(NamedTuple):
    """Each observation, placed within its law given the earlier ones."""

    times: Floats
    scores: Floats  # Randomised quantile residuals.
    ranges: Floats | None  # A row of lower and a row of upper limits, if counts have a range.


class SizesAtRows(NamedTuple):
    """One series' rows in order of time, and the law of the true size at each, if it has one."""

    times: Floats
    laws: list[Law | None]  # With several types, each of those in turn for each row.


class Scheme(ABC):
    """Observed series, with the way in which they were observed.

    The defaults suit a scheme in which each count is the true size.
    """

    label: ClassVar[str]  # As the argument ``scheme`` spells it.
    rules: ClassVar[SeriesRules] = SeriesRules()  # What the reader asks of each series.
    counting: Counting | None = None  # How a count arises from the size, if not as itself.
    # With several types: those that are followed, and the keys of the counts. Results then have a
    # last axis of the one or the other.
    types: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()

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

    @property
    def spans(self) -> list[Span]:
        """For each series, the times between which the likelihood follows its size."""
        return [(one.times[0], one.times[-1]) for one in self.series]

    @property
    def covariates(self) -> Rows | None:
        """The rows that the likelihood reads, if there are any."""
        return rows_of(self.series, self.spans)

    def is_same_as(self, other: "Scheme") -> bool:
        """Whether both likelihoods are of the same observations."""
        sizes = [(one.label, one.n_obs, len(one.series)) for one in (self, other)]
        return sizes[0] == sizes[1] and all(
            np.array_equal(ours.counts, theirs.counts)
            and np.array_equal(np.diff(ours.times), np.diff(theirs.times))
            for ours, theirs in zip(self.series, other.series)
        )

    def with_counts(self, other: "Scheme") -> "Scheme":
        """The observations of `other`, taken to be made in this way."""
        return type(self)(other.series)

    def only(self, chosen: Sequence[int]) -> "Scheme":
        """The series at these positions, for their residuals or their true sizes."""
        part = copy(self)
        part.series = tuple(self.series[k] for k in chosen)
        part.transitions = Transitions(tuple(self.transitions.series[k] for k in chosen))
        return part

    def as_if_exact(self) -> "Scheme | None":
        """For counts with error, exact counts like them, whose fit is a start for theirs."""
        return None

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        """Raise if no parameters in `space` can give these observations."""
        check_steps_possible(self.transitions, space, guess)

    def guesses(self, space: ParameterSpace) -> Floats:
        """Candidate values of the unknowns, one row each."""
        return guesses(self.transitions, space)

    def suited(
        self, space: ParameterSpace, estimate: Callable[[], Floats], is_sampled: bool = False
    ) -> "Scheme":
        """This scheme with its likelihood chosen, if that depends on a rough `estimate`."""
        return self

    @property
    def chosen_options(self) -> dict[str, Any]:
        """The options that would repeat that choice."""
        return {}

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
        level: float | None,
        z_trunc: tuple[int, int] | None,
    ) -> OneStep:
        """Residuals, with ties broken by `uniforms`, and any central ranges of this `level`."""

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        """For each column of `params`, the `SizeLaw` or `StateLaw` at a series' last count."""
        return [SizeLaw.certain(self.series[index].counts[-1])] * params.shape[1]

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        """The true size at each row of each series, given all observations."""
        return [
            SizesAtRows(
                one.times, [Law.of(size + np.arange(2.0), np.ones(1)) for size in one.counts]
            )
            for one in self.series
        ]
