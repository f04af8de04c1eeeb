"""Scheme "continuous": every birth and death is seen."""

from dataclasses import replace

import numpy as np

from ..._data.series import Missed, Series, SeriesRules
from ..._data.transitions import Transitions
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import Model
from ..._optimise.objective import BatchedObjective, Objective
from ..._simulation.exact import EventSampler
from ..._support.arrays import Floats
from ..._support.options import Options
from ..._support.threads import never_stop
from ..._transitions.exact.method import Exact
from ..._transitions.steps import MethodFactory
from .scheme import OneStep, Scheme


class PathLikelihood(BatchedObjective):
    """Whole paths, through the births, deaths and time spent at each size: one term a size."""

    def __init__(
        self,
        space: ParameterSpace,
        sizes: Floats,
        births: Floats,
        deaths: Floats,
        held: Floats,
        least: tuple[Floats | float, Floats | float] = (0.0, 0.0),
    ) -> None:
        super().__init__(space)
        self.sizes, self.births, self.deaths, self.held = sizes, births, deaths, held
        self._least = least  # Added to the rates inside the logarithms.
        self.weights = np.ones(sizes.size)

    def _rates(self, param: Floats) -> tuple[Floats, Floats]:
        return self.space.model.finite_rates(self.sizes, param)

    def _rates_under(self, params: Floats) -> tuple[Floats, Floats]:
        return self.space.model.finite_rates_under(self.sizes, params)

    @classmethod
    def observed(cls, data: Transitions, space: ParameterSpace) -> "PathLikelihood":
        sizes, positions = np.unique(data.starts, return_inverse=True)
        amounts = (data.ends > data.starts, data.ends < data.starts, data.intervals)
        births, deaths, held = (np.bincount(positions, amount).astype(float) for amount in amounts)
        return cls(space, sizes.astype(float), births, deaths, held)

    def _terms(self, param: Floats) -> Floats:
        return self._from_rates(*self._rates(param))

    def _terms_under(self, params: Floats) -> Floats:
        return self._from_rates(*self._rates_under(params))

    def _from_rates(self, birth: Floats, death: Floats) -> Floats:
        from scipy.special import xlogy

        jumps = xlogy(self.births, birth + self._least[0])
        jumps += xlogy(self.deaths, death + self._least[1])
        return (birth + death) * self.held - jumps


class Paths(Scheme):
    """Whole paths. A repeated last size marks the end of observation.

    Events may share a time, as in a log kept to the second.
    """

    label = "continuous"
    rules = SeriesRules(
        allows_ties=True,
        ties_are_ordered=True,
        missed=Missed.REFUSED,
        advice_on_short="To count a wait with no event, repeat the last size of every path at the "
        "time when observation ended.",
    )

    def __init__(self, series: tuple[Series, ...]) -> None:
        super().__init__(series)
        steps = self.transitions
        jumps = np.abs(steps.ends - steps.starts)
        valid = jumps == 1
        last_steps = np.cumsum([one.counts.size - 1 for one in series]) - 1
        valid[last_steps] |= jumps[last_steps] == 0
        if not valid.all():
            raise ValueError(
                f"Continuous data must change by one at each entry, unlike "
                f'{steps.describe(int(np.argmin(valid)))}. For censuses, use scheme="discrete".'
            )

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        return "mle", Exact  # Whole paths need no transition probabilities.

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return PathLikelihood.observed(self.transitions, space)

    def sketch(self, space: ParameterSpace) -> Objective:
        return PathLikelihood.observed(self.transitions, space)  # It is cheap already.

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "Paths":
        """Paths with the same first sizes, observed for as long."""
        paths = []
        for one in self.series:
            span = one.times[-1:] - one.times[0]
            sampler = EventSampler(model, param)
            times, sizes, final = sampler.sample(one.counts[:1], span, rng, never_stop())[0]
            times, sizes = one.times[0] + np.append(times, span), np.append(sizes, final)
            paths.append(replace(one, times=times, counts=sizes, rows=np.arange(times.size)))
        return Paths(tuple(paths))

    def hazards(self, model: Model, param: Floats, waits: Floats) -> Floats:
        """The mean number of events in each wait, had the size stayed as it was."""
        return np.add(*model.rates(self.transitions.starts.astype(float), param)) * waits

    def one_step(
        self,
        model: Model,
        param: Floats,
        uniforms: Floats,
        level: float | None,
        z_trunc: tuple[int, int] | None,
    ) -> OneStep:
        """Scores of the waiting times; one cut short by the end of observation is completed."""
        from scipy.special import ndtri_exp

        steps = self.transitions
        is_cut_short = steps.starts == steps.ends
        # Tied events fell within one tick of the log's clock. The gap between two uniform times
        # in a tick has distribution function 1 - (1 - gap / tick)².
        tick = steps.intervals[steps.intervals > 0].min()
        is_tied = (steps.intervals == 0) & ~is_cut_short
        waits = np.where(is_tied, tick * (1 - np.sqrt(1 - uniforms)), steps.intervals)
        log_survival = -self.hazards(model, param, waits)
        log_survival += np.where(is_cut_short, np.log(uniforms), 0.0)
        return OneStep(steps.end_times, -ndtri_exp(log_survival), None)
