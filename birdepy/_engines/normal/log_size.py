"""The normal filter for one type, on y = log(1 + z).

Its likelihood finds starting values, and its track places the nodes of the grid filter.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._models.counting.factors import AREA, CENTRE, VARIANCE, Factors, log_factors, outline
from ..._support.arrays import Flags, Floats
from ..._support.jit import inner, kernel
from ..._support.threads import never_stop
from ..._transitions.large.table import table_sizes
from ..._transitions.size_law import SizeLaw
from ..bins import Bins
from ..one_type.quadrature import is_sharp
from ..timeline import Rows, Timeline
from .cumulants import Process, fine_move, rough_move
from .filter import NO_RECORD, NormalFilter, regress, smooth_row

# The rows of a track, which has a column for each row of the timeline. The first nine are the
# filter's record. Each mean is followed by its variance. GAIN and NOISE are the slope and the added
# variance of the step that ends at the row. LATER is the log chance of the later counts: its slope
# at the filtered mean, and minus its curvature.
PREDICTED, GAIN, FILTERED, SMOOTHED, NOISE, SEEN, LATER, _HEIGHT = 0, 2, 3, 6, 9, 10, 12, 14
BELL = np.linspace(-7, 7, 141)  # The edges of bins, in deviations.
_REFINEMENTS = 3


@inner
def _log_likelihood(factors: Factors, row: int, mean: float, variance: float) -> float:
    """Of a row's counts. With an infinite `variance`, the first of them is given."""
    table, total = factors.table, 0.0
    for position in range(factors.offsets[row], factors.offsets[row + 1]):
        place = factors.places[position]
        miss, own = table[place, CENTRE] - mean, table[place, VARIANCE]
        if variance == np.inf:
            mean, variance = table[place, CENTRE], own
            continue
        both = variance + own
        total += table[place, AREA] - (miss * miss / both + math.log(2 * math.pi * both)) / 2
        mean, variance = mean + variance / both * miss, variance * own / both
    return total


@inner
def _relinearise(factors: Factors, row: int, track: Floats) -> None:
    """Replace the counts' outline by the parabola that touches it at the smoothed mean."""
    centre, variance = outline(factors, row)
    if variance == np.inf or is_sharp(centre, variance):
        return
    y, h = track[SMOOTHED, row], min(math.sqrt(variance) / 2, 0.1)
    below = log_factors(factors, row, math.expm1(y - h))
    above = log_factors(factors, row, math.expm1(y + h))
    bend = (2 * log_factors(factors, row, math.expm1(y)) - below - above) / h**2
    if math.isfinite(bend):
        precision = max(bend, 0.2 / variance)  # A flat tail must not send Newton's method far.
        track[SEEN, row] = y + (above - below) / (2 * h * precision)
        track[SEEN + 1, row] = 1 / precision


class LogSize(NamedTuple):
    """The state space. A series with any step in `flows` is refined toward its likeliest path."""

    belief: Floats
    rates: Floats  # For each member, as in a `Process`,
    environments: Floats  # and likewise.
    top: float
    floor: float
    is_seen_later: Flags
    flows: Flags = np.empty(0, dtype=np.bool_)
    track: Floats = np.empty((_HEIGHT, 0))  # Empty if it is not wanted.
    record: Floats = NO_RECORD  # Its first rows.
    work: Floats = np.empty((0, 0))

    @inner
    def start(self, member: int, series: int) -> None:
        self.belief[0], self.belief[1], self.belief[2] = 0.0, np.inf, 1.0

    @inner
    def advance(self, member: int, rows: Rows, row: int, sweep: int) -> bool:
        rates, belief, removed = self.rates[member], self.belief, rows.removed[row, 0]
        steps = rows.regimes, rows.removed, rows.kept
        process = Process(rates, self.top, self.environments[member], *steps, self.floor)
        y, least = self.track[SMOOTHED, row - 1] if sweep else belief[0], -np.inf
        if sweep and self.flows[row]:
            moved, noise, _, gain = fine_move(process, row, y, rows.intervals[row])
        else:
            if removed > 0:
                # Linearise about the sizes that outlast the catch. Where a later count shows that
                # some did, a belief below the catch then pays for the chance of that, smoothly.
                excess, reach = y - math.log1p(removed), 2 * math.sqrt(belief[1])
                survives = self.is_seen_later[row - 1] and rates[rows.regimes[row], 0, 0] == 0
                if survives or excess > -reach:
                    y += (math.hypot(excess, reach) - excess) / 2
                    least = -np.inf if survives else 0.0
            moved, noise, _, gain = rough_move(process, row, y, rows.intervals[row])
        belief[0], belief[2] = max(moved + gain * (belief[0] - y), least), gain
        belief[1] = gain * gain * belief[1] + noise + 1e-300
        if self.track.size:
            self.track[NOISE, row] = noise
        return True

    @inner
    def observe(self, factors: Factors, rows: Rows, row: int, sweep: int) -> float:
        belief, track = self.belief, self.track
        mean, variance = belief[0], belief[1]
        centre, own = (track[SEEN, row], track[SEEN + 1, row]) if sweep else outline(factors, row)
        if track.size:
            track[SEEN, row], track[SEEN + 1, row] = centre, own
        if variance == np.inf:
            belief[0], belief[1] = centre, own
        else:
            move = variance / (variance + own) * (centre - mean)
            regress(belief, belief[1:2], variance, move, 1 / (1 / variance + 1 / own))
        return 0.0 if track.size else _log_likelihood(factors, row, mean, variance)

    @inner
    def refine(self, factors: Factors, first: int, end: int, sweep: int) -> bool:
        track, again, slope, precision = self.track, False, 0.0, 0.0
        if not track.size:
            return False
        for row in range(end - 1, first - 1, -1):
            if row > first:
                smooth_row(self.record, row - 1, 0.0, self.work)
            track[LATER, row], track[LATER + 1, row] = slope, precision
            predicted, own = track[PREDICTED, row], 1 / track[SEEN + 1, row]
            slope += precision * (track[FILTERED, row] - predicted)
            slope, precision = slope + (track[SEEN, row] - predicted) * own, precision + own
            kept = track[GAIN, row] / (1 + precision * track[NOISE, row])
            slope, precision = kept * slope, kept * track[GAIN, row] * precision
        for row in range(first, end if sweep < _REFINEMENTS else first):
            if self.flows[row] or (row + 1 < end and self.flows[row + 1]):
                _relinearise(factors, row, track)
                again = True
        return again


