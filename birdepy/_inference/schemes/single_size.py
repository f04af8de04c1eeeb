"""What filtered counts of one size share, whether it is whole or real."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.series import Series
from ..._engines.timeline import Timeline
from ..._models.kinds import Kind
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.steps import MethodFactory
from .filtered import FilteredCounts
from .guesses import SEEN_SHARE, guesses
from .particles import PARTICLE
from .scaled import count_scales, rough_scaling
from .scheme import Scheme

_SKETCHED_SERIES = 20
_RESCALINGS = (1.0, 0.2, 5.0)  # Of a rough scale, for starts.


def _mean_by_time(one: Series, gains: Floats | float) -> Series:
    times, places = np.unique(one.times, return_inverse=True)
    means = np.bincount(places, one.counts) / np.bincount(places, gains + 0 * places)
    return replace(one, times=times, counts=means, rows=one.rows[np.searchsorted(one.times, times)])


@dataclass(frozen=True, eq=False)
class SingleSize(FilteredCounts):
    """Counts that are made at one time are independent given the size."""

    scaling: tuple[Model, Floats] | None = None  # Under which scaled counts stand for sizes.

    @cached_property
    def _rough_sizes(self) -> tuple[Series, ...]:
        if self.scaling:  # A count of 0 may then stand for many.
            seen = (
                replace(one, counts=np.where(one.counts, one.counts, 0.5)) for one in self.series
            )
            return tuple(map(_mean_by_time, seen, count_scales(self, *self.scaling)))
        gain = SEEN_SHARE if Kind.DETECTION in self.counting.kinds.values() else 1.0
        return tuple(_mean_by_time(one, gain) for one in self.series)

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> Scheme:
        if not self.counting.is_scaled:
            return self
        param = rough_scaling(self, space, options.given.get("priors", {}))
        return replace(self, scaling=(space.model, param))

    @property
    def rough_scale(self) -> float:
        return self.scaling[1][self.scaling[0].names.index("count_scale")] if self.scaling else 1.0

    def guesses(self, space: ParameterSpace) -> Floats:
        """Each rough value of an unknown scale has its own sizes, and so its own guesses."""
        if not self.scaling:
            return super().guesses(space)
        (model, param), found = self.scaling, []
        is_scale = np.array(model.names) == "count_scale"
        is_rough = np.char.startswith(space.names, "count_scale")
        for factor in _RESCALINGS[: None if "count_scale" in space.names else 1]:
            own = np.where(is_scale, factor * param, param)
            found.append(guesses(replace(self, scaling=(model, own)).transitions, space))
            found[-1][:, is_rough] = space.clip(own[space.free])[is_rough]
        return np.vstack(found)

    @property
    @abstractmethod
    def _cause(self) -> str:
        """The option that calls for a filter."""

    @property
    def unlike_censuses(self) -> str:
        return f"does not work with {self._cause}"

    def _lay_out(self, model: Model, every_row: bool) -> Timeline:
        return Timeline.of(model, self.series, self.spans, every_row=every_row)

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        if (label := options.get("likelihood", "expm")) not in ("expm", PARTICLE):
            raise ValueError(
                f"likelihood={label!r} does not work with {self._cause}. Leave it out."
            )
        if "z_trunc" in options.given:
            raise ValueError(
                f"z_trunc does not work with {self._cause}, as the range is chosen. Leave it out."
            )
        return PARTICLE if self.particles else "filter", Exact

    def _sketched(self, model: Model) -> Timeline:
        """A few series may lack some level or some range of the covariates that the rates read."""
        return (self if model.rates_vary else self.thinned(_SKETCHED_SERIES)).timeline(model)
