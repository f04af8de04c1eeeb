"""The filter's likelihood and its sketch, as objectives."""

import copy
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import AccuracyWarning, Note, UnusableParameters
from ..._support.threads import map_costly
from ..normal.log_size import PREDICTED, SEEN, LogSizeFilter
from ..normal.objective import NormalLikelihood
from ..timeline import Timeline
from .filter import GridFilter
from .grids import by_noise

_EFFORTS = (1.0, 1.5, 2.2, 3.3)
_TOLERANCE = 1e-3  # An effort's error is less than a third of its change from the one before.
_RESOLVED = -10.0  # Times the effort: on the lattice, a likelier count is exact at once.
_MATTERS = 0.02  # An error that could move an estimate or its limits.
_MATTERS_TO_WEIGHTS = 0.1  # About the sampling error of a posterior's evidence.
_MANY_ROWS = 300  # Values are then dear, and the terms' slopes tell the Hessian well.
_GROUPS = 8  # Of many draws, for threads. A fixed number, so that no value depends on those.
_PENALTY = 10.0  # For each row at which the filter failed, beyond the sketch's cost.
_TESTS, _ROUGH, _FAR = 16, 0.5, 5.0  # Of the sketch: rows, its error, and a rise that excuses more.

Exposure = tuple[Floats, float]


class LogSizeSketch(NormalLikelihood):
    """A normal approximation in logs."""

    engine: LogSizeFilter
    exposure: Exposure

    def __init__(self, space: ParameterSpace, timeline: Timeline, exposure: Exposure) -> None:
        super().__init__(space, LogSizeFilter(timeline))
        self.exposure = exposure
        if len(timeline) > _MANY_ROWS:
            self.many_unknowns = 4


class MeanSketch(LogSizeSketch):
    """The sketch with its variances scaled up to suit the misses, so that only the means count."""

    each = Objective.each

    def _misses(self, param: Floats) -> tuple[Flags, Floats, Floats]:
        track = self.engine.follow(param)[0]
        variances = track[PREDICTED + 1] + track[SEEN + 1]
        counted = variances != np.inf
        squares = (track[SEEN] - track[PREDICTED])[counted] ** 2
        return counted, squares / variances[counted], variances[counted]

    def dispersion(self, x: Floats) -> float:
        """The mean squared miss, in deviations."""
        squares = self._misses(self.space.expand(x))[1]
        return float(squares.sum() / max(squares.size, 1))

    def _terms(self, param: Floats) -> Floats:
        counted, squares, variances = self._misses(param)
        terms, scale = np.zeros(counted.size), np.hypot(1, squares.sum() / max(squares.size, 1))
        with np.errstate(all="ignore"):
            terms[counted] = (squares / scale + np.log(scale * variances)) / 2
        return terms


