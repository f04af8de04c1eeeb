"""A regime is a model under one row of covariates. Rows that give the same rates share one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._data.jumps import NO_JUMPS, Jumps
from .._support.arrays import Floats, Ints
from .effects.effects import RATES, CovariateRows, Variants
from .model import Model

_AT_ONCE = 200_000  # Pairs of a regime and a size.


Regime = Any  # The `BirthDeath` or the `Network` of a model, under one row.


class Regimes:
    """Some regimes of one model. Those of one type can give their rates all at once."""

    def __init__(self, models: Sequence[Regime]) -> None:
        self._models = models

    def __len__(self) -> int:
        return len(self._models)

    def __getitem__(self, regime: int) -> Regime:
        return self._models[regime]

    def rates(self, sizes: Floats, param: Floats, calm: bool = False) -> Floats:
        """Indexed by regime, then births or deaths, then size."""
        return np.array([(one.calm if calm else one).rates(sizes, param) for one in self._models])

    def paired(self, regimes: Ints, sizes: Floats, param: Floats) -> Floats:
        """A row of birth and a row of death rates, for each size under its own regime."""
        found = np.empty((2, sizes.size))
        for places, model, own in self.in_parts(regimes, param):
            found[:, places] = model.rates(sizes[places], own)
        return found

    def environments(self, param: Floats) -> Floats:
        return np.array([one.environment(param) for one in self._models])

    def in_parts(self, regimes: Ints, param: Floats) -> list[tuple[Any, Regime, Floats]]:
        """Places among `regimes`, with one model for them and its parameters, or a column each."""
        if len(self) == 1:
            return [(slice(None), self[0], param)]
        return [(regimes == k, self[k], param) for k in np.unique(regimes).tolist()]

    def extremes(self, sizes: Floats, param: Floats) -> list[Regime]:
        """Those with the least and the most noise, and drift, at any of a few sizes."""
        if len(self) == 1:
            return [self[0]]
        birth, death = self.rates(sizes, param).swapaxes(0, 1)
        measures = np.nan_to_num(np.hstack([birth + death, birth - death]))
        return [self[k] for k in np.union1d(measures.argmin(0), measures.argmax(0)).tolist()]


class _ByFormulas(Regimes):
    """These differ only in their parameters, so one call of the rates serves them all."""

    def __init__(self, dynamics: Regime, variants: Variants) -> None:
        self._model, self._variants, self._params = dynamics, variants, variants.every

    def __len__(self) -> int:
        return self._variants.size

    def __getitem__(self, regime: int) -> Regime:
        return replace(self._model, adjust=partial(self._variants.one, regime))

    def rates(self, sizes: Floats, param: Floats, calm: bool = False) -> Floats:
        model, params = self._model.calm if calm else self._model, self._params(param)
        found, stride = np.empty((len(self), 2, sizes.size)), 1 + _AT_ONCE // (sizes.size + 1)
        for first in range(0, len(self) if sizes.size else 0, stride):
            some = params[:, first : first + stride]
            tiled = np.broadcast_to(sizes, (some.shape[1], sizes.size))
            if model.label == "custom":  # Its functions may take only flat arrays.
                tiled, some = tiled.ravel(), some.repeat(sizes.size, axis=1)
            both = model.rates(tiled, some.reshape(*some.shape, *[1] * (tiled.ndim - 1)))
            for kind, rates in enumerate(both):
                found[first : first + stride, kind] = rates.reshape(-1, sizes.size)
        return found

    def in_parts(self, regimes: Ints, param: Floats) -> list[tuple[Any, Regime, Floats]]:
        return [(slice(None), self._model, self._params(param)[:, regimes])]

    def environments(self, param: Floats) -> Floats:
        return np.zeros(len(self)) + self._model.environment(self._params(param))


def regimes_of(model: Model, rows: CovariateRows, count: int) -> tuple[Regimes, Ints]:
    """The regimes of the `count` rows that the rates read, and which is each row's."""
    variants, places = model.effects.variants(RATES, rows, count)
    regimes = _ByFormulas(model.dynamics, variants) if variants.terms else Regimes([model.dynamics])
    if not (keys := model.effects.row_keys):
        return regimes, places
    columns = rows.of_role(RATES)
    (columns.check_complete if model.has_functions else columns.check_numbers)(
        keys, "a custom rate"
    )
    columns.check_for_rates(keys)
    records, numbers = columns.records(keys), dict[tuple[object, ...], int]()
    codes = [numbers.setdefault(tuple(row.values()), len(numbers)) for row in records]
    _, firsts, chosen = np.unique(np.multiply(codes, len(regimes)) + places, True, True)
    return Regimes([regimes[places[k]].under(records[k]) for k in firsts.tolist()]), chosen


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which regime holds from each of some times on, and the jumps on the way.

    The first regime also holds before its time.
    """

    regimes: Regimes
    times: Floats
    chosen: Ints
    jumps: Jumps = NO_JUMPS

    @classmethod
    def of(cls, regimes: Regimes, times: Floats, chosen: Ints) -> "Schedule":
        """With only the times at which something changes."""
        holds = np.append(np.diff(times) > 0, True)
        times, chosen = times[holds], chosen[holds]
        changes = np.append(True, np.diff(chosen) != 0)
        return cls(regimes, times[changes], chosen[changes])

    @classmethod
    def constant(cls, model: Regime, jumps: Jumps = NO_JUMPS) -> "Schedule":
        return cls(Regimes([model]), np.zeros(1), np.zeros(1, dtype=np.int64), jumps)

    @property
    def is_constant(self) -> bool:
        return self.times.size == 1 and not self.jumps.times.size

    @property
    def changes(self) -> Floats:
        """The times at which the rates change or the size jumps."""
        return np.union1d(self.times[1:], self.jumps.times)

    def since(self, origin: float) -> "Schedule":
        """With times that count from `origin`."""
        jumps = self.jumps._replace(times=self.jumps.times - origin)
        return replace(self, times=self.times - origin, jumps=jumps)

    @cached_property
    def models(self) -> list[Regime]:
        """One for each of `times`."""
        distinct = {regime: self.regimes[regime] for regime in set(self.chosen.tolist())}
        return [distinct[regime] for regime in self.chosen.tolist()]

    @property
    def distinct_models(self) -> list[Regime]:
        return list({id(model): model for model in self.models}.values())

    def before(self, times: Floats) -> Ints:
        """The regime in force just before each time."""
        return self.chosen[np.maximum(np.searchsorted(self.times, times) - 1, 0)]

    def stretches(self, start: float, end: float) -> list[tuple[Regime, float, float]]:
        """Each model that holds between two times, with when it begins and ends.

        A jump begins a stretch, and acts only if that stretch has some length.
        """
        edges = np.unique(np.clip([start, *self.changes, end], start, end))
        places = np.maximum(np.searchsorted(self.times, edges[:-1], side="right") - 1, 0)
        found = zip((self.models[k] for k in places), edges[:-1].tolist(), edges[1:].tolist())
        return list(found) or [(self.models[0], start, end)]
