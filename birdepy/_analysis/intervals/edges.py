"""The bounds and inequalities on which an estimate lies, and the profile likelihood off each.

On such an edge the curvature says nothing of how far inside the truth may be. The profile does:
its root deviance r = sqrt(2 (best log-likelihood - best at that distance)) plays the part of the
distance in standard errors.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._inference.search import Optimum
from ..._models.constraints import Constraint
from ..._models.parameters import ParameterSpace
from ..._optimise.newton import Point
from ..._optimise.objective import Objective
from ..._optimise.quadratic import magnitudes
from ..._support.arrays import Floats
from .profile import Profile, rescaled_starts

FARTHEST_ROOT = 3.29  # The two-sided 99.9% point of the normal law, where a trace ends.
_NEEDED_ROOT = 2.2  # A trace must be sound this far, a little beyond the limit of a 95% interval.
_SPACING = 0.45  # In root deviance. Straight lines between such nodes err by about 1% at 95%.
_WIDEST_GAP = 1.5 * _SPACING
_MOST_REFITS = 16  # For one edge. About ten are usual.
_FIRST_DISTANCE = 0.05  # In magnitudes of the parameters.
_MOST_GROWTH = 10.0  # Of the distance, from one node to the next.


@dataclass(frozen=True)
class Edge:
    """One active bound or inequality. Distances from it are in magnitudes of the parameters."""

    name: str  # Of the parameters that it limits.
    inward: Floats  # The change in the unknowns over a unit of distance, to first order.
    at_distance: Callable[[float], ParameterSpace]
    width: float = np.inf  # The distance to the opposite bound.


class Node(NamedTuple):
    """The best fit at one distance from an edge."""

    distance: float
    root_deviance: float  # Infinite if no allowed parameters at this distance can make the data.
    optimum: Optimum


def _off_bound(
    space: ParameterSpace, index: int, bound: float, unit: float, distance: float
) -> ParameterSpace:
    value = np.clip(bound + unit * distance, space.lower[index], space.upper[index])
    return space.pinned(index, value)


def _off_inequality(
    space: ParameterSpace, rule: Constraint, entry: int, unit: float, distance: float
) -> ParameterSpace:
    held = Constraint(lambda x: rule(x)[entry] - unit * distance, is_equality=True)
    return replace(space, constraints=(*space.constraints, held))


def _away_from(space: ParameterSpace, x: Floats, index: int, unit: float) -> Edge:
    """One unknown's value as an edge, to be left in steps of `unit`, which may be negative."""
    width = ((space.upper if unit > 0 else space.lower)[index] - x[index]) / unit
    moved = partial(_off_bound, space, index, x[index], unit)
    return Edge(space.names[index], unit * np.eye(x.size)[index], moved, width)


def ridge_sides(space: ParameterSpace, point: Point, leader: int) -> list[Edge]:
    unit = magnitudes(space, point.x, point.typical)[leader]
    return [_away_from(space, point.x, leader, sign * unit) for sign in (1, -1)]


def find_edges(space: ParameterSpace, estimate: Optimum) -> list[Edge]:
    """The active bounds and inequalities, less any that the others or the equalities imply."""
    x, axes = estimate.point.x, np.eye(space.free.size)
    scale = magnitudes(space, x, estimate.point.typical)
    normals: list[Floats] = []

    def is_new(normal: Floats) -> bool:
        unit_normal = normal / max(float(np.linalg.norm(normal)), 1e-300)
        if np.linalg.matrix_rank(np.array([*normals, unit_normal]), tol=1e-6) == len(normals):
            return False
        normals.append(unit_normal)
        return True

    entries = [
        (rule, entry, normal)
        for rule in space.constraints
        for entry, normal in enumerate(rule.jacobian(x, np.diag(scale)))
    ]
    for rule, _, normal in entries:
        if rule.is_equality:
            is_new(normal)
    edges = []
    for index in np.flatnonzero(estimate.curvature.on_bound & ~space.is_fixed).tolist():
        if is_new(axes[index]):
            unit = scale[index] if x[index] <= space.lower[index] else -scale[index]
            edges.append(_away_from(space, x, index, unit))
    for (rule, entry, normal), is_active in zip(entries, estimate.curvature.active_entries):
        if is_active and not rule.is_equality and is_new(normal):
            unit = float(np.linalg.norm(normal))
            moved = partial(_off_inequality, space, rule, entry, unit)
            edges.append(Edge(space.named(normal != 0), scale * normal / unit, moved))
    return edges


