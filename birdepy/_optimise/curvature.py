"""What the curvature at an optimum says: its kind, and the covariance of the estimate.

This is the second-order test for a constrained minimum. With Z a basis of the moves that keep the
active bounds and constraints c at 0, and multipliers μ, the reduced Hessian of the Lagrangian,
Zᵀ (∇²f - Σ μⱼ ∇²cⱼ) Z, must be positive definite once its flat directions are set aside. Its
inverse, carried back through Z, is the covariance from the observed information.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Flags, Floats
from .newton import Point
from .objective import Objective
from .quadratic import STEP, TINY, Quadratic, differences, expand, magnitudes
from .secant import is_many
from .valley import relative

_RANK_TOLERANCE = 1e-8  # For unit rows that come from differences, good to about half the digits.
_ACTIVE = 1e-5  # In standard errors. An inequality this close to 0 holds with equality.
# Whitening makes a real curvature about 1, and gives a flat direction the parameters' magnitude.
_NO_INFORMATION = 1e-7  # Summed squared slopes of the terms: none of them changes.
_SPURIOUS_CURVATURE = 0.3  # What a bent ridge may show along its tangent, though no term changes.
_NO_CURVATURE = 1e-4  # A standard error of a hundred times the parameters' magnitude.
_CLEAR_CURVATURE = 0.01
_LEAST_SHARE = 1e-3  # Of a unit flat direction. A parameter with less takes no part in it.
# The curvature at twice the step, over the extrapolated one. It is 1 if f is smooth, 3/7 at a kink,
# and less in noise. A steep quartic term raises it, and does little harm.
_SMOOTH_RATIOS = 0.8, 5


@dataclass(frozen=True)
class Curvature:
    """Flags by parameter, and the covariance given that the flagged directions are held fixed."""

    on_bound: Flags
    on_constraint: Flags  # Part of an inequality that holds with equality.
    inseparable: Flags
    covariance: Floats  # The inverse Hessian.
    directions: Floats  # Columns that span the moves which are neither blocked nor flat.
    is_minimum: bool = True
    is_smooth: bool = True
    active_entries: tuple[bool, ...] = ()  # Which entries of all the constraints are 0.
    # R with R Rᵀ = covariance. It keeps a thin direction that the product loses to rounding.
    root: Floats | None = None


def _null_space(rows: Floats) -> Floats:
    """Orthonormal columns that span the vectors orthogonal to all `rows`."""
    if not len(rows):
        return np.eye(rows.shape[1])
    lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), TINY)
    _, singular, vectors = np.linalg.svd(rows / lengths)
    return vectors[np.sum(singular > _RANK_TOLERANCE) :].T


def _active_set(
    space: ParameterSpace, x: Floats, basis: Floats, scale: Floats
) -> tuple[Flags, Flags]:
    """Which constraint entries hold with equality, and the parameters in such inequalities."""
    active, involved = [np.zeros(0, dtype=bool)], np.zeros(x.size, dtype=bool)
    for constraint in space.constraints:
        lengths = np.linalg.norm(constraint.jacobian(x, basis), axis=1)
        active.append((constraint(x) < _ACTIVE * lengths) | constraint.is_equality)
        if not constraint.is_equality:
            involved |= constraint.jacobian(x, np.diag(scale))[active[-1]].any(axis=0)
    return np.concatenate(active), involved


def _tangent_space(
    objective: Objective, point: Point, basis: Floats, on_bound: Flags, active: Flags
) -> tuple[Floats, Floats]:
    """Z, and the constraints' part of the reduced Hessian, -Zᵀ (Σ μⱼ ∇²cⱼ) Z."""
    space, x = objective.space, point.x
    basis = basis @ _null_space(basis[on_bound & basis.any(axis=1)])
    basis[on_bound] = 0.0
    local = expand(objective, x, basis, straight=True) if active.any() and basis.size else None
    if local is None:
        return basis, np.zeros((basis.shape[1],) * 2)

    def margins(points: Floats) -> Floats:
        rows = [np.concatenate([rule(y) for rule in space.constraints]) for y in points]
        return np.array(rows)[:, active]

    normals = np.vstack([c.jacobian(x, local.basis) for c in space.constraints])[active]
    multipliers = np.linalg.lstsq(normals.T, local.gradient, rcond=None)[0]  # ∇f = Σ μⱼ ∇cⱼ.
    tangents = local.basis @ _null_space(normals)
    if not tangents.size:
        return tangents, np.zeros((0, 0))
    second = differences(margins, multipliers, x, STEP * tangents.T, local.valley.pair)[1]
    return tangents, -second / STEP**2


