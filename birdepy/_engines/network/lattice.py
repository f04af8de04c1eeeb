"""The exact filter of all series."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import Factors
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UnusableParameters
from ..._support.progress import progress
from ..._support.threads import interruptible, map_threads
from ..._transitions.network.bounds import Bounds
from ..._transitions.network.explore import MOST_WORK, OutOfReach, explore
from ..._transitions.network.state_law import StateLaw
from ..engine import Engine
from ..network_timeline import NetworkTimeline
from ..normal.sizes import SizesFilter
from .anchors import from_anchors
from .route import Evaluated, Evidence, Pass, Route, first_law, weigh
from .search import StateSearch

# Of each interval's likelihood, relative, by an estimate that errs on the high side.
_TOLERANCE, _FOR_DRAWS, _WIDE = 1e-7, 1e-2, 1e-11
_FOR_SIZES, _FOR_LATER_SIZES = 1e-4, 0.1  # Smoothed ones.
_DEAR_WORK, _LOOSER = 2e7, 100.0  # Updates in a pass, and the factor on its tolerances then.
_FOR_ANCHORS = 0.5  # They are the farthest draws, and a law suffers far less than a likelihood.
_MOST_VARIATION = 0.04  # Between a law and its interpolant, where that is least sure.
_FEW_DRAWS, _BRIEF_NANOSECONDS = 20, 1e9  # Within either, every draw gets its own pass.
_PREDICTION_THRESHOLD = 1e-14
_DEARER = 30  # Parameters that need so many times a plan's work are far from it.
_NANOSECONDS_AN_UPDATE, _NANOSECONDS_AN_INTERVAL = 0.7, 1e4


class Routes(NamedTuple):
    """A route for each series, made under `param`."""

    timeline: NetworkTimeline
    routes: list[Route]
    param: Floats
    work: float
    is_dear: bool

    @property
    def nanoseconds(self) -> float:
        return self.work * _NANOSECONDS_AN_UPDATE + len(self.timeline) * _NANOSECONDS_AN_INTERVAL

    @property
    def _most_work(self) -> float:
        return _DEARER * self.work + 1e7

    def terms(self, param: Floats, stop: Flags) -> Floats:
        evaluated = Evaluated.of(self.timeline, param)
        return np.concatenate(
            [one.forward(evaluated, stop, False, self._most_work).terms for one in self.routes]
        )

    def checked(self, param: Floats, stop: Flags) -> tuple[list[Pass], float]:
        """The passes, and the error of their log-likelihood, which is too low if anything."""
        evaluated = Evaluated.of(self.timeline, param)
        passes, errors = zip(
            *(one.checked(evaluated, stop, self._most_work) for one in self.routes)
        )
        return list(passes), sum(errors)

    def interpolated(
        self,
        params: Floats,
        read: Callable[[list[Pass], int], Floats | None],
        miss: Callable[[Floats, Floats], float],
    ) -> Callable[[int], Floats | None]:
        """What is `read` from the passes under each column, as `from_anchors` gives it."""

        def compute(column: int, stop: Flags) -> Floats | None:
            try:
                passes, error = self.checked(params[:, column].copy(), stop)
            except UnusableParameters:
                return None
            return read(passes, column) if error < _FOR_ANCHORS else None

        count = params.shape[1]
        is_brief = count <= _FEW_DRAWS or count * self.nanoseconds < _BRIEF_NANOSECONDS
        is_brief |= not np.ptp(params, axis=1).any()
        return (lambda column: None) if is_brief else from_anchors(params.T, compute, miss)


def _log_masses(passes: list[Pass], column: int) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(passes[0].ends[-1])


def _masses(logs: Floats) -> Floats:
    return (masses := np.exp(logs - max(logs.max(), -1e300))) / (masses.sum() or 1.0)


def _miss(guess: Floats, logs: Floats) -> float:
    return float(np.abs(_masses(guess) - _masses(logs)).sum() / (2 * _MOST_VARIATION))


class LatticeEngine(Engine):
    timeline: NetworkTimeline

    @cached_property
    def _routes(self) -> dict[int, Route]:
        return {}

    def _searches(
        self, evaluated: Evaluated, stop: Flags, most_work: float = MOST_WORK
    ) -> list[StateSearch]:
        return [
            StateSearch(self.timeline, one, k, evaluated, stop, most_work)
            for k, one in enumerate(self.timeline.outsets)
        ]

    def is_dear(self, param: Floats) -> bool:
        with suppress(UnusableParameters):
            return SizesFilter(self.timeline, is_sketch=True).lattice_cost(param)[2] > _DEAR_WORK
        return False

    def plan(self, param: Floats, stop: Flags, tolerance: float = _TOLERANCE) -> Routes:
        evaluated, is_dear = Evaluated.of(self.timeline, param), self.is_dear(param)
        tolerance *= _LOOSER if is_dear else 1.0
        routes = [search.pruned(tolerance) for search in self._searches(evaluated, stop)]
        work = sum(
            route.flow(interval, evaluated).work for route in routes for interval in route.intervals
        )
        return Routes(self.timeline, routes, param, work, is_dear or work > _DEAR_WORK)

    def plan_for_draws(self, params: Floats) -> Routes:
        """Under the most central column. For many it is wide, so that far ones seldom leave it."""
        spreads = params.std(axis=1, keepdims=True) + 1e-300
        central = np.argmin(
            np.abs((params - np.median(params, axis=1, keepdims=True)) / spreads).sum(axis=0)
        )
        plan = partial(self.plan, params[:, central].copy())
        if params.shape[1] > _FEW_DRAWS:
            with suppress(OutOfReach):
                return interruptible(partial(plan, tolerance=_WIDE))
        return interruptible(plan)

    def terms(self, param: Floats) -> Floats:
        return interruptible(partial(self.fresh_terms, param))

    def fresh_terms(self, param: Floats, stop: Flags, tolerance: float = _TOLERANCE) -> Floats:
        """On states that are found for these parameters alone."""
        evaluated = Evaluated.of(self.timeline, param)
        routes = (search.explore(tolerance, False)[0] for search in self._searches(evaluated, stop))
        return np.concatenate([route.forward(evaluated, stop).terms for route in routes])

    def first(self, param: Floats) -> list[StateLaw]:
        """The sizes at each series' first row, given its counts."""
        evaluated, firsts = Evaluated.of(self.timeline, param), self.timeline.rows.firsts
        laws = (
            first_law(self.timeline, *pair, evaluated)[0]
            for pair in zip(self.timeline.outsets, firsts)
        )
        return [StateLaw.of_masses(*law) for law in laws]

    def _last_law(self, plan: Routes, param: Floats, stop: Flags) -> StateLaw:
        [met], error = plan.checked(param, stop)
        route = plan.routes[0]
        if error > _FOR_DRAWS:
            evaluated = Evaluated.of(self.timeline, param)
            route = self._searches(evaluated, stop)[0].explore(_FOR_DRAWS, False)[0]
            met = route.forward(evaluated, stop)
        return StateLaw.of_masses(route.intervals[-1].window.states, met.ends[-1])

    def last(self, params: Floats) -> list[StateLaw]:
        plan = self.plan_for_draws(params)
        states = plan.routes[0].intervals[-1].window.states
        log_masses = plan.interpolated(params, _log_masses, _miss)
        with progress(False, "Last sizes", params.shape[1]) as advance:

            def law(column: int, stop: Flags) -> StateLaw:
                advance()
                if (logs := log_masses(column)) is None:
                    return self._last_law(plan, params[:, column].copy(), stop)
                return StateLaw.of_masses(states, _masses(logs))

            return map_threads(law, range(params.shape[1]))

    def _advance(self, evaluated: Evaluated, row: int, law: StateLaw, stop: Flags) -> StateLaw:
        """Wherever the sizes may go, and not only toward the counts."""
        system, rows = self.timeline.system, self.timeline.rows
        inputs, anywhere = evaluated.inputs[rows.regimes[row]], Bounds.none(len(system.types))
        law, length = StateLaw.of_masses(*law), rows.intervals[row]
        seen = explore(system, inputs, law, length, _PREDICTION_THRESHOLD, anywhere, stop)
        return StateLaw.of_masses(seen.states, seen.end)

    def predicted(self, param: Floats) -> list[StateLaw]:
        evaluated = Evaluated.of(self.timeline, param)

        def of_all(stop: Flags) -> list[StateLaw]:
            found = []
            for search, outset in zip(self._searches(evaluated, stop), self.timeline.outsets):
                found.append(StateLaw.of_masses(*outset.law(param, evaluated.factors, False)))
                for one in search.explore(_TOLERANCE, False)[1]:
                    found.append(self._advance(evaluated, one.interval.row, one.start, stop))
            return found

        return interruptible(of_all)

    def observe(self, belief: StateLaw, entry: int, factors: Factors) -> StateLaw:
        evidence = Evidence(self.timeline, [entry], belief.states)
        masses, term = weigh(belief.masses, *evidence.chances(factors))
        return StateLaw.of_masses(belief.states, masses) if term < np.inf else belief

    def smoothed(self, param: Floats) -> list[StateLaw]:
        """The first call's states serve later ones, where they do well enough."""
        evaluated = Evaluated.of(self.timeline, param)

        def of_all(stop: Flags) -> list[StateLaw]:
            found = []
            for k, search in enumerate(self._searches(evaluated, stop)):
                kept = self._routes.get(k)
                laws, error = kept.smoothed(evaluated, stop) if kept else ([], np.inf)
                if error > _FOR_LATER_SIZES:
                    route = search.explore(_FOR_SIZES, True)[0]
                    laws = route.smoothed(evaluated, stop)[0]
                    self._routes.setdefault(k, route)
                found += laws
            return found

        return interruptible(of_all)
