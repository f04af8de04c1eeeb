"""Guesses for many sites, from fits in which all are alike and independent, as those are cheap."""

import numpy as np

from ...._models.kinds import Kind
from ...._models.parameters import ParameterSpace
from ...._support.arrays import Flags, Floats
from ...starts import starting_points
from ..scheme import Scheme

_SPREADS, _ALIKE, _CROWDED = np.array([0.03, 0.3, 1.0]), 4, 0.5


def _without(space: ParameterSpace, is_held: Flags) -> ParameterSpace:
    """With some unknowns known to be 0, and no constraints."""
    known, kept = space.known.copy(), ~is_held
    known[space.free[is_held]] = 0.0
    bounds = space.lower[kept], space.upper[kept]
    return ParameterSpace(space.model, known, space.free[kept], *bounds, ())


def _plain_guesses(data: Scheme, plain: ParameterSpace) -> Floats:
    """Series of unlike sizes hide crowding, so it is also imposed on a few middling ones."""
    found, cases, is_noise = [], [(data, plain)], [kind.is_spread for kind in plain.kinds]
    crowding = [k for k, kind in enumerate(plain.kinds) if kind in (Kind.CROWDING, Kind.GROWTH)]
    for k in crowding[:1] if plain.model.sites.random else ():
        order = np.argsort([np.median(one.counts) for one in data.series], kind="stable")
        alike = data.only(np.sort(order[max(order.size - _ALIKE, 0) // 2 :][:_ALIKE]).tolist())
        steps, is_rate = alike.transitions, plain.kinds[k] is Kind.GROWTH
        value = _CROWDED / (np.median(steps.intervals) if is_rate else steps.starts.mean() + 1)
        held = plain.pinned(k, float(np.clip(value, plain.lower[k], plain.upper[k])))
        cases.append((alike, held))
    for some, space in cases:
        for one in starting_points(some.sketch(space), some, None)[: 3 - len(cases)]:
            found.append(np.where(is_noise, np.maximum(one.x, one.typical), one.x))
    return np.array(found)


def site_guesses(data: Scheme, space: ParameterSpace) -> Floats:
    """Each plain fit, with the spreads that suit it best."""
    is_own = np.isin(space.names, list(space.model.sites.kinds))
    plain, found, sketch = _without(space, is_own), [], data.sketch(space)
    for point in _plain_guesses(data.core, plain) if plain.free.size else np.empty((1, 0)):
        param = space.expand(np.full((_SPREADS.size, is_own.size), 0.5))
        param[plain.free] = point[:, None]
        for name in space.model.sites.random:
            k = space.model.names.index(name)
            unit = abs(param[k, 0]) if space.model.parameters[name] is Kind.UNKNOWN else 1.0
            param[space.model.names.index(f"{name}_spread")] = _SPREADS * (unit or 1.0)
        found.append(min(np.unique(space.clip(param[space.free].T), axis=0), key=sketch))
    return np.array(found)
