"""The range of sizes that a step can involve, and the table of rates over it.

A path from i to j that strays to a size b beyond both must go there and come back. For any
s > 0, such paths have probability at most exp(st) times the Laplace transform of that round
trip, and each state on the way shrinks the transform by a factor that its rates determine.
With s = depth/t, a window whose factors multiply to exp(-2·depth) loses about exp(-depth).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support import checks
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._support.jit import inner, kernel
from ..steps import Steps

_LEAST_MARGIN, _LARGE_MARGIN = 64, 2**18
_MOST_AT_ONCE = 300_000  # Sizes, in the table for several sets of parameters.


class TooManyStates(UnusableParameters):
    """A window would not fit in memory."""


@inner
def _round_trip_cost(away: float, back: float, s: float) -> float:
    """Minus the log transform of one step out and back, were the rates constant."""
    ratio = (s + away + back) / (2 * math.sqrt(away) * math.sqrt(back))
    return 2 * math.log(ratio + math.sqrt(max(ratio * ratio - 1, 0.0)))


@inner
def reach(away: Floats, back: Floats, edge: int, limit: int, t: float, depth: float) -> int:
    """The index at which the window may end, going from `edge` toward `limit`."""
    step = 1 if limit > edge else -1
    z, needed, previous = edge, 2 * depth, np.inf
    while z != limit and needed > 0:
        stride = int(max(1.0, min(4 + abs(z - edge) // 3, needed / previous + 1)))
        for _ in range(stride):
            if z == limit or not away[z] > 0 or back[z + step] == 0:
                return z  # No path goes further and returns.
            z += step
        cost = _round_trip_cost(away[z - step], back[z], depth / t)
        if not cost < np.inf:
            return z
        needed -= stride * min(cost, previous)
        previous = cost
    return z


@kernel
def _find_windows(
    birth: Floats,
    death: Floats,
    spans: Ints,
    intervals: Floats,
    depths: Floats,
    found: Ints,
    peaks: Floats,
    leaky: Flags,
    short: Flags,
) -> int:
    """Fill the last four arguments, and return the widest margin used.

    Returning the arrays would turn a Ctrl-C that arrives meanwhile into a SystemError.
    """
    used = 0
    for row in range(intervals.size):
        first, low, high, last = spans[0, row], spans[1, row], spans[2, row], spans[3, row]
        floor = reach(death, birth, low, first, intervals[row], depths[row])
        ceiling = reach(birth, death, high, last, intervals[row], depths[row])
        found[0, row], found[1, row] = floor, ceiling
        below = death[floor] > 0 and (floor == first or birth[floor - 1] != 0)
        above = birth[ceiling] > 0 and (ceiling == last or death[ceiling + 1] != 0)
        leaky[row] = below or above
        short[row] = (below and floor == first) or (above and ceiling == last)
        used = max(used, low - floor, ceiling - high)
        peak, total = 0.0, 0.0
        for z in range(floor, ceiling + 1):
            peak = max(peak, birth[z] + death[z])
            total += birth[z] + death[z]
        peaks[row] = peak if total < np.inf else np.nan
    return used


def _room(rows: int) -> tuple[Ints, Floats, Flags, Flags]:
    """What `_find_windows` fills."""
    leaky, short = np.empty(rows, np.bool_), np.empty(rows, np.bool_)
    return np.empty((2, rows), dtype=np.int64), np.empty(rows), leaky, short


class Windows(NamedTuple):
    """A table of rates and each row's window in it. A path that leaves its window is dropped."""

    birth: Floats
    death: Floats
    shifts: Ints  # A size plus its row's shift is an index in the table.
    floors: Ints
    ceilings: Ints
    peaks: Floats  # The largest total rate in each window.
    sizes: Floats  # The size at each index of the table.
    leaky: Flags  # Whether a wider window would add any path.
    short: Flags  # Whether the window was cut short to save time.

    @property
    def widths(self) -> Ints:
        return self.ceilings - self.floors + 1

    @property
    def for_kernels(self) -> tuple[Floats, Floats, Ints, Ints, Ints, Floats]:
        return self.birth, self.death, self.shifts, self.floors, self.ceilings, self.peaks


def check_truncation(name: str, value: object) -> tuple[int, int]:
    """The option ``z_trunc``."""
    limits = checks.sizes(name, value)
    if limits.size != 2 or limits[0] > limits[1]:
        raise ValueError(f"{name} must be [smallest size, largest size]; got {value!r}.")
    return int(limits[0]), int(limits[1])


