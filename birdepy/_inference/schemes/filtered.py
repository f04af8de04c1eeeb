"""Counts whose likelihood needs an engine, as some true size is uncertain or the rates change."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from ..._data.series import Series
from ..._engines.conditions import Span
from ..._engines.engine import Engine, SizesAtRows, place_counts, true_sizes
from ..._engines.particles.engine import ParticleEngine, Process
from ..._engines.particles.objective import ParticleLikelihood
from ..._engines.timeline import scored_counts, span_of
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Regime
from ..._optimise.objective import Objective
from ..._simulation.sampler import Sampler
from ..._support.arrays import Flags, Floats
from ..._transitions.steps import MethodFactory
from .particles import Runs
from .scheme import OneStep, Scheme

_SKETCHED_ROWS = 400  # A sketch for starting values needs no more than these.
_MOST_KEPT = 4

Self = TypeVar("Self", bound="FilteredCounts")


@dataclass(frozen=True, eq=False)
class FilteredCounts(Scheme):
    """Residuals, true sizes and simulated counts come alike from any timeline and engine."""

    _timelines: list[Any] = field(default_factory=list, init=False)
    _thinned: dict[int, Any] = field(default_factory=dict, init=False)
    _runs: list[tuple[ParameterSpace, Runs]] = field(default_factory=list, init=False)

    @property
    def starts_at_first_row(self) -> bool:
        return self.counting.has_initial_law

    @cached_property
    def spans(self) -> list[Span]:
        is_stationary = self.counting.initial == "stationary"
        return [span_of(one, self.starts_at_first_row, is_stationary) for one in self.series]

    @cached_property
    def _scored(self) -> list[Flags]:
        pairs = zip(self.series, self.spans)
        return [scored_counts(one, span, self.counting.initial) for one, span in pairs]

    @property
    def n_obs(self) -> int:
        return sum(int(flags.sum()) for flags in self._scored)

    @abstractmethod
    def _lay_out(self, model: Model, every_row: bool) -> Any:
        """The timeline."""

    def timeline(self, model: Model, every_row: bool = False) -> Any:
        """Kept for the last few models, as every objective of a fit wants it."""
        for kept_model, has_every_row, timeline in self._timelines:
            if kept_model is model and has_every_row == every_row:
                return timeline
        timeline = self._lay_out(model, every_row)
        self._timelines[:] = [*self._timelines[1 - _MOST_KEPT :], (model, every_row, timeline)]
        return timeline

    @abstractmethod
    def engine(self, model: Model, every_row: bool = False) -> Engine:
        """The one that gives the likelihood."""

    @abstractmethod
    def computed_likelihood(self, space: ParameterSpace) -> Objective:
        """The one that needs no particles."""

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return (
            self.particle_likelihood(space) if self.particles else self.computed_likelihood(space)
        )

    def needs_check(self, model: Model, param: Floats) -> bool:
        """Whether an approximation was chosen for the caller, and some size may be small."""
        return False

    @abstractmethod
    def _starts(
        self, model: Model, param: Floats, count: int, rng: np.random.Generator
    ) -> Iterable[np.ndarray]:
        """For each series, states at its first row, given what the likelihood takes as given."""

    @abstractmethod
    def _particle_sampler(
        self, model: Model, param: Floats, series: int, regime: Regime
    ) -> Sampler:
        """One that is accurate, and quick for many paths."""

    def _stillness(self, model: Model) -> Callable[[Floats, np.ndarray], Flags] | None:
        """As a `Process` has it."""
        return None

    def particle_engine(
        self, model: Model, every_row: bool = False, count: int = 0
    ) -> ParticleEngine:
        assert self.particles is not None
        parts = partial(self._starts, model), partial(self._particle_sampler, model)
        process = Process(*parts, self._stillness(model))
        timeline, count = self.timeline(model, every_row), count or self.particles.reporting
        return ParticleEngine(timeline, process, count, self.particles.seed)

    def _row_named(self, model: Model, row: int) -> str:
        timeline = self.timeline(model)
        one = self.series[int(timeline.rows.firsts.searchsorted(row, "right")) - 1]
        named = f" in series {one.name}" * (len(self.series) > 1)
        return f"time {one.clock.describe(timeline.times[row])}{named}"

    def particle_likelihood(self, space: ParameterSpace, reported: int = 0) -> ParticleLikelihood:
        assert self.particles is not None
        engine = self.particle_engine(space.model, count=self.particles.searching)
        where = partial(self._row_named, space.model)
        return ParticleLikelihood(space, engine, reported or self.particles.reporting, where)

    def runs_for(self, space: ParameterSpace) -> Runs | None:
        for own, runs in self._runs:
            if own.model is space.model and own.known.tobytes() == space.known.tobytes():
                return runs
        return None

    def keep_runs(self, space: ParameterSpace, runs: Runs) -> None:
        self._runs.append((space, runs))

    def thinned(self: Self, least: int) -> Self:
        """A sample of at `least` so many series, if they are far more than a sketch needs."""
        rows = sum(one.times.size for one in self.transitions.series)
        if (stride := min(rows // _SKETCHED_ROWS, len(self.series) // least)) < 2:
            return self
        return self._thinned.setdefault(stride, self.only(range(0, len(self.series), stride)))

    @abstractmethod
    def _paths(self, model: Model, param: Floats, rng: np.random.Generator) -> Iterable[np.ndarray]:
        """For each series, simulated sizes by row of the timeline and by type."""

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> Scheme:
        return self.counted(model, param, self._paths(model, param, rng), rng)

    def counted(
        self, model: Model, param: Floats, paths: Iterable[np.ndarray], rng: np.random.Generator
    ) -> Scheme:
        """Counts at the same times. Those on which the likelihood is conditional stay."""
        timeline, series = self.timeline(model), []
        rows, entries, values = timeline.rows, timeline.entries, timeline.law_parameters(param)
        for index, sizes in enumerate(paths):
            offsets = rows.offsets[rows.firsts[index] : rows.firsts[index + 1] + 1]
            own = offsets[0] + np.flatnonzero(entries.columns[offsets[0] : offsets[-1]] >= 0)
            states = sizes[np.searchsorted(offsets, own, side="right") - 1]
            sums = np.sum(states * entries.sums[entries.columns[own]], axis=1)
            drawn = self.counting.draw(sums, values[:, own], rng)
            table = self.series[index].table
            table[~np.isnan(table)] = np.where(entries.is_scored[own], drawn, entries.counts[own])
            series.append(self.series[index].with_table(table))
        return replace(self, series=tuple(series))

    def one_step(self, model: Model, param: Floats, uniforms: Floats, tails: Floats) -> OneStep:
        """The results have the data's columns, and those of its rows that have a scored count."""
        is_scored = np.vstack(self._scored)
        kept = is_scored.any(axis=1)
        laid_out = np.full((1 + tails.size, *is_scored[kept].shape), np.nan)
        laid_out[:, is_scored[kept]] = place_counts(self.engine(model), param, uniforms, [*tails])
        laid_out = laid_out if self.columns else laid_out[..., 0]
        times = np.concatenate([one.times for one in self.series])
        return OneStep(times[kept], laid_out[0], laid_out[1:])

    def by_series(self, model: Model, terms: Floats) -> Floats:
        return np.add.reduceat(terms, self.timeline(model).rows.firsts[:-1], axis=1)

    def telling_counts(self, one: Series) -> Floats:
        return one.counts[-1:] if self.counting.is_exact and not self.types else one.counts

    def last_sizes(self, index: int, model: Model, params: Floats) -> list[Any]:
        return self.only([index]).engine(model).last(params)

    def smoother(self, chosen: Sequence[int]) -> Callable[[Model, Floats], list[SizesAtRows]]:
        """One engine serves all parameters, as it may keep what it has found."""
        some, engines = self.only(chosen), dict[int, Engine]()

        def smooth(model: Model, param: Floats) -> list[SizesAtRows]:
            if id(model) not in engines:
                engines[id(model)] = some.engine(model, every_row=True)
            return true_sizes(engines[id(model)], param, some.series)

        return smooth

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        return true_sizes(self.engine(model, every_row=True), param, self.series)
