"""Minus a particle filter's log-likelihood. It is noisy, so only a sampler can use it as it is."""

from collections.abc import Callable

import numpy as np

from ..._models.parameters import ParameterSpace
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import AccuracyWarning, Note, UnusableParameters
from ..._support.threads import map_threads
from .engine import ParticleEngine, Pass

_COLLAPSED, _ROUGH = 5.0, 1.0  # An effective number of particles, and an error.


class Estimated(float):
    """A log-likelihood, with its Monte Carlo error as `val_se`. It pickles as a plain number."""

    val_se: float

    @classmethod
    def of(cls, met: Pass) -> "Estimated":
        (found := cls(met.value)).val_se = met.error
        return found

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)


class ParticleLikelihood(Objective):
    """`reported` particles give a value that is shown, and `where` names a row of the timeline."""

    def __init__(
        self,
        space: ParameterSpace,
        engine: ParticleEngine,
        reported: int,
        where: Callable[[int], str],
    ) -> None:
        super().__init__(space)
        self.engine, self.weights = engine, np.ones(len(engine.timeline))
        self._reported, self._where = reported, where

    def _terms(self, param: Floats) -> Floats:
        return self.engine.terms(param)

    def passes(self, points: Floats, count: int = 0) -> list[Pass]:
        def at(x: Floats, stop: Flags) -> Pass:
            try:
                return self.engine.run(self.space.expand(x), count, stop)
            except UnusableParameters:
                return Pass(np.full(self.weights.size, np.inf))

        return map_threads(at, list(points))

    def each(self, points: Floats) -> Floats:
        return np.array([met.terms for met in self.passes(points)])

    def complaint(self, met: Pass, count: int) -> str:
        """Why a pass of so many particles cannot be trusted, if it cannot."""
        size, row = met.fewest
        if size < min(_COLLAPSED, count / 2):
            left = f"{size:.2g} of {count:,} particles count" if size else "no particle gives them"
            return f"The particles' weights collapse at the counts of {self._where(row)}: {left}"
        return f"The particles' Monte Carlo error is {met.error:.2g}" * (met.error > _ROUGH)

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        met = self.engine.run(self.space.expand(x), self._reported)
        advice = (
            ", so the log-likelihood is unreliable, and probably too low. Check the counts, raise "
            "particles=, or allow for more counting error."
        )
        complaint = self.complaint(met, self._reported)
        return Estimated.of(met), [Note(AccuracyWarning, complaint + advice)] * bool(complaint)