class WindowFinder:
    """Finds windows for fixed steps. With `z_trunc` the process is reflected at those sizes."""

    def __init__(
        self,
        model: BirthDeath,
        steps: Steps,
        z_trunc: tuple[int, int] | None,
        most_states: float = checks.MAX_STATES,
    ) -> None:
        self._model, self._steps, self._most_states = model, steps, most_states
        self._truncated = z_trunc is not None
        self._least, self._most = z_trunc or (0, 2 * checks.MAX_COUNT)
        self._low, self._high = low, high = int(steps.lowest.min()), int(steps.highest.max())
        if low < self._least or high > self._most:
            raise ValueError(
                f"z_trunc is {[self._least, self._most]}, but the sizes asked for run from {low} "
                f"to {high}. Widen it, or leave it out to have it chosen."
            )
        self._search_margin = max(4096, 4 * high)
        self._lay_out(_LEAST_MARGIN)

    def _lay_out(self, margin: int) -> None:
        """Cover each row and a margin, leaving out the gaps between distant rows."""
        steps = self._steps
        first, last = max(self._low - margin, self._least), min(self._high + margin, self._most)
        spans = np.empty((4, steps.origins.size), dtype=np.int64)
        spans[0], spans[1], spans[2], spans[3] = first, steps.lowest, steps.highest, last
        if last - first < 4096:
            self._sizes, self._shifts = np.arange(first, last + 1.0), -spans[0]
        else:
            order = np.argsort(steps.lowest)
            lows = np.maximum(steps.lowest[order] - margin, first)
            highs = np.minimum(np.maximum.accumulate(steps.highest[order]) + margin, last)
            gaps = lows[1:] > highs[:-1] + 1
            firsts, lasts = lows[np.append(True, gaps)], highs[np.append(gaps, True)]
            lengths = lasts - firsts + 1
            if lengths.sum() > self._most_states:
                raise self._too_many_states()
            part = np.searchsorted(firsts, steps.lowest, side="right") - 1
            spans[0], spans[3] = firsts[part], lasts[part]
            self._sizes = np.concatenate([np.arange(a, b + 1.0) for a, b in zip(firsts, lasts)])
            self._shifts = (np.cumsum(lengths) - lengths - firsts)[part]
        self._spans, self._margin = spans + self._shifts, margin

    def _check_reach(self, param: Floats, size: int, t: float, depth: float) -> None:
        """Refuse a window that is hopeless, judged on a coarse grid before any large table."""
        sizes = size + np.geomspace(1, checks.MAX_STATES / 2, 400)
        birth, death = self._model.rates(sizes, param)
        with np.errstate(all="ignore"):
            costs = 2 * np.arccosh((depth / t + birth + death) / (2 * np.sqrt(birth * death)))
            if costs[:-1] @ np.diff(sizes) < 2 * depth:
                raise self._too_many_states()

    def _too_many_states(self) -> UnusableParameters:
        return TooManyStates(
            f"Steps between sizes {self._low} and {self._high} need "
            'more than 1e8 states. Shorten the time, or use method "expm" with no z_trunc.'
        )

    def under(self, params: Floats, intervals: Floats, depths: Floats) -> Windows | None:
        """The windows of each column's rows in turn, in one table of the present width.

        None if that would be large, or if some rate is not finite.
        """
        sizes, count = self._sizes, params.shape[1]
        if sizes.size * count > _MOST_AT_ONCE:
            return None
        birth, death = self._model.rates_under(sizes, params)
        if self._truncated:
            death[:, sizes == self._least] = birth[:, sizes == self._most] = 0.0
        birth, death, starts = birth.ravel(), death.ravel(), sizes.size * np.arange(count)[:, None]
        spans, shifts = (self._spans[:, None] + starts).reshape(4, -1), self._shifts + starts
        found, peaks, leaky, short = room = _room(intervals.size)
        _find_windows(birth, death, spans, intervals, depths, *room)
        if not math.isfinite(peaks.sum()):
            return None
        sizes = sizes[None].repeat(count, axis=0).ravel()
        return Windows(birth, death, shifts.ravel(), found[0], found[1], peaks, sizes, leaky, short)

    def __call__(
        self, param: Floats, intervals: Floats, depths: Floats, searching: bool = False
    ) -> Windows:
        """Windows that lose about ``exp(-depths)``. A search does not follow them very far."""
        found, peaks, leaky, short = room = _room(intervals.size)
        while True:
            sizes, shifts = self._sizes, self._shifts
            birth, death = self._model.rates(sizes, param)
            if self._truncated:
                death[sizes == self._least] = birth[sizes == self._most] = 0.0
            used = _find_windows(birth, death, self._spans, intervals, depths, *room)
            if not short.any() or (searching and self._margin >= self._search_margin):
                break
            if self._margin >= _LARGE_MARGIN and not self._truncated:
                row = np.argmax(np.where(short, depths, 0.0))
                self._check_reach(param, self._steps.highest[row], intervals[row], depths[row])
            self._lay_out(4 * self._margin)
        if not math.isfinite(peaks.sum()):
            floor, ceiling = found[:, np.argmax(np.isnan(peaks))]
            self._model.finite_rates(sizes[floor : ceiling + 1], param)
            raise UnusableParameters(f"The rates overflow with parameters {param.tolist()}.")
        if self._margin > max(16 * used, 16 * _LEAST_MARGIN):
            self._lay_out(self._margin // 4)
        return Windows(birth, death, shifts, found[0], found[1], peaks, sizes, leaky, short)
