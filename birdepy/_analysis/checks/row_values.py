"""The law of an expression in the true sizes and the parameters, at each row."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._engines.conditions import last_known, schedules_of
from ..._engines.engine import Belief
from ..._inference.quantiles import weighted_quantile
from ..._models.centring import reported
from ..._models.effects.effects import RATES
from ..._models.events.algebra import evaluate
from ..._models.events.expressions import Node, parse
from ..._models.regimes import Schedule
from ..._support import checks
from ..._support.arrays import Floats
from ..fits import Fitted

_LEVELS = (np.arange(400) + 0.5) / 400  # At which one draw's law is kept.


@dataclass(frozen=True)
class RowValues:
    """The argument ``of``, for one fit."""

    fit: Fitted
    tree: Node

    @classmethod
    def read(cls, text: Any, fit: Fitted) -> "RowValues":
        if not isinstance(text, str):
            raise TypeError(f'of must be a text, such as "beta*S/alpha"; got {text!r}.')
        model, tree = fit.space.model, parse("of", text)
        names = [*fit.data.variables(model), *model.names]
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
        return cls(fit, model.hidden.wandered(tree) if model.hidden else tree)

    @cached_property
    def _schedules(self) -> list[Schedule]:
        model, data = self.fit.space.model, self.fit.data
        pairs = zip(data.series, data.spans)
        spans = [(began, max(end, last_known(one, model))) for one, (began, end) in pairs]
        return schedules_of(model, data.series, spans)

    def _at_row(self, belief: Belief | None, param: Floats) -> Floats:
        if belief is None:
            return np.full(1 + _LEVELS.size, np.nan)
        model, (points, masses) = self.fit.space.model, belief.points()
        values = dict(zip(model.names, param)) | dict(zip(self.fit.data.variables(model), points.T))
        found = evaluate(self.tree, values) * np.ones(masses.size)
        return np.append(masses @ found, weighted_quantile(found, masses, _LEVELS))

    def _rows(self, x: Floats) -> Iterator[Floats]:
        space, param = self.fit.space, self.fit.space.expand(x)
        shown, found = space.expand(reported(space, x)), self.fit.data.smooth(space.model, param)
        moved = [one.index for one in space.model.effects.formulas if one.role == RATES]
        for sizes, schedule in zip(found, self._schedules):
            for belief, regime in zip(sizes.beliefs, schedule.before(sizes.times).tolist()):
                shown[moved] = schedule.regimes[regime].adjust(param)[moved]
                yield self._at_row(belief, shown)

    def under(self, x: Floats) -> Floats:
        """For each row of each series, the mean and then equally likely values."""
        return np.array(list(self._rows(x)))


def pooled(parts: list[Floats], weights: Floats, chances: Floats) -> Floats:
    """The means, and then each quantile, of a mixture of what `RowValues.under` gives."""
    by_row, shares = np.swapaxes(parts, 0, 1), weights.repeat(_LEVELS.size)
    quantiles = [weighted_quantile(own[:, 1:].ravel(), shares, chances) for own in by_row]
    return np.vstack([by_row[..., 0] @ weights / weights.sum(), np.transpose(quantiles)])
