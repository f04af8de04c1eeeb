"""Bend straight moves so that they follow a curved valley of the objective.

Counts of a large population fix its drift thousands of times better than its rates, and the
parameters that give one drift lie on a curve. A straight move leaves that curve at once. Each
move is therefore corrected so that the rates at the observed sizes change linearly along it.

Let r(x) be those rates, in standard errors, and J their Jacobian. A move d from x should end at
the y with r(y) = r(x) + J d. To second order that is y = x + d - J⁺ r''[d, d] / 2, the correction
known in nonlinear least squares as geodesic acceleration. It needs rates but no likelihoods, so
it is cheap.
"""

from functools import cached_property

import numpy as np

from .._support.arrays import Floats
from .objective import Objective
from .small import row_lengths, svd

_TOLERATED_MISS = 10.0  # Standard errors by which a straight move of one standard error may miss.
# Tikhonov's parameter. A direction is not followed if a change as large as the parameters
# themselves moves the rates by less than about one standard error.
_REGULARISATION = 1.0
_JACOBIAN_STEP = 1e-7  # Relative. Near the root of the machine epsilon, as suits one-sided slopes.
_TANGENT_STEP = 1e-6  # Of a move, which is mostly shorter than the parameters, so a larger share.
_ROUNDING = 2e-12  # Over the finest relative standard error: a step that rounding cannot spoil.
_MOST_CORRECTIONS = 5  # They converge fast or not at all, and the caller judges the end point.
_NEGLIGIBLE_CORRECTION = 1e-7  # Relative: the accuracy of the Jacobian.


class Valley:
    """The correction of moves that start at `x`. It does nothing where none is needed.

    None is needed if a straight move along `basis` misses the valley's floor by less than `miss`
    standard errors. None is made if the caller wants moves `straight`, or under an equality.
    """

    def __init__(
        self,
        objective: Objective,
        x: Floats,
        basis: Floats,
        straight: bool,
        miss: float = _TOLERATED_MISS,
    ) -> None:
        self._space, self._x, self._basis = objective.space, x, basis
        self._scale = np.maximum(np.abs(x), row_lengths(basis)) * basis.any(axis=1)
        self.is_needed = False
        has_equality = any(constraint.is_equality for constraint in self._space.constraints)
        if straight or has_equality or objective.exposure is None:
            return
        # In relative units a valley's radius is about 1, so a move of length L misses by L².
        length, width = self.semi_axes[0], self.semi_axes[-1]
        if length**2 > miss * width:
            self._sizes, time = objective.exposure
            total_rate = np.add(
                *self._space.model.birth_death.rates(self._sizes, self._space.expand(x))
            )
            total_rate = np.maximum(total_rate, 1 / time)  # As if at least one event were seen.
            # The drift has standard error sqrt(total / time). Counts tell the total rate only
            # through their variance, so to about its own size.
            self._precisions = np.append(np.sqrt(time / total_rate), 1 / total_rate)
            self._inverse_at_start = self._linearised(x)[1]
            self._tangent_step = max(_TANGENT_STEP, _ROUNDING / max(width, _ROUNDING))
            self.is_needed = True

    @cached_property
    def semi_axes(self) -> Floats:
        """The relative standard errors along the principal axes, the finest last."""
        return svd(relative(self._basis, self._scale))[1]

    def _rates(self, points: Floats) -> Floats:
        """r: the drift and total rate at each size, roughly in standard errors; a row a point."""
        params = self._space.expand(points.reshape(-1, points.shape[-1]))
        birth, death = self._space.model.birth_death.rates_under(self._sizes, params)
        with np.errstate(invalid="ignore"):
            values = self._precisions * np.concatenate([birth - death, birth + death], axis=1)
        values[~np.isfinite(values)] = 0.0
        return values.reshape(*points.shape[:-1], -1)

    def _linearised(self, points: Floats) -> tuple[Floats, Floats]:
        """r and J⁺, which turns a change in r into the least relative one in the parameters.

        It is Tikhonov's pseudo-inverse, in which a singular value s inverts to s / (s² + λ).
        Parameters on a bound take no part.
        """
        space, size = self._space, self._x.size
        is_inside = (points > space.lower) & (points + _JACOBIAN_STEP * self._scale < space.upper)
        scale = self._scale * is_inside
        axes = np.eye(size + 1, size, k=-1)  # After a row of zeros, for the point itself.
        rates = self._rates(points[..., None, :] + _JACOBIAN_STEP * scale[..., None, :] * axes)
        transposed = (rates[..., 1:, :] - rates[..., :1, :]) / _JACOBIAN_STEP
        left, singular, right = svd(transposed)
        inverted = singular / (singular**2 + _REGULARISATION)
        return rates[..., 0, :], scale[..., None] * (left * inverted[..., None, :]) @ right

    def pair(self, centre: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """The points c ± d - J⁺ r''[d, d] / 2, for each row d of short `shifts` from c."""
        ahead, behind = centre + shifts, centre - shifts
        if not self.is_needed:
            return ahead, behind
        rates = self._rates(np.concatenate([ahead, behind, centre[None]]))
        second_order = (rates[: len(shifts)] + rates[len(shifts) : -1]) / 2 - rates[-1]
        correction = second_order @ self._inverse_at_start.T
        return self._space.clip(ahead - correction), self._space.clip(behind - correction)

    def follow(self, target: Floats, start: Floats | None = None) -> Floats:
        """Where a move of any length toward `target` should end; for several, a row each."""
        if not self.is_needed:
            return target
        start = self._x if start is None else start
        ends = np.broadcast_arrays(start, start + self._tangent_step * (target - start))
        at_start, nearby = self._rates(np.array(ends))
        return self._match(target, at_start + (nearby - at_start) / self._tangent_step)

    def blend(self, points: Floats, weights: Floats) -> Floats:
        """For each row of weights, the point whose rates are that mixture of those at `points`."""
        # Summing moves, not points, keeps a parameter exactly on a bound that all of them share.
        target = self._space.clip(self._x + weights @ (points - self._x))
        return self._match(target, weights @ self._rates(points)) if self.is_needed else target

    def _match(self, target: Floats, wanted: Floats) -> Floats:
        """Solve r(y) = `wanted` by Gauss-Newton from `target`, which stands if y is not allowed."""
        x = target
        for _ in range(_MOST_CORRECTIONS):
            rates, inverse = self._linearised(x)
            correction = (inverse @ (rates - wanted)[..., None])[..., 0]
            x = self._space.clip(x - correction)
            if (np.abs(correction) <= _NEGLIGIBLE_CORRECTION * self._scale).all():
                break
        if not self._space.constraints:
            return x
        allowed = np.apply_along_axis(self._space.satisfies_constraints, -1, x)
        return np.where(allowed[..., None], x, target)


def relative(basis: Floats, scale: Floats) -> Floats:
    """S = diag(scale)⁻¹ B, the basis in units of each parameter's magnitude; 0 for a fixed one."""
    return basis / np.where(scale > 0, scale, np.inf)[:, None]
