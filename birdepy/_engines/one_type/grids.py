"""Where the filter puts its nodes: which steps flow, and the grids of the others."""

import math

import numpy as np

from ..._models.counting.factors import (
    CENTRE,
    LEAST,
    VARIANCE,
    Factors,
    outline,
)
from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UnusableParameters
from ..._support.jit import kernel
from ..._transitions.large.grid import EXACT_BELOW, lay_nodes, limit_weights, scaled_gaps
from ..._transitions.large.table import LARGEST, tabulate
from ..normal.log_size import FILTERED, NOISE, PREDICTED, SEEN, SMOOTHED, LogSizeFilter
from ..timeline import Timeline
from .quadrature import SHARP
from .steps import GAP, MOST_TILT, Blur, choose_flows, sizes_left

_LEVELS = np.array([1, 2 / 3, 1 / 2])
_GRADING = 0.35  # The largest gap of the coarsest level, as a share of the size.
_NARROW = 1.3  # A factor of fewer gaps than this cannot be read off at the nodes.
_MOST_NODES, _MOST_NODES_IN_CHECK = 8000, 200_000
_MOST_COARSENINGS = 12
_HIGHEST = 1e13  # Far above this size, the environment's events would drown the drift in rounding.
_BRIDGE = 4.0  # The deviations by which a path between two counts may stray.
_PROBES = np.linspace(0, 1, 12)  # Quantiles of the size at which a change of rates is judged.
_NOISE_RATIOS = 0.25, 4.0  # Beyond these, grids would be too coarse, or too short.
_UNFELT = 0.02  # A counting variance below this share of every step's noise changes no plan.


def by_noise(timeline: Timeline, params: Floats) -> list[int]:
    """The columns of `params` in order of their noise at a typical size."""
    size = np.full(params.shape[1], np.median(timeline.entries.counts) + 1)
    return np.argsort(np.add(*timeline.regimes[0].rates(size, params)), kind="stable").tolist()


@kernel
def _mark_narrow(factors: Factors, nodes: Floats, narrow: Flags) -> None:
    """Rows whose factor is too narrow for the nodes, or is cut off near its peak."""
    for row in range(narrow.size):
        centre, variance = outline(factors, row)
        size, deviation = math.expm1(centre), math.sqrt(variance) * math.exp(centre)
        above = min(max(int(np.searchsorted(nodes, size)), 1), nodes.size - 1)
        is_narrow = deviation < _NARROW * (nodes[above] - nodes[above - 1])
        for position in range(factors.offsets[row], factors.offsets[row + 1]):
            own = factors.table[factors.places[position]]
            if own[LEAST] > EXACT_BELOW - 4 and deviation <= SHARP:
                is_narrow |= math.expm1(own[CENTRE]) - own[LEAST] < 12
        narrow[row] = is_narrow and size + 4 * deviation > EXACT_BELOW


