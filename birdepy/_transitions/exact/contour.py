"""One transition probability by a contour integral through the saddle point of exp(st)·f(s).

The cost is linear in the states and independent of the rates, and the error is relative, so
far tails come out as accurately as the bulk. Time is measured in units of t.
"""

import math

import numpy as np

from ..._support.arrays import Complexes, Floats
from ..._support.jit import inner, kernel
from ..._support.lanes import WIDTH
from .sweeps import F_IM, F_RE, S_IM, S_RE, complex_values, real_shape

MOST_NODES = 16 * WIDTH
_CLEARANCE = 4.0  # The least distance between the contour and a pole.
_MOST_CANCELLATION = 1e6  # Of a sum that is accepted.
_NOISE = 1e-9  # A sum this far below its terms is replaced by the bound that they give.


@inner
def is_possible(birth: Floats, death: Floats, i: int, j: int) -> bool:
    """Whether every rate on the way from i to j is positive."""
    rates, step = (birth, 1) if j > i else (death, -1)
    z = i
    while z != j and rates[z] > 0:
        z += step
    return z == j


@inner
def _crossing(
    birth: Floats, death: Floats, floor: int, ceiling: int, i: int, j: int, t: float
) -> tuple[float, float, float, float]:
    """A point a little right of the saddle, where m(s) = 1, and the shape of f there."""
    left, right = -(birth[j] + death[j]) * t, np.inf  # No pole is left of this.
    s, trusted = _CLEARANCE, 0.0  # No pole is right of `trusted`.
    for _ in range(100):
        m, v, w = real_shape(birth, death, floor, ceiling, i, j, t, s)
        move = math.nan
        if m > 0:
            # Locally m is a power of the distance to a singularity; solve that for m = 1.
            nearness = w / v - v / m
            if nearness > 0:
                move = math.expm1(min(math.log(m) * nearness * m / v, 30.0)) / nearness
            else:
                move = (m - 1) * m / v
            loss = move * (m - 1) / 2
            if s >= trusted + _CLEARANCE and loss < (3.0 if m < 1 else 0.3):
                return s, m, v, w
            trusted = min(trusted, s)
            if loss < 0.3:
                right = s
                break
        left, right = (left, s) if m < 1 else (s, right)
        if right - left < 2:
            break
        s += move
        if not left < s < right:
            s = (left + right) / 2 if right < np.inf else 2 * abs(left) + _CLEARANCE
    s = right + _CLEARANCE
    m, v, w = real_shape(birth, death, floor, ceiling, i, j, t, s)
    return s, m, v, w


@kernel
def invert(
    birth: Floats,
    death: Floats,
    floor: int,
    ceiling: int,
    i: int,
    j: int,
    t: float,
    attempts: int,
    work: Floats,
    quadrature: Complexes,
) -> tuple[float, int]:
    """log p, and the number of nodes used, which is 0 if the value failed its checks.

    A value that failed is still finite, and an estimate from above. After a success, the first
    row of `quadrature` holds the nodes and the second the terms, whose real parts sum to 1.
    """
    if not is_possible(birth, death, i, j):
        return -np.inf, 1
    crossing, m, v, w = _crossing(birth, death, floor, ceiling, i, j, t)
    width = max(1.5 * v / w, _CLEARANCE)
    lag = abs(1 - m) + 1e-12
    spacing = min(0.4 / math.sqrt(v + lag / (2 * width)), 0.6 / lag)
    log_p = math.nan
    for _ in range(attempts):
        total = alternating = magnitude = reference = 0.0
        count, has_decayed = 0, False
        bend, rotation = (
            spacing * spacing / (4 * width),
            complex(math.cos(spacing), math.sin(spacing)),
        )
        narrowing = math.exp(-2 * bend)
        while count < MOST_NODES and not has_decayed:
            for k in range(WIDTH):
                height = (count + k) * spacing
                work[S_RE, k], work[S_IM, k] = crossing - height * height / (4 * width), height
            log_scale = complex_values(birth, death, floor, ceiling, i, j, t, work)
            reference = log_scale if count == 0 else reference
            # From node to node exp(s) follows by products, which are far quicker than it is.
            factor = complex(math.cos(count * spacing), math.sin(count * spacing))
            factor *= math.exp(log_scale - reference - count * count * bend)
            ratio = rotation * math.exp(-(2 * count + 1) * bend)
            for k in range(WIDTH):
                height = work[S_IM, k]
                term = complex(work[F_RE, k], work[F_IM, k]) * complex(1, height / (2 * width))
                term *= factor if count else 0.5
                factor, ratio = factor * ratio, ratio * narrowing
                quadrature[0, count], quadrature[1, count] = complex(work[S_RE, k], height), term
                size = abs(term.real) + abs(term.imag)
                total, magnitude = total + term.real, magnitude + size
                alternating += term.real if count % 2 else -term.real
                count += 1
                if size < 1e-16 * magnitude:
                    has_decayed = True
                    break
        offset = crossing + reference + math.log(spacing / math.pi)
        # The alternating sum is the difference from the same rule on every second node.
        if (
            has_decayed
            and abs(alternating) < 1e-6 * total
            and magnitude < _MOST_CANCELLATION * total
        ):
            for k in range(count):
                quadrature[1, k] *= 1 / total
            return min(offset + math.log(total), 0.0), count
        bound = quadrature[1, 0].real  # The real-axis term bounds a sum that went astray.
        settled = has_decayed and magnitude < 1e3 * bound
        estimate = max(total, abs(alternating) * 1e-3, _NOISE * magnitude) if settled else bound
        log_p = min(offset + math.log(estimate), 0.0)
        if settled and abs(alternating) < 1e-6 * magnitude / _MOST_CANCELLATION:
            break  # Converged, but to a cancellation, which more nodes do not mend.
        spacing, width = spacing / 2, width if settled else 4 * width
    return log_p, 0
