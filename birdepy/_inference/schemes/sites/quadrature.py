"""Each series' likelihood, integrated over its random effects by adaptive Gauss-Hermite rules.

Effects are in standard deviations. Series whose effects have much the same law given their counts
form a *patch*, and share one rule, so that one pass of an engine serves them all at each node.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...._models.model import Model
from ...._models.parameters import ParameterSpace
from ...._optimise.objective import Objective
from ...._support.arrays import Flags, Floats, Ints
from ...._support.threads import map_costly
from ..scheme import Scheme

Maker = Callable[[Scheme, ParameterSpace], Objective]

# A rule suits a law so many deviations from its centre, or so much wider or narrower in logs.
_OFFSET, _STRETCH = 1.6, 0.37
_GROUPED, _SETTLED = 0.65, 0.85  # Shares of that, within which series are joined and stay joined.
_UNTIDY = 0.7  # All patches are made anew if this share of them would do.
_MOST_ERROR = 0.3  # Of a rule that suits, in logs.
_SHARP, _MENDINGS = 0.3, 3
_MOST_ROUNDS, _NARROWEST, _EDGE, _OUTWARD = 14, 0.25, 0.7, 0.35
_ROWS_FOR_THREADS, _NANOSECONDS_A_ROW = 200, 1e4
_FINE, _REACH = {1: 401, 2: 71}, 6.5  # The points along each axis of an interpolated law.


class Effort(NamedTuple):
    points: int  # Along each axis of a rule. It is odd.
    members: int  # The most in a patch.
    slack: float = 1.0  # Times the usual strain that a rule may bear.
    is_sharp: bool = False  # Whether each node's objective drops the short cuts that matter there.


@cache
def _rule(points: int, effects: int) -> tuple[Floats, Floats]:
    """Nodes, and the logs of weights for an integral that includes the normal density."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    logs = np.log(weights / weights.sum()) + nodes**2 / 2
    return np.array([*product(nodes, repeat=effects)]), np.sum([*product(logs, repeat=effects)], 1)


def _shares(logs: Floats) -> Floats:
    return np.exp(logs - np.logaddexp.reduce(logs, axis=0))


def _strain(means: Floats, covariances: Floats) -> Floats:
    """Above 1 if the standard rule does not suit these laws."""
    stretches = np.abs(np.log(np.linalg.eigvalsh(covariances) + 1e-300)).max(axis=1) / 2
    return np.maximum(np.linalg.norm(means, axis=1) / _OFFSET, stretches / _STRETCH)


