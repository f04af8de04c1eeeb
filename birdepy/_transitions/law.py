"""The whole law of the size after one step, at any population size, to about 1e-3 or better."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._models.rates.equilibria import growth_limit, last_growth
from .._simulation.methods import leap_length, make_sampler
from .._support.arrays import Floats, Ints
from .._support.diagnostics import AccuracyWarning, warn
from .._support.jit import kernel
from .._support.threads import never_stop
from .exact.cascade import SMALL, Cascade
from .exact.distribution import law_after
from .exact.method import Exact
from .exact.window import TooManyStates
from .large.preview import mean_path, walk
from .large.table import LARGEST, RateTable, tabulate
from .size_law import SizeLaw
from .steps import Steps

_NARROW = 4000  # A law on fewer sizes is computed on all of them.
_WIDEST = 30_000  # So is one on fewer than these, if no curve can be fitted to it.
_TOLERANCE = 1e-5  # Of log p, relative to max(1, |log p|).
_PATHS, _MOST_LEAPS = 4000, 2000
_SPREADS = (6.5, 13.0)  # In standard deviations, tried in turn.
_MISSING, _NEGLIGIBLE = 3e-4, 1e-7  # The mass that a law may miss, and that needs no closer look.
_MOST_SAMPLES = 600
_BINS = np.arange(16) / 16  # Between two sizes at which the probability is known.


class Law(NamedTuple):
    """A law on bins of whole sizes, each spread evenly."""

    edges: Floats  # Bin k holds the sizes from edges[k] up to, but not including, edges[k + 1].
    cumulative: Floats  # The mass below each edge.

    @classmethod
    def of(cls, edges: Floats, masses: Floats) -> "Law":
        return cls(edges, np.append(0.0, np.cumsum(masses)) / masses.sum())

    @property
    def mean(self) -> float:
        return SizeLaw.of_bins(*self).mean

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


def _curve(sizes: Ints, log_p: Floats) -> Callable[[Floats], Floats] | None:
    """The masses between those that are known, if enough are."""
    from scipy.interpolate import make_interp_spline

    known = (sizes > 0) & np.isfinite(log_p)  # Size 0 may hold an atom, off the curve.
    if known.sum() < 6:
        return None
    inner, values = sizes[known], log_p[known]
    logs = np.log(inner / inner[0])
    spline = make_interp_spline(logs, values, k=3)

    def masses(z: Floats) -> Floats:
        x = np.log(z / inner[0])
        # Far in a tail the values are rough, and would make the spline ring.
        chord = np.interp(x, logs, values, left=-np.inf, right=-np.inf)
        return np.exp(np.clip(spline(x), chord - 1, chord + 1))

    return masses


def _from_samples(sizes: Ints, log_p: Floats) -> Law | None:
    """The law through these values, or None if it does not add up to 1."""
    atom = math.exp(log_p[0]) if sizes[0] == 0 else 0.0
    if atom > 1 - _NEGLIGIBLE:
        return Law.of(np.arange(2.0), np.ones(1))
    if (curve := _curve(sizes, log_p)) is None:
        return None
    inner = sizes[sizes > 0].astype(float)
    edges = np.unique(np.floor(inner[:-1, None] + np.diff(inner)[:, None] * _BINS))
    edges = np.append(edges, [inner[-1], inner[-1] + 1] if edges[-1] < inner[-1] else inner[-1] + 1)
    masses = np.diff(edges) * curve((edges[:-1] + edges[1:] - 1) / 2)
    if sizes[0] == 0:
        edges, masses = np.append(0.0, edges), np.append(atom, masses)
    return Law.of(edges, masses) if abs(masses.sum() - 1) < _MISSING else None


def _checked(model: BirthDeath, param: Floats, steps: Steps) -> Floats:
    log_p, doubtful = Cascade(model, steps, param, False, _TOLERANCE).run_briefly()
    return np.where(doubtful, np.nan, log_p)


def _log_masses(model: BirthDeath, param: Floats, steps: Steps) -> Floats:
    """Quick values, checked where they are doubtful and may matter; NaN if that is too dear."""
    log_p, doubtful = Exact(model, steps).quick(param)
    peaks = np.maximum.reduceat(log_p, steps.offsets[:-1])[steps.rows]
    if (pending := doubtful & (log_p > peaks - 15)).any():
        log_p[pending] = _checked(model, param, steps.select(pending))
    return log_p


def _first_sizes(table: RateTable, origin: int, t: float, spread: float) -> Ints:
    room = np.empty(400)
    count = _sizes_to_try(table, float(origin), t, spread, room)
    return np.unique(np.minimum(room[:count], 2.0**53).astype(np.int64))


def _sampled(
    model: BirthDeath, param: Floats, origins: Ints, intervals: Floats, spread: float
) -> Iterator[Law | None]:
    """Each law from a few dozen of its probabilities, which all rows compute together."""
    table = tabulate(model, param, LARGEST)
    rows = [_first_sizes(table, *row, spread) for row in zip(origins.tolist(), intervals.tolist())]
    offsets = np.cumsum([0, *map(len, rows)])
    log_p = _log_masses(model, param, Steps(origins, intervals, offsets, np.concatenate(rows)))
    return map(_from_samples, rows, np.split(log_p, offsets[1:-1]))


def _refined(model: BirthDeath, param: Floats, origin: int, t: float) -> Law | None:
    """A law of any shape: sizes are added wherever the curve through the others misses them."""

    def compute(ends: Ints) -> Floats:
        return _checked(model, param, Steps.grid(np.array([origin]), ends, np.array([t])))

    sizes = _first_sizes(tabulate(model, param, LARGEST), origin, t, _SPREADS[0])
    top = min(4.0 * max(sizes[-1], last_growth(model, param)), 2.0**53)
    top = min(top, growth_limit(model, param, origin))
    ladder = np.geomspace(1, top, 2 + int(math.log2(top)))
    sizes = np.union1d(sizes[sizes <= top], np.round([0, *ladder]).astype(np.int64))
    log_p = compute(sizes)
    is_open = np.ones(sizes.size, dtype=bool)  # Whether the gap above each size may need more.
    while sizes.size < _MOST_SAMPLES:
        gaps = np.diff(sizes)
        may_hold = gaps * np.exp(np.maximum(log_p[:-1], log_p[1:]))
        split = np.flatnonzero(is_open[:-1] & (gaps > 1) & (may_hold > _NEGLIGIBLE))
        if not split.size or (curve := _curve(sizes, log_p)) is None:
            return _from_samples(sizes, log_p)
        middles = sizes[split] + gaps[split] // 2
        found = compute(middles)
        is_off = gaps[split] * np.abs(np.exp(found) - curve(middles * 1.0)) > _MISSING / 10
        is_off |= np.abs(log_p[split] - found) + np.abs(log_p[split + 1] - found) > 4
        is_open[split] = is_off
        sizes, log_p = np.insert(sizes, split + 1, middles), np.insert(log_p, split + 1, found)
        is_open = np.insert(is_open, split + 1, is_off)
    return None


def _on_lattice(model: BirthDeath, param: Floats, origin: int, t: float, **limits: object) -> Law:
    sizes, masses = law_after(model, param, origin, t, **limits)  # type: ignore[arg-type]
    return Law.of(np.append(sizes, sizes[-1] + 1), masses)


def _simulated(model: BirthDeath, param: Floats, origin: int, t: float) -> Law:
    """The last resort, as for a few founders that grow to millions, or a rush into a limit."""
    mean = mean_path(tabulate(model, param, LARGEST), float(origin), t)[0]
    tau = np.clip(leap_length("gwa", model, param, np.array([origin, mean])), t / _MOST_LEAPS, t)
    sampler, rng = make_sampler("gwa", model, param, tau), np.random.default_rng(0)
    ends = sampler.sample(np.full(_PATHS, origin), np.array([t]), rng, never_stop())
    warn(
        AccuracyWarning,
        f"The distribution of the size at time {t:g} after size {origin} comes from {_PATHS} "
        "simulated paths, so the residual and the range of that step are rough.",
    )
    edges = np.union1d(ends, ends + 1)
    return Law.of(edges * 1.0, np.bincount(np.searchsorted(edges, ends.ravel())) * 1.0)


def _awkward(model: BirthDeath, param: Floats, origin: int, t: float) -> Law:
    """A law that is wide and far from normal."""
    try:
        return _refined(model, param, origin, t) or _on_lattice(
            model, param, origin, t, most_states=_WIDEST
        )
    except TooManyStates:
        return _simulated(model, param, origin, t)


def laws_after(
    model: BirthDeath,
    param: Floats,
    origins: Ints,
    intervals: Floats,
    z_trunc: tuple[int, int] | None = None,
) -> list[Law]:
    """The law after each interval from each origin."""
    rows, laws = list(zip(origins.tolist(), intervals.tolist())), {}
    if z_trunc is not None:
        return [_on_lattice(model, param, *step, z_trunc=z_trunc) for step in rows]
    for row, (origin, t) in enumerate(rows):
        if origin <= SMALL:
            with suppress(TooManyStates):
                laws[row] = _on_lattice(model, param, origin, t, most_states=_NARROW)
    for spread in _SPREADS:
        if wide := [row for row in range(len(rows)) if row not in laws]:
            found = _sampled(model, param, origins[wide], intervals[wide], spread)
            laws.update((row, law) for row, law in zip(wide, found) if law is not None)
    return [laws.get(row) or _awkward(model, param, *step) for row, step in enumerate(rows)]
