"""The linear-noise approximation, restarted at each count (Fearnhead and others 2014)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import CENTRE
from ..._models.events.program import Program, set_inputs
from ..._support.arrays import Flags, Floats
from ..._support.jit import kernel
from ..._support.threads import interruptible
from ..._transitions.law import Law
from ..._transitions.network.state_law import Normal, StateLaw
from ..first_state import FirstSizes, Origin
from ..network.stages import Counts, Stages, Timing
from .linear_noise import MOST_STEPS, TOLERANCE, Solver, advance, carry, lattice_cost, too_stiff
from .update import predict, tilt, update

_VAGUE = 30.0  # The standard deviation of a diffuse size before its count, in sizes.
_NANOSECONDS_A_STAGE = 4e3
_ROUGH_TOLERANCE, _ROUGH_STEPS = 1e-6, 200
_SKETCH_STEPS, _SKETCH_STEPS_A_STAGE = 5e4, 50.0
_FEW = 10  # The normal law suits a size that is not expected to be below this.


class _Trace(NamedTuple):
    """What the filter met. The arrays are empty if that is not wanted."""

    before: Floats  # For each stage, the mean and covariance before its counts.
    after: Floats
    sums: Floats  # For each count, the mean and variance of its sum, given all earlier counts.


@kernel
def _filter(
    program: Program,
    solver: Solver,
    timing: Timing,
    counts: Counts,
    inputs: Floats,
    table: Floats,
    starts: Floats,
    settings: tuple[float, int, float, float],
    terms: Floats,
    trace: _Trace,
    stop: Flags,
) -> bool:
    """`starts` has, for each series, a row of means and a row of variances."""
    tolerance, most_steps, budget, temper = settings
    values, types = solver.values, starts.shape[2]
    gains = np.empty(types)
    for series in range(len(starts)):
        values.fill(0.0)
        solver.step[0] = np.inf
        for k in range(types):
            values[k], values[types * (1 + k) + k] = starts[series, 0, k], starts[series, 1, k]
        is_vague = starts[series, 1].max() > 0
        for stage in range(timing.firsts[series], timing.firsts[series + 1]):
            length = timing.lengths[stage]
            if length > 0:
                set_inputs(program, solver.registers, inputs[timing.regimes[stage]])
                taken = advance(program, solver, length, tolerance, most_steps)
                budget -= taken
                if stop[0] or not taken or budget < 0:
                    return False
                for k in range(types):
                    values[types * (1 + k) + k] += (temper * (1 + values[k])) ** 2
            for k in range(values.size if trace.before.size else 0):
                trace.before[stage, k] = values[k]
            for place in range(timing.first_counts[stage], timing.first_counts[stage + 1]):
                weights, is_scored = counts.sums[counts.columns[place]], counts.is_scored[place]
                if trace.sums.size:
                    trace.sums[place, 0], trace.sums[place, 1] = predict(values, weights, gains)
                if is_scored or is_vague:
                    log_p = update(
                        values, weights, gains, counts.values[place], table, place, is_scored
                    )
                    terms[stage] -= log_p if is_scored else 0.0
            for k in range(types if length == 0 else 0):
                if starts[series, 1, k] > 0:
                    tilt(values, k, gains)
            for k in range(values.size if trace.after.size else 0):
                trace.after[stage, k] = values[k]
    return True


class NormalFilter:
    """With a `temper`, each interval adds noise of that relative size.

    The filter then follows the counts under any parameters, which gives a wide basin for a search.
    A sketch gives up on rates so stiff that it would no longer be cheap.
    """

    def __init__(
        self,
        stages: Stages,
        origins: Sequence[Origin],
        temper: float = 0.0,
        is_sketch: bool = False,
    ) -> None:
        self.stages, self.origins = stages, origins
        accuracy = (_ROUGH_TOLERANCE, _ROUGH_STEPS) if temper else (TOLERANCE, MOST_STEPS)
        budget = _SKETCH_STEPS + _SKETCH_STEPS_A_STAGE * len(stages) if is_sketch else np.inf
        self._settings = *accuracy, budget, temper
        self.is_rough = temper > 0
        self._first_sizes = FirstSizes(stages, origins)
        self.nanoseconds = _NANOSECONDS_A_STAGE * len(stages)

    def _starts(self, param: Floats, table: Floats) -> Floats:
        starts = np.zeros((len(self.origins), 2, len(self.stages.system.types)))
        starts[:, 0] = self._first_sizes(param)
        for index, origin in enumerate(self.origins):
            for k, places in origin.diffuse.items():
                size = np.exp(table[places[0], CENTRE])
                starts[index, :, k] = size, (_VAGUE * size) ** 2
        return starts

    def _run(self, param: Floats, trace: _Trace, stop: Flags) -> Floats:
        stages, table, terms = self.stages, self.stages.factors(param), np.zeros(len(self.stages))
        program, case = (
            stages.system.program,
            (stages.inputs(param), table, self._starts(param, table)),
        )
        if not _filter(
            program,
            Solver.of(program),
            stages.timing,
            stages.counts,
            *case,
            self._settings,
            terms,
            trace,
            stop,
        ):
            raise too_stiff()
        return np.where(np.isnan(terms), np.inf, terms)

    def terms(self, param: Floats, stop: Flags) -> Floats:
        """Minus the log-likelihood of each stage's counts."""
        return self._run(param, _Trace(*[np.empty((0, 0))] * 3), stop)

    def _trace(self, param: Floats) -> tuple[list[Normal], list[Normal], Floats]:
        types = len(self.stages.system.types)
        before, after = np.empty((2, len(self.stages), types * (1 + types)))
        trace = _Trace(before, after, np.empty((self.stages.counts.values.size, 2)))
        interruptible(lambda stop: self._run(param, trace, stop), self.nanoseconds)
        laws = [
            [Normal(row[:types], row[types:].reshape(types, types)) for row in one]
            for one in (before, after)
        ]
        return laws[0], laws[1], trace.sums

    def lattice_cost(self, param: Floats) -> tuple[float, float, float]:
        """For the exact filter: the states of its largest stage, of all, and their updates."""
        (before, after, _), stages, inputs = (
            self._trace(param),
            self.stages,
            self.stages.inputs(param),
        )
        timing = stages.timing
        states, work = np.transpose(
            [
                lattice_cost(
                    stages.system,
                    inputs[timing.regimes[k]],
                    [after[k - 1], before[k]],
                    timing.lengths[k],
                )
                for k in np.flatnonzero(timing.lengths)
            ]
        )
        return states.max(), states.sum(), work.sum()

    def share_of_few(self, param: Floats) -> float:
        """Of the stages, those at which some type that affects a rate is few, but not gone."""
        system = self.stages.system
        needed = [kind in system.network.needed for kind in system.types]
        means = np.array([law.mean[needed] for law in self._trace(param)[0]])
        at_ends = means[self.stages.timing.lengths > 0]
        return float(((at_ends > 0.01) & (at_ends < _FEW)).any(axis=1).mean())

    def first_laws(self, param: Floats) -> list[StateLaw]:
        after = self._trace(param)[1]
        return [after[stage].as_states() for stage in self.stages.timing.firsts[:-1]]

    def last_laws(self, params: Floats) -> list[StateLaw]:
        return [self._trace(param)[1][-1].as_states() for param in params.T.copy()]

    def predictions(self, param: Floats) -> list[tuple[Law, Law]]:
        """For each scored count, its sum's law given earlier times, and all earlier counts."""
        (before, _, sums), counts, one = (
            self._trace(param),
            self.stages.counts,
            np.ones(1, dtype=np.int64),
        )
        return [
            (
                before[stage].of_sum(counts.sums[counts.columns[place]]),
                Normal(sums[place, :1], sums[place, 1:, None]).of_sum(one),
            )
            for stage in range(len(self.stages))
            for place in self.stages.counts_of(stage)
            if counts.is_scored[place]
        ]

    def smoothed(self, param: Floats) -> list[Normal]:
        """At each stage, by the smoother of Rauch, Tung and Striebel."""
        (before, after, _), stages, inputs = (
            self._trace(param),
            self.stages,
            self.stages.inputs(param),
        )
        laws, timing = list(after), stages.timing
        for k in np.flatnonzero(timing.lengths)[::-1].tolist():
            earlier, case = after[k - 1], (stages.system, inputs[timing.regimes[k]])
            sensitivity = carry(*case, earlier, timing.lengths[k])[1]
            softened = before[k].covariance + 1e-4 * np.eye(earlier.mean.size)
            gain = np.linalg.solve(softened, sensitivity @ earlier.covariance).T
            laws[k - 1] = Normal(
                np.maximum(earlier.mean + gain @ (laws[k].mean - before[k].mean), 0.0),
                earlier.covariance + gain @ (laws[k].covariance - before[k].covariance) @ gain.T,
            )
        return laws
