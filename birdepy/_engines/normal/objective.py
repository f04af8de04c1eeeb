"""The normal filter's likelihood, as something to minimise."""

import numpy as np

from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import Note, UnusableParameters
from ..._support.threads import map_costly
from .filter import NormalFilter

_WORTH_A_THREAD, _DEAR = 5e5, 3e6  # Nanoseconds of one pass.


class NormalLikelihood(Objective):
    """One term a row."""

    def __init__(self, space: ParameterSpace, engine: NormalFilter, grain: float = 1.0) -> None:
        super().__init__(space)
        self.engine, self.grain, self.weights = engine, grain, np.ones(len(engine.timeline))
        self.is_dear = engine.nanoseconds > _DEAR

    def _terms(self, param: Floats) -> Floats:
        return self.engine.terms(param)

    def _batch(self, points: Floats, stop: Flags) -> Floats:
        try:
            return self.engine.terms_under(list(self.space.expand(points).T.copy()), stop)
        except UnusableParameters:  # One by one, only the bad points are infinite.
            if len(points) == 1:
                return np.full((1, self.weights.size), np.inf)
            return np.vstack([self._batch(x[None], stop) for x in points])

    def each(self, points: Floats) -> Floats:
        engine, total = self.engine, self.engine.nanoseconds * len(points)
        parts = np.array_split(points, max(-(-len(points) // engine.batch), 1))
        # Threads gain only if the kernel, which frees the interpreter, is most of the work.
        is_dear = engine.nanoseconds > _WORTH_A_THREAD
        batches = list(points[:, None]) if is_dear else parts[: len(points)]
        found = map_costly(
            self._batch,
            batches,
            total * (is_dear or engine.is_batched) * (len(batches) > 1 or is_dear),
        )
        return np.vstack([np.empty((0, self.weights.size)), *found])

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        return super().report(x)[0], self.engine.doubts(self.space.expand(x))
