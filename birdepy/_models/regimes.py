"""A regime is a model under one row of covariates. Rows that give the same rates share one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.covariates import Columns
from .._support.arrays import Floats, Ints
from .effects.effects import RATES
from .rates.birth_death import Model

_AT_ONCE = 200_000  # Pairs of a regime and a size.


class Regimes:
    """Some models that share one list of parameters."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._models = models

    def __len__(self) -> int:
        return len(self._models)

    def __getitem__(self, regime: int) -> Model:
        return self._models[regime]

    def rates(self, sizes: Floats, param: Floats, calm: bool = False) -> Floats:
        """Indexed by regime, then births or deaths, then size."""
        return np.array([(one.calm if calm else one).rates(sizes, param) for one in self._models])

    def paired(self, regimes: Ints, sizes: Floats, param: Floats) -> Floats:
        """A row of birth and a row of death rates, for each size under its own regime."""
        found = np.empty((2, sizes.size))
        for regime in np.unique(regimes).tolist():
            found[:, regimes == regime] = self[regime].rates(sizes[regimes == regime], param)
        return found

    def environments(self, param: Floats) -> Floats:
        return np.array([one.environment(param) for one in self._models])

    def extremes(self, sizes: Floats, param: Floats) -> list[Model]:
        """Those with the least and the most noise, and drift, at any of a few sizes."""
        if len(self) == 1:
            return [self[0]]
        birth, death = self.rates(sizes, param).swapaxes(0, 1)
        measures = np.nan_to_num(np.hstack([birth + death, birth - death]))
        return [self[k] for k in np.union1d(measures.argmin(0), measures.argmax(0)).tolist()]


class _ByFormulas(Regimes):
    """These differ only in their parameters, so one call of the rates serves them all."""

    def __init__(self, model: Model, terms: list[Floats]) -> None:
        assert model.effects is not None
        self._model, self._effects = model, model.effects
        self._terms = list(zip(model.effects.of_role(RATES), terms))

    def __len__(self) -> int:
        return len(self._terms[0][1])

    def __getitem__(self, regime: int) -> Model:
        return self._effects.at({}, [(effect, terms[regime]) for effect, terms in self._terms])

    def _params(self, param: Floats) -> Floats:
        params = np.repeat(param[:, None], len(self), axis=1)
        for effect, terms in self._terms:
            params[effect.index] = effect.value(terms, param)
        return params

    def rates(self, sizes: Floats, param: Floats, calm: bool = False) -> Floats:
        model, params = self._model.calm if calm else self._model, self._params(param)
        found, stride = np.empty((len(self), 2, sizes.size)), 1 + _AT_ONCE // (sizes.size + 1)
        for first in range(0, len(self) if sizes.size else 0, stride):
            some = params[:, first : first + stride]
            flat = model.rates(np.tile(sizes, some.shape[1]), some.repeat(sizes.size, axis=1))
            found[first : first + stride] = np.reshape(flat, (2, -1, sizes.size)).swapaxes(0, 1)
        return found

    def paired(self, regimes: Ints, sizes: Floats, param: Floats) -> Floats:
        return np.array(self._model.rates(sizes, self._params(param)[:, regimes]))

    def environments(self, param: Floats) -> Floats:
        if self._model.without_environment is None:
            return np.zeros(len(self))
        return self._params(param)[self._model.names.index("sigma")] ** 2


def regimes_of(model: Model, columns: Callable[[], Columns], count: int) -> tuple[Regimes, Ints]:
    """The regimes of `count` rows, and which is each row's."""
    if model.effects is None or not model.rates_vary:
        return Regimes([model]), np.zeros(count, dtype=np.int64)
    effects, rows = model.effects, columns()
    (rows.check_numbers if model.network else rows.check_complete)(
        effects.row_keys, "a custom rate"
    )
    rows.check_for_rates(effects.row_keys)
    formulas, records = effects.of_role(RATES), rows.records(effects.row_keys)
    terms, numbers = [effect.coding(rows) for effect in formulas], dict[tuple[object, ...], int]()
    kinds = [numbers.setdefault(tuple(row.values()), len(numbers)) for row in records]
    _, firsts, places = np.unique(
        np.column_stack([kinds, *terms]), axis=0, return_index=True, return_inverse=True
    )
    if not effects.row_keys:
        return _ByFormulas(model, [one[firsts] for one in terms]), places.ravel()
    models = [
        effects.at(records[k], [(effect, one[k]) for effect, one in zip(formulas, terms)])
        for k in firsts.tolist()
    ]
    return Regimes(models), places.ravel()


@dataclass(frozen=True, eq=False)
class Schedule:
    """Which regime holds from each of some times on. The first also holds before its time."""

    regimes: Regimes
    times: Floats
    chosen: Ints

    @classmethod
    def of(cls, regimes: Regimes, times: Floats, chosen: Ints) -> "Schedule":
        """With only the times at which something changes."""
        holds = np.append(np.diff(times) > 0, True)
        times, chosen = times[holds], chosen[holds]
        changes = np.append(True, np.diff(chosen) != 0)
        return cls(regimes, times[changes], chosen[changes])

    @classmethod
    def constant(cls, model: Model) -> "Schedule":
        return cls(Regimes([model]), np.zeros(1), np.zeros(1, dtype=np.int64))

    @cached_property
    def models(self) -> list[Model]:
        """One for each of `times`."""
        distinct = {regime: self.regimes[regime] for regime in set(self.chosen.tolist())}
        return [distinct[regime] for regime in self.chosen.tolist()]

    @property
    def distinct_models(self) -> list[Model]:
        return list({id(model): model for model in self.models}.values())

    def before(self, times: Floats) -> Ints:
        """The regime in force just before each time."""
        return self.chosen[np.maximum(np.searchsorted(self.times, times) - 1, 0)]

    def stretches(self, start: float, end: float) -> list[tuple[Model, float, float]]:
        """Each model that holds between two times, with when it begins and ends."""
        edges = np.clip([-np.inf, *self.times[1:], np.inf], start, end).tolist()
        found = [part for part in zip(self.models, edges, edges[1:]) if part[1] < part[2]]
        return found or [(self.models[0], start, end)]
