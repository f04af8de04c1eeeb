"""Counts of a real size, such as a weight or an index, under ``demographic_noise=False``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._data.series import Series
from ..._data.transitions import Transitions
from ..._engines.population import Request
from ..._engines.real.engine import RealEngine
from ..._engines.real.objective import SKETCH, RealLikelihood
from ..._engines.real.population import DIFFUSION, RealSize
from ..._engines.timeline import Timeline
from ..._models.kinds import Kind
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._support.threads import never_stop
from ..._transitions.exact.method import Exact
from ..._transitions.steps import MethodFactory
from .filtered import FilteredCounts
from .guesses import guesses

_SKETCHED_SERIES = 20
_FINE = 1.5  # The effort for smoothed sizes.
_GRAIN = 1e-9  # Of the least size.
_STOCKS = 5.0, 2.0, 15.0, 60.0  # Plausible sizes, in largest catches, the likeliest first.


def _rough_sizes(one: Series, scale: float) -> Series:
    times, places = np.unique(one.times, return_inverse=True)
    sizes = np.bincount(places, one.counts) / np.bincount(places) / scale
    return replace(one, times=times, counts=sizes, rows=one.rows[np.searchsorted(one.times, times)])


@dataclass(frozen=True, eq=False)
class RealCounts(FilteredCounts):
    scales: tuple[float, ...] = (1.0,)  # Plausible values of a count over the size.

    @cached_property
    def transitions(self) -> Transitions:
        series = tuple(_rough_sizes(one, self.scales[0]) for one in self.series)
        return Transitions(series, _GRAIN * min(one.counts.min() for one in series), self.scales[0])

    @property
    def unlike_censuses(self) -> str:
        return "does not work with demographic_noise=False"

    def _lay_out(self, model: Model, every_row: bool) -> Timeline:
        return Timeline.of(model, self.series, self.spans, every_row=every_row)

    def engine(self, model: Model, every_row: bool = False) -> RealEngine:
        return RealEngine(self.timeline(model, every_row), _FINE if every_row else 1.0)

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        model = space.model
        if self.counting.is_exact and not model.dynamics.has_environment:
            raise ValueError(
                "With demographic_noise=False, nothing lets the counts stray from one curve. Add "
                'count_error="lognormal", env_noise=True, or both.'
            )
        for one in self.series:
            for row in one.rows[one.counts == 0][:1]:
                raise ValueError(
                    f"p_data, {one.place.cells(row)}: got 0, but with demographic_noise=False a "
                    "count is above 0. If nothing was measured then, make it missing (NaN). For "
                    'counts of individuals, leave that out and use count_error="negative-binomial".'
                )

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> "RealCounts":
        """Only the catches, or a known parameter, tell the size behind an index."""
        if not self.counting.is_scaled:
            return self
        count = float(np.median(np.concatenate([one.counts for one in self.series])))
        known = space.expand(np.where(space.is_fixed, space.lower, np.nan))
        values = dict(zip(space.model.parameters.values(), known))
        catch = np.abs(self.timeline(space.model).rows.removed).max()
        for scales in (
            [values[Kind.CATCHABILITY]],
            [count / values.get(Kind.CAPACITY, np.nan)],
            [count / (catch * stock) for stock in _STOCKS if catch],
            [1.0],
        ):
            if scales and 0 < scales[0] < np.inf:
                break
        return replace(self, scales=tuple(scales))

    def guesses(self, space: ParameterSpace) -> Floats:
        each = (replace(self, scales=(scale,)).transitions for scale in self.scales)
        return np.vstack([guesses(steps, space) for steps in each])

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        for name in options.given.keys() & {"likelihood", "z_trunc"}:
            if options.get(name) != "expm":
                raise ValueError(
                    f"{name} does not work with demographic_noise=False. Leave it out."
                )
        return "filter", Exact

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return RealLikelihood(space, self.timeline(space.model))

    def sketch(self, space: ParameterSpace) -> Objective:
        some = self if space.model.effects.formulas else self.thinned(_SKETCHED_SERIES)
        return RealLikelihood(space, some.timeline(space.model), SKETCH)

    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        timeline, request = self.timeline(model), Request(DIFFUSION, False, None, None, 0)
        side = 0 if self.counting.has_initial_law else 1  # Else the first counts are given.
        beliefs = self.engine(model).filtered(param)
        for index, schedule in enumerate(timeline.schedules):
            rows = timeline.of_series(index)
            start, times = beliefs[rows[0]][side].law.draw(1, rng), timeline.times[rows]
            sampler = RealSize().sampler(schedule.since(times[0]), param, request)
            yield sampler.sample(start, times - times[0], rng, never_stop()).T
