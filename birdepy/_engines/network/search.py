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
from ..network_timeline import NetworkTimeline
from ..outset import Outset
from .joint import law_after
from .route import Evaluated, Evidence, Interval, Pass, Route, first_law, weigh

_FIRST_THRESHOLD = 1e-6  # Times the tolerance. It suits counts that are not in a tail.
_MOST_ROUNDS = 40


class Impossible(UnusableParameters):
    """The counts of this row have no chance, or one too small for a float."""

    def __init__(self, row: int) -> None:
        super().__init__("These parameters give the counts no chance.")
        self.row = row


@lru_cache(maxsize=256)
def _rising(timeline: NetworkTimeline, columns: tuple[int, ...]) -> Ints:
    return rising_combinations(
        timeline.system.program.changes, timeline.entries.sums[list(columns)]
    )


def bounds_before(timeline: NetworkTimeline, row: int) -> Bounds:
    """Those that exact counts at this row, or else at the next that has any, set on the path."""
    entries, place = timeline.entries, timeline.rows.offsets[row]
    counted = int(np.searchsorted(timeline.rows.offsets, place, side="right")) - 1
    if (
        not timeline.counting.is_exact
        or counted == len(timeline)
        or not timeline.rows.intervals[row : counted + 1].all()
    ):
        return Bounds.none(len(timeline.system.types))
    columns = entries.columns[timeline.entries_of(counted)]
    values = entries.counts[timeline.entries_of(counted)]
    rising = _rising(timeline, tuple(columns.tolist()))
    is_jumped = timeline.is_jumped[row + 1 : counted + 1].any(axis=0)
    rising = rising[~(rising @ entries.sums[columns])[:, is_jumped].any(axis=1)]
    return Bounds(rising @ entries.sums[columns], rising @ values.astype(np.int64))


class _Explored(NamedTuple):
    """One interval, explored from `start`, which is after any jump."""

    interval: Interval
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


