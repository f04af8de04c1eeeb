"""Ways to go further than one EM step (Jamshidian and Jennrich 1993, 1997; Lange 1995).

Each proposes a direction. All vectors are in one fixed basis, scaled to the problem.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from ...._optimise.quadratic import positive_part
from ...._support.arrays import Floats


class Iterate(NamedTuple):
    position: Floats
    em_step: Floats
    gradient: Floats  # Of the log-likelihood.
    information: Floats  # Minus the Hessian of the EM surrogate.


class Accelerator:
    """Plain EM, which proposes nothing."""

    searches_line: ClassVar[bool] = False

    def direction(self, now: Iterate, before: Iterate | None) -> Floats | None:
        """A move from `now`. `before` is the previous iterate."""
        return None

    def restart(self) -> None:
        """Forget what was learnt, as the last proposal was no better than plain EM."""
        vars(self).clear()


class ConjugateGradients(Accelerator):
    """Conjugate gradients, with the EM step as the generalised gradient."""

    searches_line = True
    _last: Floats | None = None
    _run = 0

    def direction(self, now: Iterate, before: Iterate | None) -> Floats:
        direction = now.em_step
        if before is not None and self._last is not None and self._run % (2 * direction.size):
            change = now.gradient - before.gradient
            direction = direction - (now.em_step @ change) / (self._last @ change) * self._last
        self._last, self._run = direction, self._run + 1
        return direction


class Broyden(Accelerator):
    """Broyden's method for the root of the EM step."""

    _inverse: Floats | None = None

    def direction(self, now: Iterate, before: Iterate | None) -> Floats:
        inverse = -np.eye(now.position.size) if self._inverse is None else self._inverse
        if before is not None:
            move, change = now.position - before.position, now.em_step - before.em_step
            image = inverse @ change
            inverse = inverse + np.outer(move - image, move @ inverse) / (move @ image)
        self._inverse = inverse
        return -inverse @ now.em_step


class Bfgs(Accelerator):
    """BFGS on a correction S to the EM step, which then becomes ``em_step - S @ gradient``."""

    searches_line = True
    _correction: Floats | None = None

    def direction(self, now: Iterate, before: Iterate | None) -> Floats:
        size = now.position.size
        correction = np.zeros((size, size)) if self._correction is None else self._correction
        if before is not None:
            move, change = now.position - before.position, now.gradient - before.gradient
            image, bend = correction @ change - (now.em_step - before.em_step), move @ change
            if bend < 0:
                correction = correction + (1 + change @ image / bend) * np.outer(move, move) / bend
                correction -= (np.outer(image, move) + np.outer(move, image)) / bend
        self._correction = correction
        return now.em_step - correction @ now.gradient


class Lange(Accelerator):
    """Newton's method on the surrogate's Hessian, corrected by symmetric rank-one updates."""

    _missing: Floats | None = None

    def direction(self, now: Iterate, before: Iterate | None) -> Floats:
        missing = np.zeros_like(now.information) if self._missing is None else self._missing
        if before is not None:
            move, change = now.position - before.position, now.gradient - before.gradient
            miss = change + (now.information - missing) @ move
            if abs(miss @ move) > 1e-8 * np.linalg.norm(miss) * np.linalg.norm(move):
                missing = missing + np.outer(miss, miss) / (miss @ move)
        self._missing = missing
        curvature = positive_part(np.nan_to_num(now.information - missing))
        return np.linalg.lstsq(curvature, now.gradient, rcond=1e-10)[0]


ACCELERATORS: dict[str, type[Accelerator]] = {
    "none": Accelerator,
    "cg": ConjugateGradients,
    "Lange": Lange,
    "qn1": Broyden,
    "qn2": Bfgs,
}
