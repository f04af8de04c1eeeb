"""Covariates and jumps for a simulation or a projection: a row for each time, or one for all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._data.columns import Place, read_numbers
from .._data.containers import is_collection
from .._data.covariates import Columns
from .._data.jumps import JUMP_OPTIONS, NO_JUMPS, Jumps, argument_of
from .._data.series import Series
from .._support.arrays import Floats, Ints
from .._support.options import Options
from .counting.counting import COUNT_OPTIONS
from .effects.effects import COUNTS, RATES, CovariateRows
from .events.network import is_event
from .model import Model
from .read import MODEL_OPTIONS
from .regimes import Regime, Schedule, regimes_of
from .sites import SITE_OPTIONS

OUTLOOK_OPTIONS = MODEL_OPTIONS | COUNT_OPTIONS | JUMP_OPTIONS | SITE_OPTIONS


def _with_constants(
    given: Columns | None, one: Series, keys: Sequence[str], needed: Sequence[str]
) -> Columns:
    """The covariates `given`, and those of `keys` that never change in this series."""
    assert one.timetable is not None
    own, values = one.timetable.columns, dict(given.values if given else {})
    base = given or own[:1]
    for key in (key for key in keys if key not in values):
        known = own.values[key][~own.lacking([key])]
        if known.size and (known == known[0]).all():
            values[key] = known[:1].repeat(len(base))
    if varying := [key for key in needed if key not in values]:
        raise ValueError(
            f"This fit depends on covariates that are not constant in series {one.name}: "
            f"{', '.join(map(repr, varying))}. Give them for the times ahead, as covariates=: a "
            "row for each of times, or one row for all."
        )
    return replace(base, values=values)


def _read_jumps(model: Model, options: Options, times: Floats) -> Jumps:
    if not options.given.keys() & JUMP_OPTIONS:
        return NO_JUMPS
    rules, columns = model.jump_rules, {}
    for key, given in rules.given(options).items():
        values = read_numbers(argument_of(key), given if is_collection(given) else [given], Place())
        if values.size not in (1, times.size):
            raise ValueError(
                f"{argument_of(key)} has {values.size} values. Give one for each of the "
                f"{times.size} times, or one for all."
            )
        columns[key] = np.resize(values, times.size)
        rules.check(key, columns[key], times, times[-1], Place().cells)
    return Jumps.of(times, columns)


@dataclass(frozen=True)
class Outlook:
    """`times` are those of the rows. There are no `columns` if the model reads none."""

    model: Model
    times: Floats
    columns: Columns | None
    jumps: Jumps

    @classmethod
    def read(
        cls,
        model: Model,
        options: Options,
        times: Floats,
        series: Series | None = None,
        is_counted: bool = False,
        types: Sequence[str] = (),
    ) -> "Outlook":
        """A `series` supplies its constants, and needs those of counts only if it `is_counted`.

        Any counters of events among the `types` go back to 0 at each time.
        """
        jumps = _read_jumps(model, options, times).resetting(times, [*filter(is_event, types)])
        if not (keys := model.effects.keys(RATES, COUNTS)):
            return cls(model, times, None, jumps)
        columns = options.get("covariates")
        if columns is None and not (is_counted or model.rates_vary):  # True sizes need no effort.
            return cls(model, times, None, jumps)
        if series is not None:
            needed = keys if is_counted else model.effects.keys(RATES)
            columns = _with_constants(columns, series, keys, needed)
        if columns is None:
            raise ValueError(
                "This fit depends on covariates, so give theirs for the times ahead, as "
                "covariates=: a row for each of times, or one row for all."
            )
        if len(columns) not in (1, times.size):
            wanted = f"a row for each of the {times.size} times, or " * (times.size > 1)
            raise ValueError(f"covariates has {len(columns)} rows. Give {wanted}one row for all.")
        return cls(model, times, columns[np.resize(np.arange(len(columns)), times.size)], jumps)

    def schedule(self, for_ever: bool = False) -> Schedule:
        """The rates up to the last time, which need no last row, or `for_ever`."""
        if not self.model.rates_vary:
            return Schedule.constant(self.model.dynamics, self.jumps)
        count = self.times.size if for_ever else max(self.times.size - 1, 1)
        regimes, chosen = regimes_of(self.model, self._rows(count), count)
        return replace(Schedule.of(regimes, self.times[:count], chosen), jumps=self.jumps)

    def _rows(self, count: int) -> CovariateRows:
        return CovariateRows(lambda role: cast(Columns, self.columns)[:count])

    def _counting_values(self, params: Floats, sizes: np.ndarray) -> Floats:
        """The counting law's parameters, each laid out to broadcast with the sizes."""
        model, count = self.model, self.times.size
        variants, places = model.effects.variants(COUNTS, self._rows(count), count)
        columns = params[:, None] if params.ndim == 1 else params
        each = [model.counting_values(variants.one(k, columns)) for k in range(variants.size)]
        values = np.stack(each, axis=-1)[..., places if variants.terms else slice(None)]
        return values[..., None] if sizes.ndim > 2 else values

    def counts(self, sizes: np.ndarray, params: Floats, rng: np.random.Generator) -> Ints:
        """A count of each size, by path, time and any type. `params` may have a column a path."""
        return self.model.counting.draw(sizes, self._counting_values(params, sizes), rng)

    def mean_counts(self, sizes: Floats, params: Floats) -> Floats:
        """Likewise, from mean sizes."""
        return sizes * self.model.counting.gain(self._counting_values(params, sizes))


def lone_regime(model: Model, options: Options) -> Regime:
    """The dynamics under the one row of covariates that a call gives, if they read any."""
    if not model.rates_vary:
        return model.dynamics
    return Outlook.read(model, options, np.zeros(1)).schedule().models[0]