class StateSearch:
    """Of one series, under one set of parameters."""

    def __init__(
        self,
        timeline: NetworkTimeline,
        outset: Outset,
        index: int,
        evaluated: Evaluated,
        stop: Flags,
        most_work: float = MOST_WORK,
    ) -> None:
        self._timeline = timeline
        self._outset = outset
        self._evaluated = evaluated
        self._stop = stop
        self._first, *self._later = timeline.of_series(index)
        self._work_left, self._known = most_work, dict[int, _Explored]()

    def _explore_interval(self, row: int, start: StateLaw, threshold: float) -> _Explored | None:
        """None if all of `start` is beyond what the counts allow."""
        timeline, known = self._timeline, self._known.get(row)
        start = law_after(timeline.jumps.get(row), start, threshold)
        if (
            known
            and known.interval.threshold == threshold
            and all(map(np.array_equal, known.start, start))
        ):
            return known
        if not len((inside := _within(start, bounds := bounds_before(timeline, row))).states):
            return None
        inputs = self._evaluated.inputs[timeline.rows.regimes[row]]
        length = timeline.rows.intervals[row]
        seen = explore(
            timeline.system, inputs, inside, length, threshold, bounds, self._stop, self._work_left
        )
        self._work_left -= seen.work
        window, order = _window_of(seen)
        interval = Interval(
            row, window, threshold, Evidence(timeline, timeline.entries_of(row), window.states)
        )
        masses = weigh(seen.end[order], *interval.evidence.chances(self._evaluated.factors))[0]
        end = StateLaw.of_masses(window.states, masses)
        is_closed = not seen.visits[seen.is_shell].any()
        is_closed &= not (
            seen.visits[order] @ interval.evidence.chances(self._evaluated.factors)[0]
        ) > 0 or bool(len(end.states))
        self._known[row] = _Explored(interval, start, seen.visits[order], end, is_closed, seen.work)
        return self._known[row]

    def _forward(self, start: StateLaw, thresholds: Floats) -> list[_Explored]:
        """Where counts seem impossible, it lowers `thresholds` since the last certain state."""
        found: list[_Explored] = []
        while (k := len(found)) < len(self._later):
            if self._stop[0]:
                raise out_of_reach()
            one = self._explore_interval(
                self._later[k], found[-1].end if found else start, thresholds[k]
            )
            if one and len(one.end.states):
                found.append(one)
                continue
            back = k
            while back and not (self._is_certain(found[back - 1])):
                back -= 1
            is_closed = all(other.is_closed for other in [*found[back:], one] if other)
            is_closed &= not any(map(self._timeline.thins, self._later[back : k + 1]))
            if is_closed or thresholds[back : k + 1].max() == LEAST_THRESHOLD:
                raise Impossible(self._later[k])
            thresholds[back : k + 1] = [
                lowered(threshold) for threshold in thresholds[back : k + 1]
            ]
            del found[back:]
        return found

    def _is_certain(self, one: _Explored) -> bool:
        """Whether a row's counts leave one state, however many were explored."""
        entries = self._timeline.entries
        sums = entries.sums[entries.columns[self._timeline.entries_of(one.interval.row)]]
        is_jumped = self._timeline.is_jumped[self._first : one.interval.row + 1].any(axis=0)
        changes = np.vstack([self._timeline.system.program.changes, np.diag(is_jumped)])
        is_exact = self._timeline.counting.is_exact and len(sums) > 0
        return is_exact and np.linalg.matrix_rank(sums @ changes.T) == np.linalg.matrix_rank(
            changes
        )

    def explore(
        self, tolerance: float, is_wide: bool
    ) -> tuple[Route, list[_Explored], list[Floats]]:
        """The route on all the states that were met, each interval's findings and occupancies."""
        law, term = first_law(self._timeline, self._outset, self._first, self._evaluated, is_wide)
        if term == np.inf:
            raise Impossible(self._first)
        start = StateLaw(law.states, np.abs(law.masses))
        thresholds = np.full(len(self._later), tolerance * _FIRST_THRESHOLD)
        for _ in range(_MOST_ROUNDS):
            found = self._forward(start, thresholds)
            route = Route(self._timeline, self._outset, [one.interval for one in found])
            occupancies = route.backward(self._as_pass(route, found), self._stop)[0]
            errors = route.errors(occupancies)
            failing = np.flatnonzero((errors > tolerance) & (thresholds > LEAST_THRESHOLD))
            if not failing.size:
                return route, found, occupancies
            for k in failing:  # A shell that all paths cross does not tell how far the tail goes.
                thresholds[k] = lowered(thresholds[k], tolerance / errors[k] * (errors[k] < 0.1))
        raise out_of_reach()

    def _as_pass(self, route: Route, found: list[_Explored]) -> Pass:
        starts: list[Any] = []
        for one in found:
            places = one.interval.window.locate(one.start.states)
            starts.append(
                np.bincount(
                    places[places >= 0], one.start.masses[places >= 0], len(one.interval.window)
                )
            )
        flows = [route.flow(interval, self._evaluated) for interval in route.intervals]
        chances = [
            interval.evidence.chances(self._evaluated.factors)[0] for interval in route.intervals
        ]
        return Pass(
            np.empty(0), found[0].start, flows, starts, [], chances, [one.visits for one in found]
        )

    def pruned(self, tolerance: float) -> Route:
        """A route on fewer states, which also serves nearby parameters."""
        route, found, occupancies = self.explore(tolerance, is_wide=True)
        intervals, is_thinned = [], False
        for one, own in zip(found, occupancies):
            order, is_core = np.argsort(own), np.ones(own.size, dtype=np.bool_)
            is_core[order[np.cumsum(own[order]) < tolerance]] = False
            window, row, also = one.interval.window, one.interval.row, np.zeros_like(is_core)
            wanted = [one.start.states] if one is found[0] and route.holds_start else []
            # Thinning reaches states that no event links, and the shell must face those too.
            if is_thinned := is_thinned or self._timeline.thins(row):
                units = np.eye(window.states.shape[1], dtype=np.int64)
                wanted += [window.states[is_core] + step for step in (*units, *-units)]
            for places in map(window.locate, wanted):
                also[places[places >= 0]] = True
            window = window.around(is_core, also)
            evidence = Evidence(self._timeline, self._timeline.entries_of(row), window.states)
            intervals.append(Interval(row, window, one.interval.threshold, evidence))
        return Route(self._timeline, self._outset, intervals)
