"""The mean size by Kolmogorov's backward equation, u′ = Qu with u(z) = z at time 0.

The mean is a smooth function of the start even where the law is a narrow spike, so neither the
grid nor the time step need resolve the law. That suits abrupt rates under a strong drift. The
grid's rates are the central ones, which may be negative but add next to no noise, and each
step is the L-stable Padé approximant (1 + x/3)/(1 - 2x/3 + x²/6) of the exponential.
"""

import math

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Complexes, Floats
from ..._support.jit import kernel
from ..size_law import SizeLaw
from .breaks import find_breaks, graded_sizes

_POLE = 2 + 1j * math.sqrt(2)
_RESIDUE = -2 + 5j * math.sqrt(2)  # The approximant is the real part of this over (_POLE - x).
_COARSEST, _HALVINGS = 0.16, 7  # Gaps and time steps, as shares of the size and the time.
_TOLERANCE = 2e-4


@kernel
def _step(up: Floats, down: Floats, h: float, means: Floats, work: Complexes) -> None:
    """As in `advance.factorise`, no rate is subtracted from another."""
    escape, carried = 0j, 0j
    for k in range(means.size):
        out = _POLE + down[k] * h * escape
        pivot = out + up[k] * h
        inverse = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))  # Quicker than 1/pivot.
        escape, carried = out * inverse, (means[k] + down[k] * h * carried) * inverse
        work[0, k], work[1, k] = carried, up[k] * h * inverse
    solution = 0j
    for k in range(means.size - 1, -1, -1):
        solution = work[0, k] + work[1, k] * solution
        means[k] = (_RESIDUE * solution).real


def _means_on(
    model: BirthDeath, param: Floats, nodes: Floats, start: SizeLaw, times: Floats, share: float
) -> Floats:
    birth, death = model.finite_rates(nodes, param)
    gaps, push = np.diff(nodes), np.subtract(*model.calm.rates(nodes, param))
    below, above = np.append(1.0, gaps), np.append(gaps, 1.0)
    # A trace of noise, of second order as the other errors are, damps the ripples behind a kink.
    damping = share * np.abs(push) * (np.minimum(below, above) - 1)
    up = (2 * birth + damping + push * (below - 1)) / (above * (above + below))
    down = (2 * death + damping - push * (above - 1)) / (below * (above + below))
    up[-1], down[-1] = 0.0, (death[-1] if gaps[-1] == 1 else max(-push[-1], 0.0))
    down[-1] /= gaps[-1]
    means, work = nodes.copy(), np.empty((2, nodes.size), dtype=complex)
    found, now = np.empty(times.size), 0.0
    for row, time in enumerate(times.tolist()):
        count = math.ceil((time - now) / (share * time)) if time > now else 0
        for _ in range(count):
            _step(up, down, (time - now) / count, means, work)
        found[row], now = start.masses @ np.interp(start.sizes, nodes, means), time
    return found


def backward_means(
    model: BirthDeath, param: Floats, start: SizeLaw, times: Floats, top: float
) -> tuple[Floats, float]:
    """The means of a process held at or below `top`, and an estimate of their relative error."""
    breaks = find_breaks(model, param, top)
    if model.rates(np.array([top]), param)[0][0] == 0:
        breaks.append(top)
    means = best = np.full(times.size, np.nan)
    for share in _COARSEST / 2.0 ** np.arange(_HALVINGS):
        nodes = np.union1d(graded_sizes(breaks, top, share), np.round(start.sizes))
        coarser, means = means, _means_on(model, param, nodes, start, times, share)
        before, best = best, means + (means - coarser) / 3  # Richardson's extrapolation.
        change = np.fmin(np.abs(means - coarser), np.abs(best - before))
        error = float(np.max(change / (np.abs(best) + 1e-3)))
        if error < _TOLERANCE:
            break
    return np.clip(best, 0.0, top), error
