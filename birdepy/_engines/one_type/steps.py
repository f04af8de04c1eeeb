"""How the filter takes each step: on a grid, or on nodes that flow with the population.

A grid's gaps must be small beside the noise, which is costly when a large population has little.
Flowing nodes then serve, but only while the law stays close to normal. Where counts are too vague
for that, they are also too vague to feel a little more noise. So the grids add some, in proportion
to their squared gaps, and it is extrapolated away with their other errors.
"""

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Flags, Floats
from ..._support.jit import kernel
from ..._transitions.large.table import LARGEST, RateTable, is_smooth, tabulate
from ..normal.cumulants import Process
from ..normal.log_size import FILTERED, GAIN, LATER, NOISE, PREDICTED, SEEN, SMOOTHED, fill_bends
from ..timeline import Timeline
from .quadrature import SHARP

GAP = 0.45  # Of the coarsest grid, in deviations.
MOST_TILT = 0.9  # The drift times the gap, over the noise. Above 1, a rate would be negative.
_BLUR = 0.1  # The added variance, over the least that would change the likelihood's shape.
_PATHS = 2.5  # In deviations: where a step's paths go.
_MOST_BLUR = 0.15  # Of the growth rate, which allows gaps of about this share of the size.
_MOST_STEPS = 200  # That shape the blur.
# Variances that a step adds to log size. Below the first it flows, and below the second it does if
# a grid would be slow. A check of a result tries harder to use the grid.
_STEADY, _STEADY_IN_CHECK, _FLOWABLE = 3e-4, 2e-5, 4e-3
_SLOW, _SLOW_IF_BENT, _SLOW_CHECK = 1.5e5, 2e6, 2e8  # Nanoseconds: of one step, twice, and of all.
_THINNING = 100  # Substeps that cost as much.
_LEAST_FLOWING_SIZE, _LEAST_FLOWING_DEVIATION = 40.0, 12.0
_MOST_BEND, _WIDEST_WINDOW = 0.12, 0.3
_SURELY = 6.0  # In deviations.
_LEAST_LEFT = 0.3  # Of a window's low end after a jump, over what it would be in proportion.


def sizes_left(timeline: Timeline, sizes: Floats, spread: float, steps: Flags | bool) -> Floats:
    """Of these sizes at each row, after its jump, so many deviations of that from the mean.

    Only the jumps that begin one of `steps` count.
    """
    if not timeline.has_jumps:
        return sizes
    (removed, kept), floor = timeline.jumps_after(steps), max(timeline.threshold, 0.0)
    mean = np.maximum(np.minimum(sizes, LARGEST) + floor - removed, 0.0) * kept
    return np.maximum(mean + spread * np.sqrt(mean * (1 - kept)) - floor, 0.0)


def _may_be_emptied(timeline: Timeline, track: Floats) -> Flags:
    """The rows after a catch that may have left next to none, if no later count says otherwise."""
    if not timeline.has_jumps:
        return np.zeros(len(timeline), dtype=np.bool_)
    # Under catches a law is nearer to normal in the size than in its log.
    lows = np.expm1(track[SMOOTHED]) * (1 - _SURELY * np.sqrt(track[SMOOTHED + 1]))
    is_low = sizes_left(timeline, lows, -_SURELY, True) < _LEAST_FLOWING_SIZE
    is_low &= (timeline.jumps_after(True)[0] > 0) & ~timeline.is_seen_later
    before, firsts = np.append(0, np.cumsum(is_low))[:-1], timeline.rows.firsts
    is_after = before > np.repeat(before[firsts[:-1]], np.diff(firsts))
    return is_after & (np.diff(timeline.rows.offsets) == 0)


