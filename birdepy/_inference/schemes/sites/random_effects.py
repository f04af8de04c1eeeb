"""Each series has its own value of some parameters, which is integrated out."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...._engines.bins import mixture
from ...._engines.engine import Belief, SizesAtRows
from ...._models.model import Model
from ...._models.parameters import ParameterSpace
from ...._optimise.objective import Objective
from ...._support.arrays import Floats, Ints
from ...._support.diagnostics import AccuracyWarning, Note
from ...._transitions.exact.method import Exact
from ...._transitions.law import Law
from ...._transitions.steps import MethodFactory
from ...quantiles import EVEN_LEVELS, quantile_places
from ..censuses import Censuses
from ..scheme import EffectLaw, OneStep
from .quadrature import Effort, Patch, Quadrature
from .wrapper import Wrapper

Points = dict[int, int] | None  # Along each axis of a rule, by the number of effects.
_START, _SEARCH, _LAWS, _CHECK = {1: 5, 2: 5}, {1: 7, 2: 5}, {1: 9, 2: 7}, {1: 15, 2: 11}
_ROUGH, _MOST_MEMBERS = Effort(5, 30, 1.3), 60  # A scheme would thin a larger patch's sketch.
_SKETCHED_SERIES = 24
_MATTERS, _MATTERS_EACH, _FAINT = 0.1, 0.003, 1e-5


class IntegratedLikelihood(Objective):
    """One term a series."""

    many_unknowns, most_iterations, rival_iterations, is_dear, _is_sharp = 5, 30, 5, True, False

    def __init__(self, space: ParameterSpace, data: "RandomEffects", points: Points) -> None:
        super().__init__(space)
        self._data, self.weights = data, np.ones(len(data.series))
        self.quadrature = data.quadrature(space.model, points)
        self.exposure, self.grain = data.inner.sketch(space).exposure, 5.0

    def _costs(self) -> Floats:
        return -np.array(self.quadrature.by_series(lambda patch: patch.totals))

    def _terms(self, param: Floats) -> Floats:
        self.quadrature.adapt(param)
        return self._costs()

    def stencil(self, points: Floats) -> Floats:
        found = []
        for x in points:
            self.quadrature.hold(self.space.expand(x))
            found.append(self._costs())
        return np.array(found)

    def settle(self, x: Floats) -> bool:
        return self.quadrature.settle(self.space.expand(x))

    def sharpened(self, x: Floats) -> Objective:
        model, param = self.space.model, self.space.expand(x)
        self.quadrature.adapt(param)
        if self._is_sharp or all(a.sharpened(b) is a for a, b in self.quadrature.middles(param)):
            return self
        sharp = copy.copy(self)
        sharp.quadrature = self._data.quadrature(model, _SEARCH, True).like(self.quadrature)
        sharp._is_sharp = True
        return sharp

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        """By a finer rule, with what the inner likelihood's own check adds at each one's centre."""
        param, model, used = self.space.expand(x), self.space.model, self.sharpened(x)
        finer = self._data.quadrature(model, _CHECK, self._is_sharp or used is not self)
        is_suited = finer.like(self.quadrature).adapt(param)
        value = sum(float(patch.totals.sum()) for patch in finer.patches)
        notes, error = list[Note](), abs(value + used(x))
        for middle, own in finer.middles(param) if np.isfinite(value) else ():
            checked, doubts = middle.report(own)
            change = np.nan_to_num(checked + middle(own), neginf=0)
            value, error, notes = value + change, error + abs(change), notes + doubts
        if error > _MATTERS + _MATTERS_EACH * self.weights.size or not is_suited:
            text = (
                f"The integral over the random effects may be wrong by about {error:.1g}. Some "
                "series' own values may be far from normal: try fewer random effects, or another."
            )
            notes[1:] = [Note(AccuracyWarning, text)]
        return float(value), notes[:2]


class _Mixed(NamedTuple):
    """A belief about the sizes under each node of a rule, and a finer law of the effects."""

    beliefs: Sequence[Belief]
    weights: Floats
    nodes: Floats
    effects: EffectLaw

    def of_sum(self, weights: Ints) -> Law:
        return mixture([one.of_sum(weights) for one in self.beliefs], self.weights)

    def points(self) -> tuple[Floats, Floats]:
        """Equally likely effects, each with sizes from its nearest node."""
        scores = self.effects.at(EVEN_LEVELS)
        misses = (scores[:, None] - self.nodes) / (np.ptp(self.nodes, axis=0) + 1e-300)
        nearest, parts = np.argmin((misses**2).sum(axis=2), axis=1), []
        for node in np.unique(nearest):
            (points, masses), own = self.beliefs[node].points(), scores[nearest == node]
            levels = (np.random.default_rng(node).permutation(len(own)) + 0.5) / len(own)
            parts.append(np.hstack([points[quantile_places(points[:, 0], masses, levels)], own]))
        return np.vstack(parts), np.full(EVEN_LEVELS.size, 1 / EVEN_LEVELS.size)


@dataclass(frozen=True, eq=False, kw_only=True)
class RandomEffects(Wrapper):
    _kept: list[Any] = field(default_factory=list, init=False)

    @property
    def unlike_censuses(self) -> str:
        return "does not work with random_effects"

    def quadrature(self, model: Model, points: Points = None, is_sharp: bool = False) -> Quadrature:
        """With no `points`, it is a rough one on the sketch."""
        if points is None:
            return Quadrature(self.inner, model, lambda data, space: data.sketch(space), _ROUGH)
        fine = Effort(points[len(model.sites.random)], _MOST_MEMBERS, is_sharp=is_sharp)
        return Quadrature(self.inner, model, lambda data, one: data.likelihood(one, Exact), fine)

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return IntegratedLikelihood(space, self, _SEARCH)

    def sketch(self, space: ParameterSpace) -> Objective:
        """The inner sketch misjudges an empty site, and here that alone can hide an optimum."""
        some = self.some(space.model, _SKETCHED_SERIES)
        is_safe = self.types or isinstance(self.inner, Censuses)
        is_safe = is_safe or all(one.counts.all() for one in some.series)
        return IntegratedLikelihood(space, some, None if is_safe else _START)

    def _patches(self, model: Model, param: Floats) -> Quadrature:
        """Every call sets out from the rules of the first, so that none depends on another."""
        rules = self.quadrature(model, _LAWS)
        if self._kept[:1] and self._kept[0] is model:
            rules.patches = [replace(one) for one in self._kept[1]]
        rules.adapt(param)
        self._kept[:] = self._kept or [model, rules.patches]
        return rules

    def effect_laws(self, model: Model, param: Floats) -> list[EffectLaw]:
        return self._patches(model, param).by_series(_effect_laws)

    def effect_centres(self, model: Model, param: Floats) -> Floats:
        (rules := self.quadrature(model)).adapt(param)
        return rules.means

    def smooth(self, model: Model, param: Floats) -> list[SizesAtRows]:
        def of_patch(patch: Patch) -> list[SizesAtRows]:
            kept = patch.weights.max(axis=1) > _FAINT
            nodes, found = patch.scores[kept], []
            under = [patch.data.smooth(model, model.at_site(param, one)) for one in nodes]
            for each, weights, law in zip(zip(*under), patch.weights[kept].T, _effect_laws(patch)):
                rows = zip(*(one.beliefs for one in each))
                shares = weights / weights.sum()
                mixed = [
                    None if row[0] is None else _Mixed(row, shares, nodes, law) for row in rows
                ]
                found.append(each[0]._replace(beliefs=mixed))
            return found

        return self._patches(model, param).by_series(of_patch)

    def one_step(self, model: Model, param: Floats, uniforms: Floats, tails: Floats) -> OneStep:
        """Under one draw of each series' effects given its counts, which keeps residuals normal."""
        found = []
        for k, law in enumerate(self.effect_laws(model, param)):
            own, uniforms = np.split(uniforms, [(data := self.inner.only([k])).n_obs])
            level = np.random.default_rng(own.view(np.uint64)).random(1)
            found.append(data.one_step(model, model.at_site(param, law.at(level)[0]), own, tails))
        times, scores, ranges = zip(*found)
        return OneStep(np.concatenate(times), np.concatenate(scores), np.concatenate(ranges, 1))

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "RandomEffects":
        """With new effects."""
        scores = rng.standard_normal((len(self.series), len(model.sites.random)))
        each = (
            self.inner.only([k]).simulate(model, model.at_site(param, own), rng).series[0]
            for k, own in enumerate(scores)
        )
        return replace(self, series=tuple(each))


def _effect_laws(patch: Patch) -> list[EffectLaw]:
    scores, masses = patch.interpolated()
    return [EffectLaw(scores, own) for own in masses]
