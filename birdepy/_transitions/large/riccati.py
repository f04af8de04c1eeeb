"""The Laplace transform of a transition probability, by sweeps that skip most sizes.

As on the lattice, each sweep runs from an edge of the window to the end j, and repeats
x = s + outward·a, a ← x/(inward + x). Its solution is smooth in the size, so a jump of h sizes
may take the previous a from the straight line to the last one computed. That is the implicit
Euler method: stable under any drift, and exact at h = 1, to which it is extrapolated.
"""

import cmath
import math

import numpy as np

from ..._support.arrays import Complexes, Floats
from ..._support.jit import kernel
from .table import HEAD, rates_at

_PARTS = (1, 2, 3, 4, 6, 8)  # The numbers of jumps into which each stride is cut.
_SHORTEST = 24  # A shorter stride costs more than its sizes do one by one.
_MOST_STRIDES = 3000
_TOLERANCE = 1e-9


@kernel
def _outflow(s: complex, inward: float, outward: float, before: complex, h: float) -> complex:
    """x after a jump of `h` sizes from a = `before`: the stable root of a quadratic."""
    known, share = s + outward * before / h, outward * (1 - 1 / h)
    if share == 0:
        return known
    middle = (inward - outward) + outward / h + known
    root = cmath.sqrt(middle * middle + 4 * share * known)
    if (root * (middle + 2 * share).conjugate()).real < 0:
        root = -root
    if (root * middle.conjugate()).real > 0:
        return known + 2 * share * known / (middle + root)
    return known + (root - middle) / 2


@kernel
def _jump(
    rates: Floats, z: float, direction: int, h: float, s: Complexes, a: Complexes, cost: Complexes
) -> bool:
    """Move `a` on to size `z`, and add minus the log transforms of the `h` passages to `cost`.

    False if the first s, which is real, turns out to lie left of a pole.
    """
    birth, death = rates_at(rates, z)
    inward, outward = (birth, death) if direction > 0 else (death, birth)
    for k in range(s.size):
        x = _outflow(s[k], inward, outward, a[k], h)
        if k == 0 and not (x.imag == 0 and inward + x.real > 0):
            return False
        a[k] = x / (inward + x)
        if inward > 0:
            re, im = x.real / inward, x.imag / inward
            cost[k] += h * complex(math.log1p(re * (2 + re) + im * im) / 2, math.atan2(im, 1 + re))
        else:
            cost[k] = np.inf
    return True


@kernel
def _stride(
    rates: Floats,
    z: float,
    direction: int,
    length: float,
    s: Complexes,
    a: Complexes,
    work: Complexes,
) -> float:
    """Put a and the cost, `length` sizes on, in ``work[0]``; return error over tolerance."""
    birth, death = rates_at(rates, z + direction * length)
    inward, outward = (birth, death) if direction > 0 else (death, birth)
    # While a grows exponentially, a long implicit jump would land on the wrong root unnoticed.
    if length * (abs(1 - a[0]) ** 2 * outward - inward) > inward:
        return np.inf
    for level, parts in enumerate(_PARTS):
        h, new_a, cost = length / parts, work[level, 0], work[level, 1]
        for k in range(s.size):
            new_a[k], cost[k] = a[k], 0.0
        for part in range(1, parts + 1):
            if not _jump(rates, z + direction * part * h, direction, h, s, new_a, cost):
                return np.inf
        for row in range(level - 1, -1, -1):  # Neville's scheme, toward h = 1.
            weight = (h - 1) / (length / _PARTS[row] - h)
            for side in range(2):
                for k in range(s.size):
                    better = work[row + 1, side, k]
                    work[row, side, k] = better + weight * (better - work[row, side, k])
    error = 0.0
    for k in range(s.size):
        change = abs(work[0, 0, k] - work[1, 0, k]) / max(abs(work[0, 0, k]), abs(a[k]))
        error = change if not change <= error else error
        if inward > 0:
            change = abs(work[0, 1, k] - work[1, 1, k]) / (abs(work[0, 1, k]) + 1e-3)
            error = change if not change <= error else error
    # Where births and deaths nearly cancel, their rounding limits the accuracy.
    rounding = 1e-14 * outward / (abs(inward - outward) + outward * (abs(a[0]) + 1 / length))
    return error / (_TOLERANCE + (rounding if outward > 0 else 0.0))


@kernel
def _sweep(
    rates: Floats,
    z: float,
    goal: float,
    direction: int,
    s: Complexes,
    a: Complexes,
    cost: Complexes,
) -> bool:
    """Carry `a` from size `z` to size `goal`, adding to `cost`. False if that fails."""
    work = np.empty((len(_PARTS), 2, s.size), np.complex128)
    length = 0.1 * z
    for _ in range(_MOST_STRIDES):
        left = (goal - z) * direction
        if left <= 0:
            return True
        room = z - HEAD if direction < 0 or z < 2 * HEAD else z
        length = math.floor(min(length, left, 0.4 * room))
        if length < _SHORTEST:
            for _ in range(int(min(_SHORTEST, left))):
                z += direction
                if not _jump(rates, z, direction, 1.0, s, a, cost):
                    return False
            length = 2.0 * _SHORTEST
            continue
        error = _stride(rates, z, direction, length, s, a, work)
        if error <= 1:
            z += direction * length
            for k in range(s.size):
                a[k], cost[k] = work[0, 0, k], cost[k] + work[0, 1, k]
        length *= min(max(0.8 * error ** (-1 / len(_PARTS)), 0.2), 4.0) if error < np.inf else 0.25
    return False


@kernel
def log_transform(
    rates: Floats, floor: float, ceiling: float, i: float, j: float, s: Complexes, logs: Complexes
) -> bool:
    """Fill `logs` with log f(s). False if that fails, as it does left of a pole.

    The first s must be real. All share their strides, so the error is smooth in s.
    """
    a, total = np.empty_like(s), s.copy()
    ignored, cost = np.zeros(s.size, np.complex128), np.zeros(s.size, np.complex128)
    for direction in (1, -1):
        edge = floor if direction > 0 else ceiling
        leaving = rates_at(rates, j)[1 if direction > 0 else 0]
        passes = (j - i) * direction > 0
        if leaving == 0 and not passes:
            continue
        for k in range(s.size):
            a[k] = 0.0
        turn = (i if passes else j) - direction
        edge = min(edge, turn) if direction > 0 else max(edge, turn)
        # An endless jump gives the value that constant rates would lead to.
        if edge >= 0 and not (
            _jump(rates, edge, direction, 1e100, s, a, ignored)
            and _sweep(rates, edge, turn, direction, s, a, ignored)
        ):
            return False
        if not _sweep(rates, turn, j - direction, direction, s, a, cost):
            return False
        for k in range(s.size):
            total[k] += leaving * a[k]
    for k in range(s.size):
        logs[k] = -cost[k] - cmath.log(total[k])
    return total[0].real > 0
