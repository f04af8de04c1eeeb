"""The objective near a point, as a quadratic found by finite differences.

Birth and death rates are often known poorly while their difference is known well, so the
parameters' own axes are useless for differences. These are taken along a basis of directions
about one standard error long, in which the Hessian is close to the identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .objective import Objective
from .valley import Valley, relative

STEP = 4e-3  # In lengths of the basis vectors.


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


def differences(
    terms: Callable[[Floats], Floats],
    weights: Floats,
    centre: Floats,
    shifts: Floats,
    pair: Callable[[Floats, Floats], tuple[Floats, Floats]] = lambda x, shift: (
        x + shift,
        x - shift,
    ),
) -> tuple[Floats, Floats]:
    """First differences of each term and second differences of the sum, along rows of `shifts`."""
    here = terms(centre)

    def changes(shift: Floats) -> list[Floats]:
        return [terms(x) - here for x in pair(centre, shift)]

    with np.errstate(invalid="ignore", over="ignore"):
        ahead, behind = np.swapaxes([changes(shift) for shift in shifts], 0, 1)
        bends = (ahead + behind) @ weights
        second = np.diag(bends)
        for a, b in combinations(range(len(shifts)), 2):
            bend = np.add(*changes(shifts[a] + shifts[b])) @ weights
            second[a, b] = second[b, a] = (bend - bends[a] - bends[b]) / 2
        return (ahead - behind).T / 2, second


def _centre(space: ParameterSpace, x: Floats, shifts: Floats) -> Floats:
    """The nearest point around which all differences stay within the bounds."""
    room = np.sort(np.abs(shifts), axis=0)[-2:].sum(axis=0) * 1.05
    lower, upper = space.lower + room, space.upper - room
    centre = x
    for _ in range(10):
        shortfall = np.minimum(np.maximum(centre, lower), upper) - centre
        if not shortfall.any():
            return centre
        # Moving correlated parameters along keeps the centre inside a narrow valley.
        worst = np.argmax(np.abs(shortfall) / np.maximum(room, 1e-300))
        along = shifts.T @ shifts[:, worst]
        centre = centre + along * (shortfall[worst] / along[worst])
    return np.minimum(np.maximum(centre, lower), upper)


def expand(
    objective: Objective, x: Floats, basis: Floats, step: float = STEP, straight: bool = False
) -> Quadratic | None:
    """The quadratic at `x`, on a shorter basis if need be; None if there is no room for one."""
    for _ in range(8):
        shifts = step * basis.T
        centre = _centre(objective.space, x, shifts)
        valley = Valley(objective, x, basis, straight)
        first, second = differences(objective.terms, objective.weights, centre, shifts, valley.pair)
        if np.isfinite(second).all():
            scores, hessian = first / step, second / step**2
            gradient = objective.weights @ scores
            if centre is not x:
                gradient += hessian @ coordinates(basis, x - centre)
            return Quadratic(x, basis, valley, gradient, hessian, scores)
        basis = basis / 8
    return None


def coordinates(basis: Floats, move: Floats) -> Floats:
    """The u for which ``basis @ u`` is `move`."""
    lengths = np.maximum(np.linalg.norm(basis, axis=1), 1e-300)
    return np.linalg.lstsq(basis / lengths[:, None], move / lengths, rcond=None)[0]


def magnitudes(space: ParameterSpace, x: Floats, typical: Floats) -> Floats:
    """What counts as a large change in each parameter; 0 for one that cannot move."""
    return np.minimum(np.maximum(np.abs(x), typical), space.upper - space.lower)


def positive_part(hessian: Floats) -> Floats:
    """The Hessian with its negative curvature turned over."""
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.abs(values)) @ vectors.T


def whiten(basis: Floats, curvature: Floats, scale: Floats) -> tuple[Floats, float]:
    """A basis in which `curvature` is the identity, and the factor by which lengths changed.

    No vector grows beyond the parameters' magnitudes, and a flat direction becomes one of them.
    """
    sizes = relative(basis, scale)
    values, vectors = np.linalg.eigh(curvature + sizes.T @ sizes)
    stretch = np.maximum(values, 1e-4) ** -0.5
    principal_axes = np.linalg.svd(sizes @ vectors * stretch)[2].T
    return basis @ (vectors * stretch) @ principal_axes, max(stretch.max(), 1 / stretch.min())
