"""Covariates for a simulation or a projection: a row for each of its times, or one for all."""

from dataclasses import dataclass

import numpy as np

from .._data.covariates import Columns
from .._support.arrays import Floats
from .._support.options import Options
from .effects.effects import COUNTS, RATES
from .rates.birth_death import Model
from .regimes import Schedule, regimes_of


@dataclass(frozen=True)
class Outlook:
    """`times` are those of the rows. There are no `columns` if the model reads none."""

    model: Model
    times: Floats
    columns: Columns | None

    @classmethod
    def read(cls, model: Model, options: Options, times: Floats) -> "Outlook":
        if model.effects is None or not model.effects.keys(RATES, COUNTS):
            return cls(model, times, None)
        if (columns := options.get("covariates")) is None:
            raise ValueError(
                "This fit depends on covariates, so give theirs for the times ahead, as "
                "covariates=: a row for each of times, or one row for all."
            )
        if len(columns) not in (1, times.size):
            wanted = f"a row for each of the {times.size} times, or " * (times.size > 1)
            raise ValueError(f"covariates has {len(columns)} rows. Give {wanted}one row for all.")
        return cls(model, times, columns[np.resize(np.arange(len(columns)), times.size)])

    def schedule(self, for_ever: bool = False) -> Schedule:
        """The rates up to the last time, which need no last row, or `for_ever`."""
        if (columns := self.columns) is None:
            return Schedule.constant(self.model)
        count = self.times.size if for_ever else max(self.times.size - 1, 1)
        regimes, chosen = regimes_of(self.model, lambda: columns[:count], count)
        return Schedule.of(regimes, self.times[:count], chosen)

    def counted(self) -> list[Model]:
        """The model that gives the counting parameter: one for all times, or one for each."""
        effects = self.model.effects
        if self.columns is None or effects is None or not (formulas := effects.of_role(COUNTS)):
            return [self.model]
        return [
            effects.at({}, [(formulas[0], terms)]) for terms in formulas[0].coding(self.columns)
        ]
