"""The objective near a point, as a quadratic found by finite differences.

Birth and death rates are often known poorly while their difference is known well, so the
parameters' own axes are useless for differences. These are taken along a basis of directions
about one standard error long, in which the Hessian is close to the identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Floats, Ints
from .objective import Objective
from .small import eigh, row_lengths, svd
from .valley import Valley, relative

# In lengths of the basis vectors. A second difference is then about STEP² = 1.6e-5, well above the
# rounding error of a log-likelihood, and its truncation error is of that relative size too.
STEP = 4e-3
TINY = 1e-300  # Stands in for a divisor of 0.
_ROUNDING = float(np.finfo(float).eps)
_CLEARANCE = 1.05  # Times the stencil's reach, to leave the valley's correction some space.
_MOST_RECENTRINGS = 10  # Each clears one bound, but may cross another.
# Where the stencil meets an infinite value, the basis shrinks: by 8⁷, about 2e6, at most.
_SHRINKAGE, _MOST_ATTEMPTS = 8, 8
_FINE = 1e-7  # A relative standard error at which rounding begins to show in second differences.
_MOST_LENGTHENING = 12.0  # Beyond this, truncation errors would be the larger.
_LEAST_CURVATURE = 1e-4  # A basis vector grows at most a hundredfold in one update.


@dataclass(frozen=True)
class Quadratic:
    """Derivatives with respect to u, at u = 0, of the objective at ``x + basis @ u``.

    That point is first corrected by `valley`, which at an optimum changes no derivative.
    """

    x: Floats
    basis: Floats
    valley: Valley
    gradient: Floats
    hessian: Floats
    scores: Floats  # The gradient of each term, one row a term.

    @cached_property
    def convex_hessian(self) -> Floats:
        return positive_part(self.hessian)

    @cached_property
    def to_coordinates(self) -> Floats:
        return _inverse(self.basis)


@cache
def _pairs(size: int) -> tuple[Ints, ...]:
    return np.triu_indices(size, 1)


def differences(
    terms: Callable[[Floats], Floats],
    weights: Floats,
    centre: Floats,
    shifts: Floats,
    pair: Callable[[Floats, Floats], tuple[Floats, Floats]],
    only_diagonal: bool = False,
) -> tuple[Floats, Floats]:
    """Central differences along the rows dₐ of `shifts`, not yet divided by the step.

    The first, for each term, are (fᵢ(c + dₐ) - fᵢ(c - dₐ)) / 2. The second are of the weighted
    sum. With D(d) = f(c + d) - 2 f(c) + f(c - d), which is about dᵀ H d, the diagonal is D(dₐ) and
    the rest is (D(dₐ + d_b) - D(dₐ) - D(d_b)) / 2, by the polarisation identity. That takes
    n² + n + 1 evaluations, or 2n + 1 for `only_diagonal`. `pair` gives the points either side of
    the centre, and `terms` their terms, each for a row a point.
    """
    size = len(shifts)
    a, b = _pairs(0 if only_diagonal else size)
    ahead, behind = pair(centre, np.concatenate([shifts, shifts[a] + shifts[b]]))
    values = terms(np.concatenate([centre[None], ahead, behind]))
    with np.errstate(invalid="ignore", over="ignore"):
        ahead, behind = (values[1:] - values[0]).reshape(2, size + a.size, -1)
        bends = (ahead + behind) @ weights
        second = np.diag(bends[:size])
        second[a, b] = second[b, a] = (bends[size:] - bends[a] - bends[b]) / 2
        return (ahead - behind)[:size].T / 2, second


def _stencil_centre(space: ParameterSpace, x: Floats, shifts: Floats) -> Floats:
    """A point close to `x` around which all differences stay within the bounds."""
    reach = np.sort(np.abs(shifts), axis=0)[-2:].sum(axis=0) * _CLEARANCE  # Shifts go in pairs.
    lower, upper = space.lower + reach, space.upper - reach
    centre = x
    for _ in range(_MOST_RECENTRINGS):
        shortfall = np.minimum(np.maximum(centre, lower), upper) - centre
        if not shortfall.any():
            return centre
        # The others move by their regression on the worst, which keeps within a narrow valley.
        worst = np.argmax(np.abs(shortfall) / np.maximum(reach, TINY))
        covariances = shifts.T @ shifts[:, worst]
        centre = centre + covariances * (shortfall[worst] / covariances[worst])
    return np.minimum(np.maximum(centre, lower), upper)


def _lengthening(finest: float) -> float:
    """The factor by which differences must lengthen to stand clear of the parameters' rounding.

    A billion noisy individuals fix births less deaths to a billionth of either rate.
    """
    return min(max(_FINE / max(finest, TINY), 1.0) ** 0.5, _MOST_LENGTHENING)


def expand(
    objective: Objective,
    x: Floats,
    basis: Floats,
    step: float = STEP,
    straight: bool = False,
    only_diagonal: bool = False,
) -> Quadratic | None:
    """The Taylor model f + gᵀu + uᵀHu / 2 at `x`, on a shorter basis if need be.

    It is None if f is infinite within even the shortest stencil.
    """
    objective.settle(x)
    valley = Valley(objective, x, basis, straight)
    step *= max(_lengthening(valley.semi_axes[-1]), objective.grain)
    for _ in range(_MOST_ATTEMPTS):
        shifts = step * basis.T
        centre = _stencil_centre(objective.space, x, shifts)
        first, second = differences(
            objective.stencil, objective.weights, centre, shifts, valley.pair, only_diagonal
        )
        if np.isfinite(second).all():
            scores, hessian = first / step, second / step**2
            gradient = objective.weights @ scores
            if centre is not x:  # Carry the gradient back from the centre to x.
                gradient += hessian @ coordinates(basis, x - centre)
            return Quadratic(x, basis, valley, gradient, hessian, scores)
        basis = basis / _SHRINKAGE
        valley = Valley(objective, x, basis, straight)
    return None


def _inverse(basis: Floats) -> Floats:
    """The pseudo-inverse, found with equilibrated rows."""
    lengths = np.maximum(row_lengths(basis), TINY)
    left, singular, right = svd(basis / lengths[:, None])
    singular[singular <= _ROUNDING * len(basis) * singular[:1]] = np.inf
    return (right.T / singular) @ (left.T * basis.any(axis=1) / lengths)


def coordinates(basis: Floats, move: Floats) -> Floats:
    """The u for which ``basis @ u`` is `move`, by least squares."""
    return _inverse(basis) @ move


def magnitudes(space: ParameterSpace, x: Floats, typical: Floats) -> Floats:
    """What counts as a large change in each parameter; 0 for one that cannot move."""
    return np.minimum(np.maximum(np.abs(x), typical), space.upper - space.lower)


def positive_part(hessian: Floats) -> Floats:
    """|H| = V |Λ| Vᵀ: the eigenvalue modification that makes Newton's step go downhill."""
    values, vectors = eigh(hessian)
    return (vectors * np.abs(values)) @ vectors.T


def whiten(basis: Floats, curvature: Floats, scale: Floats) -> tuple[Floats, float]:
    """A basis in which `curvature` is the identity, and the factor by which lengths changed.

    This is a whitening transformation, B (C + SᵀS)^(-1/2). The term SᵀS keeps any vector from
    growing beyond the parameters' magnitudes. The result is rotated onto the principal axes of the
    relative changes, so that a flat direction is one vector and not a part of each.
    """
    relative_basis = relative(basis, scale)
    values, vectors = eigh(curvature + relative_basis.T @ relative_basis)
    stretch = np.maximum(values, _LEAST_CURVATURE) ** -0.5
    principal_axes = svd(relative_basis @ vectors * stretch)[2].T
    return basis @ (vectors * stretch) @ principal_axes, max(stretch.max(), 1 / stretch.min())