@inner
def log_later(track: Floats, row: int, y: Any) -> Any:
    """The log chance of the later counts, up to a constant."""
    offset, shift = y - track[SMOOTHED, row], track[SMOOTHED, row] - track[FILTERED, row]
    return offset * (track[LATER, row] - track[LATER + 1, row] * (shift + offset / 2))


def squared_misses(track: Floats) -> Floats:
    """Of each row's counts from their prediction, in deviations."""
    return (track[SEEN] - track[PREDICTED]) ** 2 / (track[PREDICTED + 1] + track[SEEN + 1])


class LogSizeFilter(NormalFilter):
    """No count is too far out for it, so it also stands in where the grid filter fails."""

    variables = 1

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self.batch = max(self.batch // len(timeline.regimes), 1)
        self._moved = float(np.abs(timeline.rows.removed).max())

    def state_space(self, params: Sequence[Floats], tables: Floats, matrices: int = 2) -> LogSize:
        # The tables of rates go well above any size that the counts and the jumps allow.
        largest = float(np.exp(tables[..., CENTRE].max())) + self._moved
        sizes, top = table_sizes(100 * largest + 1000)
        regimes = self.timeline.regimes
        rates = [regimes.rates(sizes, param, calm=True) for param in params]
        environments = np.array([regimes.environments(param) for param in params])
        stacked = np.array(rates) if rates[1:] else rates[0][None]
        known = float(top), max(self.timeline.threshold, 0.0), self.timeline.is_seen_later
        return LogSize(np.empty(3), stacked, environments, *known)

    def follow(self, param: Floats, flows: Flags | None = None) -> tuple[Floats, Process]:
        """The track, and the process that it is of."""
        tables, size = self.timeline.factors(param).table[None], len(self.timeline)
        flows = np.zeros(size, dtype=np.bool_) if flows is None else flows
        track = np.zeros((_HEIGHT, size))
        record, space = track[:NOISE].reshape(3, 3, size), self.state_space([param], tables)
        space = space._replace(flows=flows, track=track, record=record, work=np.empty((1, 2)))
        self.run(space, tables, record, never_stop())
        rows = self.timeline.rows
        steps = rows.regimes, rows.removed, rows.kept
        return track, Process(space.rates[0], space.top, space.environments[0], *steps, space.floor)

    def _bins(self, track: Floats, row: int) -> Bins:
        """The prediction, on bins that also suit what the counts make of it."""
        means, variances = track[:NOISE, row].reshape(3, 3).T[:2]
        bells = means[:, None] + np.sqrt(np.minimum(variances, 1.0))[:, None] * BELL
        edges = np.floor(np.expm1(np.maximum(bells, 0.0)))
        bins = Bins.even(np.union1d(edges, edges + 1))
        y = np.log1p(bins.sizes)
        return (
            bins.times(-y - (y - means[0]) ** 2 / (2 * variances[0]))
            if variances[0] < np.inf
            else bins
        )

    def predicted(self, param: Floats) -> Iterator[Bins]:
        track = self.follow(param)[0]
        return (self._bins(track, row) for row in range(len(self.timeline)))

    def observe(self, belief: Bins, entry: int, factors: Factors) -> Bins:
        return belief.given(factors, [entry])

    def smoothed(self, param: Floats, first: int = 0) -> Iterator[Bins]:
        track, factors = self.follow(param)[0], self.timeline.factors(param)
        for row in range(first, len(self.timeline)):
            bins = self._bins(track, row).given(factors, self.timeline.entries_of(row))
            yield bins.times(log_later(track, row, np.log1p(bins.sizes)))

    def last(self, params: Floats) -> list[SizeLaw]:
        lasts = (next(self.smoothed(param, len(self.timeline) - 1)) for param in params.T.copy())
        return [SizeLaw.of_bins(*bins.law) for bins in lasts]


@kernel
def fill_bends(process: Process, intervals: Floats, track: Floats, bends: Floats) -> None:
    """How far from normal the curvature of the steps has made the law at each row.

    A step adds the second difference of its mean over two deviations, in deviations after it.
    """
    for k in range(bends.size):
        bends[k] = 0.0
        if intervals[k] > 0:
            y, before = track[SMOOTHED, k - 1], math.sqrt(track[SMOOTHED + 1, k - 1])
            after, own = math.sqrt(track[SMOOTHED + 1, k]), 0.0
            for side in (-2.0, 0.0, 2.0):
                mean = fine_move(process, k, y + side * before, intervals[k])[0]
                own += mean if side else -2 * mean
            inherited = 1 - track[NOISE, k] / track[PREDICTED + 1, k]
            bends[k] = inherited * (abs(own) / after + math.sqrt(inherited) * bends[k - 1])
