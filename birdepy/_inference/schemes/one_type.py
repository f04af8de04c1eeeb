"""Scheme "discrete" with `count_error`: each count is drawn from a law around the true size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._data.series import Series, SeriesRules
from ..._data.transitions import Transitions
from ..._engines.conditions import Span
from ..._engines.one_type.beliefs import last_law, masses_of
from ..._engines.one_type.filter import Filter
from ..._engines.one_type.grids import by_noise
from ..._engines.one_type.objectives import NoisyLikelihood, NoisySketch
from ..._engines.one_type.paths import simulate_sizes
from ..._engines.one_type.quadrature import MOST_POINTS, fill_points
from ..._engines.one_type.residuals import place_counts
from ..._engines.one_type.smoothing import smooth_series
from ..._engines.timeline import Moments, spans_of
from ..._models.counting.laws import Counting, CountingLaw
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import Model
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.size_law import SizeLaw
from ..._transitions.steps import MethodFactory
from .censuses import Censuses
from .guesses import SEEN_SHARE
from .impossible import check_steps_possible
from .scheme import OneStep, Scheme, SizesAtRows

_SKETCHED_MOMENTS = 400  # A sketch for starting values needs no more than these.


def rules_for(law: CountingLaw, initial: str) -> SeriesRules:
    """Under a Poisson initial law, even a series counted at one time tells something."""
    return SeriesRules(
        whole_counts=law.label != "lognormal",
        allows_ties=True,
        least_times=1 if initial == "poisson" else 2,
    )


def _spreads(one: Series) -> Floats:
    """The lognormal s of each count that has a standard error; else NaN."""
    if one.errors is None:
        return np.full(one.counts.size, np.nan)
    return np.sqrt(np.log1p((one.errors / np.where(one.counts > 0, one.counts, 1)) ** 2))


def _rough_sizes(one: Series, gain: float) -> Series:
    times, places = np.unique(one.times, return_inverse=True)
    means = np.bincount(places, one.counts) / np.bincount(places) / gain
    rows = one.rows[np.searchsorted(one.times, times)]
    return replace(one, times=times, counts=np.ceil(means).astype(np.int64), rows=rows)


class NoisyCounts(Scheme):
    """Counts with error. Those made at one time are independent given the size."""

    label = "discrete"
    option = "count_error"  # That asks for this scheme.

    def __init__(
        self,
        series: tuple[Series, ...],
        law: CountingLaw,
        initial: str,
        spreads: Sequence[Floats] = (),
    ) -> None:
        super().__init__(series)
        self._initial, self._spreads = initial, spreads or [_spreads(one) for one in series]
        # A future count has no standard error, and is taken to be as good as the typical one.
        self.counting = self._counting = Counting(
            law, float(np.nan_to_num(np.median(np.concatenate(self._spreads))))
        )
        self._kept: list[tuple[Model, tuple[int, ...], Moments]] = []
        gain = SEEN_SHARE if law.label == "binomial" else 1.0
        self.transitions = Transitions(tuple(_rough_sizes(one, gain) for one in series))
        if not self.transitions.intervals.size:
            raise ValueError(
                "Every series was counted at one time only, which says nothing of rates."
            )

    def _like(self, series: tuple[Series, ...]) -> "NoisyCounts":
        return NoisyCounts(series, self._counting.law, self._initial, self._spreads)

    def _moments(self, model: Model, chosen: slice = slice(None)) -> Moments:
        """Kept for the last few models, as every objective of a fit wants them."""
        key = chosen.start, chosen.stop, chosen.step
        for kept_model, kept_key, moments in self._kept:
            if kept_model is model and kept_key == key:
                return moments
        case = self.series[chosen], self._spreads[chosen], self._counting.law.label, self._initial
        moments = Moments.of(model, *case)
        self._kept = [*self._kept[-3:], (model, key, moments)]
        return moments

    def _filter(self, model: Model, chosen: slice = slice(None)) -> Filter:
        return Filter(model, self._counting, self._moments(model, chosen))

    @property
    def spans(self) -> list[Span]:
        return spans_of(self.series, self._initial)

    def _given(self, one: Series) -> Flags:
        """The counts on which the likelihood is conditional."""
        if self._initial == "diffuse":
            return one.times == one.times[0]
        return np.arange(one.counts.size) < (self._initial == "exact")

    @property
    def n_obs(self) -> int:
        return sum(int(np.sum(~self._given(one))) for one in self.series)

    def with_counts(self, other: Scheme) -> "NoisyCounts":
        pairs = zip(self.series, other.series)
        return self._like(tuple(replace(own, counts=new.counts) for own, new in pairs))

    def only(self, chosen: Sequence[int]) -> Scheme:
        part = super().only(chosen)
        vars(part).update(_spreads=[self._spreads[k] for k in chosen], _kept=[])
        return part

    def as_if_exact(self) -> Censuses | None:
        """A zero before a later count stands for one individual, so that every step is possible."""
        series = []
        for one in self.transitions.series:
            is_alive = np.maximum.accumulate(one.counts[::-1])[::-1] > 0
            series.append(replace(one, counts=np.maximum(one.counts, is_alive)))
        return Censuses(tuple(one for one in series if one.counts.size > 1))

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        """Only an exact start can rule counts out: by being 0 where nothing can arrive."""
        for one in self.series if self._initial == "exact" else ():
            if one.counts[0] % 1:
                raise ValueError(
                    f"p_data, {one.place.cells(one.rows[0])}: got {one.counts[0]:g}, but with "
                    'initial="exact" the first count is the size, a whole number. Use "diffuse".'
                )
            if one.counts[0] == 0 and one.counts.any():
                ends = [0, int(np.argmax(one.counts > 0))]
                step = Series(
                    one.label,
                    one.times[ends],
                    np.array([0, 1]),
                    one.rows[ends],
                    one.place,
                    one.clock,
                )
                check_steps_possible(Transitions((step,)), space, guess, 'initial="diffuse"')

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        if (label := options.get("likelihood", "expm")) != "expm":
            raise ValueError(
                f"likelihood={label!r} does not work with {self.option}. Leave it out."
            )
        if "z_trunc" in options.given:
            raise ValueError(
                f"z_trunc does not work with {self.option}, as the range is chosen. Leave it out."
            )
        return "filter", Exact

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return NoisyLikelihood(space, self._filter(space.model), self.transitions)

    def sketch(self, space: ParameterSpace) -> Objective:
        moments = self.transitions.intervals.size + len(self.series)
        stride = min(moments // _SKETCHED_MOMENTS, len(self.series) // 20)
        # A few series may lack some level or some range of the covariates that the rates read.
        chosen = slice(None, None, stride if stride > 1 and not space.model.rates_vary else None)
        return NoisySketch(space, self._filter(space.model, chosen), self.transitions)

    def _first_sizes(self, model: Model, param: Floats, rng: np.random.Generator) -> list[int]:
        """Each series' first size, drawn given whatever the likelihood is conditional on."""
        if self._initial == "exact":
            return [int(one.counts[0]) for one in self.series]
        if self._initial == "poisson":
            starts = self._moments(model).conditions.starts
            means = starts.values(param, param[model.names.index("z0_mean")])
            return rng.poisson(means[np.concatenate(starts.groups)]).tolist()
        factors, (sizes, logs) = self._filter(model).factors(param), np.empty((2, MOST_POINTS))
        drawn = []
        for moment in self._moments(model).given.tolist():
            count = fill_points(factors, moment, sizes, logs)
            drawn.append(round(rng.choice(sizes[:count], p=masses_of(logs[:count]))))
        return drawn

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "NoisyCounts":
        """Counts at the same times. Those on which the likelihood is conditional stay."""
        conditions, series = self._moments(model).conditions, []
        shared = conditions.counts.values(param, self._counting.value(model, param))
        for index, start in enumerate(self._first_sizes(model, param, rng)):
            one, rough, own = (
                self.series[index],
                self.transitions.series[index],
                self._spreads[index],
            )
            times = np.union1d(conditions.spans[index], one.times)
            typical = np.interp(times, rough.times, rough.counts).astype(np.int64)
            sizes = simulate_sizes(conditions.schedules[index], param, start, times, typical, rng)
            spreads = np.where(np.isnan(own), shared[conditions.counts.groups[index]], own)
            counts = self._counting.law.draw(sizes[np.searchsorted(times, one.times)], spreads, rng)
            counts = np.where(self._given(one), one.counts, counts.astype(np.int64))
            series.append(replace(one, counts=counts))
        return self._like(tuple(series))

    def one_step(
        self,
        model: Model,
        param: Floats,
        uniforms: Floats,
        level: float | None,
        z_trunc: tuple[int, int] | None,
    ) -> OneStep:
        return place_counts(self._filter(model), param, uniforms, level)

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[SizeLaw]:
        sieve = self._filter(model, slice(index, index + 1))
        sieve = sieve.for_draws() if params.shape[1] > 1 else sieve
        laws = {
            column: SizeLaw.of_bins(*last_law(sieve, params[:, column].copy()))
            for column in by_noise(model, params, self.transitions.exposure[0])
        }
        return [laws[column] for column in range(len(laws))]

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        return smooth_series(
            self.series, self._spreads, self._counting, self._initial, model, param
        )