def _flat_directions(hessian: Floats, information: Floats) -> Floats:
    """Directions in which no term changes, or the sum has no measurable curvature.

    `information` is Σ wᵢ ∇fᵢ ∇fᵢᵀ, the outer-product estimate of Fisher's. It needs only first
    differences, so it shows a direction that the data cannot identify more sharply than H does.
    """
    values, vectors = np.linalg.eigh(information)
    uninformed = vectors[:, values < _NO_INFORMATION]
    values, vectors = np.linalg.eigh(uninformed.T @ hessian @ uninformed)
    flat = uninformed @ vectors[:, np.abs(values) < _SPURIOUS_CURVATURE]
    rest = _null_space(flat.T)
    values, vectors = np.linalg.eigh(rest.T @ hessian @ rest)
    return np.hstack([flat, rest @ vectors[:, np.abs(values) < _NO_CURVATURE]])


def _clear_root(known: Quadratic, basis: Floats, weights: Floats) -> Floats | None:
    """A root of the covariance along `basis`, if `known` shows beyond doubt that none is flat."""
    along = known.to_coordinates @ basis
    (values, vectors) = np.linalg.eigh(along.T @ known.hessian @ along)
    scores = known.scores @ along
    if min(values[0], np.linalg.eigvalsh((scores.T * weights) @ scores)[0]) < _CLEAR_CURVATURE:
        return None
    return basis @ vectors / np.sqrt(values)


def inspect(objective: Objective, point: Point, known: Quadratic | None = None) -> Curvature:
    """Examine a point at which `minimise` stopped. A `known` model of it may spare the work."""
    space, x = objective.space, point.x
    unflagged, zeros = np.zeros(x.size, dtype=bool), np.zeros((x.size, x.size))
    on_bound = (x <= space.lower) | (x >= space.upper)
    found = Curvature(on_bound, unflagged, unflagged, zeros, zeros[:, :0])
    if point.basis is None:
        return found
    scale = magnitudes(space, x, point.typical)
    active, on_constraint = _active_set(space, x, point.basis, scale)
    found = replace(found, on_constraint=on_constraint & ~on_bound, active_entries=tuple(active))
    basis, constraint_term = _tangent_space(objective, point, point.basis, on_bound, active)
    if not basis.size:
        return found
    straight = bool(active.any())
    root = _clear_root(known, basis, objective.weights) if known and not straight else None
    if root is not None:
        padded = np.hstack([root, zeros[:, root.shape[1] :]])
        return replace(found, covariance=root @ root.T, root=padded, directions=basis)
    is_sparing = is_many(objective, basis.shape[1])
    coarse = expand(objective, x, basis, 2 * STEP, straight, only_diagonal=is_sparing)
    fine = coarse and expand(objective, x, coarse.basis, STEP, straight)
    if coarse is None or fine is None:
        return replace(found, is_smooth=False)
    if is_sparing:  # Only the diagonal is then extrapolated, and checked for smoothness.
        mixed = np.where(np.eye(len(fine.hessian), dtype=bool), coarse.hessian, fine.hessian)
        coarse = replace(coarse, hessian=mixed)
    # `expand` may have shortened the basis.
    constraint_term = constraint_term * (np.linalg.norm(fine.basis) / np.linalg.norm(basis)) ** 2
    # Richardson extrapolation cancels the error of order STEP².
    hessian = (4 * fine.hessian - coarse.hessian) / 3 + constraint_term
    information = (fine.scores.T * objective.weights) @ fine.scores

    flat = _flat_directions(hessian, information)
    if flat.size:
        # The length of each parameter's axis, in relative units, projected on the flat space.
        sizes = np.maximum(np.abs(x), np.linalg.norm(fine.basis, axis=1))
        shares = np.linalg.norm(np.linalg.qr(relative(fine.basis, sizes) @ flat)[0], axis=1)
        found = replace(found, inseparable=shares > _LEAST_SHARE)
    curved = _null_space(flat.T)
    values, vectors = np.linalg.eigh(curved.T @ hessian @ curved)
    if (values <= 0).any():
        return replace(found, is_minimum=False)
    inverse_root = curved @ vectors / np.sqrt(values)
    # At a kink or in noise, the apparent curvature depends on the step.
    ratios = np.linalg.eigvalsh(inverse_root.T @ (coarse.hessian + constraint_term) @ inverse_root)
    return replace(
        found,
        covariance=fine.basis @ inverse_root @ inverse_root.T @ fine.basis.T,
        root=np.pad(fine.basis @ inverse_root, ((0, 0), (0, x.size - values.size))),
        directions=fine.basis @ curved,
        is_smooth=bool(((ratios > _SMOOTH_RATIOS[0]) & (ratios < _SMOOTH_RATIOS[1])).all()),
    )
