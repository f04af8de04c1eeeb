"""Scheme "discrete" with `count_error`: each count is drawn from a law around the true size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._data.series import Series, SeriesRules
from ..._data.transitions import Transitions
from ..._models.counting import Counting, CountingLaw
from ..._models.models import Model
from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.size_law import SizeLaw
from ..._transitions.steps import MethodFactory
from ..censuses import Censuses
from ..guesses import SEEN_SHARE
from ..impossible import check_steps_possible
from ..scheme import OneStep, Scheme, SizesAtRows
from ..sizes import simulate_sizes
from .filter import Filter
from .moments import Moments
from .objectives import NoisyLikelihood, NoisySketch
from .plan import by_noise
from .posterior import last_law, masses_of
from .quadrature import MOST_POINTS, fill_points
from .residuals import place_counts
from .smoothing import smooth_series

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
        self.counting: Counting = Counting(
            law, float(np.nan_to_num(np.median(np.concatenate(self._spreads))))
        )
        gain = SEEN_SHARE if law.label == "binomial" else 1.0
        self.transitions = Transitions(tuple(_rough_sizes(one, gain) for one in series))
        if not self.transitions.intervals.size:
            raise ValueError(
                "Every series was counted at one time only, which says nothing of rates."
            )

    def _moments_of(self, chosen: slice) -> Moments:
        return Moments(
            self.series[chosen], self._spreads[chosen], self.counting.law.label, self._initial
        )

    @cached_property
    def _moments(self) -> Moments:
        return self._moments_of(slice(None))

    @cached_property
    def _sketched(self) -> Moments:
        stride = min(self._moments.times.size // _SKETCHED_MOMENTS, len(self.series) // 20)
        return self._moments_of(slice(None, None, stride)) if stride > 1 else self._moments

    def _filter(self, model: Model, moments: Moments | None = None) -> Filter:
        return Filter(model, self.counting, moments or self._moments)

    @property
    def n_obs(self) -> int:
        return int(self._moments.modelled.sum())

    def with_counts(self, other: Scheme) -> "NoisyCounts":
        return NoisyCounts(other.series, self.counting.law, self._initial, self._spreads)

    def as_if_exact(self) -> Censuses:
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
            raise ValueError(f"likelihood={label!r} does not work with count_error. Leave it out.")
        if "z_trunc" in options.given:
            raise ValueError(
                "z_trunc does not work with count_error, which chooses its own range. Leave it out."
            )
        return "filter", Exact

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return NoisyLikelihood(space, self._filter(space.model), self.transitions)

    def sketch(self, space: ParameterSpace) -> Objective:
        return NoisySketch(space, self._filter(space.model, self._sketched), self.transitions)

    def _first_sizes(self, model: Model, param: Floats, rng: np.random.Generator) -> list[int]:
        """Each series' first size, drawn given whatever the likelihood is conditional on."""
        if self._initial == "exact":
            return [int(one.counts[0]) for one in self.series]
        if self._initial == "poisson":
            return rng.poisson(param[model.names.index("z0_mean")], len(self.series)).tolist()
        factors, (sizes, logs) = self._filter(model).factors(param), np.empty((2, MOST_POINTS))
        drawn = []
        for moment in self._moments.given.tolist():
            count = fill_points(factors, moment, sizes, logs)
            drawn.append(round(rng.choice(sizes[:count], p=masses_of(logs[:count]))))
        return drawn

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "NoisyCounts":
        """Counts at the same times. Those on which the likelihood is conditional stay."""
        moments, shared, series = self._moments, self.counting.value(model, param), []
        for index, start in enumerate(self._first_sizes(model, param, rng)):
            one, rough = self.series[index], self.transitions.series[index]
            times = moments.times[moments.firsts[index] : moments.firsts[index + 1]]
            typical = np.interp(times, rough.times, rough.counts).astype(np.int64)
            sizes = simulate_sizes(model, param, start, times - times[0], typical, rng)
            spreads = np.where(np.isnan(self._spreads[index]), shared, self._spreads[index])
            counts = self.counting.law.draw(sizes[np.searchsorted(times, one.times)], spreads, rng)
            given = {"diffuse": one.times == times[0], "exact": np.arange(counts.size) == 0}
            series.append(
                replace(one, counts=np.where(given.get(self._initial, False), one.counts, counts))
            )
        return NoisyCounts(tuple(series), self.counting.law, self._initial, self._spreads)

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
        sieve = self._filter(model, self._moments_of(slice(index, index + 1)))
        laws = {
            column: SizeLaw.of_bins(*last_law(sieve, params[:, column].copy()))
            for column in by_noise(model, params, self.transitions.exposure[0])
        }
        return [laws[column] for column in range(len(laws))]

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        return smooth_series(self.series, self._spreads, self.counting, self._initial, model, param)
