"""The law of an expression in the true sizes and the parameters, at each row."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._engines.conditions import known_spans, schedules_of
from ..._engines.engine import Belief
from ..._inference.quantiles import EVEN_LEVELS, weighted_quantile
from ..._inference.schemes.scheme import EffectLaw, Scheme
from ..._models.centring import reported
from ..._models.effects.effects import RATES
from ..._models.events.algebra import evaluate
from ..._models.events.expressions import Node, parse
from ..._models.parameters import ParameterSpace
from ..._models.regimes import Schedule
from ..._support import checks
from ..._support.arrays import Floats, Ints


@dataclass(frozen=True)
class RowValues:
    """The argument ``of``, for one fit."""

    space: ParameterSpace
    data: Scheme
    tree: Node

    @classmethod
    def read(cls, text: Any, space: ParameterSpace, data: Scheme) -> "RowValues":
        if not isinstance(text, str):
            raise TypeError(f'of must be a text, such as "beta*S/alpha"; got {text!r}.')
        model, tree = space.model, parse("of", text)
        names = [*data.variables(model), *model.names]
        for word in (word for word in tree.names if word not in names):
            raise ValueError(
                f"of reads {word!r}, which is no parameter, and no size that this fit follows. "
                f"{checks.suggestion(word, names)} A type is followed if z0 gives it."
            )
        for effect in model.effects.formulas:
            if effect.role != RATES and (name := model.names[effect.index]) in tree.names:
                raise ValueError(
                    f"of reads {name}, which covariates give a value for each count and not for "
                    "each time. Use confint(fit, derived=...) for it."
                )
        return cls(space, data, model.hidden.wandered(tree) if model.hidden else tree)

    @cached_property
    def _schedules(self) -> list[Schedule]:
        model, data = self.space.model, self.data
        return schedules_of(model, data.series, known_spans(model, data.series, data.spans))

    @cached_property
    def _variables(self) -> tuple[str, ...]:
        """Of the beliefs' points. None are needed for a series' own parameters alone."""
        model = self.space.model
        names = self.data.variables(model)
        return () if model.sites.random and {*names}.isdisjoint(self.tree.names) else names

    @cached_property
    def _cases(self) -> tuple[Ints, Ints]:
        """The distinct series, regimes and positions, and which is each row's."""
        rows = [
            (k, regime, row * bool(self._variables))
            for k, (one, times) in enumerate(zip(self._schedules, self.data.smoothed_times))
            for row, regime in enumerate(one.before(times).tolist())
        ]
        return np.unique(rows, return_inverse=True, axis=0)

    @property
    def places(self) -> Ints:
        """For each row of each series, its row in what `under` gives."""
        return self._cases[1].ravel()

    def _at_row(self, belief: Belief | EffectLaw | None, param: Floats) -> Floats:
        """A belief's points have any random effects after its variables."""
        if belief is None:
            return np.full(1 + EVEN_LEVELS.size, np.nan)
        model, (points, masses) = self.space.model, belief.points()
        values = dict(zip(model.names, model.at_site(param, points.T[len(self._variables) :])))
        found = evaluate(self.tree, values | dict(zip(self._variables, points.T)))
        found = found * np.ones(masses.size)
        return np.append(masses @ found, weighted_quantile(found, masses, EVEN_LEVELS))

    def under(self, x: Floats) -> Floats:
        """For each distinct row, the mean and then equally likely values."""
        space, model, param, found = self.space, self.space.model, self.space.expand(x), []
        if self._variables:
            beliefs: Any = [one.beliefs for one in self.data.smooth(model, param)]
        else:
            beliefs = [[law] for law in self.data.effect_laws(model, param)]
        shown = space.expand(reported(space, x))
        moved = [one.index for one in model.effects.formulas if one.role == RATES]
        for k, regime, row in self._cases[0].tolist():
            shown[moved] = self._schedules[k].regimes[regime].adjust(param)[moved]
            found.append(self._at_row(beliefs[k][row], shown))
        return np.array(found)


def pooled(parts: list[Floats], weights: Floats, chances: Floats) -> Floats:
    """The means, and then each quantile, of a mixture of what `RowValues.under` gives."""
    by_row, shares = np.swapaxes(parts, 0, 1), weights.repeat(EVEN_LEVELS.size)
    quantiles = [weighted_quantile(own[:, 1:].ravel(), shares, chances) for own in by_row]
    return np.vstack([by_row[..., 0] @ weights / weights.sum(), np.transpose(quantiles)])
