"""Bend straight moves so that they follow a curved valley of the objective.

Counts of a large population fix its drift thousands of times better than its rates, and the
parameters that give one drift lie on a curve. A straight move leaves that curve at once. Each
move is therefore corrected so that the rates at the observed sizes change linearly along it.
"""

import numpy as np

from .._support.arrays import Floats
from .objective import Objective

_STIFF = 10.0  # Standard errors by which a straight move of one standard error may miss.
_RIDGE = 1.0  # Rates that hardly depend on the parameters are not followed.


class Valley:
    """The correction of moves that start at `x`. It does nothing where none is needed."""

    def __init__(
        self, objective: Objective, x: Floats, basis: Floats, straight: bool, miss: float = _STIFF
    ) -> None:
        self._space, self._x = objective.space, x
        self._scale = np.maximum(np.abs(x), np.linalg.norm(basis, axis=1)) * basis.any(axis=1)
        self.is_needed = False
        on_surface = any(constraint.is_equality for constraint in self._space.constraints)
        if straight or on_surface or objective.exposure is None:
            return
        lengths = np.linalg.svd(relative(basis, self._scale), compute_uv=False)
        if lengths[0] ** 2 > miss * lengths[-1]:
            self._sizes, time = objective.exposure
            noise = np.add(*self._space.model.rates(self._sizes, self._space.expand(x)))
            noise = np.maximum(noise, 1 / time)
            self._weights = np.append(np.sqrt(time / noise), 1 / noise)
            self._inverse = self._invert(x)
            self.is_needed = True

    def _rates(self, points: Floats) -> Floats:
        """The drift and the total rate at each size, roughly in standard errors; a row a point."""
        sizes, param = self._sizes, self._space.expand(points)
        if points.ndim > 1:
            sizes, param = np.tile(sizes, len(points)), param.repeat(sizes.size, axis=1)
        birth, death = np.reshape(
            self._space.model.rates(sizes, param), (2, *points.shape[:-1], -1)
        )
        with np.errstate(invalid="ignore"):
            values = self._weights * np.concatenate([birth - death, birth + death], axis=-1)
        return np.where(np.isfinite(values), values, 0.0)

    def _invert(self, points: Floats) -> Floats:
        """From a change in the rates to the least change in the parameters off their bounds."""
        space, here = self._space, self._rates(points)
        scale = self._scale * ((points > space.lower) & (points + 1e-7 * self._scale < space.upper))
        moved = [self._rates(points + 1e-7 * scale * axis) for axis in np.eye(self._x.size)]
        slopes = np.stack([rates - here for rates in moved], axis=-2) / 1e-7
        left, singular, right = np.linalg.svd(slopes, full_matrices=False)
        return scale[..., None] * (left * (singular / (singular**2 + _RIDGE))[..., None, :]) @ right

    def pair(self, centre: Floats, shift: Floats) -> tuple[Floats, Floats]:
        """Two points a short way either side of `centre`."""
        ahead, behind = centre + shift, centre - shift
        if not self.is_needed:
            return ahead, behind
        bend = (self._rates(ahead) + self._rates(behind)) / 2 - self._rates(centre)
        correction = self._inverse @ bend
        return self._space.clip(ahead - correction), self._space.clip(behind - correction)

    def follow(self, target: Floats, start: Floats | None = None) -> Floats:
        """Where a move of any length toward `target` should end; for several, a row each."""
        if not self.is_needed:
            return target
        start = self._x if start is None else start
        here = self._rates(start)
        return self._match(
            target, here + (self._rates(start + 1e-6 * (target - start)) - here) / 1e-6
        )

    def blend(self, points: Floats, weights: Floats) -> Floats:
        """For each row of weights, the point whose rates are that mixture of those at `points`."""
        # Summing moves, not points, keeps a parameter exactly on a bound that all of them share.
        target = self._space.clip(self._x + weights @ (points - self._x))
        return self._match(target, weights @ self._rates(points)) if self.is_needed else target

    def _match(self, target: Floats, wanted: Floats) -> Floats:
        x = target
        for _ in range(5):
            correction = (self._invert(x) @ (self._rates(x) - wanted)[..., None])[..., 0]
            x = self._space.clip(x - correction)
            if (np.abs(correction) <= 1e-7 * self._scale).all():
                break
        allowed = np.apply_along_axis(self._space.satisfies_constraints, -1, x)
        return np.where(allowed[..., None], x, target)


def relative(basis: Floats, scale: Floats) -> Floats:
    """The basis in units of each parameter's magnitude."""
    return basis / np.where(scale > 0, scale, np.inf)[:, None]
