"""Minus the exact log-likelihood of several types, as something to minimise."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import Note, UnusableParameters
from ..._support.threads import interruptible, map_costly
from .lattice import LatticeEngine, Routes
from .route import Pass
from .search import Impossible

# Errors in log-likelihood: of a stencil, of a trial step, and of a posterior draw's weight.
_SETTLED, _TRIED, _DRAWN = 1e-4, 1e-3, 2e-2
_ROUGH = 0.5  # Of a value that only tells whether a draw is plausible.
_HOPELESS = 25.0  # A point that is so much worse than the plan's needs no accurate value.
_REPORTED = 3e-5  # A dear plan with less error gives the reported value too.
_DEAR_WORK, _DEAR_GRAIN = 2e7, 10.0  # A dear search stops sooner: within 1e-5 of the maximum.
_NUDGE = 1e-3  # Of a parameter's magnitude. A plan made at 0 would lack the states that it opens.


class LatticeLikelihood(Objective):
    """It keeps a plan of the states that matter, and checks that at each new point."""

    grain, rival_iterations = 3.0, 2

    def __init__(
        self,
        space: ParameterSpace,
        engine: LatticeEngine,
        sketch: Objective,
        magnitudes: Callable[[], Floats],
    ) -> None:
        super().__init__(space)
        self.weights = np.ones(len(engine.timeline))
        self._engine, self._sketch, self._magnitudes = engine, sketch, magnitudes
        self._plan: Routes | None = None
        self._settled: Routes | None = None
        self._levels = np.inf, np.inf  # Of this function and of the sketch, at the plan.
        self._last: tuple[bytes, float] = b"", np.inf  # The point last checked, and its error.

    def _each(
        self, terms: Callable[[Floats, Flags], Floats], points: Floats, nanoseconds: float
    ) -> Floats:
        def at(x: Floats, stop: Flags) -> Floats:
            try:
                return terms(self.space.expand(x), stop)
            except UnusableParameters:
                return np.full(self.weights.size, np.inf)

        return np.array(map_costly(at, list(points), nanoseconds * len(points)))

    def _sketched(self, param: Floats) -> float:
        return self._sketch(param[self.space.free])

    def _renew(self, param: Floats) -> Floats:
        nudged, x = param.copy(), param[self.space.free]
        if not x.all():
            nudged[self.space.free] = np.where(x == 0, _NUDGE * self._magnitudes(), x)
        plan = interruptible(partial(self._engine.plan, nudged))
        terms = interruptible(partial(plan.terms, param), plan.nanoseconds)
        if np.isfinite(terms).all():
            self._plan, self._levels = plan, (terms.sum(), self._sketched(param))
            self._last = param.tobytes(), 0.0
            self.grain = _DEAR_GRAIN if plan.work > _DEAR_WORK else LatticeLikelihood.grain
        return terms

    def _checked(self, param: Floats, stop: Flags) -> tuple[Floats, float]:
        assert self._plan is not None
        passes, error = self._plan.checked(param, stop)
        return np.concatenate([met.terms for met in passes]), error

    def _is_hopeless(self, param: Floats, terms: Floats) -> bool:
        worst, worst_sketched = np.add(self._levels, _HOPELESS)
        return terms.sum() > worst and self._sketched(param) > worst_sketched

    def _terms(self, param: Floats) -> Floats:
        if self._plan is not None:
            terms, error = interruptible(partial(self._checked, param), self._plan.nanoseconds)
            self._last = param.tobytes(), error
            if error < _TRIED or self._is_hopeless(param, terms):
                return terms
        return self._renew(param)

    def settle(self, x: Floats) -> bool:
        param = self.space.expand(x)
        try:
            if self._last[0] != param.tobytes():
                self._terms(param)
            if self._last[1] > _SETTLED:
                self._renew(param)
        except UnusableParameters as error:
            self.last_error = error
        has_changed, self._settled = self._plan is not self._settled, self._plan
        return has_changed

    def stencil(self, points: Floats) -> Floats:
        if self._plan is None:
            return np.full((len(points), self.weights.size), np.inf)
        return self._each(self._plan.terms, points, self._plan.nanoseconds)

    def _drawn(self, param: Floats, stop: Flags) -> Floats:
        terms, error = self._checked(param, stop)
        if error < _DRAWN or self._is_hopeless(param, terms):
            return terms
        return self._engine.fresh_terms(param, stop, _DRAWN / 10)

    def many(self, x: Floats) -> Floats:
        """One plan serves all, so that no value depends on the order of the threads."""
        if self._plan is None:
            any(np.isfinite(self(row)) for row in x[np.argsort(self._sketch.many(x))])
        if self._plan is None:
            return np.full(len(x), np.inf)
        return self._each(self._drawn, x, self._plan.nanoseconds).sum(axis=1)

    def roughly(self, x: Floats) -> Iterator[float]:
        """At each row in turn. Where passes are dear, the sketch's error is interpolated."""
        try:
            plan = self._engine.plan_for_draws(params := self.space.expand(x))
        except UnusableParameters:
            return map(self, x)
        sketched = self._sketch.many(x)

        def error(passes: list[Pass], row: int) -> Floats | None:
            own = sum(met.terms.sum() for met in passes) - sketched[row : row + 1]
            return own if np.isfinite(own[0]) else None

        errors = plan.interpolated(params, error, lambda a, b: abs(a - b)[0] < _ROUGH)
        return (
            self(x[row]) if own is None or sketched[row] == np.inf else sketched[row] + own[0]
            for row, own in enumerate(map(errors, range(len(x))))
        )

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        param = self.space.expand(x)
        if self._plan is not None and self._plan.work > _DEAR_WORK:
            terms, error = interruptible(partial(self._checked, param))
            if error < _REPORTED:
                return -float(terms.sum()), []
        try:
            return -float(self._engine.terms(param).sum()), []
        except Impossible:
            return -np.inf, []

    def doubts(self, x: Floats) -> list[Note]:
        return []
