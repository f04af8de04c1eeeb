"""What the curvature at an optimum says: its kind, and the covariance of the estimate."""

from dataclasses import dataclass, replace

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Flags, Floats
from .newton import Point
from .objective import Objective
from .quadratic import STEP, differences, expand, magnitudes
from .valley import relative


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


def _null_space(rows: Floats) -> Floats:
    if not len(rows):
        return np.eye(rows.shape[1])
    lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    _, singular, vectors = np.linalg.svd(rows / lengths)
    return vectors[np.sum(singular > 1e-8) :].T


def _binding(space: ParameterSpace, x: Floats, basis: Floats, scale: Floats) -> tuple[Flags, Flags]:
    """Which constraint entries hold with equality, and the parameters in such inequalities."""
    binding, involved = [np.zeros(0, dtype=bool)], np.zeros(x.size, dtype=bool)
    for constraint in space.constraints:
        lengths = np.linalg.norm(constraint.jacobian(x, basis), axis=1)
        binding.append((constraint(x) < 1e-5 * lengths) | constraint.is_equality)
        if not constraint.is_equality:
            involved |= constraint.jacobian(x, np.diag(scale))[binding[-1]].any(axis=0)
    return np.concatenate(binding), involved


def _free_directions(
    objective: Objective, point: Point, basis: Floats, on_bound: Flags, binding: Flags
) -> tuple[Floats, Floats]:
    """A basis along the active bounds and constraints, and the curvature that their bends add."""
    space, x = objective.space, point.x
    basis = basis @ _null_space(basis[on_bound & basis.any(axis=1)])
    basis[on_bound] = 0.0
    local = expand(objective, x, basis, straight=True) if binding.any() and basis.size else None
    if local is None:
        return basis, np.zeros((basis.shape[1],) * 2)

    def margins(y: Floats) -> Floats:
        return np.concatenate([constraint(y) for constraint in space.constraints])[binding]

    normals = np.vstack([c.jacobian(x, local.basis) for c in space.constraints])[binding]
    multipliers = np.linalg.lstsq(normals.T, local.gradient, rcond=None)[0]
    tangents = local.basis @ _null_space(normals)
    if not tangents.size:
        return tangents, np.zeros((0, 0))
    bends = differences(margins, multipliers, x, STEP * tangents.T)[1]
    return tangents, -bends / STEP**2


def _flat_directions(hessian: Floats, information: Floats) -> Floats:
    """Directions in which no term changes, or the sum has no measurable curvature."""
    values, vectors = np.linalg.eigh(information)
    silent = vectors[:, values < 1e-7]
    values, vectors = np.linalg.eigh(silent.T @ hessian @ silent)
    flat = silent @ vectors[:, np.abs(values) < 0.3]
    rest = _null_space(flat.T)
    values, vectors = np.linalg.eigh(rest.T @ hessian @ rest)
    return np.hstack([flat, rest @ vectors[:, np.abs(values) < 1e-4]])


def inspect(objective: Objective, point: Point) -> Curvature:
    """Examine a point at which `minimise` stopped."""
    space, x = objective.space, point.x
    nobody, zeros = np.zeros(x.size, dtype=bool), np.zeros((x.size, x.size))
    on_bound = (x <= space.lower) | (x >= space.upper)
    found = Curvature(on_bound, nobody, nobody, zeros, zeros[:, :0])
    if point.basis is None:
        return found
    scale = magnitudes(space, x, point.typical)
    binding, on_constraint = _binding(space, x, point.basis, scale)
    found = replace(found, on_constraint=on_constraint & ~on_bound, active_entries=tuple(binding))
    basis, bends = _free_directions(objective, point, point.basis, on_bound, binding)
    if not basis.size:
        return found
    straight = bool(binding.any())
    wide = expand(objective, x, basis, 2 * STEP, straight)
    fine = wide and expand(objective, x, wide.basis, STEP, straight)
    if wide is None or fine is None:
        return replace(found, is_smooth=False)
    bends = bends * (np.linalg.norm(fine.basis) / np.linalg.norm(basis)) ** 2
    hessian = (4 * fine.hessian - wide.hessian) / 3 + bends  # Richardson extrapolation.
    information = (fine.scores.T * objective.weights) @ fine.scores

    flat = _flat_directions(hessian, information)
    if flat.size:
        sizes = np.maximum(np.abs(x), np.linalg.norm(fine.basis, axis=1))
        shares = np.linalg.norm(np.linalg.qr(relative(fine.basis, sizes) @ flat)[0], axis=1)
        found = replace(found, inseparable=shares > 1e-3)
    curved = _null_space(flat.T)
    values, vectors = np.linalg.eigh(curved.T @ hessian @ curved)
    if (values <= 0).any():
        return replace(found, is_minimum=False)
    root = curved @ vectors / np.sqrt(values)
    # At a kink or in noise, the apparent curvature depends on the step.
    ratios = np.linalg.eigvalsh(root.T @ (wide.hessian + bends) @ root)
    return replace(
        found,
        covariance=fine.basis @ root @ root.T @ fine.basis.T,
        directions=fine.basis @ curved,
        is_smooth=bool(((ratios > 0.8) & (ratios < 5)).all()),
    )
