"""Values to report: each step goes from cheap algorithms to dear ones until one is accurate."""

from contextlib import suppress

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support import checks
from ..._support.arrays import Flags, Floats
from ..._support.threads import map_costly
from ..large.bromwich import invert_transform
from ..large.coarse import CoarseSteps, coarse_nanoseconds
from ..large.likeliest_path import by_likeliest_paths
from ..large.preview import preview
from ..steps import Answer, Steps
from .lattice import CONTOUR_PER_STATE, FULL_BUDGET, Lattice
from .window import TooManyStates

SMALL = 300  # Steps that stay below this size begin on the lattice, with no preview.
TOLERANCE = 1e-6  # Of log p, relative to max(1, |log p|).
_UNDERFLOW = -1000.0  # With room for the roughness of the preview's bound.
_NARROW = 5000  # Up to this many sizes a step, or the next number in all, the lattice is cheap.
_NARROW_IN_ALL = 4e5
_BRIEF_BUDGET = 1e8  # Nanoseconds for a row that the lattice's contour refuses.
_BRIEF_STATES = 2e7
_INVERSION_NANOSECONDS = 1e7
_EFFORTS = (1.0, 1.35, 2.0, 3.0, 4.5)


class Cascade:
    """Holds the best value of each step so far, and its error."""

    def __init__(
        self,
        model: BirthDeath,
        steps: Steps,
        param: Floats,
        in_logs: bool,
        tolerance: float = TOLERANCE,
    ) -> None:
        self._model, self._steps, self._param, self._in_logs = model, steps, param, in_logs
        self._tolerance = tolerance
        self._seen, self._table = preview(model, param, steps)
        is_nothing = self._seen.bound <= (-np.inf if in_logs else _UNDERFLOW)
        is_nothing &= self._seen.smooth | (self._seen.bound == -np.inf)
        self._log_p = np.where(is_nothing, -np.inf, self._seen.guess)
        self._errors = np.where(is_nothing, 0.0, np.inf)

    @property
    def _pending(self) -> Flags:
        is_right = self._errors <= self._tolerance * np.maximum(1.0, -self._log_p)
        if not self._in_logs:
            is_right |= self._log_p < _UNDERFLOW - self._errors
        return ~is_right

    def _offer(self, chosen: Flags, log_p: Floats, errors: Floats) -> None:
        is_better = (errors < self._errors[chosen]) & ~np.isnan(log_p)
        places = np.flatnonzero(chosen)[is_better]
        self._log_p[places], self._errors[places] = log_p[is_better], errors[is_better]

    def _on_lattice(self, suits: Flags, budget: float, most_states: float) -> None:
        if (chosen := suits & self._pending).any():
            with suppress(TooManyStates):
                lattice = Lattice(
                    self._model, self._steps.select(chosen), None, most_states, budget
                )
                log_p, doubtful = lattice.accurate(self._param, self._in_logs)
                self._offer(chosen, log_p, np.where(doubtful, np.finfo(float).max, 0.0))

    def _on_paths(self) -> None:
        if (chosen := self._pending).any():
            self._offer(chosen, *by_likeliest_paths(self._table, self._steps.select(chosen)))

    def _on_grids(self, suits: Flags, least: float, most: float) -> None:
        """Refine until two runs agree. They differ in their substeps too, which checks those."""
        if not (suits := suits & self._pending).any():
            return
        cost = coarse_nanoseconds(self._seen)
        chosen, before = suits & (least <= cost) & (cost < most), np.full(cost.size, np.nan)
        for effort in _EFFORTS:
            if not (chosen := chosen & self._pending).any():
                break
            steps, seen = self._steps.select(chosen), self._seen.select(chosen)
            grids = CoarseSteps(self._model, steps, seen, self._table, effort)
            log_p, errors = grids(self._param)
            self._offer(chosen, log_p, errors + np.abs(log_p - before[chosen]))
            before[chosen] = log_p

    def _by_transform(self, suits: Flags, insists: bool = False) -> None:
        steps, seen = self._steps, self._seen

        def invert(k: int, stop: Flags) -> tuple[float, float]:
            step = steps.starts[k], steps.ends[k], steps.times[k]
            window = seen.floor[k], seen.ceiling[k]
            return invert_transform(self._table, window, *step, seen.miss[k], insists)

        if len(places := np.flatnonzero(chosen := self._pending & suits)):
            found = map_costly(invert, places.tolist(), _INVERSION_NANOSECONDS * (places.size - 1))
            self._offer(chosen, *np.transpose(found))

    def run(self) -> Answer:
        widths, smooth = np.nan_to_num(self._seen.widths), self._seen.smooth
        is_cheap = (widths <= _NARROW) | (widths[self._pending].sum() <= _NARROW_IN_ALL)
        # The other algorithms assume smooth rates, so kinks and jumps stay on the lattice longer.
        is_cheap |= ~smooth & (CONTOUR_PER_STATE * widths < _BRIEF_BUDGET)
        self._on_lattice(is_cheap, _BRIEF_BUDGET, _BRIEF_STATES)
        # The preview is crude at small sizes, so its windows there are not taken on trust.
        is_small = np.maximum(self._steps.starts, self._steps.ends) <= SMALL
        self._on_lattice(is_small & ~is_cheap, _BRIEF_BUDGET, _NARROW_IN_ALL)
        self._on_grids(smooth, 0.0, 1e5)
        self._on_paths()
        self._on_grids(smooth, 1e5, 3e6)
        self._by_transform(smooth)
        self._on_grids(smooth, 3e6, 3e8)
        self._by_transform(smooth, insists=True)
        self._on_grids(~smooth, 0.0, 3e8)
        self._on_lattice(widths < checks.MAX_STATES, FULL_BUDGET, checks.MAX_STATES)
        return Answer(self._log_p, self._pending)

    def run_briefly(self) -> Answer:
        """As `run`, for a caller with many steps and another way out. It takes about a second."""
        widths, smooth = np.nan_to_num(self._seen.widths), self._seen.smooth
        self._on_grids(smooth, 0.0, 1e5)
        self._on_paths()
        self._on_grids(smooth, 1e5, 3e6)
        self._by_transform(smooth & (self._steps.ends == 0))
        self._on_lattice(widths * self._pending.sum() <= _BRIEF_STATES / 2, 1e7, _BRIEF_STATES)
        return Answer(self._log_p, self._pending)
