"""The exact filter of one series, on a fixed window for each interval, with a check of its error.

A pass forward gives the likelihood and each state's visits. A pass backward gives the most that
each state can contribute to the later counts. Their product over the likelihood is the state's
occupancy: roughly, how often the paths that make the counts pass through it. The occupancy of a
window's shell estimates the relative error of the likelihood.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._models.counting.factors import Factors, log_factor_at
from ..._support.arrays import Flags, Floats, Ints
from ..._transitions.network.state_law import StateLaw
from ..._transitions.network.window import Flow, Window
from ..network_timeline import NetworkTimeline
from ..outset import Outset
from .joint import Joint

_NO_VISITS = np.empty(0)


class Evaluated(NamedTuple):
    """Parameters, with what follows from them for all series."""

    param: Floats
    inputs: Floats
    factors: Factors

    @classmethod
    def of(cls, timeline: NetworkTimeline, param: Floats) -> "Evaluated":
        return cls(param, timeline.inputs(param), timeline.factors(param))


class Evidence:
    """Some counts of one row, as a function of some states."""

    def __init__(self, timeline: NetworkTimeline, places: Sequence[int], states: Ints) -> None:
        entries, self._is_exact = timeline.entries, timeline.counting.is_exact
        self._places, self._size = list(places), len(states)
        sums = entries.sums[entries.columns[self._places]] @ states.T
        if self._is_exact:
            self._matches = (sums == entries.counts[self._places, None]).all(axis=0) * 1.0
        else:
            self._ranges = [
                (np.arange(row.min(), row.max() + 1.0), row - row.min()) for row in sums
            ]

    def chances(self, factors: Factors) -> tuple[Floats, float]:
        """The chance of the counts at each state, less a factor whose log comes second."""
        if self._is_exact:
            return self._matches, 0.0
        chances, scale = np.ones(self._size), 0.0
        for place, (sizes, positions) in zip(self._places, self._ranges):
            logs = log_factor_at(factors.table, factors.places[place], sizes)
            top = max(logs.max(), -1e300)
            chances, scale = chances * np.exp(logs - top)[positions], scale + top
        return chances, scale


def weigh(masses: Floats, chances: Floats, scale: float) -> tuple[Floats, float]:
    """The masses given the counts, and minus the log chance of those."""
    masses = masses * chances
    if not (total := masses.sum()) > 0:
        return masses, np.inf
    return masses / total, -np.log(total) - scale


def first_law(
    timeline: NetworkTimeline, outset: Outset, row: int, evaluated: Evaluated, is_wide: bool = False
) -> tuple[StateLaw, float]:
    """The law at a series' first time given the counts then, and their term if any is scored."""
    law, term = outset.law(evaluated.param, evaluated.factors, is_wide), 0.0
    for is_scored in (False, True) if not timeline.counting.is_exact else ():
        places = [k for k in timeline.entries_of(row) if timeline.entries.is_scored[k] == is_scored]
        if places and (is_scored or outset.diffuse):
            masses, cost = weigh(
                law.masses, *Evidence(timeline, places, law.states).chances(evaluated.factors)
            )
            law = StateLaw(law.states[masses != 0], masses[masses != 0])
            term += cost if is_scored or cost == np.inf else 0.0
    return law, term


class Interval(NamedTuple):
    """One interval, up to a row."""

    row: int
    window: Window
    threshold: float
    evidence: Evidence


class Pass(NamedTuple):
    """What a pass forward met in each interval. It ends early at counts that seem impossible."""

    terms: Floats
    start: StateLaw
    flows: list[Flow]
    starts: list[Floats]  # After any jump.
    ends: list[Floats]  # Given the counts so far.
    chances: list[Floats]
    visits: list[Floats]


