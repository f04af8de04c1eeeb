"""The whole law of the size after one step, at any population size, to about 1e-4."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._models.models import Model
from .._support.arrays import Floats, Ints
from .._support.jit import kernel
from .exact.cascade import SMALL
from .exact.distribution import law_after
from .exact.method import Exact
from .exact.window import TooManyStates
from .large.survey import mean_path, walk
from .large.table import LARGEST, RateTable, tabulate
from .steps import Steps

_NARROW = 4000  # A law on fewer sizes is computed on all of them.
_SPREADS = (6.5, 13.0, 40.0)  # In standard deviations, tried in turn.
_BINS = np.arange(16) / 16  # Between two sizes at which the probability is known.


class Law(NamedTuple):
    """A law on bins of whole sizes, each spread evenly."""

    edges: Floats  # Bin k holds the sizes from edges[k] up to, but not including, edges[k + 1].
    cumulative: Floats  # The mass below each edge.

    @classmethod
    def of(cls, edges: Floats, masses: Floats) -> "Law":
        return cls(edges, np.append(0.0, np.cumsum(masses)) / masses.sum())

    def below(self, size: float) -> float:
        """The chance of less than `size`. A fraction counts that share of its size's mass."""
        return float(np.interp(size, self.edges, self.cumulative))

    def quantiles(self, levels: Floats | list[float]) -> Floats:
        """The smallest sizes with at least these chances at or below them."""
        return np.maximum(np.ceil(np.interp(levels, self.cumulative, self.edges)) - 1, 0.0)


@kernel
def _sizes_to_try(table: RateTable, origin: float, t: float, spread: float, sizes: Floats) -> int:
    """Fill `sizes`, half a deviation or a factor of two apart, and return how many there are."""
    mean, variance, _ = mean_path(table, origin, t)
    deviation, count = variance**0.5, 0
    z, top = np.floor(walk(table, mean, -spread * deviation)), walk(table, mean, spread * deviation)
    while count < sizes.size and (count < 6 or sizes[count - 1] < top):
        sizes[count], count = z, count + 1
        z = max(np.floor(min(walk(table, z, deviation / 2), 2 * z)), z + 1)
    return count


def _from_samples(sizes: Ints, log_p: Floats) -> Law | None:
    """The law through these values, or None if it does not add up to 1."""
    from scipy.interpolate import make_interp_spline

    known = (sizes > 0) & np.isfinite(log_p)  # Size 0 may hold an atom, off the curve.
    if known.sum() < 6:
        return None
    inner = sizes[known].astype(float)
    edges = np.unique(np.floor(inner[:-1, None] + np.diff(inner)[:, None] * _BINS))
    edges = np.append(edges, inner[-1] + 1)
    curve = make_interp_spline(np.log(inner), log_p[known], k=3)
    masses = np.diff(edges) * np.exp(curve(np.log((edges[:-1] + edges[1:] - 1) / 2)).clip(max=0))
    if sizes[0] == 0:
        edges, masses = np.append(0.0, edges), np.append(np.exp(log_p[0]), masses)
    return Law.of(edges, masses) if abs(masses.sum() - 1) < 1e-3 else None


def _sampled(
    model: Model, param: Floats, origins: Ints, intervals: Floats, spread: float
) -> Iterator[Law | None]:
    """Each law from a few dozen of its probabilities, which all rows compute together."""
    table, room, rows = tabulate(model, param, LARGEST), np.empty(400), []
    for origin, t in zip(origins.tolist(), intervals.tolist()):
        count = _sizes_to_try(table, float(origin), t, spread, room)
        rows.append(np.unique(np.minimum(room[:count], 2.0**53).astype(np.int64)))
    offsets = np.cumsum([0, *map(len, rows)])
    method = Exact(model, Steps(origins, intervals, offsets, np.concatenate(rows)))
    log_p, doubtful = method.quick(param)
    if (
        pending := doubtful
        & (log_p > np.repeat(np.maximum.reduceat(log_p, offsets[:-1]), np.diff(offsets)) - 15)
    ).any():
        log_p[pending] = Exact(model, method.steps.select(pending)).accurate(param).log_p
    return map(_from_samples, rows, np.split(log_p, offsets[1:-1]))


def _on_lattice(model: Model, param: Floats, origin: int, t: float, **limits: object) -> Law:
    sizes, masses = law_after(model, param, origin, t, **limits)  # type: ignore[arg-type]
    return Law.of(np.append(sizes, sizes[-1] + 1), masses)


def laws_after(
    model: Model,
    param: Floats,
    origins: Ints,
    intervals: Floats,
    z_trunc: tuple[int, int] | None = None,
) -> list[Law]:
    """The law after each interval from each origin."""
    rows, laws = list(zip(origins.tolist(), intervals.tolist())), {}
    for row, (origin, t) in enumerate(rows):
        if origin <= SMALL and z_trunc is None:
            try:
                laws[row] = _on_lattice(model, param, origin, t, most_states=_NARROW)
            except TooManyStates:
                continue
    for spread in _SPREADS if z_trunc is None else ():
        if wide := [row for row in range(len(rows)) if row not in laws]:
            found = _sampled(model, param, origins[wide], intervals[wide], spread)
            laws.update((row, law) for row, law in zip(wide, found) if law is not None)
    return [
        laws.get(row) or _on_lattice(model, param, *step, z_trunc=z_trunc)
        for row, step in enumerate(rows)
    ]
