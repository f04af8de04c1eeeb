"""Which algorithm a search uses for each step, chosen by cost and kept for nearby parameters."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._models.models import Model
from ..._support.arrays import Flags, Floats
from ..large.coarse import CoarseSteps, coarse_nanoseconds
from ..large.likeliest_path import by_likeliest_paths
from ..large.survey import survey
from ..large.table import tabulate
from ..steps import Answer, Steps
from .lattice import CONTOUR_PER_STATE, Lattice

_NARROW = 400  # A window of this many sizes costs little more than anything else would.
_TAME = 1e-3  # With less noise than this, the likeliest path is good enough for a search.
_NOISY = 0.05  # With more, it is no better than a guess.
_ROUGH = 1e-3  # The error, relative to max(1, |log p|), that a search puts up with.
# The nanoseconds that one step may take: if it is plausible, and if the search is far off.
_PATIENCE, _IMPATIENCE = 5e6, 3e5
_PLAUSIBLE_MISS = 7.0
_FEW_ROWS = 8  # Among more than these, one implausible step in five condemns the parameters.

_Part = Callable[[Floats], Answer]


def _judged(log_p: Floats, errors: Floats) -> Answer:
    return Answer(log_p, ~(errors <= _ROUGH * np.maximum(1.0, -log_p)))


class Plan:
    """The steps, shared among the lattice, coarse grids and likeliest paths."""

    def __init__(self, model: Model, steps: Steps, param: Floats) -> None:
        self._model, self._steps = model, steps
        self._probes = np.append(steps.starts, steps.ends) + 1.0
        self._rates = model.rates(self._probes, param)
        seen, table = survey(model, param, steps)
        by_lattice, by_grid = CONTOUR_PER_STATE * seen.widths, coarse_nanoseconds(seen)
        is_plausible = seen.miss < _PLAUSIBLE_MISS
        is_far_off = steps.origins.size > _FEW_ROWS and is_plausible.mean() < 0.8
        patience = np.where(is_plausible & (not is_far_off), _PATIENCE, _IMPATIENCE)
        is_narrow = (seen.widths <= _NARROW) | (~seen.smooth & (by_lattice < _IMPATIENCE))
        is_tame = ~is_narrow & seen.smooth & (seen.noise < _TAME) & (by_grid > _IMPATIENCE / 10)
        is_affordable = ~is_tame & (np.fmin(by_lattice, by_grid) < patience)
        on_lattice = is_narrow | (is_affordable & ~(by_grid < by_lattice))
        on_grid = is_affordable & ~on_lattice
        on_path = ~on_lattice & ~on_grid & (seen.noise < _NOISY)
        self._parts: list[tuple[Flags, _Part]] = []
        if on_lattice.any():
            self._parts.append((on_lattice, Lattice(model, steps.select(on_lattice)).quick))
        if on_grid.any():
            grids = CoarseSteps(model, steps.select(on_grid), seen.select(on_grid), table)
            self._parts.append((on_grid, lambda param: _judged(*grids(param))))
        if on_path.any():
            self._parts.append((on_path, partial(self._by_paths, steps.select(on_path), table.top)))

    def _by_paths(self, steps: Steps, top: float, param: Floats) -> Answer:
        return _judged(*by_likeliest_paths(tabulate(self._model, param, top), steps))

    def strain(self, param: Floats) -> float:
        """How far the rates have moved from those planned for. Twice the noise counts as 1."""
        (birth, death), (old_birth, old_death) = self._model.rates(self._probes, param), self._rates
        with np.errstate(all="ignore"):
            noise = old_birth + old_death + 1e-300
            growth = np.abs(np.log((birth + death + 1e-300) / noise)) / np.log(2)
            push = np.abs((birth - death) - (old_birth - old_death)).reshape(2, -1)
            shift = push * np.sqrt(self._steps.times / noise.reshape(2, -1))
        return float(np.nan_to_num(np.maximum(growth.max(), shift.max()), nan=np.inf))

    def __call__(self, param: Floats) -> Answer:
        answer = Answer.sure(np.full(self._steps.ends.size, np.nan))
        for chosen, part in self._parts:
            answer.log_p[chosen], answer.doubtful[chosen] = part(param)
        if (failed := np.isnan(answer.log_p)).any():
            seen = survey(self._model, param, self._steps.select(failed))[0]
            answer.log_p[failed] = np.where(seen.bound > -np.inf, seen.guess, -np.inf)
            answer.doubtful[failed] = True
        return answer
