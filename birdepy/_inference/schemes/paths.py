"""Scheme "continuous": every birth and death is seen."""

from dataclasses import dataclass, replace

import numpy as np

from ..._data.series import SeriesRules
from ..._engines.conditions import schedules_of
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Regimes
from ..._optimise.objective import Objective
from ..._simulation.exact import EventSampler
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._support.threads import never_stop
from ..._transitions.exact.method import Exact
from ..._transitions.steps import MethodFactory
from .path_likelihood import ObservedPaths, Waits, waits_of
from .scheme import OneStep, Scheme

LOG_RULES = SeriesRules(
    allows_ties=True,
    ties_are_ordered=True,
    drops_missed=False,
    advice_on_short="To count a wait with no event, repeat the last size of every path at the time "
    "when observation ended.",
)


@dataclass(frozen=True, eq=False)
class Paths(Scheme):
    """Whole paths. A repeated last size marks the end of observation.

    Events may share a time, as in a log kept to the second.
    """

    label = "continuous"

    @property
    def unlike_censuses(self) -> str:
        covariates = " and no covariates" * (self.series[0].timetable is not None)
        return f'needs scheme="discrete"{covariates}'

    def __post_init__(self) -> None:
        steps = self.transitions
        jumps = np.abs(steps.ends - steps.starts)
        valid = jumps == 1
        last_steps = np.cumsum([one.counts.size - 1 for one in self.series]) - 1
        valid[last_steps] |= jumps[last_steps] == 0
        if not valid.all():
            raise ValueError(
                f"Continuous data must change by one at each entry, unlike "
                f'{steps.describe(int(np.argmin(valid)))}. For censuses, use scheme="discrete".'
            )

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        return "mle", Exact  # Whole paths need no transition probabilities.

    def with_counts(self, other: Scheme) -> "Paths":
        pairs = zip(self.series, other.series)
        return Paths(tuple(replace(new, timetable=own.timetable) for own, new in pairs))

    def _waits(self, model: Model) -> tuple[Regimes, Waits]:
        schedules = schedules_of(model, self.series, self.spans)
        return schedules[0].regimes, waits_of(self.series, schedules)

    def sketch(self, space: ParameterSpace) -> Objective:
        return ObservedPaths(space, *self._waits(space.model))  # The likelihood is cheap already.

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return self.sketch(space)

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "Paths":
        """Paths with the same first sizes, observed for as long."""
        paths = []
        for one, schedule in zip(self.series, schedules_of(model, self.series, self.spans)):
            times, sizes, size = [one.times[:1]], [one.counts[:1]], one.counts[:1]
            for regime, begin, end in schedule.stretches(one.times[0], one.times[-1]):
                sampler, length = EventSampler(regime, param), np.array([end - begin])
                jumps, visited, _ = sampler.sample(size, length, rng, never_stop())[0]
                times.append(begin + jumps[1:])
                sizes.append(visited[1:])
                size = visited[-1:]
            every, counts = np.concatenate([*times, one.times[-1:]]), np.concatenate([*sizes, size])
            paths.append(replace(one, times=every, counts=counts, rows=np.arange(every.size)))
        return Paths(tuple(paths))

    def _hazards(self, model: Model, param: Floats, waits: Floats) -> Floats:
        """The mean number of events in each wait, had the size stayed as it was."""
        regimes, parts = self._waits(model)
        rates = regimes.paired(parts.regimes, parts.sizes, param).sum(axis=0)
        # A wait between tied events has no length of its own, and lies within one regime.
        lengths = np.where(parts.lengths > 0, parts.lengths, waits[parts.steps])
        return np.bincount(parts.steps, rates * lengths).astype(float)

    def one_step(self, model: Model, param: Floats, uniforms: Floats, tails: Floats) -> OneStep:
        """Scores of the waiting times; one cut short by the end of observation is completed."""
        from scipy.special import ndtri_exp

        steps = self.transitions
        is_cut_short = steps.starts == steps.ends
        # Tied events fell within one tick of the log's clock. The gap between two uniform times
        # in a tick has distribution function 1 - (1 - gap / tick)².
        tick = steps.intervals[steps.intervals > 0].min()
        is_tied = (steps.intervals == 0) & ~is_cut_short
        waits = np.where(is_tied, tick * (1 - np.sqrt(1 - uniforms)), steps.intervals)
        log_survival = -self._hazards(model, param, waits)
        log_survival += np.where(is_cut_short, np.log(uniforms), 0.0)
        return OneStep(steps.end_times, -ndtri_exp(log_survival), None)

    @property
    def smoothed_times(self) -> list[Floats]:
        """A row with no size only changes the covariates."""
        return [one.times for one in self.series]
