"""Minus the exact log-likelihood of several types, as something to minimise."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

import numpy as np

from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import Note, UnusableParameters
from ..._support.threads import interruptible
from .lattice import LatticeEngine, Routes
from .route import Pass
from .search import Impossible

# Estimated errors in log-likelihood, which are about ten times the true ones: of a stencil, of a
# trial step or any value of a dear plan, and of a posterior draw's weight.
_SETTLED, _TRIED, _DRAWN = 1e-4, 1e-3, 2e-2
_ROUGH = 0.5  # Of a value that only tells whether a draw is plausible.
_HOPELESS = 25.0  # A point that is so much worse than the plan's needs no accurate value.
_DEAR_GRAIN = 10.0  # A dear search stops sooner: within 1e-5 of the maximum.
_SUSPECT = 0.02  # The share of draws that the sketch may find implausible, unchecked.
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
        self._known: dict[bytes, tuple[Floats, float]] = {}  # Terms and errors under the plan.

    def _each(
        self, terms: Callable[[Floats, Flags], Floats], points: Floats, nanoseconds: float
    ) -> Floats:
        return self.in_threads(
            lambda x, stop: terms(self.space.expand(x), stop), [*points], nanoseconds
        )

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
            self._known, self.is_dear = {param.tobytes(): (terms, 0.0)}, plan.is_dear
            self.grain = _DEAR_GRAIN if plan.is_dear else LatticeLikelihood.grain
        return terms

    def _checked(self, param: Floats, stop: Flags) -> tuple[Floats, float]:
        assert self._plan is not None
        passes, error = self._plan.checked(param, stop)
        return np.concatenate([met.terms for met in passes]), error

    def _on_plan(self, param: Floats) -> tuple[Floats, float]:
        """The terms and their error. A search often returns to a point."""
        if self._plan is None:
            return np.full(self.weights.size, np.inf), np.inf
        if (key := param.tobytes()) not in self._known:
            self._known[key] = interruptible(partial(self._checked, param), self._plan.nanoseconds)
        return self._known[key]

    def _is_hopeless(self, param: Floats, terms: Floats) -> bool:
        worst, worst_sketched = np.add(self._levels, _HOPELESS)
        return terms.sum() > worst and self._sketched(param) > worst_sketched

    def _terms(self, param: Floats) -> Floats:
        terms, error = self._on_plan(param)
        return terms if error < _TRIED or self._is_hopeless(param, terms) else self._renew(param)

    def settle(self, x: Floats) -> bool:
        param = self.space.expand(x)
        try:
            if self._on_plan(param)[1] > (_TRIED if self.is_dear else _SETTLED):
                self._renew(param)
        except UnusableParameters as error:
            self.last_error = error
        has_changed, self._settled = self._plan is not self._settled, self._plan
        return has_changed

    def stencil(self, points: Floats) -> Floats:
        if self._plan is None:
            return np.full((len(points), self.weights.size), np.inf)
        plan, known = self._plan, self._known

        def terms(param: Floats, stop: Flags) -> Floats:
            return known[key][0] if (key := param.tobytes()) in known else plan.terms(param, stop)

        return self._each(terms, points, plan.nanoseconds)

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

    def _passes_screen(self, x: Floats, margin: float) -> bool:
        """Whether nearly all rows are plausible by the sketch, levelled at the first."""
        sketch, space, spreads = self._sketch, self.space, x.std(axis=0)
        if ((x[0] <= space.lower) | (x[0] >= space.upper))[spreads > 0].any():
            return False
        steps = np.diag(_NUDGE * spreads)
        with np.errstate(invalid="ignore"):
            slopes = (sketch.many(x[0] + steps) - sketch.many(x[0] - steps)) / (2 * _NUDGE)
            values = sketch.many(x) - (x - x[0]) / np.where(spreads > 0, spreads, 1.0) @ slopes
        return bool(np.mean(values < values[0] + margin) > 1 - _SUSPECT)

    def are_implausible(self, x: Floats, margin: float) -> Iterator[bool]:
        if self._engine.is_dear(self.space.expand(x[0])) and self._passes_screen(x, margin):
            return repeat(False, len(x) - 1)
        return super().are_implausible(x, margin)

    def roughly(self, x: Floats) -> Iterator[float]:
        """Where passes are dear, the sketch's error is interpolated."""
        try:
            plan = self._engine.plan_for_draws(params := self.space.expand(x))
        except UnusableParameters:
            return map(self, x)
        sketched = self._sketch.many(x)

        def error(passes: list[Pass], row: int) -> Floats | None:
            own = sum(met.terms.sum() for met in passes) - sketched[row : row + 1]
            return own if np.isfinite(own[0]) else None

        errors = plan.interpolated(params, error, lambda a, b: abs(a - b)[0] / _ROUGH)
        return (
            self(x[row]) if own is None or sketched[row] == np.inf else sketched[row] + own[0]
            for row, own in enumerate(map(errors, range(len(x))))
        )

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        param = self.space.expand(x)
        if self.is_dear and (found := self._on_plan(param))[1] < _TRIED:
            return -float(found[0].sum()), []
        try:
            return -float(self._engine.terms(param).sum()), []
        except Impossible:
            return -np.inf, []

    def doubts(self, x: Floats) -> list[Note]:
        return []