class Route:
    def __init__(
        self, timeline: NetworkTimeline, outset: Outset, intervals: list[Interval]
    ) -> None:
        self.timeline, self.outset, self.intervals = timeline, outset, intervals
        self._joints = [self._joint(one.window.states, to) for one, to in pairwise(intervals)]

    def _joint(self, states: Ints, to: Interval) -> Joint:
        return Joint(self.timeline.jumps.get(to.row), states, to.window, to.threshold)

    @property
    def holds_start(self) -> bool:
        """Whether the first window must hold every start. If they are spread, its shell tells."""
        return not (self.outset.diffuse or self.timeline.thins(self.intervals[0].row))

    def flow(self, interval: Interval, evaluated: Evaluated) -> Flow:
        rows, system = self.timeline.rows, self.timeline.system
        inputs = evaluated.inputs[rows.regimes[interval.row]]
        return interval.window.flow(
            system, inputs, rows.intervals[interval.row], interval.threshold
        )

    def _entrance(self, law: StateLaw) -> Joint:
        return self._joint(law.states, self.intervals[0])

    def forward(
        self, evaluated: Evaluated, stop: Flags, keep: bool = False, most_work: float = np.inf
    ) -> Pass:
        """Only with `keep` does it note more than the terms and the last masses."""
        terms = np.full(len(self.intervals) + 1, np.inf)
        start, terms[0] = first_law(
            self.timeline, self.outset, self.intervals[0].row - 1, evaluated
        )
        met = Pass(terms, start, [], [], [], [], [])
        if terms[0] == np.inf:
            return met
        masses = self._entrance(start).forward(start.masses)
        for k, interval in enumerate(self.intervals):
            flow = self.flow(interval, evaluated)
            visits = np.zeros(masses.size) if keep else _NO_VISITS
            if terms[k] == np.inf or flow.work > most_work:
                break
            before, (chances, scale) = masses.copy(), interval.evidence.chances(evaluated.factors)
            flow.forward(masses, visits, stop)
            masses, terms[k + 1] = weigh(masses, chances, scale)
            records: Sequence[list[Any]] = met[2:]
            for kept, value in zip(records, (flow, before, masses, chances, visits)):
                kept[len(kept) * keep :] = [value]
            if k < len(self._joints):
                masses = self._joints[k].forward(masses)
        return met

    def backward(self, met: Pass, stop: Flags) -> tuple[list[Floats], list[Floats]]:
        """On each interval, the occupancies, and the chance of the later counts from each start."""
        occupancies, futures = list[Floats](), list[Floats]()
        values: Floats = np.ones(met.chances[-1].size)
        for k in reversed(range(len(self.intervals))):
            values = values * met.chances[k]
            values /= values.max() or 1.0
            peaks = met.flows[k].backward(values, stop)
            with np.errstate(all="ignore"):
                shares = met.visits[k] * peaks / (np.abs(met.starts[k]) @ values)
            occupancies.insert(0, np.nan_to_num(shares, nan=1.0, posinf=1e100))
            futures.insert(0, values)
            if k:
                values = self._joints[k - 1].backward(values)
        return occupancies, futures

    def errors(self, occupancies: list[Floats]) -> Floats:
        return np.array(
            [own @ interval.window.is_shell for own, interval in zip(occupancies, self.intervals)]
        )

    def _is_whole(self, met: Pass) -> bool:
        if np.isinf(met.terms).any():
            return False
        return not self.holds_start or self._entrance(met.start).is_whole

    def checked(self, evaluated: Evaluated, stop: Flags, most_work: float) -> tuple[Pass, float]:
        """A pass, with the error of its log-likelihood."""
        met = self.forward(evaluated, stop, True, most_work)
        if not self._is_whole(met):
            return met, np.inf
        if not any(
            visits @ interval.window.is_shell
            for visits, interval in zip(met.visits, self.intervals)
        ):
            return met, 0.0
        return met, float(self.errors(self.backward(met, stop)[0]).sum())

    def smoothed(self, evaluated: Evaluated, stop: Flags) -> tuple[list[StateLaw], float]:
        """At each row, before its jump, given all counts. Also the error, as `checked` gives it."""
        if not self._is_whole(met := self.forward(evaluated, stop, keep=True)):
            return [], np.inf
        states = [met.start.states, *(interval.window.states for interval in self.intervals)]
        occupancies, futures = self.backward(met, stop)
        joints = [self._entrance(met.start), *self._joints]
        steps = zip([met.start.masses, *met.ends], joints, futures)
        weights = [masses * joint.backward(future) for masses, joint, future in steps]
        laws = list(map(StateLaw.of_masses, states, [*weights, met.ends[-1]]))
        return laws, float(self.errors(occupancies).sum())
