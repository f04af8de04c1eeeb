"""Which algorithm a search uses for each step, chosen by cost and kept for nearby parameters."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Flags, Floats
from ..large.coarse import CoarseSteps, coarse_nanoseconds
from ..large.likeliest_path import by_likeliest_paths
from ..large.preview import preview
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


class Assignment:
    """The steps, shared among the lattice, coarse grids and likeliest paths."""

    def __init__(self, model: BirthDeath, steps: Steps, param: Floats) -> None:
        self._model, self._steps = model, steps
        self._probes = np.append(steps.starts, steps.ends) + 1.0
        self._rates, self._times = model.rates(self._probes, param), np.tile(steps.times, 2)
        seen, table = preview(model, param, steps)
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
        self._on_lattice = on_lattice
        self._lattice = Lattice(model, steps.select(on_lattice)) if on_lattice.any() else None
        if on_grid.any():
            grids = CoarseSteps(model, steps.select(on_grid), seen.select(on_grid), table)
            self._parts.append((on_grid, lambda param: _judged(*grids(param))))
        if on_path.any():
            self._parts.append((on_path, partial(self._by_paths, steps.select(on_path), table.top)))

    def _by_paths(self, steps: Steps, top: float, param: Floats) -> Answer:
        return _judged(*by_likeliest_paths(tabulate(self._model, param, top), steps))

    def strains(self, params: Floats) -> Floats:
        """How far each column's rates are from those planned for. Twice the noise counts as 1."""
        birth, death = self._model.rates_under(self._probes, params)
        old_birth, old_death = self._rates
        with np.errstate(all="ignore"):
            noise = old_birth + old_death + 1e-300
            growth = np.abs(np.log2((birth + death + 1e-300) / noise))
            push = np.abs((birth - death) - (old_birth - old_death))
            strains = np.maximum(growth, push * np.sqrt(self._times / noise)).max(axis=1)
        return np.where(np.isnan(strains), np.inf, strains)

    def _blank(self, *rows: int) -> Answer:
        shape = *rows, self._steps.ends.size
        return Answer(np.full(shape, np.nan), np.zeros(shape, dtype=np.bool_))

    def _complete(self, param: Floats, log_p: Floats, doubtful: Flags) -> None:
        """Fill in the steps that are not on the lattice."""
        for chosen, part in self._parts:
            log_p[chosen], doubtful[chosen] = part(param)
        if (failed := np.isnan(log_p)).any():
            seen = preview(self._model, param, self._steps.select(failed))[0]
            log_p[failed] = np.where(seen.bound > -np.inf, seen.guess, -np.inf)
            doubtful[failed] = True

    def at(self, param: Floats) -> Answer:
        log_p, doubtful = answer = self._blank()
        if self._lattice:
            log_p[self._on_lattice], doubtful[self._on_lattice] = self._lattice.quick(param)
        self._complete(param, *answer)
        return answer

    def under(self, params: Floats) -> Answer:
        """`at`, with a row for each column."""
        log_p, doubtful = answer = self._blank(params.shape[1])
        if self._lattice:
            chosen = slice(None), self._on_lattice
            log_p[chosen], doubtful[chosen] = self._lattice.quick_many(params)
        for group in zip(params.T.copy(), *answer):
            self._complete(*group)
        return answer