def _tolerable_blurs(timeline: Timeline, track: Floats, effort: float) -> Floats:
    """For each step, an environmental variance that the counts would feel only slightly.

    They feel a variance of about 1/(p·n), where p is the precision that they leave a step's noise
    and n the number of counts that share in it.
    """
    own = 1 / track[SEEN + 1]
    later = track[LATER + 1] + own
    sharing = later / np.where(own > 0, own, own.mean())
    felt = (1 / later + track[PREDICTED + 1]) / np.maximum(sharing, 1.0)
    return np.nan_to_num(
        _BLUR / effort**2 * felt / timeline.rows.intervals, nan=np.inf, posinf=np.inf
    )


class Blur:
    """The variance that the coarsest level adds at each size, beyond what the model has."""

    def __init__(
        self,
        models: list[BirthDeath],
        param: Floats,
        timeline: Timeline,
        track: Floats,
        effort: float,
    ) -> None:
        self._models, self._param = models, param
        blurs = _tolerable_blurs(timeline, track, effort)
        steps = np.flatnonzero(np.isfinite(blurs))
        self.is_felt = blurs[steps].max(initial=0.0) > min(one.environment(param) for one in models)
        self.least = float(blurs[steps].min()) if self.is_felt else 0.0
        if not self.is_felt:
            return
        steps = steps[np.argsort(blurs[steps])[:: 1 + steps.size // _MOST_STEPS], None]
        starts, ends = track[SMOOTHED, steps - 1], track[SMOOTHED, steps]
        at_end = _PATHS * np.sqrt(track[SMOOTHED + 1, steps])
        on_way = np.maximum(_PATHS * np.sqrt(track[SMOOTHED + 1, steps - 1]), at_end)
        logs = np.linspace(max((starts - 4 * on_way).min(), 0.0), (starts + 4 * on_way).max(), 150)
        if timeline.has_jumps:  # Steps then lie far apart, and each must be seen among the `logs`.
            starts = np.log1p(sizes_left(timeline, np.expm1(track[SMOOTHED]), 0.0, True))[steps - 1]
            both = np.array([starts - 4 * on_way, starts + 4 * on_way, ends])
            logs = np.linspace(max(min(both.min(), logs[0]), 0.0), max(both.max(), logs[-1]), 150)
            least = np.maximum(_PATHS * np.sqrt(track[NOISE, steps]) / 2, logs[1] - logs[0])
            at_end, on_way = np.maximum(at_end, least), np.maximum(on_way, least)
        # A step limits the blur where its paths go, and less and less with the distance from them.
        # Early in a step that forgets its start, it hardly limits the blur at all.
        distances = np.abs(logs - (starts + ends) / 2) - np.abs(ends - starts) / 2
        early = np.maximum(distances / on_way, 1.0) / np.minimum(track[GAIN, steps], 1.0)
        late = np.maximum(np.abs(logs - ends) / at_end, 1.0)
        limits = (blurs[steps] * np.fmin(early, late) ** 2).min(axis=0)
        drifts = [np.subtract(*one.calm.rates(np.exp(logs), param)) for one in models]
        pace = np.abs(drifts).min(axis=0) / np.exp(logs)
        self._logs = logs
        self._variances = np.fmin(limits, np.fmax(blurs[steps].max(), _MOST_BLUR * pace))

    def rates(self, sizes: Floats) -> Floats:
        """What is added to the birth rate, and to the death rate."""
        if not self.is_felt:
            return np.zeros(sizes.shape)
        wanted = np.interp(np.log1p(sizes), self._logs, self._variances) * sizes * (sizes - 1)
        own = np.min([np.add(*one.rates(sizes, self._param)) for one in self._models], axis=0)
        return np.fmax(wanted - own, 0.0) / 2

    def for_gaps(self, model: BirthDeath) -> BirthDeath:
        """The model that sets the gaps. The finest level has 1/4 of the blur, but 1/2 the gap."""
        if not self.is_felt:
            return model

        def blurred(sizes: Floats, param: Floats) -> tuple[Floats, Floats]:
            (birth, death), added = model.rates(sizes, param), self.rates(sizes) / 2
            return birth + added, death + added

        return model.changed(blurred)


@kernel
def _mark_smooth(table: RateTable, lows: Floats, highs: Floats, smooth: Flags) -> None:
    for k in range(smooth.size):
        smooth[k] = smooth[k] and is_smooth(table, lows[k], highs[k])


def _able_to_flow(
    timeline: Timeline, track: Floats, sizes: Floats, models: list[BirthDeath], param: Floats
) -> Flags:
    noise, deviation = track[NOISE], np.sqrt(track[SMOOTHED + 1])
    able = (timeline.rows.intervals > 0) & (noise < _FLOWABLE)
    if not able.any():
        return able
    ends = np.expm1(track[SMOOTHED] + np.outer([-_SURELY, _SURELY], deviation))
    left, middles = (sizes_left(timeline, one, 0.0, True) for one in (ends, sizes))
    able &= np.roll(left[0] * sizes >= _LEAST_LEFT * ends[0] * middles, 1)
    able &= ~_may_be_emptied(timeline, track)
    ends = np.vstack([ends, np.roll(np.vstack([ends, left]), 1, axis=1)])
    lows, highs = ends.min(axis=0), ends.max(axis=0)
    # Whole numbers must not show: the step, or both counts, must hide them.
    vagueness = np.sqrt(track[SEEN + 1]) * (1 + sizes)
    is_hidden = np.minimum(vagueness, np.roll(vagueness, 1)) > SHARP
    is_hidden |= np.sqrt(noise) * sizes > _LEAST_FLOWING_DEVIATION
    able &= is_hidden & (lows > _LEAST_FLOWING_SIZE)
    for model in models if able.any() else ():
        _mark_smooth(tabulate(model.calm, param, 2 * highs[able].max()), lows, highs, able)
    return able


def choose_flows(
    models: list[BirthDeath],
    param: Floats,
    process: Process,
    timeline: Timeline,
    track: Floats,
    blur: float,
    effort: float,
) -> Flags:
    """Which steps flow, if the grid would have this added variance. `models` are the extremes."""
    sizes = np.expm1(np.clip(track[SMOOTHED], 0.0, process.top))
    if not (able := _able_to_flow(timeline, track, sizes, models, param)).any():
        return able
    noise = track[NOISE] + blur / 2 * timeline.rows.intervals
    starts = track[FILTERED]
    if timeline.has_jumps:
        starts = np.log1p(sizes_left(timeline, np.expm1(starts), 0.0, True))
    move = np.abs(track[PREDICTED] - np.roll(starts, 1))
    birth, death = np.swapaxes([model.rates(sizes, param) for model in models], 0, 1)
    tilts = np.abs(birth - death) / (birth + death + blur / 2 * sizes**2)
    tilt = tilts.max(axis=0) / MOST_TILT * (1 + sizes)
    density = np.fmax(1 / (GAP * np.sqrt(noise)), np.fmax(tilt, np.roll(tilt, 1)))
    nodes = (move + 15 * np.sqrt(track[PREDICTED + 1])) * np.minimum(4.5 * density, sizes)
    thinning = _THINNING * (timeline.rows.kept[:, 0] < 1)
    cost = np.where(able, 20.0 * nodes * (1 + move**2 / noise / 10 + thinning), 0.0)
    steady, slow = (_STEADY, _SLOW) if effort == 1 else (_STEADY_IN_CHECK, _SLOW_CHECK / able.sum())
    bends = np.empty(sizes.size)
    firsts = timeline.rows.firsts[:-1]
    lengths = np.diff(timeline.rows.firsts)
    fill_bends(process, timeline.rows.intervals, track, bends)
    is_bent = ~(bends < _MOST_BEND) | (track[SMOOTHED + 1] > _WIDEST_WINDOW**2)
    # A law that is bent anywhere keeps odd tails, so its whole series stays on the grid if it can.
    stays = np.logical_or.reduceat(is_bent, firsts)
    stays &= np.add.reduceat(cost, firsts) < max(slow, _SLOW_IF_BENT) * lengths
    return able & ((track[NOISE] < steady) | ~(cost < slow)) & ~np.repeat(stays, lengths)