@dataclass
class Patch:
    """Its `logs` are those of each node's part of each member's likelihood, as last found."""

    members: Ints
    centre: Floats
    root: Floats
    data: Any  # A scheme of the members.
    objectives: list[Objective]  # One for each node, as each may keep its own grids.
    nodes: Floats
    logs: Floats

    @property
    def scores(self) -> Floats:
        return self.centre + self.nodes @ self.root.T

    @property
    def is_lost(self) -> Flags:
        """The members that are impossible at every node."""
        return ~np.isfinite(self.logs.max(axis=0))

    @property
    def totals(self) -> Floats:
        """The members' log-likelihoods, less the rule's error for normal laws like theirs.

        A sharp law crosses the nodes quickly as the parameters move, so that would spoil slopes.
        """
        found = law = self.moments()
        for _ in range(_MENDINGS * (np.diag(self.root).min() < _SHARP)):  # The moments err too.
            seen = self.moments(_shares(self._log_weights + self._bells(self.nodes, law)))
            law = law[0] + found[0] - seen[0], law[1] + found[1] - seen[1]
        errors = np.logaddexp.reduce(self._log_weights + self._bells(self.nodes, law), axis=0)
        return np.logaddexp.reduce(self.logs, axis=0) - np.clip(errors, -_MOST_ERROR, _MOST_ERROR)

    @property
    def weights(self) -> Floats:
        """By node and member."""
        logs = np.where(self.is_lost, -(self.nodes**2).sum(axis=1)[:, None] / 2, self.logs)
        return _shares(logs)

    @property
    def _log_weights(self) -> Floats:
        return _rule(round(len(self.nodes) ** (1 / self.centre.size)), self.centre.size)[1][:, None]

    def _bells(self, points: Floats, law: tuple[Floats, Floats] | None = None) -> Floats:
        """By point and member, the log of the normal curve that has the member's moments."""
        means, covariances = law or self.moments()
        misses, covariances = points[:, None] - means, covariances + 1e-9 * np.eye(self.centre.size)
        squares = np.einsum("ksi,sij,ksj->ks", misses, np.linalg.inv(covariances), misses)
        return -(squares + np.linalg.slogdet(covariances)[1]) / 2

    def moments(self, weights: Floats | None = None) -> tuple[Floats, Floats]:
        """Of each member, in the rule's own units."""
        weights = self.weights if weights is None else weights
        means = weights.T @ self.nodes
        misses = self.nodes[:, None] - means
        return means, np.einsum("ks,ksi,ksj->sij", weights, misses, misses)

    def laws(self) -> tuple[Ints, Floats, Floats]:
        """The members, and the mean and covariance about which to look for their effects next."""
        means, covariances = self.moments()
        values, vectors = np.linalg.eigh(covariances)
        covariances = vectors * np.maximum(values, _NARROWEST**2)[:, None] @ vectors.swapaxes(1, 2)
        beyond = _OUTWARD * means * (np.abs(means) > _EDGE * self.nodes.max())
        covariances += beyond[:, None] * beyond[..., None]
        return (
            self.members,
            self.centre + means @ self.root.T,
            self.root @ covariances @ self.root.T,
        )

    def interpolated(self) -> tuple[Floats, Floats]:
        """Many scores, a row each, and their masses for each member."""
        from scipy.interpolate import CubicSpline

        axis, effects = np.unique(self.nodes), self.centre.size
        fine = np.linspace(-_REACH, _REACH, _FINE[effects])
        points = np.array([*product(fine, repeat=effects)])
        spline = CubicSpline(axis, np.eye(axis.size))(np.clip(fine, axis[0], axis[-1]))
        # Only how far the law is from normal is interpolated, and that stays beyond the nodes.
        logs = np.log(self.weights + 1e-300) - self._log_weights - self._bells(self.nodes)
        logs = np.maximum(logs - logs[len(logs) // 2], -10.0)
        logs = (spline if effects == 1 else np.kron(spline, spline)) @ logs + self._bells(points)
        return self.centre + points @ self.root.T, _shares(logs).T


class Quadrature:
    """It keeps its patches while they serve."""

    def __init__(self, data: Scheme, model: Model, make: Maker, effort: Effort) -> None:
        self._data, self._model, self._make = data, model, make
        points, self._most, self._slack, self._is_sharp = effort
        self._nodes, self._log_weights = _rule(points, len(model.sites.random))
        self._space = ParameterSpace.of_all(model)
        self.patches, self._settled = list[Patch](), list[Patch]()

    def patch(self, members: Ints, centre: Floats, root: Floats) -> Patch:
        for old in self.patches:
            if np.array_equal(old.members, members):
                return Patch(members, centre, root, old.data, old.objectives, self._nodes, old.logs)
        data = self._data.only(members.tolist())
        objectives = [self._make(data, self._space) for _ in self._nodes]
        return Patch(members, centre, root, data, objectives, self._nodes, np.empty(0))

    def _groups(
        self, members: Ints, means: Floats, covariances: Floats
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        left = np.argsort(means[:, 0], kind="stable")

        def near(k: int) -> Ints:
            inverse = np.linalg.inv(np.linalg.cholesky(covariances[k]))
            own = (means[left] - means[k]) @ inverse.T, inverse @ covariances[left] @ inverse.T
            return left[_strain(*own) < _GROUPED * self._slack]

        while left.size:  # Centred as far on as still reaches the first that is left.
            first = near(left[0])
            chosen = near(k := first[min(first.size, self._most // 2) - 1])
            chosen = np.append(k, chosen[chosen != k])[: self._most]
            yield np.sort(members[chosen]), means[k], np.linalg.cholesky(covariances[k])
            left = left[~np.isin(left, chosen)]

    def _regrouped(self, patches: list[Patch]) -> list[tuple[Ints, Floats, Floats]]:
        return list(self._groups(*map(np.concatenate, zip(*(one.laws() for one in patches)))))

    def _nodes_of(self, patch: Patch, param: Floats) -> Iterator[tuple[Objective, Floats]]:
        return zip(patch.objectives, self._model.at_site(param, patch.scores.T).T.copy())

    def _evaluate(self, patches: list[Patch], param: Floats, is_held: bool = False) -> None:
        """Fill in their `logs`. If `is_held`, no objective changes its grids."""

        def fill(patch: Patch, stop: Flags) -> None:
            if self._is_sharp and not patch.logs.size:
                patch.objectives[:] = [one.sharpened(x) for one, x in self._nodes_of(patch, param)]
            pairs = (pair for pair in self._nodes_of(patch, param) if not stop[0])
            terms = [one.stencil(x[None])[0] if is_held else one.terms(x) for one, x in pairs]
            costs = patch.data.by_series(self._model, np.array(terms))
            logs = self._log_weights - (patch.scores**2).sum(axis=1) / 2
            logs = (logs + np.log(np.diag(patch.root)).sum())[:, None] - costs
            patch.logs = np.where(np.isnan(logs), -np.inf, logs)

        rows = sum(one.objectives[0].weights.size for one in patches)
        is_dear = rows > _ROWS_FOR_THREADS * len(patches)
        map_costly(fill, patches, is_dear * rows * len(self._nodes) * _NANOSECONDS_A_ROW)

    def adapt(self, param: Floats, most_strain: float = 1.0) -> bool:
        """Evaluate at `param`, and move the rules until they suit. False if some never did."""
        count, eye = len(self._data.series), np.eye(self._nodes.shape[1])
        priors = np.arange(count), np.zeros((count, len(eye))), np.tile(eye, (count, 1, 1))
        pending = self.patches or [self.patch(*one) for one in self._groups(*priors)]
        done: list[Patch] = []
        for left in reversed(range(_MOST_ROUNDS)):
            self._evaluate(pending, param)
            self.patches, unsuited = done + pending, list[Patch]()
            for one in pending:
                (done if self._suits(one, most_strain) else unsuited).append(one)
            if not (unsuited and left):
                break
            pending = [self.patch(*one) for one in self._regrouped(unsuited)]
        return not unsuited

    def like(self, other: "Quadrature") -> "Quadrature":
        """Itself, with its patches placed as another's are."""
        self.patches = [self.patch(one.members, one.centre, one.root) for one in other.patches]
        return self

    def middles(self, param: Floats) -> list[tuple[Objective, Floats]]:
        """Each patch's objective at its centre, and the parameters there."""
        return [[*self._nodes_of(one, param)][len(self._nodes) // 2] for one in self.patches]

    def hold(self, param: Floats) -> None:
        """Evaluate on the rules and grids as last settled, so that nearby values are smooth."""
        self.patches = self._settled or self.patches
        self._evaluate(self.patches, param, is_held=True)
        if not all(self._suits(one, 1.0) for one in self.patches):  # A very sharp law has left.
            self.adapt(param)

    def _suits(self, patch: Patch, most_strain: float) -> bool:
        return bool(((_strain(*patch.moments()) < most_strain * self._slack) | patch.is_lost).all())

    def settle(self, param: Floats) -> bool:
        """As `Objective.settle`. It also joins patches that earlier parameters have left apart."""
        self.adapt(param, _SETTLED)
        has_moved = {*map(id, self.patches)} != {*map(id, self._settled)}
        if has_moved and len(groups := self._regrouped(self.patches)) < _UNTIDY * len(self.patches):
            self.patches = [self.patch(*one) for one in groups]
            self.adapt(param, _SETTLED)
        self._settled = self.patches
        changes = [
            one.settle(x) for patch in self.patches for one, x in self._nodes_of(patch, param)
        ]
        return has_moved or any(changes)

    def by_series(self, values: Callable[[Patch], Any]) -> list[Any]:
        """From something for each member of each patch."""
        found = dict(pair for one in self.patches for pair in zip(one.members, values(one)))
        return [found[k] for k in range(len(found))]

    @property
    def means(self) -> Floats:
        return np.array(self.by_series(lambda patch: patch.weights.T @ patch.scores))
