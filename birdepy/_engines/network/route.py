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

from ..._support.arrays import Flags, Floats, Ints
from ..._transitions.network.state_law import StateLaw
from ..._transitions.network.window import Flow, Window
from ..first_state import Origin, log_factors_at
from .stages import Stages

_NO_VISITS = np.empty(0)


class Case(NamedTuple):
    """Parameters, with what follows from them for all series."""

    param: Floats
    inputs: Floats
    table: Floats

    @classmethod
    def of(cls, stages: Stages, param: Floats) -> "Case":
        return cls(param, stages.inputs(param), stages.factors(param))


class Sighting:
    """Some counts of one stage, as a function of some states."""

    def __init__(self, stages: Stages, places: Sequence[int], states: Ints) -> None:
        counts, self._is_exact = stages.counts, stages.counting is None
        self._places, self._size = list(places), len(states)
        sums = counts.sums[counts.columns[self._places]] @ states.T
        if self._is_exact:
            self._matches = (sums == counts.values[self._places, None]).all(axis=0) * 1.0
        else:
            self._ranges = [
                (np.arange(row.min(), row.max() + 1.0), row - row.min()) for row in sums
            ]

    def chances(self, table: Floats) -> tuple[Floats, float]:
        """The chance of the counts at each state, less a factor whose log comes second."""
        if self._is_exact:
            return self._matches, 0.0
        chances, scale = np.ones(self._size), 0.0
        for place, (sizes, positions) in zip(self._places, self._ranges):
            logs = log_factors_at(table, place, sizes)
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
    stages: Stages, origin: Origin, stage: int, case: Case, is_wide: bool = False
) -> tuple[StateLaw, float]:
    """The law at a series' first time given the counts then, and their term if any is scored."""
    law, term = origin.law(stages, case.param, case.table, is_wide), 0.0
    for is_scored in (False, True) if stages.counting else ():
        places = [k for k in stages.counts_of(stage) if stages.counts.is_scored[k] == is_scored]
        if places and (is_scored or origin.diffuse):
            masses, cost = weigh(
                law.masses, *Sighting(stages, places, law.states).chances(case.table)
            )
            law = StateLaw(law.states[masses != 0], masses[masses != 0])
            term += cost if is_scored or cost == np.inf else 0.0
    return law, term


class Leg(NamedTuple):
    """One interval, up to a stage."""

    stage: int
    window: Window
    threshold: float
    sighting: Sighting


class Pass(NamedTuple):
    """What a pass forward met on each leg. It ends early at counts that it finds impossible."""

    terms: Floats
    start: StateLaw
    flows: list[Flow]
    starts: list[Floats]
    ends: list[Floats]  # Given the counts so far.
    chances: list[Floats]
    visits: list[Floats]


def _moved(values: Floats, sources: Ints | Flags, targets: Ints, size: int) -> Floats:
    moved = np.zeros(size)
    moved[targets] = values[sources]
    return moved


class Route:
    def __init__(self, stages: Stages, origin: Origin, legs: list[Leg]) -> None:
        self.stages, self.origin, self.legs = stages, origin, legs
        self._joints = []  # The states that each window shares with the next.
        for leg, following in pairwise(legs):
            places = leg.window.locate(following.window.states)
            self._joints.append((places[places >= 0], np.flatnonzero(places >= 0)))

    def flow(self, leg: Leg, case: Case) -> Flow:
        timing, system = self.stages.timing, self.stages.system
        inputs = case.inputs[timing.regimes[leg.stage]]
        return leg.window.flow(system, inputs, timing.lengths[leg.stage], leg.threshold)

    def _entering(self, law: StateLaw) -> Floats:
        places = self.legs[0].window.locate(law.states)
        return _moved(law.masses, places >= 0, places[places >= 0], len(self.legs[0].window))

    def forward(
        self, case: Case, stop: Flags, keep: bool = False, most_work: float = np.inf
    ) -> Pass:
        """Only with `keep` does it note more than the terms and the last masses."""
        terms = np.full(len(self.legs) + 1, np.inf)
        start, terms[0] = first_law(self.stages, self.origin, self.legs[0].stage - 1, case)
        met, masses = Pass(terms, start, [], [], [], [], []), self._entering(start)
        for k, leg in enumerate(self.legs):
            flow, visits = self.flow(leg, case), np.zeros(masses.size) if keep else _NO_VISITS
            if terms[k] == np.inf or flow.work > most_work:
                break
            before, (chances, scale) = masses.copy(), leg.sighting.chances(case.table)
            flow.forward(masses, visits, stop)
            masses, terms[k + 1] = weigh(masses, chances, scale)
            records: Sequence[list[Any]] = met[2:]
            for kept, value in zip(records, (flow, before, masses, chances, visits)):
                kept[len(kept) * keep :] = [value]
            if k < len(self._joints):
                masses = _moved(masses, *self._joints[k], len(self.legs[k + 1].window))
        return met

    def backward(self, met: Pass, stop: Flags) -> tuple[list[Floats], list[Floats]]:
        """On each leg, the occupancies, and the chance of the later counts from each start."""
        occupancies, futures = list[Floats](), list[Floats]()
        values: Floats = np.ones(met.chances[-1].size)
        for k in reversed(range(len(self.legs))):
            values = values * met.chances[k]
            values /= values.max() or 1.0
            peaks = met.flows[k].backward(values, stop)
            with np.errstate(all="ignore"):
                shares = met.visits[k] * peaks / (np.abs(met.starts[k]) @ values)
            occupancies.insert(0, np.nan_to_num(shares, nan=1.0, posinf=1e100))
            futures.insert(0, values)
            if k:
                values = _moved(values, *self._joints[k - 1][::-1], len(self.legs[k - 1].window))
        return occupancies, futures

    def errors(self, occupancies: list[Floats]) -> Floats:
        return np.array([own @ leg.window.is_shell for own, leg in zip(occupancies, self.legs)])

    def checked(self, case: Case, stop: Flags, most_work: float) -> tuple[Pass, float]:
        """A pass, with the error of its log-likelihood."""
        met = self.forward(case, stop, True, most_work)
        strays = self.legs[0].window.locate(met.start.states) < 0
        if np.isinf(met.terms).any() or (strays.any() and not self.origin.diffuse):
            return met, np.inf
        if not any(visits @ leg.window.is_shell for visits, leg in zip(met.visits, self.legs)):
            return met, 0.0
        return met, float(self.errors(self.backward(met, stop)[0]).sum())

    def smoothed(self, case: Case, stop: Flags) -> list[StateLaw]:
        """At each stage, given all counts."""
        met = self.forward(case, stop, keep=True)
        states = [leg.window.states for leg in self.legs]
        weights = [start * future for start, future in zip(met.starts, self.backward(met, stop)[1])]
        return list(map(StateLaw.of_masses, [*states, states[-1]], [*weights, met.ends[-1]]))
