"""The interface of every way of observing a population.

Fits and analyses ask a scheme for what they need, so none assumes that a count is the true size.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from ..._data.clock import Clock
from ..._data.series import Series
from ..._data.transitions import Transitions
from ..._engines.bins import Bins
from ..._engines.conditions import Span, covariate_rows
from ..._engines.engine import SizesAtRows
from ..._engines.one_type.objectives import MeanSketch
from ..._models.counting.counting import Counting
from ..._models.effects.effects import CovariateRows
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Floats, Ints
from ..._support.options import Options
from ..._transitions.size_law import SizeLaw
from ..._transitions.steps import MethodFactory, Steps
from ..quantiles import places_at
from .guesses import guesses
from .impossible import check_steps_possible
from .particles import ParticleSettings

Self = TypeVar("Self", bound="Scheme")
JOINT = "joint-normal"  # The label of the likelihood of series that move together.


class EffectLaw(NamedTuple):
    """One series' random effects in deviations: a row for each point, and its mass."""

    scores: Floats
    masses: Floats

    def points(self) -> tuple[Floats, Floats]:
        return self.scores, self.masses

    def at(self, levels: Floats) -> Floats:
        """Even `levels` give equally likely points."""
        return self.scores[places_at(self.masses, levels)]


class OneStep(NamedTuple):
    """Each observation, placed within its law given the earlier ones."""

    times: Floats
    scores: Floats  # Randomised quantile residuals.
    ranges: Floats | None  # A row of quantiles for each tail asked for, if counts have a range.


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """Observed series, with the way in which they were observed.

    The defaults suit a scheme in which each count is the true size.
    """

    label: ClassVar[str] = "discrete"  # As the argument ``scheme`` spells it.
    series: tuple[Series, ...]
    counting: Counting = field(default_factory=Counting)
    particles: ParticleSettings | None = None  # If they give the likelihood.
    # Series counted at one time. They say nothing of the rates, but are part of a total.
    singles: tuple[Series, ...] = field(default=(), kw_only=True)

    @property
    def core(self) -> "Scheme":
        """The scheme inside any that add random effects or synchrony."""
        return self

    @property
    def types(self) -> tuple[str, ...]:
        """With several types, those that are followed. Results then have a last axis of them."""
        return ()

    def variables(self, model: Model) -> tuple[str, ...]:
        """The names of the columns of a belief's points."""
        return self.types or ("size",)

    @property
    def columns(self) -> tuple[str, ...]:
        """Likewise the keys of the counts."""
        return tuple(self.series[0].by_type)

    @property
    def unlike_censuses(self) -> str:
        """Why a framework for steps between exact, whole counts cannot be used, if it cannot."""
        return "needs whole counts" if any((one.counts % 1).any() for one in self.series) else ""

    @cached_property
    def transitions(self) -> Transitions:
        """Any scheme may use these for the scale of the data, and only exact counts for more."""
        return Transitions(self.series)

    @property
    def rough_scale(self) -> float:
        """The ``count_scale`` under which those are sizes."""
        return 1.0

    @property
    def follows_ridges(self) -> bool:
        """Whether draws follow a bent ridge's profile, which takes dozens of fits."""
        return False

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
    def for_model(self) -> tuple[Counting, CovariateRows]:
        """What a model of these counts takes from them."""
        return self.counting, covariate_rows(self.series, self.spans)

    def is_same_as(self, other: "Scheme") -> bool:
        """Whether both likelihoods are of the same observations."""
        sizes = [
            (one.label, one.counting.is_real, one.n_obs, len(one.series)) for one in (self, other)
        ]
        return sizes[0] == sizes[1] and all(map(Series.has_counts_of, self.series, other.series))

    def only(self: Self, chosen: Iterable[int]) -> Self:
        """The series at these positions."""
        return replace(self, series=tuple(self.series[k] for k in chosen))

    def with_singles(self: Self) -> Self:
        return replace(self, series=self.series + self.singles, singles=())

    def with_counts(self, other: "Scheme") -> "Scheme":
        """The observations of `other`, taken to be made in this way."""
        pairs = zip(self.series, other.series)
        return replace(self, series=tuple(own.with_counts_of(new) for own, new in pairs))

    def as_if_exact(self) -> "Scheme | None":
        """For counts with error, exact counts like them, whose fit is a start for theirs."""
        return None

    def sketch_of_means(self, space: ParameterSpace) -> MeanSketch | None:
        """If covariates may explain much of the variation, a sketch in which only means count."""
        return None

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        """Raise if no parameters in `space` can give these observations."""
        check_steps_possible(self.transitions, space, guess)

    def guesses(self, space: ParameterSpace) -> Floats:
        """Candidate values of the unknowns, one row each."""
        return guesses(self.transitions, space)

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> "Scheme":
        """This scheme with what it takes from a fit's options, or chooses at a `rough` estimate."""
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
    def one_step(self, model: Model, param: Floats, uniforms: Floats, tails: Floats) -> OneStep:
        """Residuals, with ties broken by `uniforms`, and any quantiles at these `tails`."""

    def telling_counts(self, one: Series) -> Floats:
        """Those of a series' counts that bear on its last size."""
        return one.counts[-1:]

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        """For each column of `params`, the `SizeLaw` or `StateLaw` at a series' last count."""
        return [SizeLaw.certain(self.series[index].counts[-1])] * params.shape[1]

    @property
    def smoothed_times(self) -> list[Floats]:
        """For each series, those of the rows that `smooth` gives."""
        return [one.row_times for one in self.series]

    @cached_property
    def _terms_of_steps(self) -> Ints:
        steps = self.transitions
        return Steps.distinct(steps.starts, steps.ends, steps.intervals)[1]

    def by_series(self, model: Model, terms: Floats) -> Floats:
        """Rows of the likelihood's terms, or of the sketch's, summed within each series."""
        firsts = np.cumsum([0, *(one.times.size - 1 for one in self.series[:-1])])
        return np.add.reduceat(terms[:, self._terms_of_steps], firsts, axis=1)

    def effect_laws(self, model: Model, param: Floats) -> list[EffectLaw]:
        """For each series, its random effects given all observations."""
        return [EffectLaw(np.empty((1, 0)), np.ones(1))] * len(self.series)

    def effect_centres(self, model: Model, param: Floats) -> Floats:
        """Their rough means given each series' own counts, a row a series."""
        return np.empty((len(self.series), 0))

    def smoother(self, chosen: Sequence[int]) -> Callable[[Model, Floats], list[SizesAtRows]]:
        """`smooth`, for the series at these positions."""
        return self.only(chosen).smooth

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        """The true size at each row of each series, given all observations."""
        return [
            SizesAtRows(one, one.times, [Bins.even(size + np.arange(2.0)) for size in one.counts])
            for one in self.series
        ]