class GridLikelihood(LogSizeSketch):
    """The filter, which falls back on its sketch at parameters too hopeless for its grids."""

    most_iterations, rival_iterations, takes_short_cuts = 25, 7, True
    each = Objective.each

    def __init__(self, space: ParameterSpace, timeline: Timeline, exposure: Exposure) -> None:
        super().__init__(space, timeline, exposure)
        self._filter, self.grain = GridFilter(timeline), 5.0
        self.is_dear = len(timeline) > _MANY_ROWS

    def _terms(self, param: Floats) -> Floats:
        if self.takes_short_cuts and self._filter.is_hopeless(param):
            return super()._terms(param) + _PENALTY
        terms, error = self._filter.terms(param)
        if error == np.inf:
            return super()._terms(param) + np.where(np.isfinite(terms), 0.0, _PENALTY)
        # Levels that disagree must not extrapolate to something that attracts the search.
        return error**4 / (1 + error**3) / terms.size - terms

    def many(self, x: Floats) -> Floats:
        """Rows with much the same noise share a plan, so the values are good to about 0.01."""
        values, timeline = np.empty(len(x)), self._filter.timeline

        def fill(rows: Ints, stop: Flags) -> None:
            rough = copy.copy(self)
            rough._filter = GridFilter(timeline, self._filter.effort, is_for_draws=True)
            for row in takewhile(lambda row: not stop[0], rows):
                try:
                    terms = rough._filter.tried_terms(self.space.expand(x[row]))
                except UnusableParameters:
                    terms = None
                values[row] = rough(x[row]) if terms is None else -terms.sum()

        # Only on a long series are the kernels, which free the interpreter, most of the work.
        order, groups = by_noise(timeline, self.space.expand(x)), _GROUPS if self.is_dear else 1
        map_costly(fill, np.array_split(order, groups), np.inf if self.is_dear else 0.0)
        return values

    def roughly(self, x: Floats) -> Iterator[float]:
        """The sketch serves if it rises as this does, at rows from the likeliest to the least."""
        sketched = LogSizeSketch(self.space, self.engine.timeline, self.exposure).many(x)
        tested = np.argsort(sketched)[-np.unique(np.geomspace(1, len(x), _TESTS).astype(int))]
        level = self(x[0]) - sketched[0]
        for row in tested:
            allowed = _ROUGH * max(1.0, (sketched[row] - sketched[0]) / _FAR)
            if not abs(self(x[row]) - level - sketched[row]) < allowed:
                return super().roughly(x)
        return iter(sketched + level)

    def stencil(self, points: Floats) -> Floats:
        with self._filter.holding_plan():
            return self.each(points)

    def settle(self, x: Floats) -> bool:
        param = self.space.expand(x)
        is_sketched = self.takes_short_cuts and self._filter.is_hopeless(param)
        return not is_sketched and self._filter.settle(param)

    def sharpened(self, x: Floats) -> Objective:
        param = self.space.expand(x)
        if self.takes_short_cuts and self._filter.is_hopeless(param):
            thorough = copy.copy(self)
            thorough.takes_short_cuts = False
            return thorough
        if self._filter.effort > 1 or self._filter.terms(param)[1] < _MATTERS:
            return self
        return finer if abs((finer := self._finer())(x) - self(x)) > _MATTERS else self

    def _finer(self) -> "GridLikelihood":
        finer = copy.copy(self)
        finer._filter = self._filter.at_effort(_EFFORTS[_EFFORTS.index(self._filter.effort) + 1])
        return finer

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        """Raise the effort until two values agree."""
        param, value, change, tolerance = self.space.expand(x), -np.inf, np.inf, 0.0
        for effort in _EFFORTS:
            grids = self._filter.at_effort(effort)
            terms = grids.terms(param)[0]
            if np.isfinite(finer := float(terms.sum())):
                value, change = finer, max(abs(finer - value) / 3, grids.flow_error(param) / 10)
                change = 0.0 if grids.is_on_lattice and terms.min() > _RESOLVED * effort else change
                change = np.inf if grids.is_smeared(param) else change
                tolerance = _TOLERANCE + 1e-6 * abs(value)
            if change < tolerance / 3 or (np.isfinite(value) and not np.isfinite(finer)):
                break
        if change < tolerance:
            return value, []
        text = (
            f"may be wrong by about {3 * change:.1g}" if change < np.inf else "could not be checked"
        )
        text = text if np.isfinite(value) else "is 0, or too small to compute"
        text = (
            f"The likelihood of the noisy counts {text}. This happens when the parameters make the "
            "counts very improbable, or when a few individuals become very many between two counts."
        )
        return value, [Note(AccuracyWarning, text)]

    def doubts(self, x: Floats) -> list[Note]:
        if (error := abs(self._finer()(x) - self(x))) < _MATTERS_TO_WEIGHTS:
            return []
        text = (
            f"The likelihood of the noisy counts, and so the evidence, may be off by {error:.1g}."
        )
        return [Note(AccuracyWarning, text)]
