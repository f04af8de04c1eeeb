"""Choose a series' windows: explore until the shells are all but empty, and keep what matters."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._transitions.network.bounds import Bounds, rising_combinations
from ..._transitions.network.explore import (
    LEAST_THRESHOLD,
    MOST_WORK,
    Exploration,
    explore,
    lowered,
    out_of_reach,
)
from ..._transitions.network.state_law import StateLaw
from ..._transitions.network.window import Window, in_order
from ..first_state import Origin
from .route import Case, Leg, Pass, Route, Sighting, first_law, weigh
from .stages import Stages

_FIRST_THRESHOLD = 1e-6  # Times the tolerance. It suits counts that are not in a tail.
_MOST_ROUNDS = 40


class Impossible(UnusableParameters):
    """The counts of this stage have no chance, or one too small for a float."""

    def __init__(self, stage: int) -> None:
        super().__init__("These parameters give the counts no chance.")
        self.stage = stage


@lru_cache(maxsize=256)
def _rising(stages: Stages, columns: tuple[int, ...]) -> Ints:
    return rising_combinations(stages.system.program.changes, stages.counts.sums[list(columns)])


def bounds_before(stages: Stages, stage: int) -> Bounds:
    """Those that exact counts at this stage, or else at the next that has any, set on the path."""
    counts, place = stages.counts, stages.timing.first_counts[stage]
    counted = int(np.searchsorted(stages.timing.first_counts, place, side="right")) - 1
    if (
        stages.counting
        or counted == len(stages)
        or not stages.timing.lengths[stage : counted + 1].all()
    ):
        return Bounds.none(len(stages.system.types))
    columns, values = (
        counts.columns[stages.counts_of(counted)],
        counts.values[stages.counts_of(counted)],
    )
    rising = _rising(stages, tuple(columns.tolist()))
    return Bounds(rising @ counts.sums[columns], rising @ values.astype(np.int64))


class _Scouted(NamedTuple):
    """One interval, explored from `start`."""

    leg: Leg
    start: StateLaw
    visits: Floats
    end: StateLaw  # Given the counts. It is empty if no state that was met gives them.
    is_closed: bool
    work: float


def _within(law: StateLaw, bounds: Bounds) -> StateLaw:
    inside = (law.states @ bounds.weights.T <= bounds.limits).all(axis=1)
    return StateLaw(law.states[inside], law.masses[inside])


def _window_of(seen: Exploration) -> tuple[Window, Ints]:
    order = in_order(seen.states)
    return Window(seen.states, seen.successors, seen.is_shell, order), order


class Survey:
    """Of one series, under one set of parameters."""

    def __init__(
        self,
        stages: Stages,
        origin: Origin,
        index: int,
        case: Case,
        stop: Flags,
        most_work: float = MOST_WORK,
    ) -> None:
        self._stages, self._origin, self._case, self._stop = stages, origin, case, stop
        self._first, *self._later = stages.of_series(index)
        self._work_left, self._known = most_work, dict[int, _Scouted]()

    def _scout(self, stage: int, start: StateLaw, threshold: float) -> _Scouted | None:
        """None if all of `start` is beyond what the counts allow."""
        stages, known = self._stages, self._known.get(stage)
        if (
            known
            and known.leg.threshold == threshold
            and all(map(np.array_equal, known.start, start))
        ):
            return known
        if not len((inside := _within(start, bounds := bounds_before(stages, stage))).states):
            return None
        inputs, length = (
            self._case.inputs[stages.timing.regimes[stage]],
            stages.timing.lengths[stage],
        )
        seen = explore(
            stages.system, inputs, inside, length, threshold, bounds, self._stop, self._work_left
        )
        self._work_left -= seen.work
        window, order = _window_of(seen)
        leg = Leg(
            stage, window, threshold, Sighting(stages, stages.counts_of(stage), window.states)
        )
        masses = weigh(seen.end[order], *leg.sighting.chances(self._case.table))[0]
        end, is_closed = (
            StateLaw.of_masses(window.states, masses),
            not seen.visits[seen.is_shell].any(),
        )
        is_closed &= not (
            seen.visits[order] @ leg.sighting.chances(self._case.table)[0]
        ) > 0 or bool(len(end.states))
        self._known[stage] = _Scouted(leg, start, seen.visits[order], end, is_closed, seen.work)
        return self._known[stage]

    def _forward(self, start: StateLaw, thresholds: Floats) -> list[_Scouted]:
        """Where counts seem impossible, it lowers `thresholds` since the last certain state."""
        found: list[_Scouted] = []
        while (k := len(found)) < len(self._later):
            if self._stop[0]:
                raise out_of_reach()
            one = self._scout(self._later[k], found[-1].end if found else start, thresholds[k])
            if one and len(one.end.states):
                found.append(one)
                continue
            back = k
            while back and not (self._is_certain(found[back - 1])):
                back -= 1
            is_closed = all(other.is_closed for other in [*found[back:], one] if other)
            if is_closed or thresholds[back : k + 1].max() == LEAST_THRESHOLD:
                raise Impossible(self._later[k])
            thresholds[back : k + 1] = [
                lowered(threshold) for threshold in thresholds[back : k + 1]
            ]
            del found[back:]
        return found

    def _is_certain(self, one: _Scouted) -> bool:
        """Whether a stage's counts leave one state, however many were explored."""
        counts = self._stages.counts
        sums = counts.sums[counts.columns[self._stages.counts_of(one.leg.stage)]]
        changes = self._stages.system.program.changes
        is_exact = self._stages.counting is None and len(sums) > 0
        return is_exact and np.linalg.matrix_rank(sums @ changes.T) == np.linalg.matrix_rank(
            changes
        )

    def explore(
        self, tolerance: float, is_wide: bool
    ) -> tuple[Route, list[_Scouted], list[Floats]]:
        """The route on all the states that were met, each interval's findings and occupancies."""
        law, term = first_law(self._stages, self._origin, self._first, self._case, is_wide)
        if term == np.inf:
            raise Impossible(self._first)
        start = StateLaw(law.states, np.abs(law.masses))
        thresholds = np.full(len(self._later), tolerance * _FIRST_THRESHOLD)
        for _ in range(_MOST_ROUNDS):
            found = self._forward(start, thresholds)
            route = Route(self._stages, self._origin, [one.leg for one in found])
            occupancies = route.backward(self._as_pass(route, found), self._stop)[0]
            errors = route.errors(occupancies)
            failing = np.flatnonzero((errors > tolerance) & (thresholds > LEAST_THRESHOLD))
            if not failing.size:
                return route, found, occupancies
            for k in failing:  # A shell that all paths cross does not tell how far the tail goes.
                thresholds[k] = lowered(thresholds[k], tolerance / errors[k] * (errors[k] < 0.1))
        raise out_of_reach()

    def _as_pass(self, route: Route, found: list[_Scouted]) -> Pass:
        starts: list[Any] = []
        for one in found:
            places = one.leg.window.locate(one.start.states)
            starts.append(
                np.bincount(places[places >= 0], one.start.masses[places >= 0], len(one.leg.window))
            )
        flows = [route.flow(leg, self._case) for leg in route.legs]
        chances = [leg.sighting.chances(self._case.table)[0] for leg in route.legs]
        return Pass(
            np.empty(0), found[0].start, flows, starts, [], chances, [one.visits for one in found]
        )

    def pruned(self, tolerance: float) -> Route:
        """A route on fewer states, which also serves nearby parameters."""
        _, found, occupancies = self.explore(tolerance, is_wide=True)
        legs = []
        for one, own in zip(found, occupancies):
            order, is_core = np.argsort(own), np.ones(own.size, dtype=np.bool_)
            is_core[order[np.cumsum(own[order]) < tolerance]] = False
            is_start = np.zeros(own.size, dtype=np.bool_)
            if one is found[0] and not self._origin.diffuse:
                places = one.leg.window.locate(one.start.states)
                is_start[places[places >= 0]] = True
            window, stage = one.leg.window.around(is_core, is_start), one.leg.stage
            sighting = Sighting(self._stages, self._stages.counts_of(stage), window.states)
            legs.append(Leg(stage, window, one.leg.threshold, sighting))
        return Route(self._stages, self._origin, legs)
