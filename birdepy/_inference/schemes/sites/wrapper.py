"""What random effects and synchrony share: all that they do not change is the inner scheme's."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import Any

import numpy as np

from ...._models.kinds import Kind
from ...._models.model import Model
from ...._models.parameters import ParameterSpace
from ...._support.arrays import Floats
from ...._support.options import Options
from ...starts import starting_points
from ..scheme import Scheme

_SPREADS, _ALIKE, _CROWDED = np.array([0.03, 0.3, 1.0]), 4, 0.5
_OWN = {"only", "with_counts", "with_singles", "smoother", *(one.name for one in fields(Scheme))}


@dataclass(frozen=True, eq=False, kw_only=True)
class Wrapper(Scheme):
    inner: Scheme

    def __post_init__(self) -> None:
        if self.inner.series is not self.series:
            object.__setattr__(self, "inner", replace(self.inner, series=self.series))

    def for_fit(
        self, space: ParameterSpace, options: Options, rough: Callable[[], Floats], is_sampled: bool
    ) -> Scheme:
        return replace(self, inner=self.inner.for_fit(space, options, rough, is_sampled))

    def some(self, model: Model, least: int) -> Any:
        """Enough of the series for a sketch. A formula may need every one of its levels."""
        stride = 1 if model.effects.formulas else len(self.series) // least
        return replace(self, series=self.series[::stride]) if stride > 1 else self

    def sketch_of_means(self, space: ParameterSpace) -> None:
        return None

    def as_if_exact(self) -> None:
        return None

    def guesses(self, space: ParameterSpace) -> Floats:
        """From fits in which all series are alike and independent, as those are far cheaper."""
        is_own = np.isin(space.names, list(space.model.sites.kinds))
        plain = _without(space, is_own)
        points = self._plain_guesses(plain) if plain.free.size else np.empty((1, 0))
        found, sketch = [], self.sketch(space)
        for point in points:
            param = space.expand(np.full(is_own.size, 0.5))[:, None].repeat(_SPREADS.size, axis=1)
            param[plain.free] = point[:, None]
            for name in space.model.sites.random:
                k = space.model.names.index(name)
                unit = abs(param[k, 0]) if space.model.parameters[name] is Kind.UNKNOWN else 1.0
                param[space.model.names.index(f"{name}_spread")] = _SPREADS * (unit or 1.0)
            found.append(min(np.unique(space.clip(param[space.free].T), axis=0), key=sketch))
        return np.array(found)

    def _plain_guesses(self, plain: ParameterSpace) -> Floats:
        """Series of unlike sizes hide crowding, so it is also imposed on a few middling ones."""
        found, is_noise = [], [kind.is_spread for kind in plain.kinds]
        cases, held = [(self.core, plain)], plain
        order = np.argsort([np.median(one.counts) for one in self.series], kind="stable")
        alike = self.core.only(np.sort(order[max(order.size - _ALIKE, 0) // 2 :][:_ALIKE]).tolist())
        for k, kind in enumerate(plain.kinds if plain.model.sites.random else ()):
            if kind in (Kind.CROWDING, Kind.GROWTH) and held is plain:
                value = np.median(alike.transitions.intervals)
                value = value if kind is Kind.GROWTH else alike.transitions.starts.mean() + 1
                held = plain.pinned(
                    k, float(np.clip(_CROWDED / value, plain.lower[k], plain.upper[k]))
                )
                cases.append((alike, held))
        for data, space in cases:
            for one in starting_points(data.sketch(space), data, None)[: 3 - len(cases)]:
                found.append(np.where(is_noise, np.maximum(one.x, one.typical), one.x))
        return np.array(found)


for _name in vars(Scheme).keys() - vars(Wrapper).keys() - _OWN:
    if not _name.startswith("_"):
        setattr(Wrapper, _name, property(attrgetter(f"inner.{_name}")))
Wrapper.__abstractmethods__ = frozenset()


def _without(space: ParameterSpace, is_held: np.ndarray) -> ParameterSpace:
    """With some unknowns known to be 0, and no constraints."""
    known, kept = space.known.copy(), ~is_held
    known[space.free[is_held]] = 0.0
    bounds = space.lower[kept], space.upper[kept]
    return ParameterSpace(space.model, known, space.free[kept], *bounds, ())
