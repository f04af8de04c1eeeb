"""Sizes at which births balance deaths, found numerically for any model."""

from collections.abc import Callable

import numpy as np

from ..._support.arrays import Flags, Floats
from ..model import Model
from .birth_death import BirthDeath

_GRID = np.geomspace(1e-6, 1e15, 21 * 48 + 1)
_SECTIONS = np.linspace(0, 1, 129)


def drift(model: BirthDeath, param: Floats, sizes: Floats) -> Floats:
    """Birth rate less death rate."""
    birth, death = model.calm.rates(sizes, param)
    with np.errstate(invalid="ignore"):
        return birth - death


def drift_slope(model: BirthDeath, param: Floats, sizes: Floats) -> Floats:
    """The derivative of the drift, at positive sizes."""
    step = 1e-3 * sizes
    stencil = sizes + np.array([[-2.0], [-1.0], [1.0], [2.0]]) * step
    values = drift(model, param, stencil.ravel()).reshape(stencil.shape)
    return np.array([1.0, -8.0, 8.0, -1.0]) @ values / (12 * step)


def _narrow(holds: Callable[[Floats], Flags], low: float, high: float, rounds: int) -> Floats:
    """Shrink a bracket on the point where `holds` stops being true."""
    for _ in range(rounds):
        sizes = low + (high - low) * _SECTIONS
        sizes[-1] = high
        change = max(int(np.argmin(holds(sizes))), 1)
        low, high = sizes[change - 1], sizes[change]
    return np.array([low, high])


def positive_equilibria(model: BirthDeath, param: Floats) -> Floats:
    """The positive zeros of the drift, in increasing order."""
    values = drift(model, param, _GRID)
    signs = np.sign(values)
    # A drift that only underflows to zero has no root there.
    changes = (np.abs(values[:-1]) > 1e-200) & (signs[1:] != signs[:-1]) & np.isfinite(values[1:])
    roots = []
    for cell in np.flatnonzero(changes):
        side = signs[cell]
        bracket = _narrow(
            lambda z, side=side: side * drift(model, param, z) > 0,  # type: ignore[misc]
            _GRID[cell],
            _GRID[cell + 1],
            rounds=3,
        )
        before, after = drift(model, param, bracket)
        is_jump = abs(before - after) > 1e-3 * abs(values[cell] - values[cell + 1])
        if not is_jump and before != after:
            roots.append(bracket[0] + (bracket[1] - bracket[0]) * before / (before - after))
    return np.array(roots)


def last_growth(model: BirthDeath, param: Floats) -> float:
    """Roughly the largest size at which births outnumber deaths; 0 if there is none."""
    return float(_GRID[drift(model, param, _GRID) > 0].max(initial=0.0))


def _is_stable(model: BirthDeath, param: Floats, roots: Floats) -> Flags:
    return drift(model, param, roots * (1 - 1e-4)) > 0


def carrying_capacity(whole: Model, param: Floats) -> float:
    """The largest stable equilibrium: inf if growth is unbounded, NaN if there is only decline."""
    if (model := whole.steady) is None:
        return np.nan
    roots = positive_equilibria(model, param)
    stable = roots[_is_stable(model, param, roots)]
    if stable.size:
        return float(stable[-1])
    return np.inf if drift(model, param, _GRID[-1:])[0] > 0 else np.nan


def equilibria(whole: Model, param: Floats) -> Floats:
    """All equilibria, with 0 first where it is one. A logistic model always has two entries."""
    if (model := whole.steady) is None:
        return np.empty(0)
    if model.has_capacity:
        return np.array([0.0, carrying_capacity(whole, param)])
    zero = [0.0] if model.rates(np.zeros(1), param)[0][0] == 0 else []
    return np.concatenate([zero, positive_equilibria(model, param)])


def capacities(model: Model, param: Floats, balanced: Floats) -> Floats:
    """The equilibria in whole individuals, with NaN for a threshold that the size moves from."""
    rounded = balanced.copy() if model.counting.is_real else round_up(balanced)
    roots = np.flatnonzero((balanced > 0) & (balanced < np.inf))
    if roots.size:
        rounded[roots[~_is_stable(model.birth_death, param, balanced[roots])]] = np.nan
    return rounded


def round_up(sizes: Floats) -> Floats:
    """Round up, but not because of the rounding error in a whole number."""
    return np.ceil(sizes * (1 - 1e-10))


def growth_limit(model: BirthDeath, param: Floats, start: float) -> float:
    """The first size from `start` up at which births stop for good, or inf."""

    def has_births(sizes: Floats) -> Flags:
        return model.rates(np.ceil(sizes), param)[0] > 0

    sizes = start + np.concatenate([[0.0], 2.0 ** np.arange(53)])
    growing = np.flatnonzero(has_births(sizes))
    if growing.size == 0:
        return start
    last = growing[-1]
    if last == sizes.size - 1:
        return np.inf
    return float(np.ceil(_narrow(has_births, sizes[last], sizes[last + 1], last // 7 + 1)[1]))


def growth_limits(model: BirthDeath, params: Floats, starts: Floats) -> Floats:
    """`growth_limit` for each column of `params` at once, by bisection."""

    def has_births(sizes: Floats) -> Flags:
        return model.rates(sizes, params)[0] > 0

    if has_births(starts + 2.0**52).all():
        return np.full(starts.size, np.inf)
    low, high = starts - 1, starts.copy()  # Births go on at `low`, and have stopped at `high`.
    for offset in (0.0, *2.0 ** np.arange(53)):
        growing = has_births(starts + offset)
        low[growing], high[growing] = starts[growing] + offset, starts[growing] + max(2 * offset, 1)
    is_endless = low == starts + 2.0**52
    while (unsettled := (high - low > 1) & ~is_endless).any():
        middle = np.floor((low + high) / 2)
        growing = has_births(np.maximum(middle, 0.0))
        low = np.where(unsettled & growing, middle, low)
        high = np.where(unsettled & ~growing, middle, high)
    return np.where(is_endless, np.inf, high)
