"""Draws of the parameters for an estimate that lies on bounds or inequalities, or on a bent ridge.

For each edge a standard normal r is drawn. If it is negative the draw stays on the edge, and
otherwise it goes to where the profile's root deviance is r. The 97.5th percentile of the distance
is therefore the limit of the profile's 95% interval. The other parameters follow the profile, and
add the normal scatter that they have there. The moves off several edges are summed.

A ridge is two edges back to back, at the estimate of the unknown that leads it. They share one r.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._inference.problem import Problem
from ..._inference.search import local_optimum
from ..._models.parameters import ParameterSpace
from ..._optimise.feasible import move_inside
from ..._optimise.newton import Point
from ..._optimise.objective import Objective
from ..._optimise.valley import Valley
from ..._support.arrays import Flags, Floats
from .edges import FARTHEST_ROOT, Node, find_edges, ridge_sides, trace
from .normal_law import MISS, curvature_root, keep_plausible
from .profile import Profile

_REDRAWS = 30  # Of scatter that crosses a bound, before it is cut off there.


def _scatter_root(space: ParameterSpace, nodes: list[Node], position: int) -> Floats:
    """A root of the covariance at a node, or at the last one before it that has a sound one."""
    optima = (node.optimum for node in nodes[position::-1])
    sound = next(one for one in optima if one.success and one.curvature.is_smooth)
    return curvature_root(sound.curvature, space.names)


@dataclass(frozen=True)
class ProfileDraws:
    """A `Draw`. Its nodes are those of every edge's profile, one edge after another."""

    problem: Problem  # With the unknowns that do not vary pinned.
    root_deviances: list[Floats]  # Of the nodes of each edge, from 0 at the estimate.
    points: Floats  # The unknowns at each node.
    scatter_roots: Floats  # A square root of their covariance there, given the distance.
    doubts: list[str]
    has_ridge: bool  # If so, the first two edges are its sides.

    @classmethod
    def of(
        cls, problem: Problem, point: Point, held: Flags, leader: int | None
    ) -> "ProfileDraws | None":
        """None if there is nothing to follow, or no smooth optimum. `held` do not vary."""
        space = problem.space
        for index in np.flatnonzero(held).tolist():
            space = space.pinned(index, point.x[index])
        profile = Profile(replace(problem, space=space), point, FARTHEST_ROOT)
        start = replace(point, basis=None)  # A stored fit has none, and must give the same draws.
        objective, edges = profile.objective, []
        if leader is not None:
            edges, space = ridge_sides(space, point, leader), space.pinned(leader, point.x[leader])
            objective = objective.within(space)
        estimate = local_optimum(objective, start, move=False)
        edges += find_edges(space, estimate)
        if not (edges and estimate.success and estimate.curvature.is_smooth):
            return None
        traces = [trace(profile, estimate, edge) for edge in edges]
        return cls(
            profile.problem,
            [np.array([node.root_deviance for node in nodes]) for nodes in traces],
            np.array([node.optimum.point.x for nodes in traces for node in nodes]),
            np.array([_scatter_root(space, one, k) for one in traces for k in range(len(one))]),
            sorted(profile.doubts),
            leader is not None,
        )

    def _places(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """For each draw, the weights of the nodes in it, and the root of its scatter."""
        from scipy.special import ndtri

        shares, reaches = [], list[Floats]()
        for edge, knots in enumerate(self.root_deviances):
            # One draw from each slice of the law, so that the limits hardly depend on the seed.
            r = ndtri((rng.permutation(count) + rng.random(count)) / count)
            r = -reaches[0] if self.has_ridge and edge == 1 else r
            shares += [np.interp(r, knots, hat) for hat in np.eye(knots.size)]
            reaches += [r] * knots.size
        weights = np.transpose(shares)
        # The scatter is that of the nearest node on the profile that a draw follows furthest.
        is_furthest = np.transpose(reaches == np.max(reaches, axis=0))
        roots = self.scatter_roots[np.argmax(weights * is_furthest, axis=1)]
        weights[:, 0] -= len(self.root_deviances) - 1  # Each profile has added the estimate.
        return weights, roots

    def _scattered(self, centres: Floats, roots: Floats, rng: np.random.Generator) -> Floats:
        space = self.problem.space
        draws, is_outside = centres.copy(), np.ones(len(centres), dtype=bool)
        for _ in range(_REDRAWS):
            noise = roots[is_outside] @ rng.standard_normal((is_outside.sum(), roots.shape[2], 1))
            draws[is_outside] = centres[is_outside] + noise[..., 0]
            is_outside = (draws != space.clip(draws)).any(axis=1)
        return space.clip(draws)

    def _valley(self, objective: Objective) -> Valley:
        """On a basis of one standard error along each profile and across them."""
        x, ends = self.points[0], np.cumsum([knots.size for knots in self.root_deviances])
        moves = [
            (self.points[end - 1] - x) / max(knots[-1], 1.0)
            for end, knots in zip(ends, self.root_deviances)
        ]
        basis = np.column_stack([self.scatter_roots[0], *moves])
        return Valley(objective, x, basis, straight=False, miss=MISS)

    def __call__(self, count: int, rng: np.random.Generator) -> Floats:
        space, x = self.problem.space, self.points[0]
        objective = self.problem.objective()
        valley = self._valley(objective)
        weights, roots = self._places(count, rng)
        centres = valley.blend(self.points, weights)
        draws = valley.follow(self._scattered(centres, roots, rng), centres)
        spread = np.ptp(np.vstack([draws, self.points]), axis=0)
        inside = (move_inside(space, draw, spread) for draw in draws)
        draws = np.array([x if draw is None else draw for draw in inside])
        return keep_plausible(objective, x, draws, rng)