class GridPlan:
    """Nodes that suit some parameters and those near them.

    `spread` is the number of deviations that the grid reaches, and `effort` refines everything.
    With `may_blur`, levels may add noise, which suits the likelihood but not the laws of the size.
    """

    def __init__(
        self,
        param: Floats,
        normal: LogSizeFilter,
        factors: Factors,
        effort: float,
        spread: float,
        may_blur: bool,
        may_flow: bool,
        reaches_zero: bool,
    ) -> None:
        timeline = normal.timeline
        self._param, self._timeline, self._effort = param, timeline, effort
        self._regimes, self._reaches_zero = timeline.regimes, reaches_zero
        self._table, self.spread, self._last_strain = factors.table, spread, (param.tobytes(), 0.0)
        self.flows = self.narrow = np.zeros(timeline.times.size, dtype=np.bool_)
        self.grids: list[Floats] = [np.empty(0)]
        self.weights: Floats = np.ones(1)  # Of the levels, and likewise for a lower order.
        self.check: Floats = np.ones(1)
        with np.errstate(all="ignore"):
            track, process = normal.follow(param)
            self._track = np.nan_to_num(track, posinf=np.inf)
            self._sizes = np.expm1(np.clip(self._track[SMOOTHED], 0.0, process.top))
            self._probes = np.sort(self._sizes)[(_PROBES * (self._sizes.size - 1)).astype(int)] + 1
            self._rates = self._probed(param)
            # A grid that suits these suits every regime between them.
            self._models = self._regimes.extremes(self._probes[[0, -1]], param)
            self._blur = Blur(
                self._models, param, timeline, self._track, effort if may_blur else np.inf
            )
            if may_flow:
                self.flows = choose_flows(
                    self._models, param, process, timeline, self._track, self._blur.least, effort
                )
            on_grid = ~self.flows & (timeline.rows.intervals > 0)
            self.jumps = timeline.jumps_after(on_grid)
            is_lone = np.zeros(on_grid.size, dtype=np.bool_)
            is_lone[timeline.rows.firsts[:-1]] = np.diff(timeline.rows.firsts) == 1
            self._typical_interval = (
                float(np.median(timeline.rows.intervals[on_grid])) if on_grid.any() else 0.0
            )
            if (touched := on_grid | np.roll(on_grid, -1) | is_lone).any():
                self._lay_out(factors, on_grid, touched)
        self.nodes = np.concatenate(self.grids)
        levels = np.repeat(_LEVELS if len(self.grids) > 1 else [0.0], list(map(len, self.grids)))
        with np.errstate(invalid="ignore"):  # A search may try rates that overflow.
            self.added = levels**2 * self._blur.rates(self.nodes)  # To both rates at each node.
        self.is_blurred = bool(self.added.any())
        self._unfelt = _UNFELT * self._track[NOISE, timeline.rows.intervals > 0].min(initial=1.0)
        self.on_grid = np.logical_or.reduceat(touched, timeline.rows.firsts[:-1])  # By series.

    def _probed(self, param: Floats) -> Floats:
        """Birth rates and then death rates, each with a row a regime."""
        return self._regimes.rates(self._probes, param).swapaxes(0, 1)

    def _extents(self, on_grid: Flags, spread: float, bridge: float) -> tuple[Floats, Floats]:
        """The smallest and the largest size that matter at each row."""
        track, sizes = self._track, self._sizes
        deviation = np.sqrt(np.minimum(track[FILTERED + 1], 4 * track[SMOOTHED + 1]))
        reach = spread * deviation / (1 + 3 * deviation / np.sqrt(1 + sizes))  # Light tails if few.
        t = np.where(on_grid, self._timeline.rows.intervals, 0.0)
        t = np.maximum(t, np.roll(t, -1))
        events = [np.add(*one.calm.rates(sizes + 1, self._param)) for one in self._models]
        turnover = np.max(events, axis=0) / (sizes + 1)
        roots = bridge * np.sqrt(np.nan_to_num(turnover * t)) / 2
        environment = max(self._blur.least, *(one.environment(self._param) for one in self._models))
        factor = np.exp(np.minimum(bridge * np.sqrt(environment * t), 25))
        centres = np.array([track[SMOOTHED], track[FILTERED]])
        if environment == 0 and (self._timeline.rows.removed > 0).any():  # Catches skew it down.
            reach = np.where(track[SEEN + 1] < np.inf, reach, np.fmin(reach, np.log1p(2 * reach)))
        low, high = np.exp([centres.min(axis=0) - spread * deviation, centres.max(axis=0) + reach])
        if self._timeline.has_jumps:
            low = np.minimum(low, sizes_left(self._timeline, low - 1, -spread, on_grid) + 1)
            high = np.maximum(high, sizes_left(self._timeline, high - 1, spread, on_grid) + 1)
        low = np.maximum(np.sqrt(low) - roots, 0) ** 2
        high = (np.sqrt(high) + roots) ** 2 * factor + 2 * spread
        top = min(max(_HIGHEST, 1e3 * sizes.max()), LARGEST / 10)
        return np.fmin(np.fmax(low / factor - 2 * spread, 0.0), top / 10), np.fmin(high, top)

    def _gaps(
        self, model: BirthDeath, span: tuple[float, float], on_grid: Flags, touched: Flags
    ) -> tuple[Floats, Floats]:
        """Sizes, and at each the gap that the law's width and the drift allow."""
        model, param, track = self._blur.for_gaps(model), self._param, self._track
        # A short step needs no fine grid if the law was broad before it.
        broadened = self._timeline.rows.intervals * np.fmin(
            track[PREDICTED + 1] / track[NOISE], 1e9
        )
        t = min(broadened[on_grid].min(), 2 * self._typical_interval) if on_grid.any() else 1e300
        sizes, gaps = scaled_gaps(tabulate(model, param, 2 * span[1]), span, t, GAP)
        core = np.expm1(track[SMOOTHED] + np.outer([-2.5, 2.5], np.sqrt(track[SMOOTHED + 1])))
        core = np.vstack([core, sizes_left(self._timeline, core, 0.0, on_grid)])[:, touched]
        birth, death = model.rates(sizes, param)
        tilts = (
            np.nan_to_num(np.abs(birth - death) / (birth + death), posinf=0.0) * gaps / MOST_TILT
        )
        # Far from the counts the drift may be much stronger, but there it need not be resolved.
        most = 1.5 * np.interp(core, sizes, tilts).max() + 1e-9
        return sizes, gaps / np.sqrt(1 + 1 / (1 / tilts**2 + 1 / most**2)) / self._effort

    def _lay_out(self, factors: Factors, on_grid: Flags, touched: Flags) -> None:
        lows, highs = self._extents(on_grid, self.spread, _BRIDGE * self.spread / 7)
        span = float(np.floor(lows[touched].min())), float(highs[touched].max())
        span = (0.0 if span[0] < 2 * EXACT_BELOW or self._reaches_zero else span[0]), span[1]
        each = [self._gaps(model, span, on_grid, touched) for model in self._models]
        (sizes, gaps), grading = np.min(each, axis=0), _GRADING / self._effort
        most = _MOST_NODES if self._effort == 1 else _MOST_NODES_IN_CHECK
        gaps = np.fmin(np.nan_to_num(gaps), 10 * sizes)
        for _ in range(_MOST_COARSENINGS):
            self.grids = [lay_nodes(sizes, gaps, grading, level, span, most) for level in _LEVELS]
            if all(nodes.size for nodes in self.grids):
                break
            gaps = 2 * gaps + 1e-3 * sizes  # The levels will disagree, which shows as an error.
        else:
            raise UnusableParameters(f"No grid can follow the parameters {self._param.tolist()}.")
        self.weights = limit_weights(_LEVELS**2)
        self.check = np.append(0.0, limit_weights(_LEVELS[1:] ** 2))
        lows, highs = (ends[touched] for ends in self._extents(on_grid, 4.0, _BRIDGE))
        in_use = sum(
            (nodes.searchsorted(highs) - nodes.searchsorted(lows)).sum() for nodes in self.grids
        )
        set_up = 8  # Each node of a grid costs about as much again as this many steps over it.
        on_lattice = np.sum(highs - lows) + set_up * (span[1] - span[0])
        if 0 < on_lattice < self._effort**2 * (in_use + set_up * sum(map(len, self.grids))):
            self.grids = [np.arange(span[0], span[1] + 8)]
            self.weights = np.ones(1)
            self.check = np.ones(1)
            return
        self.narrow = self.narrow_rows(factors)

    def narrow_rows(self, factors: Factors) -> Flags:
        narrow = np.zeros(self.flows.size, dtype=np.bool_)
        if len(self.grids) > 1:
            _mark_narrow(factors, self.grids[0], narrow)
        return narrow

    def may_serve(self, param: Floats) -> bool:
        """Whether the grids are worth a try, though they were laid out for other parameters."""
        if self.flows.any():
            return False
        floor = self._blur.least / 4 * self._probes**2 + 1e-300
        ratios = (np.add(*self._probed(param)) + floor) / (np.add(*self._rates) + floor)
        return bool(_NOISE_RATIOS[0] < ratios.min() and ratios.max() < _NOISE_RATIOS[1])

    def strain(self, param: Floats, factors: Factors) -> float:
        """How far the parameters are from those planned for. Twice the noise counts as 1."""
        if self._last_strain[0] != (key := param.tobytes()):
            self._last_strain = key, self._strain(param, factors)
        return self._last_strain[1]

    def _strain(self, param: Floats, factors: Factors) -> float:
        (birth, death), (old_birth, old_death) = self._probed(param), self._rates
        new, old = factors.table, self._table
        with np.errstate(all="ignore"):
            floor = self._blur.least / 4 * self._probes**2 + 1e-300
            noise, drift = old_birth + old_death + floor, old_birth - old_death
            push = (birth - death - drift) / np.hypot(
                np.sqrt(noise / self._typical_interval), drift / 4
            )
            growth = np.log2((birth + death + floor) / noise)
            variances = new[:, VARIANCE] + self._unfelt, old[:, VARIANCE] + self._unfelt
            widening = np.log2(np.divide(*variances)) / 2
            # A law that is no count has an infinite variance at any parameters.
            shifts = np.fmax(np.abs(widening), 3 * np.abs(new[:, CENTRE] - old[:, CENTRE]))
        return float(np.max([np.abs(push).max(), np.abs(growth).max(), shifts.max()]))
