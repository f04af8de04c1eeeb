"""The likelihood of real sizes, as something to minimise."""

import numpy as np

from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Floats
from ..._support.diagnostics import AccuracyWarning, Note
from ..timeline import Timeline
from .engine import RealEngine

SKETCH = 0.5  # An effort.
_SHARPER, _MATTERS = 1.5, 0.04  # An error that could move an estimate or its limits.
_FINER, _TOLERANCE = (2.0, 4.0), 1e-3
_NO_CHANCE = (
    "These parameters give the counts no chance: the catches take the whole stock, there is no "
    'long-run size for initial="stationary", or the size changes too fast to follow.'
)
_REVIVAL = (
    "The catches may take the whole stock, which releases or arrivals would then restore. The "
    "likelihood leaves that out, so it is too low."
)


class RealLikelihood(Objective):
    """One term a row."""

    grain = 3.0

    def __init__(self, space: ParameterSpace, timeline: Timeline, effort: float = 1.0) -> None:
        super().__init__(space)
        self._engine, self.weights = RealEngine(timeline, effort), np.ones(len(timeline))
        self._effort = effort

    def _terms(self, param: Floats) -> Floats:
        return self._engine.terms(param)

    def _at_effort(self, effort: float) -> "RealLikelihood":
        return RealLikelihood(self.space, self._engine.timeline, effort)

    def sharpened(self, x: Floats) -> Objective:
        if self._effort != 1:
            return self
        finer = self._at_effort(_SHARPER)
        return finer if abs(finer(x) - self(x)) > _MATTERS else self

    def _may_revive(self, param: Floats) -> bool:
        timeline = self._engine.timeline
        has_arrivals = timeline.regimes.rates(np.zeros(1), param)[:, 0].any()
        is_released = np.roll(timeline.rows.removed[:, 0] < 0, -1)
        if not (has_arrivals or is_released.any()):
            return False
        alive = np.array([[one.alive for one in pair] for pair in self._engine.filtered(param)])
        return bool((alive[:, 0] if has_arrivals else alive[is_released, 1]).min() < 1)

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        """Raise the effort until two values agree."""
        value, change = self._at_effort(1.0)(x), np.inf
        for effort in _FINER if np.isfinite(value) else ():
            finer = self._at_effort(effort)(x)
            value, change = finer, abs(finer - value) / 3
            if not change > _TOLERANCE:
                break
        if value == np.inf:
            return -value, [Note(AccuracyWarning, _NO_CHANCE)]
        texts = [_REVIVAL] * self._may_revive(self.space.expand(x))
        if change > 10 * _TOLERANCE + 1e-5 * abs(value):
            texts.append(f"The likelihood may be wrong by about {3 * change:.1g}.")
        return -value, [Note(AccuracyWarning, text) for text in texts]
