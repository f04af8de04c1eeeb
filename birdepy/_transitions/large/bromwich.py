"""A transition probability from its transform, along a vertical line near the saddle point.

Slower than a grid or the likeliest path, this needs neither a weak drift nor a large size, so
it takes what they leave: chiefly extinction under a strong drift, and far tails near size 0.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._support.arrays import Complexes, Floats
from .riccati import log_transform
from .table import RateTable

_DAMPING = 24.0  # The shift right of the saddle, times the period. Aliases are exp(-24).
_TERMS = (48, 192, 768)

Transform = Callable[[Complexes], Complexes | None]


def _saddle(transform: Transform, t: float, s: float) -> tuple[float, float, float, float] | None:
    """The real s at which exp(-sτ)·p(τ) has mean t, its deviation, and log f(s) + st.

    If a pole comes first, the nearest s that was reached. The last number is by how many
    deviations the mean then falls short.
    """
    left, right, probe, best = -math.inf, math.inf, 0.1 * s, None
    for _ in range(60):
        logs = transform(np.array([s, s + 1j * probe]))
        move = math.nan
        if logs is None:
            left = s
        else:
            change = logs[1] - logs[0]
            mean, variance = -change.imag / probe, -2 * change.real / probe**2
            if not 1e-4 < variance * probe**2 < 0.2:  # The probe must suit the deviation.
                probe *= min(0.2 / math.sqrt(max(variance * probe**2, 1e-300)), 100.0)
                continue
            deviation = math.sqrt(variance)
            if mean < t + deviation / 2:
                best = s, deviation, logs[0].real + s * t, (t - mean) / deviation
            if abs(mean - t) < deviation / 2:
                break
            left, right = (s, right) if mean > t else (left, s)
            move = (mean - t) / variance * max(mean / t, 1.0)
            probe = 0.2 / deviation
        if best is not None and (right - left) * best[1] < 0.3:
            break
        s += move
        if not left < s < right:
            if right == math.inf:
                return None
            # Many transforms have a pole at 0, and the saddle may lie very close to it.
            s = right / 8 if left <= 0 < right and right * t > 1 else (left + right) / 2
    return best


def _tapered_sum(terms: Floats, count: int) -> float:
    """A smooth taper sums a slowly decaying Fourier series, as Euler's method does."""
    from scipy.special import erfc

    return float(terms[:count] @ erfc((np.arange(count) / count - 0.65) / 0.08)) / 2


def invert_transform(
    table: RateTable,
    window: tuple[float, float],
    i: int,
    j: int,
    t: float,
    miss: float,
    insists: bool = True,
) -> tuple[float, float]:
    """log p and an estimate of its error, which is infinite after a failure.

    If a pole bars the way to the saddle, many more terms are needed: only one who `insists` pays.
    """

    def transform(s: Complexes) -> Complexes | None:
        logs = np.empty_like(s)
        is_sound = log_transform(table.rates, *window, float(i), float(j), s, logs)
        return logs if is_sound and np.isfinite(logs).all() else None

    saddle = _saddle(transform, t, max(10.0, miss**2 / 2) / t)
    if saddle is None:
        return math.nan, math.inf
    s, deviation, height, shortfall = saddle
    if shortfall > 2 and 6 * deviation < t and not insists:
        return math.nan, math.inf
    # Short of the saddle, an alias from earlier times would swamp the answer, so there is none.
    period = min(12 * deviation, 2 * t) if shortfall <= 2 else 2 * t
    log_p, error = math.nan, math.inf
    for count in _TERMS:
        heights = 2 * math.pi / period * np.arange(count)
        logs = transform(np.asarray(s + _DAMPING / period + 1j * heights, dtype=complex))
        if logs is None:
            break
        terms = np.exp(logs - logs[0] + 1j * heights * t).real
        terms[0] /= 2
        total, check = _tapered_sum(terms, count), _tapered_sum(terms, count * 5 // 6)
        if total > 0:
            log_p = logs[0].real + (s + _DAMPING / period) * t + math.log(2 * total / period)
            rounding = 1e-15 * (abs(logs[0]) + 1) * np.abs(terms).sum()
            error = (10 * abs(total - check) + rounding) / total
        if error < 1e-7 * max(1.0, abs(height)):
            break
    return min(log_p, 0.0), error
