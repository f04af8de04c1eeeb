"""The likelihood of noisy counts: every level of the filter, extrapolated to the true lattice."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import Factors
from ..._support.arrays import Floats, Ints
from ..._support.threads import share_rows, side_by_side
from ..normal.cumulants import Process
from ..normal.log_size import NOISE, PREDICTED, SEEN, SMOOTHED, LogSizeFilter, squared_misses
from ..timeline import Timeline
from .flow import Rule, hermite_rule
from .forward import Course, Record, run_level
from .grids import GridPlan
from .quadrature import fill_totals

_FIRST_SPREAD, _WIDEST_SPREAD = 7.0, 60.0
_EDGE = 1e-8  # With more of a law's mass at the end of the grid, the grid must reach further.
# The levels' last two estimates differ by more than the error.
_TRIAL_ERROR = 0.03
_MOST_CORRECTION = 0.5  # Of one term, beyond the finest level.
_EDGE_OF_DRAW = 3e-4  # Later counts make such a tail matter less still.
_USABLE, _SETTLED = 1.0, 0.5  # The strains up to which a plan serves a value, and a whole stencil.
_UNSETTLED = 8.0  # Jumps keep the drift strong, so a check may take so many times the work.
_SMEAR = 0.01  # Of a count's variance.
_HOPELESS_MISS = 6.0  # In deviations, as a root mean square.
_STEP_NANOSECONDS, _NODE_NANOSECONDS = 1000.0, 20.0
_LONG_GRID = 3000  # A pass on more nodes may be slow, so it runs where Ctrl-C can stop it.
_NOTHING = np.empty((0, 0))
_NO_RECORD = Record(0, _NOTHING, np.empty((0, 3), dtype=np.int64), _NOTHING, _NOTHING)
_NO_PROCESS = Process(
    np.empty((0, 0, 0)), 0.0, np.empty(0), np.empty(0, dtype=np.int64), _NOTHING, _NOTHING, 0.0
)


class Setting(NamedTuple):
    """What the kernels need, for one set of parameters."""

    plan: GridPlan
    grids: list[tuple[Floats, Floats]]  # Each level's nodes, and each regime's rates at those.
    process: Process
    factors: Factors
    course: Course
    rule: Rule
    track: Floats | None  # Only if some step flows.

    def run(self, level: int, chosen: Ints, record: Record = _NO_RECORD) -> tuple[Floats, float]:
        """Each row's log-likelihood, NaN if not reached, and the most mass at a grid's edge."""
        firsts = self.course.firsts
        terms, edges = np.full(firsts[-1], np.nan), np.zeros(firsts.size - 1)
        common = self.process, self.factors, self.course, self.rule
        cost = _STEP_NANOSECONDS * terms.size * chosen.size / edges.size if chosen.size > 1 else 0.0
        cost = np.inf if self.grids[level][0].size > _LONG_GRID else cost
        share_rows(
            run_level, chosen.size, cost, self.grids[level], *common, chosen, record, terms, edges
        )
        return terms, float(edges.max())

    def run_levels(self, levels: range, chosen: Ints) -> list[tuple[Floats, float]]:
        """Many series share the threads within a level, and a lone one among the levels."""
        sizes = [self.grids[level][0].size for level in levels]
        is_lone = chosen.size == 1 and max(sizes, default=0) <= _LONG_GRID
        cost = _NODE_NANOSECONDS * sum(sizes) * self.course.firsts[-1] * is_lone
        return side_by_side([partial(self.run, level, chosen) for level in levels], cost)


class GridFilter:
    """The filter for one timeline. It keeps its plan while that serves.

    With `reaches_zero`, every step is on a grid that goes down to size 0, but for those of a large
    population that jumps. Many draws of the parameters need less accuracy each.
    """

    def __init__(
        self,
        timeline: Timeline,
        effort: float = 1.0,
        may_blur: bool = True,
        reaches_zero: bool = False,
        is_for_draws: bool = False,
    ) -> None:
        self.timeline, self.effort, self.is_for_draws = timeline, effort, is_for_draws
        self._may_blur, self._reaches_zero, self._is_held = may_blur, reaches_zero, False
        self.normal, self.factors = LogSizeFilter(timeline), timeline.factors
        self._edge = _EDGE_OF_DRAW if is_for_draws else _EDGE
        self._plan: GridPlan | None = None
        self._settled: GridPlan | None = None
        self._last_error = 0.0

    def _serves(self, param: Floats, factors: Factors, most_strain: float) -> bool:
        return self._plan is not None and (
            self._is_held or self._plan.strain(param, factors) <= most_strain
        )

    def _plan_for(self, param: Floats, factors: Factors, most_strain: float) -> GridPlan:
        if not self._serves(param, factors, most_strain):
            self._replan(param, factors, _FIRST_SPREAD)
        assert self._plan is not None
        return self._plan

    def _replan(
        self, param: Floats, factors: Factors, spread: float, may_flow: bool = True
    ) -> None:
        may_flow &= self.timeline.has_jumps or not self._reaches_zero
        freedoms = self._may_blur, may_flow, self._reaches_zero
        self._plan = GridPlan(param, self.normal, factors, self.effort, spread, *freedoms)

    @contextmanager
    def holding_plan(self) -> Iterator[None]:
        """Keep the plan meanwhile, as a new one would make the likelihood jump a little."""
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False

    def settle(self, param: Floats) -> bool:
        """Make the likelihood smooth around `param`. True if its values may have changed."""
        if self._plan_for(param, self.factors(param), _SETTLED) is self._settled:
            return False
        self._settled = self._first_level(param)[0].plan
        return True

    def is_hopeless(self, param: Floats) -> bool:
        """Whether the counts lie so far from the sketch's law that the grids would be very slow."""
        if self._serves(param, self.factors(param), _USABLE):
            return False
        return bool(np.mean(squared_misses(self.normal.follow(param)[0])) > _HOPELESS_MISS**2)

    def at_effort(self, effort: float) -> "GridFilter":
        return GridFilter(self.timeline, effort, self._may_blur)

    def _rates(self, nodes: Floats, param: Floats) -> Floats:
        """Rates need not be finite above a size at which births stop."""
        regimes = self.timeline.regimes
        rates = regimes.rates(nodes, param)
        is_finite = np.isfinite(rates.sum(axis=1))
        for regime in np.flatnonzero(~is_finite.all(axis=1)).tolist():
            stops = nodes[is_finite[regime] & (rates[regime, 0] == 0) & (nodes > 0)]
            regimes[regime].finite_rates(nodes[nodes <= stops.min(initial=np.inf)], param)
            rates[regime][:, ~is_finite[regime]] = 0.0
        return rates

    def setting(
        self, param: Floats, centred_on: int = SMOOTHED, trial: GridPlan | None = None
    ) -> Setting:
        """`centred_on` is the row of the track that says which sizes matter.

        All counts have a say if it is SMOOTHED, and only the earlier ones if it is FILTERED. A
        `trial` plan is used whatever the strain.
        """
        factors, timeline = self.factors(param), self.timeline
        plan = trial or self._plan_for(param, factors, _USABLE)
        narrow = plan.narrow_rows(factors) if trial else plan.narrow
        process, track, windows = _NO_PROCESS, None, np.zeros((2, plan.flows.size))
        if plan.flows.any():
            track, process = self.normal.follow(param, plan.flows)
            windows = np.array([track[centred_on], np.sqrt(track[centred_on + 1])])
        rates, grids, start = self._rates(plan.nodes, param), [], 0
        is_closed = plan.nodes[:1].tolist() == [0] and not rates[:, 0, 0].any()
        for nodes in plan.grids:
            part, start = slice(start, start + nodes.size), start + nodes.size
            grids.append((nodes, rates[:, :, part] + plan.added[part]))
        flags = plan.flows, narrow, timeline.is_seen_later & (is_closed and centred_on == SMOOTHED)
        budget = self.effort**4 * (_UNSETTLED if timeline.has_jumps and self.effort > 1 else 1.0)
        course = Course(
            *timeline.rows[:3],
            *flags,
            windows,
            self.effort,
            budget,
            *plan.jumps,
            timeline.threshold,
        )
        rule = hermite_rule(11 if self.effort == 1 else 15)
        return Setting(plan, grids, process, factors, course, rule, track)

    def _first_level(self, param: Floats) -> tuple[Setting, Floats]:
        """The terms on the coarsest grid, with the plan mended until it holds the laws."""
        while True:
            setting = self.setting(param)
            plan, factors = setting.plan, setting.factors
            terms, edge = setting.run(0, np.arange(plan.on_grid.size))
            if self._is_held:
                return setting, terms
            if np.isnan(terms).any() and plan.flows.any() and (terms != -np.inf).all():
                self._replan(param, factors, plan.spread, may_flow=False)
            elif edge > self._edge and plan.spread < _WIDEST_SPREAD:
                self._replan(param, factors, 1.7 * plan.spread, bool(plan.flows.any()))
            else:
                return setting, terms

    def _by_level(self, param: Floats) -> tuple[Setting, Floats]:
        setting, terms = self._first_level(param)
        plan, levels = setting.plan, [terms]
        if not np.isfinite(terms).all():
            return setting, np.array(levels)
        for finer, _ in setting.run_levels(range(1, len(plan.grids)), np.flatnonzero(plan.on_grid)):
            levels.append(
                np.where(np.repeat(plan.on_grid, np.diff(self.timeline.rows.firsts)), finer, terms)
            )
        return setting, np.array(levels)

    def _extrapolated(self, setting: Setting, levels: Floats) -> tuple[Floats, float]:
        if not np.isfinite(levels).all():
            return np.where(np.isfinite(levels).all(axis=0), levels[-1], levels.max(axis=0)), np.inf
        # The likelihood is conditional on the factors of a diffuse first row.
        given = self.timeline.rows.firsts[
            : -1 if self.timeline.counting.initial == "diffuse" else 0
        ]
        totals = np.empty(given.size)
        fill_totals(setting.factors, given, totals)
        terms = setting.plan.weights @ levels
        error = abs(terms.sum() - setting.plan.check @ levels.sum(axis=1))
        # Levels that are far apart can also agree on a limit by chance, and a sampler finds those.
        error += 2 * np.maximum(np.abs(terms - levels[-1]) - _MOST_CORRECTION, 0.0).sum()
        terms[given] -= totals
        return terms, error

    def terms(self, param: Floats) -> tuple[Floats, float]:
        """Each row's log-likelihood, and an estimate of the error of their sum."""
        terms, error = self._extrapolated(*self._by_level(param))
        self._last_error = error
        return terms, error

    def trial_setting(self, param: Floats) -> Setting | None:
        """One on the grids of the last plan, if they may do. Planning costs more than a pass."""
        if self._plan is None or not self._plan.may_serve(param):
            return None
        return self.setting(param, trial=self._plan)

    def judged(self, setting: Setting, passes: list[tuple[Floats, float]]) -> Floats | None:
        """The terms from each level's pass on a trial setting, if good enough for a draw."""
        terms, error = self._extrapolated(setting, np.array([terms for terms, _ in passes]))
        return terms if error < _TRIAL_ERROR and passes[0][1] < self._edge else None

    def tried_terms(self, param: Floats) -> Floats | None:
        """The terms of a trial, if it succeeds. It would not while suitable grids err as much."""
        if self._last_error >= _TRIAL_ERROR or (setting := self.trial_setting(param)) is None:
            return None
        every = np.arange(setting.plan.on_grid.size)
        return self.judged(setting, setting.run_levels(range(len(setting.grids)), every))

    @property
    def is_on_lattice(self) -> bool:
        """Whether the last value came from every whole size, and so from no approximation."""
        return self._plan is not None and len(self._plan.grids) == 1 and not self._plan.flows.any()

    def is_smeared(self, param: Floats) -> bool:
        """Whether a jump leads to where even the finest grid adds noise that no effort removes."""
        if not self.timeline.has_jumps or len((setting := self.setting(param)).grids) == 1:
            return False
        (nodes, rates), rows = setting.grids[-1], self.timeline.rows
        track = self.normal.follow(param)[0]
        at = np.clip(nodes.searchsorted(np.expm1(track[SMOOTHED])), 1, nodes.size - 1)
        birth, death = rates[rows.regimes, :, at].T
        added = np.abs(birth - death) * (nodes[at] - nodes[at - 1]) - (birth + death)
        added *= rows.intervals * ~setting.plan.flows / (1 + nodes[at]) ** 2
        return bool((added > _SMEAR * (track[PREDICTED + 1] + track[SEEN + 1])).any())

    def flow_error(self, param: Floats) -> float:
        """Roughly the error of the steps that flow, which no finer rule would reveal."""
        setting = self.setting(param)
        if (track := setting.track) is None:
            return 0.0
        track = track[:, setting.plan.flows]
        variance = track[PREDICTED + 1] + track[SEEN + 1]
        errors = track[NOISE] * (track[NOISE] / variance) * (1 + squared_misses(track) ** 2 / 8) / 2
        return float(np.linalg.norm(errors))
