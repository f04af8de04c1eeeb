"""The bootstrap particle filter (Gordon, Salmond and Smith 1993).

Its estimate of the likelihood is unbiased. The variance of its log follows from how unevenly the
particles descend from those of some earlier row (Chan and Lai 2013), so one run gives both.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from ..._data.jumps import Jump
from ..._models.counting.factors import Factors
from ..._models.regimes import Regime
from ..._simulation.sampler import Sampler, equal_blocks
from ..._support import checks
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._support.threads import map_threads, never_stop, share_rows
from ..._transitions.network.state_law import StateLaw
from ..engine import Engine
from ..timeline import Timeline
from .weights import add_log_weights, resample

_BLOCK = 2500  # Particles that share a random stream, whatever the number of threads.
_INBRED = 0.1  # Once founders' squared shares sum to this, the present particles become founders.
_FOR_A_DRAW, _MOST_TRIES = 300, 4  # Particles for the last sizes under one of many parameters.
_PREDICTIONS, _ANCESTORS = "predictions", "ancestors"  # What a run's particles may be kept for.


class Process(NamedTuple):
    """How to simulate a model under given parameters."""

    # For each series, so many states at its first row, given what the likelihood takes as given.
    starts: Callable[[Floats, int, np.random.Generator], Iterable[np.ndarray]]
    sampler: Callable[[Floats, int, Regime], Sampler]  # For a series.
    # Which of some states will never change again, such as those of an outbreak that died out.
    is_still: Callable[[Floats, np.ndarray], Flags] | None = None


@dataclass
class Pass:
    """What one run met. It ends a series early at counts that no particle gives."""

    terms: Floats
    variance: float = 0.0  # Of the log-likelihood.
    fewest: tuple[float, int] = (np.inf, 0)  # The least effective number of particles, and its row.
    steps: float = 0.0  # Of all paths, if the sampler counts them.
    last: Any = None  # The particles at the last row, given its counts.
    # If they are kept, by row: the particles before its counts, and which of them those chose.
    states: list[np.ndarray] = field(default_factory=list)
    parents: list[Ints] = field(default_factory=list)

    @property
    def value(self) -> float:
        return -float(self.terms.sum())

    @property
    def error(self) -> float:
        return max(self.variance, 0.0) ** 0.5 if self.value > -np.inf else np.inf


def _move_blocks(first: int, stride: int, stop: Flags, move: Callable[..., None], n: int) -> None:
    for block in range(first, n, stride):
        move(block, stop)


class _Swarm:
    """The particles of one run, and their random streams."""

    def __init__(self, count: int, seed: np.random.SeedSequence) -> None:
        self._edges = np.cumsum([0, *equal_blocks(count, _BLOCK)]).tolist()
        self.rng, *self._streams = map(np.random.default_rng, seed.spawn(len(self._edges)))
        self._nanoseconds = np.inf  # That the last move took. Only the threads depend on it.

    def moved(self, states: np.ndarray, sampler: Sampler, length: float, stop: Flags) -> Any:
        edges, times, found = self._edges, np.array([length]), np.empty_like(states)

        def move(block: int, stop: Flags) -> None:
            own = slice(edges[block], edges[block + 1])
            found[own] = sampler.sample(states[own], times, self._streams[block], stop)[:, 0]

        began, blocks = time.perf_counter_ns(), len(self._streams)
        if blocks == 1 and stop is not _IN_CALLER:
            move(0, stop)
        else:
            share_rows(_move_blocks, blocks, self._nanoseconds, move, blocks)
        self._nanoseconds = time.perf_counter_ns() - began
        return found


_IN_CALLER = never_stop()  # The flag of a run that must itself stay open to Ctrl-C.


class ParticleEngine(Engine):
    """The same seed and parameters give the same run, and other parameters an independent one."""

    def __init__(self, timeline: Timeline, process: Process, count: int, seed: int) -> None:
        super().__init__(timeline)
        self._process, self.count, self._seed = process, count, seed

    def _log_weights(self, states: np.ndarray, entries: Any, factors: Factors) -> Floats:
        timeline, logs = self.timeline, np.zeros(len(states))
        table = np.ascontiguousarray(states.reshape(len(states), -1), dtype=float)
        for entry in entries:
            given = timeline.entries, factors, entry, timeline.counting.is_real
            add_log_weights(table, *given, logs)
        return logs

    @cached_property
    def _seen_later(self) -> list[Floats]:
        """For each row, a column for each sum that is later counted above 0, counters aside."""
        timeline, entries, found = self.timeline, self.timeline.entries, list[Floats]()
        for series in range(timeline.rows.firsts.size - 1):
            own, is_seen = timeline.of_series(series), np.zeros(len(entries.sums), dtype=np.bool_)
            later, sums = [], entries.sums * 1.0
            for row in reversed(own):
                later.append(sums[is_seen].T)
                counted = timeline.entries_of(row)
                is_seen[entries.columns[counted][entries.counts[counted] > 0]] = True
                sums[:, np.flatnonzero(timeline.rows.kept[row] == 0)] = 0.0
            found += reversed(later)
        return found

    def _drop_doomed(self, param: Floats, states: np.ndarray, row: int, logs: Floats) -> None:
        """Early counts of 0 favour outbreaks that died out, and those would crowd out the rest."""
        if self._process.is_still and self._seen_later[row].size:
            is_still = np.flatnonzero(self._process.is_still(param, states))
            logs[is_still[(states[is_still] @ self._seen_later[row] == 0).any(axis=1)]] = -np.inf

    def _sampler(self, param: Floats, series: int, regime: int) -> Sampler:
        return self._process.sampler(param, series, self.timeline.regimes[regime])

    def _jumped(self, states: np.ndarray, row: int, rng: np.random.Generator) -> np.ndarray:
        jump = Jump(self.timeline.rows.removed[row], self.timeline.rows.kept[row])
        are_whole = not self.timeline.counting.is_real
        return jump.act(states.reshape(len(states), -1), are_whole, rng).reshape(states.shape)

    def run(self, param: Floats, count: int = 0, stop: Flags = _IN_CALLER, keeps: str = "") -> Pass:
        """Unless it `keeps` predictions, a row's term also holds some of the later rows'."""
        timeline, count = self.timeline, count or self.count
        if keeps:
            numbers = count * len(timeline) * (1 + timeline.entries.sums.shape[1])
            checks.output_size(numbers, "Fit with fewer particles.")
        rows, factors, is_scored = (
            timeline.rows,
            timeline.factors(param),
            timeline.entries.is_scored,
        )
        swarm = _Swarm(count, np.random.SeedSequence([self._seed, count, crc32(param.tobytes())]))
        met, everyone = Pass(np.zeros(len(timeline))), np.arange(count)
        for series, states in enumerate(self._process.starts(param, count, swarm.rng)):
            sampler, founders = cache(partial(self._sampler, param, series)), everyone
            own, inbreeding = timeline.of_series(series), 1 / count
            for row in own:
                if row > own[0]:
                    states = self._jumped(states, row, swarm.rng)
                    mover = sampler(int(rows.regimes[row]))
                    states = swarm.moved(states, mover, rows.intervals[row], stop)
                    met.steps += mover.new_steps()
                parents = everyone
                if entries := [entry for entry in timeline.entries_of(row) if is_scored[entry]]:
                    logs, parents = self._log_weights(states, entries, factors), everyone.copy()
                    if keeps != _PREDICTIONS:
                        self._drop_doomed(param, states, row, logs)
                    term, size, inbreeding = resample(logs, swarm.rng.random(), founders, parents)
                    met.terms[row], met.fewest = -term, min(met.fewest, (size, row))
                    if term == -np.inf or stop[0]:
                        return met
                if keeps:
                    met.states.append(states)
                    met.parents.append(parents)
                states, founders = states[parents], founders[parents]
                if inbreeding > _INBRED or row == own[-1]:
                    met.variance += (inbreeding - 1 / count) / max(1 - inbreeding, 0.1)
                    founders, inbreeding = everyone, 1 / count
            met.last = states
        return met

    def terms(self, param: Floats) -> Floats:
        return self.run(param).terms

    def _whole(self, param: Floats, count: int, keeps: str = "", stop: Flags = _IN_CALLER) -> Pass:
        """A run that reaches the last row, with more particles if it must."""
        for attempt in range(_MOST_TRIES):
            if (met := self.run(param, count * 4**attempt, stop, keeps)).value > -np.inf or stop[0]:
                return met
        raise UnusableParameters(
            f"No particle gives the counts at time {self.timeline.times[met.fewest[1]]:.10g} under "
            f"the parameters {param.tolist()}. Fit with more particles, or with count_error."
        )

    @staticmethod
    def _belief(states: np.ndarray) -> StateLaw:
        return StateLaw(states.reshape(len(states), -1), np.full(len(states), 1 / len(states)))

    def predicted(self, param: Floats) -> list[StateLaw]:
        return list(map(self._belief, self._whole(param, self.count, _PREDICTIONS).states))

    def observe(self, belief: StateLaw, entry: int, factors: Factors) -> StateLaw:
        if not self.timeline.entries.is_scored[entry]:  # The starts have allowed for it.
            return belief
        logs = self._log_weights(belief.states, [entry], factors)
        if logs.max() == -np.inf:
            return belief
        return StateLaw.of_masses(belief.states, belief.masses * np.exp(logs - logs.max()))

    def _ancestors(self, met: Pass, series: int) -> Iterator[StateLaw]:
        lineage: Ints = np.arange(met.parents[0].size)
        for row in reversed(self.timeline.of_series(series)):
            lineage = met.parents[row][lineage]
            kept, repeats = np.unique(lineage, return_counts=True)
            yield self._belief(met.states[row][kept])._replace(masses=repeats / lineage.size)

    def smoothed(self, param: Floats) -> list[StateLaw]:
        """The ancestors of the last particles."""
        met = self._whole(param, self.count, _ANCESTORS)
        series = range(self.timeline.rows.firsts.size - 1)
        return [law for index in series for law in reversed([*self._ancestors(met, index)])]

    def last(self, params: Floats) -> list[StateLaw]:
        if params.shape[1] == 1:
            return [self._belief(self._whole(params[:, 0].copy(), self.count).last)]
        return map_threads(
            lambda param, stop: self._belief(self._whole(param, _FOR_A_DRAW, "", stop).last),
            list(params.T.copy()),
        )
