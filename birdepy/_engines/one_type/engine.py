"""The engine for one type: the grid filter, and the normal one where a count is too far for it."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

import numpy as np

from ..._models.counting.factors import LAW, STATIONARY_START, Factors
from ..._support.arrays import Floats, Ints
from ..._support.diagnostics import AccuracyWarning, warn
from ..._support.progress import progress
from ..._transitions.size_law import SizeLaw
from ..bins import Bins
from ..engine import Engine
from ..long_run import bins_for
from ..normal.log_size import FILTERED, PREDICTED, SMOOTHED, LogSizeFilter, squared_misses
from ..timeline import Timeline
from .beliefs import Passes
from .filter import GridFilter
from .grids import by_noise

FINE = 1.5  # The filter's effort for laws that are reported.
_FAR = 6.0  # In deviations. The chance of a count further out may be lost to rounding.
_UTMOST_EFFORTS, _AGREEMENT = (2.2, 3.3, 5.0), 0.05
_MANY_DRAWS, _TESTS, _LARGE = 100, 10, 30  # For more draws, so many tests may spare the grids.
_ALIKE, _UNFELT = 0.03, 1e-3  # Of the deviation, or else of the size.
_TOO_FAR = (
    "Some count is so far from what the model predicts that the true sizes, and the residuals, "
    "come from a normal approximation and may be rough. Check the counts with the largest "
    "residuals, or allow for more noise."
)


def _resolving(grids: GridFilter, param: Floats) -> GridFilter | None:
    """One on which every count's chance stands clear of rounding, if there is any."""
    if grids.is_for_draws or np.nanmax(squared_misses(grids.normal.follow(param)[0])) < _FAR**2:
        return grids if np.isfinite(grids.terms(param)[0]).all() else None
    before = np.nan
    for effort in _UTMOST_EFFORTS:
        total = (finer := grids.at_effort(effort)).terms(param)[0].sum()
        if abs(total - before) < _AGREEMENT:
            return finer
        if effort > _UTMOST_EFFORTS[0] and not finer.is_on_lattice:  # More would be too slow.
            break
        before = total if np.isfinite(total) else np.nan
    return None


def _passes(
    grids: GridFilter, param: Floats, firsts: Ints, centred_on: int, outlook: int
) -> Iterator[Passes | None]:
    """For each series from one of `firsts` on, or None with a warning if its pass breaks off."""
    found = _resolving(grids, param)
    setting = found and found.setting(param, centred_on)
    for series, first in enumerate(firsts.tolist()):
        if setting and (passes := Passes(setting, series, first, outlook)).is_whole:
            yield passes
        else:
            warn(AccuracyWarning, _TOO_FAR)
            yield None


class GridEngine(Engine):
    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self._normal = LogSizeFilter(timeline)

    def terms(self, param: Floats) -> Floats:
        return -GridFilter(self.timeline).terms(param)[0]

    def _by_series(
        self, every: Iterable[Iterable[Bins] | None], rough: Callable[[], Iterable[Bins]]
    ) -> Iterator[Bins]:
        stand_ins = cache(lambda: list(rough()))
        for series, beliefs in enumerate(every):
            yield from beliefs or (stand_ins()[row] for row in self.timeline.of_series(series))

    def predicted(self, param: Floats) -> Iterator[Bins]:
        firsts = self.timeline.rows.firsts[:-1]
        every = _passes(GridFilter(self.timeline), param, firsts, FILTERED, PREDICTED)
        found = (map(one.before, one.rows) if one else None for one in every)
        return self._by_series(found, partial(self._normal.predicted, param))

    def observe(self, belief: Bins, entry: int, factors: Factors) -> Bins:
        if factors.table[place := factors.places[entry], LAW] == STATIONARY_START:
            belief = bins_for(factors.table, place, belief.edges)  # Its own suit only the counts.
        return belief.given(factors, [entry])

    def smoothed(self, param: Floats) -> Iterator[Bins]:
        grids = GridFilter(self.timeline, FINE, may_blur=False)
        every = _passes(grids, param, self.timeline.rows.firsts[:-1], SMOOTHED, SMOOTHED)
        found = (one.smoothed() if one else None for one in every)
        return self._by_series(found, partial(self._normal.smoothed, param))

    def _last_law(self, grids: GridFilter, param: Floats) -> SizeLaw:
        last = self.timeline.rows.firsts[1:] - 1
        if setting := grids.trial_setting(param):
            trial = Passes(setting, 0, int(last[0]), SMOOTHED)
            if grids.judged(setting, trial.outcomes) is not None:
                return SizeLaw.of_bins(*trial.last())
        [passes] = _passes(grids, param, last, SMOOTHED, SMOOTHED)
        return SizeLaw.of_bins(*passes.last()) if passes else self._normal.last(param[:, None])[0]

    def _is_normal(self, grids: GridFilter, param: Floats) -> bool:
        """Whether the last size is large, with the normal filter's mean and spread."""
        if (normal := self._normal.last(param[:, None])[0]).sizes[0] < _LARGE:
            return False
        laws = normal, self._last_law(grids, param)
        spreads = [((one.sizes - one.mean) ** 2 @ one.masses) ** 0.5 for one in laws]
        misses = laws[0].mean - laws[1].mean, spreads[0] - spreads[1]
        return bool(np.abs(misses).max() < max(_ALIKE * spreads[1], _UNFELT * normal.mean))

    def last(self, params: Floats) -> list[SizeLaw]:
        grids = GridFilter(self.timeline, is_for_draws=params.shape[1] > 1)
        order = by_noise(self.timeline, params)
        if len(order) > _MANY_DRAWS:
            tested = params[:, [order[int(k)] for k in np.linspace(0, len(order) - 1, _TESTS)]]
            if all(self._is_normal(grids, param) for param in tested.T.copy()):
                return self._normal.last(params)
        laws = {}
        with progress(False, "Last sizes", len(order)) as advance:
            for column in order:
                laws[column] = self._last_law(grids, params[:, column].copy())
                advance()
        return [laws[column] for column in range(len(laws))]
