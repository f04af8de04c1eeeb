"""Scheme "discrete" for several types. Some may be unobserved, or seen only in a sum."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._data.series import Series
from ..._engines.conditions import Span
from ..._engines.first_state import Origin
from ..._engines.network.lattice import LatticeFilter
from ..._engines.network.objectives import LatticeLikelihood, NormalLikelihood
from ..._engines.network.replicas import simulate_counts
from ..._engines.network.residuals import place_counts
from ..._engines.network.stages import Stages
from ..._engines.normal.sizes import NormalFilter
from ..._models.counting.laws import Counting
from ..._models.events.network import Network, weights_of
from ..._models.events.program import compile_system
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import Model
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UnusableParameters
from ..._support.options import Options
from ..._transitions.exact.method import Exact
from ..._transitions.network.state_law import StateLaw
from ..._transitions.steps import MethodFactory
from .impossible_sums import check_bounds_allow
from .network_guesses import guesses, magnitudes
from .scheme import OneStep, Scheme, SizesAtRows

EXACT, NORMAL = "expm", "lna"
# The exact likelihood is chosen up to so many states in one interval, states in all, and updates.
# A posterior needs many times the evaluations of a search.
_MOST_COSTS, _MOST_SAMPLED = (1e6, 1e7, 1e9), (1e6, 1e6, 4e7)
_TEMPER = 0.15
_SKETCHED_STAGES = 400


class CountsByType(Scheme):
    """`method` is None until the likelihood has been chosen."""

    label: ClassVar[str] = "discrete"

    def __init__(
        self,
        series: tuple[Series, ...],
        network: Network,
        counting: Counting | None,
        starts_exactly: bool,
        method: str | None,
    ) -> None:
        super().__init__(series)
        self.counting, self._starts_exactly, self._method = counting, starts_exactly, method
        self._network, self.columns = network, tuple(series[0].by_type)
        groups = [network.read_sum("p_data", key) for key in self.columns]
        given = {
            *network.needed,
            *dict(network.first_sizes),
            *(kind for one in groups for kind in dict(one)),
        }
        self.types = network.followed("p_data", given)
        self.sums = weights_of(groups, self.types)
        self._guesses: dict[bytes, Floats] = {}
        self._kept: list[tuple[Model, tuple[Any, ...], tuple[Stages, list[Origin]]]] = []

    def _like(self, series: tuple[Series, ...], method: str | None = None) -> "CountsByType":
        return CountsByType(
            series, self._network, self.counting, self._starts_exactly, method or self._method
        )

    @property
    def spans(self) -> list[Span]:
        """``z0`` holds at a series' first row, even if that has no count."""
        has_z0 = bool(self._network.first_sizes)
        return [
            (one.missed.min(initial=one.times[0]) if has_z0 else one.times[0], one.times[-1])
            for one in self.series
        ]

    def _scored(self, one: Series, span: Span) -> Flags:
        """By row and column, the counts that the likelihood is of."""
        is_counted = ~np.isnan(np.column_stack(list(one.by_type.values())))
        is_given = (one.times == span[0])[:, None] & (
            (is_counted.cumsum(axis=0) == 1) | (not self._starts_exactly)
        )
        return is_counted & ~is_given

    @property
    def n_obs(self) -> int:
        return sum(int(flags.sum()) for flags in map(self._scored, self.series, self.spans))

    def is_same_as(self, other: Scheme) -> bool:
        return super().is_same_as(other) and all(
            sorted(ours.by_type) == sorted(theirs.by_type)
            and all(
                np.array_equal(counts, theirs.by_type[key], equal_nan=True)
                for key, counts in ours.by_type.items()
            )
            for ours, theirs in zip(self.series, other.series)
        )

    def with_counts(self, other: Scheme) -> "CountsByType":
        pairs = zip(self.series, other.series)
        return self._like(
            tuple(
                replace(
                    own, counts=new.counts, by_type={key: new.by_type[key] for key in self.columns}
                )
                for own, new in pairs
            )
        )

    def only(self, chosen: Sequence[int]) -> Scheme:
        return self._like(tuple(self.series[k] for k in chosen))

    def _stages(
        self, model: Model, chosen: slice = slice(None), every_row: bool = False
    ) -> tuple[Stages, list[Origin]]:
        """Kept for the last few models, as every objective of a fit wants them."""
        key = chosen.start, chosen.stop, chosen.step, every_row
        for kept_model, kept_key, found in self._kept:
            if kept_model is model and kept_key == key:
                return found
        series, spans = self.series[chosen], self.spans[chosen]
        system, scored = (
            compile_system(self._network, self.types),
            list(map(self._scored, series, spans)),
        )
        stages = Stages.of(
            model, system, self.counting, series, spans, self.sums, scored, every_row
        )
        found = (
            stages,
            [Origin.of(stages, k, one, self._starts_exactly) for k, one in enumerate(series)],
        )
        self._kept = [*self._kept[-3:], (model, key, found)]
        return found

    def _some_stages(self, model: Model) -> tuple[Stages, list[Origin]]:
        """Of a sample of the series, if they are many and no formula needs each of its levels."""
        stride = min(
            sum(one.times.size for one in self.series) // _SKETCHED_STAGES, len(self.series) // 25
        )
        is_sampled = stride > 1 and not (model.effects and model.effects.formulas)
        return self._stages(model, slice(None, None, stride if is_sampled else None))

    def _filter(
        self, model: Model, chosen: slice = slice(None), every_row: bool = False
    ) -> LatticeFilter | NormalFilter:
        return (NormalFilter if self._method == NORMAL else LatticeFilter)(
            *self._stages(model, chosen, every_row)
        )

    def check_possible(self, space: ParameterSpace, guess: Floats | None) -> None:
        check_bounds_allow(*self._stages(space.model), self.series)

    def guesses(self, space: ParameterSpace) -> Floats:
        """Found once for each set of known parameters, as a profile asks again and again."""
        if (key := space.known.tobytes()) not in self._guesses:
            tempered = NormalLikelihood(
                space, NormalFilter(*self._some_stages(space.model), _TEMPER)
            )
            self._guesses[key] = guesses(tempered, self._magnitudes(space))
        return np.unique(space.clip(self._guesses[key]), axis=0)

    def _magnitudes(self, space: ParameterSpace) -> Floats:
        return magnitudes(self._stages(space.model)[0], self.series, space)

    def suited(
        self, space: ParameterSpace, estimate: Callable[[], Floats], is_sampled: bool = False
    ) -> "CountsByType":
        if self._method:
            return self
        try:
            x = estimate()
            costs = NormalFilter(*self._stages(space.model)).lattice_cost(space.expand(x))
        except UnusableParameters:  # The exact filter will say why, or may do better.
            return self._like(self.series, EXACT)
        chosen = self._like(
            self.series,
            EXACT if np.less(costs, _MOST_SAMPLED if is_sampled else _MOST_COSTS).all() else NORMAL,
        )
        chosen._guesses = {space.known.tobytes(): x[None]} if self._guesses else {}
        return chosen

    @property
    def chosen_options(self) -> dict[str, Any]:
        return {"likelihood": self._method}

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        assert self._method is not None
        return self._method, Exact

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        if self._method == NORMAL:
            return NormalLikelihood(space, NormalFilter(*self._stages(space.model)))
        sieve = LatticeFilter(*self._stages(space.model))
        return LatticeLikelihood(space, sieve, self.sketch(space), partial(self._magnitudes, space))

    def sketch(self, space: ParameterSpace) -> Objective:
        return NormalLikelihood(
            space, NormalFilter(*self._some_stages(space.model), is_sketch=True)
        )

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "CountsByType":
        """Counts at the same times. Those on which the likelihood is conditional stay."""
        sieve = self._filter(model)
        values, series = simulate_counts(sieve.stages, param, sieve.first_laws(param), rng), []
        for one in self.series:
            table = np.column_stack(list(one.by_type.values()))
            is_counted = ~np.isnan(table)
            table[is_counted], values = np.split(values, [is_counted.sum()])
            series.append(
                replace(
                    one, counts=np.nansum(table, axis=1), by_type=dict(zip(self.columns, table.T))
                )
            )
        return self._like(tuple(series))

    def one_step(
        self,
        model: Model,
        param: Floats,
        uniforms: Floats,
        level: float | None,
        z_trunc: tuple[int, int] | None,
    ) -> OneStep:
        sieve, scored = self._filter(model), list(map(self._scored, self.series, self.spans))
        times = np.concatenate([one.times for one in self.series])
        return place_counts(
            sieve.stages, param, sieve.predictions(param), uniforms, level, times, np.vstack(scored)
        )

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        last = np.array([counts[-1] for counts in self.series[index].by_type.values()])
        sums, last = self.sums[~np.isnan(last)], last[~np.isnan(last)]
        if self.counting is None and np.linalg.matrix_rank(sums) == len(self.types):
            state = np.rint(np.linalg.lstsq(sums, last, rcond=None)[0]).astype(np.int64)
            return [StateLaw(state[None], np.ones(1))] * params.shape[1]
        return self._filter(model, slice(index, index + 1)).last_laws(params)

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        sieve, units = self._filter(model, every_row=True), np.eye(len(self.types), dtype=np.int64)
        laws, found = sieve.smoothed(param), []
        for index, one in enumerate(self.series):
            by_time = {sieve.stages.times[k]: laws[k] for k in sieve.stages.of_series(index)}
            times = np.sort(np.append(one.times, one.missed))
            own = [
                by_time[time].of_sum(unit) if time in by_time else None
                for time in times
                for unit in units
            ]
            found.append(SizesAtRows(times, own))
        return found
