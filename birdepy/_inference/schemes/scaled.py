"""For counts that are a multiple of the size: that multiple, and a rough value of it for a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._models.effects.effects import COUNTS
from ..._models.kinds import Kind
from ..._models.model import Model
from ..._models.parameters import ParameterSpace
from ..._support.arrays import Floats
from .scheme import Scheme

# The power of a parameter that is about a size.
_POWERS = {Kind.CAPACITY: 1, Kind.MEAN_SIZE: 1, Kind.SIZE: 1, Kind.LIMIT: 1, Kind.CROWDING: -1}
_STOCK = 5.0  # Over the largest removal.


def count_scales(data: Scheme, model: Model, param: Floats) -> list[Floats]:
    """For each series, the scale of each row of counts."""
    ends = np.cumsum([one.times.size for one in data.series])
    variants, places = model.effects.variants(COUNTS, data.for_model[1], ends[-1])
    return np.split(model.counting_values(variants.every(param))[0, places], ends[:-1])


def _rough_size(data: Scheme, model: Model, told: Floats) -> float:
    """From a parameter that is known, or else from the removals. NaN if nothing tells."""
    for kind, value in zip(model.parameters.values(), told.tolist()):
        if kind in _POWERS and value > 0:
            return value ** _POWERS[kind]
    removals = [size for one in data.series for own in one.jumps.removed.values() for size in own]
    return _STOCK * np.abs(removals).max(initial=0) or np.nan


def rough_scaling(data: Scheme, space: ParameterSpace, priors: Mapping[str, Any]) -> Floats:
    """All parameters, of which only the scale and its coefficients mean anything.

    The coefficients make the sizes as even as they can. If nothing tells the scale, it is about 1.
    """
    model, told = space.model, space.known.copy()
    told[space.free[space.is_fixed]] = space.lower[space.is_fixed]
    places = {name.lower(): k for k, name in enumerate(model.names)}
    for name, law in priors.items():
        if (k := places.get(str(name).lower())) is not None and np.isnan(told[k]):
            told[k] = law.ppf(0.5)
    index, param = model.names.index("count_scale"), np.nan_to_num(told)
    counts = np.concatenate([one.counts for one in data.series])
    logs, param[index] = np.log(np.where(counts > 0, counts, 0.5)), 1.0

    def log_scales() -> Floats:
        return np.log(np.concatenate(count_scales(data, model, param)))

    for effect in (one for one in model.effects.formulas if one.index == index):
        is_open, terms = np.isnan(told[effect.coefficients]), effect.seen[:, :-1]
        terms = (terms - terms.mean(axis=0))[:, is_open]
        param[effect.coefficients[is_open]] = np.linalg.lstsq(terms, logs - log_scales(), None)[0]
    typical = logs.mean() - np.log(_rough_size(data, model, told))
    level = np.exp(np.nan_to_num(typical) - log_scales().mean())
    param[index] = told[index] if told[index] > 0 else level
    param[space.free] = space.clip(param[space.free])
    return param
