"""The exact filter of all series."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Flags, Floats
from ..._support.threads import interruptible, map_threads
from ..._transitions.law import Law
from ..._transitions.network.bounds import Bounds
from ..._transitions.network.explore import MOST_WORK, explore
from ..._transitions.network.state_law import StateLaw
from ..first_state import Origin
from .route import Case, Pass, Route, Sighting, first_law, weigh
from .search import Survey
from .stages import Stages

# Of each interval's likelihood, relative, by an estimate that errs on the high side.
_TOLERANCE, _FOR_DRAWS = 1e-7, 1e-2
_PREDICTION_THRESHOLD = 1e-14
_DEARER = 30  # Parameters that need so many times a plan's work are far from it.
_NANOSECONDS_AN_UPDATE, _NANOSECONDS_A_LEG = 0.7, 1e4


class Plan(NamedTuple):
    """A route for each series, made under `param`."""

    stages: Stages
    routes: list[Route]
    param: Floats
    work: float

    @property
    def nanoseconds(self) -> float:
        return self.work * _NANOSECONDS_AN_UPDATE + len(self.stages) * _NANOSECONDS_A_LEG

    @property
    def _most_work(self) -> float:
        return _DEARER * self.work + 1e7

    def terms(self, param: Floats, stop: Flags) -> Floats:
        case = Case.of(self.stages, param)
        return np.concatenate(
            [one.forward(case, stop, False, self._most_work).terms for one in self.routes]
        )

    def checked(self, param: Floats, stop: Flags) -> tuple[list[Pass], float]:
        """The passes, and the error of their log-likelihood, which is too low if anything."""
        case = Case.of(self.stages, param)
        passes, errors = zip(*(one.checked(case, stop, self._most_work) for one in self.routes))
        return list(passes), sum(errors)


class LatticeFilter:
    def __init__(self, stages: Stages, origins: Sequence[Origin]) -> None:
        self.stages, self.origins = stages, origins

    def _surveys(self, case: Case, stop: Flags, most_work: float = MOST_WORK) -> list[Survey]:
        return [
            Survey(self.stages, one, k, case, stop, most_work) for k, one in enumerate(self.origins)
        ]

    def plan(self, param: Floats, stop: Flags, tolerance: float = _TOLERANCE) -> Plan:
        case = Case.of(self.stages, param)
        routes = [survey.pruned(tolerance) for survey in self._surveys(case, stop)]
        work = sum(route.flow(leg, case).work for route in routes for leg in route.legs)
        return Plan(self.stages, routes, param, work)

    def terms(self, param: Floats, stop: Flags, tolerance: float = _TOLERANCE) -> Floats:
        """On states that are found for these parameters alone."""
        case = Case.of(self.stages, param)
        routes = (survey.explore(tolerance, False)[0] for survey in self._surveys(case, stop))
        return np.concatenate([route.forward(case, stop).terms for route in routes])

    def first_laws(self, param: Floats) -> list[StateLaw]:
        case, firsts = Case.of(self.stages, param), self.stages.timing.firsts
        laws = (first_law(self.stages, *pair, case)[0] for pair in zip(self.origins, firsts))
        return [StateLaw.of_masses(*law) for law in laws]

    def _last_law(self, plan: Plan, param: Floats, stop: Flags) -> StateLaw:
        [met], error = plan.checked(param, stop)
        route = plan.routes[0]
        if error > _FOR_DRAWS:
            case = Case.of(self.stages, param)
            route = self._surveys(case, stop)[0].explore(_FOR_DRAWS, False)[0]
            met = route.forward(case, stop)
        return StateLaw.of_masses(route.legs[-1].window.states, met.ends[-1])

    def last_laws(self, params: Floats) -> list[StateLaw]:
        """Of the one series, for each column."""
        spreads = params.std(axis=1, keepdims=True) + 1e-300
        central = np.argmin(
            np.abs((params - np.median(params, axis=1, keepdims=True)) / spreads).sum(axis=0)
        )
        plan = interruptible(partial(self.plan, params[:, central].copy()))
        return map_threads(partial(self._last_law, plan), list(params.T.copy()))

    def _predict(self, case: Case, stage: int, law: StateLaw, stop: Flags) -> list[tuple[Law, Law]]:
        stages, counts, found = self.stages, self.stages.counts, []
        if length := stages.timing.lengths[stage]:
            inputs, anywhere = (
                case.inputs[stages.timing.regimes[stage]],
                Bounds.none(law.states.shape[1]),
            )
            seen = explore(
                stages.system, inputs, law, length, _PREDICTION_THRESHOLD, anywhere, stop
            )
            law = StateLaw.of_masses(seen.states, seen.end)
        given = law
        for place in (k for k in stages.counts_of(stage) if counts.is_scored[k]):
            weights = counts.sums[counts.columns[place]]
            found.append((law.of_sum(weights), given.of_sum(weights)))
            masses, term = weigh(
                given.masses, *Sighting(stages, [place], given.states).chances(case.table)
            )
            given = StateLaw.of_masses(given.states, masses) if term < np.inf else given
        return found

    def predictions(self, param: Floats) -> list[tuple[Law, Law]]:
        """For each scored count, its sum's law given earlier times, and all earlier counts."""
        case = Case.of(self.stages, param)

        def of_all(stop: Flags) -> list[tuple[Law, Law]]:
            found = []
            for survey, origin, first in zip(
                self._surveys(case, stop), self.origins, self.stages.timing.firsts
            ):
                found += self._predict(
                    case,
                    first,
                    StateLaw.of_masses(*origin.law(self.stages, param, case.table, False)),
                    stop,
                )
                for one in survey.explore(_TOLERANCE, False)[1]:
                    found += self._predict(
                        case, one.leg.stage, StateLaw.of_masses(*one.start), stop
                    )
            return found

        return interruptible(of_all)

    def smoothed(self, param: Floats) -> list[StateLaw]:
        case = Case.of(self.stages, param)

        def of_all(stop: Flags) -> list[StateLaw]:
            routes = (survey.explore(1e-4, False)[0] for survey in self._surveys(case, stop))
            return [law for route in routes for law in route.smoothed(case, stop)]

        return interruptible(of_all)
