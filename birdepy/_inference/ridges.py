"""Finish a search that Newton's method could not, by long strides along a profile.

A ridge that runs to 0 or infinity is nearly flat and sharply bent, so steps creep along it and
never pass the test of an optimum. With the unknown that leads it held, the rest are an easy
problem, and the leader can move by factors.
"""

import math
from dataclasses import replace

import numpy as np

from .._models.kinds import Kind
from .._optimise.newton import Point, minimise
from .._optimise.objective import Objective
from .._optimise.quadratic import magnitudes
from .._optimise.small import row_lengths
from .._optimise.valley import relative
from .._support.arrays import Flags, Floats
from .schemes.scheme import Scheme
from .search import Optimum, local_optimum, settled_spreads
from .starts import allowed_point

_STRIDES = math.log(3) * 2.0 ** np.arange(5)  # In the log of the leader: a factor of 6e14 in all.
# Changes in log-likelihood: one that is not worth a longer stride, and one that an inference feels.
_LEVEL, _FELT = 0.01, 0.1
_MOST_LEADERS, _MOST_ITERATIONS = 2, 12
_RUNAWAY = 1e3  # Times its typical size. Only a rising profile takes a leader so far.
_CARRIED = 0.3  # An unknown that the ridge moves by so many standard errors is part of it.


def _holding(objective: Objective, held: Flags, x: Floats) -> Objective:
    space = objective.space
    lower, upper = np.where(held, x, space.lower), np.where(held, x, space.upper)
    return objective.within(replace(space, lower=lower, upper=upper))


class _Ridge:
    """The best fits with the leader held, by the log of its ratio to where the search stopped."""

    def __init__(self, objective: Objective, data: Scheme, stop: Point, index: int) -> None:
        assert stop.basis is not None
        self.objective, self.data, self.stop, self.index = objective, data, stop, index
        self.is_leader = np.arange(stop.x.size) == index
        covariances = stop.basis @ stop.basis[index]
        self.tangent = covariances * stop.x[index] / covariances[index]
        self.nodes: dict[float, Point] = {}

    @property
    def best(self) -> Point:
        return min(self.nodes.values(), key=lambda node: node.value)

    def _guesses(self, place: float) -> list[Floats]:
        """The others may keep still, or follow a power of the leader, its log or itself."""
        last, *earlier = sorted(self.nodes, key=lambda known: abs(known - place))
        x, stride = self.nodes[last].x, place - last
        gap = earlier[0] - last if earlier else 1e-3
        other = self.nodes[earlier[0]].x if earlier else x + gap * self.tangent
        with np.errstate(all="ignore"):
            power = np.where(x * other > 0, x * (other / x) ** (stride / gap), x)
        shares = stride / gap, math.expm1(stride) / math.expm1(gap)
        return [x, power, *(x + share * (other - x) for share in shares)]

    def _visit(self, place: float, near: Point) -> Point | None:
        """None if the bounds, the constraints, the counts or the cost rule that place out."""
        x = self.stop.x * np.where(self.is_leader, math.exp(place), 1.0)
        if (self.objective.space.clip(x) != x).any():
            return None
        held = _holding(self.objective, self.is_leader, x)
        guesses = self._guesses(place) if self.nodes else [x]
        starts = (allowed_point(held, held.space.clip(one), near.typical) for one in guesses)
        start = min(starts, key=lambda one: one.value)
        if not np.isfinite(start.value):
            return None
        node = minimise(held, replace(start, basis=near.basis), _LEVEL / 10, _MOST_ITERATIONS)
        # Rates that outrun the quick methods give doubtful gains, and take minutes to check.
        if place and node.value < near.value + _FELT and held.sharpened(node.x) is not held:
            return None
        self.nodes[place] = node
        return node

    def _last_gain(self, sign: int) -> float:
        """Stride one way while the profile rises. Infinite if no stride could show its end."""
        last, gain = self.nodes[0.0], np.inf
        for count, place in enumerate(np.cumsum(sign * _STRIDES).tolist()):
            if (node := self._visit(place, last)) is None:
                break
            gain, last = last.value - node.value, node
            # Near 0 no factor matters, and a short stride may hide a slow rise.
            reach = abs(node.x[self.index]) / node.typical[self.index] if sign > 0 else 1.0
            is_short = not count and (gain > 0 or reach > _RUNAWAY)
            if gain > -_FELT and (reach < 1 or is_short or not node.converged):
                gain = np.inf
            if gain < _LEVEL:
                break
        return gain

    def _checked(self, held: Flags) -> Optimum | None:
        """An optimum by the best node. With any unknown held, it must bear that node out."""
        point = self.best
        objective = _holding(self.objective, held, point.x)
        start = replace(point, value=objective(point.x), converged=False)
        found = settled_spreads(objective, self.data, local_optimum(objective, start))
        is_other = held.any() and found.point.value < point.value - _FELT
        return found if found.success and not is_other else None

    def _as_level(self, found: Optimum) -> Optimum:
        """Mark all that changes along the level part as inseparable."""
        curvature = found.curvature
        level = [node.x for node in self.nodes.values() if node.value < self.best.value + _FELT]
        is_carried = np.ptp(level, axis=0) > _CARRIED * np.sqrt(np.diag(curvature.covariance))
        on_bound = curvature.on_bound & ~self.is_leader
        inseparable = curvature.inseparable | (is_carried & ~on_bound)
        curvature = replace(curvature, on_bound=on_bound, inseparable=inseparable)
        return replace(found, curvature=curvature, is_level=True)

    def finish(self) -> Optimum | None:
        if (first := self._visit(0.0, self.stop)) is None or not first.converged:
            return None
        outward, inward = self._last_gain(1), self._last_gain(-1)
        if not -_LEVEL < outward < _FELT:  # An ordinary optimum? The best node checked its bounds.
            x, space = self.best.x, self.objective.space
            on_bound = (x <= space.lower) | (x >= space.upper)
            if found := self._checked(np.zeros_like(on_bound)) or self._checked(on_bound):
                return found
        is_level = -_FELT < max(outward, inward) < _FELT  # Neither way rises, and one is flat.
        found = self._checked(self.is_leader) if is_level else None
        return found and self._as_level(found)


def along_ridge(objective: Objective, data: Scheme, found: Optimum) -> Optimum:
    """A checked optimum or a level ridge in place of a failure, if either can be shown."""
    point, space = found.point, objective.space
    if found.success or point.basis is None or not np.isfinite(point.value):
        return found
    # A leader is vague, and has often run far from its typical size.
    vagueness = row_lengths(relative(point.basis, magnitudes(space, point.x, point.typical)))
    vagueness *= np.log(np.e + np.abs(point.x) / point.typical)
    # Crowding may act in an exponent, where one stride would change the rates beyond reach.
    may_lead = [not kind.is_spread and kind is not Kind.CROWDING for kind in space.kinds]
    vagueness *= (point.x != 0) & may_lead
    objective = _holding(objective, space.is_stepped, point.x)
    for index in np.argsort(-vagueness)[: min(_MOST_LEADERS, np.count_nonzero(vagueness))]:
        other = _Ridge(objective, data, point, int(index)).finish()
        if other is not None and other.point.value < point.value + _FELT:
            return replace(other, account=found.account)
    return found