def _first_distance(objective: Objective, x: Floats, edge: Edge) -> float:
    """A distance at which the fit is not much worse, even with the other parameters held."""
    distance, tolerable = min(_FIRST_DISTANCE, edge.width), objective(x) + FARTHEST_ROOT**2 / 2
    for _ in range(10):
        if objective(objective.space.clip(x + distance * edge.inward)) < tolerable:
            break
        distance /= _MOST_GROWTH
    return distance


def _power(near: Node, far: Node) -> float:
    """The p in distance ∝ root deviance ** p: 2 if the likelihood slopes at the edge, 1 if flat."""
    if not 0 < near.root_deviance < far.root_deviance or not near.distance:
        return 1.5
    rise = math.log(far.root_deviance / near.root_deviance)
    return float(np.clip(math.log(far.distance / near.distance) / rise, 0.5, 10.0))


def _next_distance(nodes: list[Node], width: float) -> float | None:
    """Where to fit next: in the widest gap, or else further out; None when the trace is done."""
    pairs = [pair for pair in pairwise(nodes) if pair[0].root_deviance < FARTHEST_ROOT - _SPACING]
    near, far = max(pairs, key=lambda pair: pair[1].root_deviance - pair[0].root_deviance)
    gap = far.root_deviance - near.root_deviance
    if gap == np.inf:
        return (near.distance + far.distance) / 2
    if gap > _WIDEST_GAP:
        wanted = near.root_deviance + gap / max(2, round(gap / _SPACING))
        distance = far.distance * (wanted / far.root_deviance) ** _power(near, far)
        is_between = near.distance < distance < far.distance
        return distance if is_between else (near.distance + far.distance) / 2
    last = nodes[-1]
    if last.root_deviance >= FARTHEST_ROOT - _SPACING or last.distance >= width:
        return None
    growth = (1 + _SPACING / max(last.root_deviance, 1e-3)) ** _power(nodes[-2], last)
    return min(last.distance * min(growth, _MOST_GROWTH), width)


def trace(profile: Profile, estimate: Optimum, edge: Edge) -> list[Node]:
    """The profile from the estimate inward, by rising root deviance. Doubts go to `profile`."""
    nodes, point = [Node(0.0, 0.0, estimate)], estimate.point
    distance: float | None = _first_distance(profile.objective, point.x, edge)
    while distance is not None and len(nodes) <= _MOST_REFITS:
        *earlier, near = (node for node in nodes if node.distance < distance)
        x, ahead = near.optimum.point.x, distance - near.distance
        starts = rescaled_starts(x, distance / near.distance if near.distance else 1.0)
        starts = np.vstack([starts, x + ahead * edge.inward])
        for other in earlier[-1:]:
            slope = (x - other.optimum.point.x) / (near.distance - other.distance)
            starts = np.vstack([starts, x + ahead * slope])
        try:
            basis = near.optimum.point.basis if near.distance else None
            optimum = profile.fit_near(edge.at_distance(distance), starts, point.typical, basis)
            if profile.is_better(optimum):  # Beyond another peak, the deviance ranks nothing.
                break
            nodes.append(Node(distance, profile.root_deviance(optimum), optimum))
        except ValueError:
            nodes.append(Node(distance, np.inf, near.optimum))
        nodes.sort(key=lambda node: node.distance)
        distance = _next_distance(nodes, edge.width)

    is_walled = nodes[-1].distance >= edge.width or nodes[-1].root_deviance == np.inf
    rising = nodes[:1]
    for node in nodes:
        if rising[-1].root_deviance < node.root_deviance < np.inf:
            rising.append(node)
    if rising[-1].root_deviance < _NEEDED_ROOT and not is_walled:
        profile.doubts.add(f"the data set no limit to {edge.name}")
    if any(not n.optimum.success and n.root_deviance < _NEEDED_ROOT for n in rising):
        profile.doubts.add(f"some fits along the profile of {edge.name} did not converge")
    return rising
