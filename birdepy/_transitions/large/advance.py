"""Carry a law on a birth-and-death chain forward in time: x ← x·exp(Qt).

The exponential is the contour integral of exp(s)·(sI - Qt)⁻¹ along the parabola
s = (a + iκ)²/2, by the midpoint rule (Weideman and Trefethen 2007). Each node costs one
tridiagonal solve, and the sixteen are solved together, so the cost is linear in the states and
independent of the rates.

Mass that moves up to five standard deviations arrives with a relative error of about 1e-8.
A longer move takes several equal substeps.
"""

import math

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._support.jit import kernel
from ..._support.lanes import WIDTH, load, multiply_add, store, total

_SINGLE_REACH = 5.0
# Over many substeps, the rule's error, which falls off as exp(-4x), must fall faster than the law.
_REPEATED_REACH = 3.2
_ROOTS = 4.0 + 0.5j * (np.arange(WIDTH) + 0.5)  # a + iκ. These balance aliasing and truncation.
_NODES = _ROOTS**2 / 2
_WEIGHTS = 0.5 / math.pi * _ROOTS * np.exp(_NODES)
_CONTOUR = np.array([_NODES.real, _NODES.imag, _WEIGHTS.real, _WEIGHTS.imag])
_TRACE = 1e-240  # Added everywhere, as subnormal numbers are slow.


def substeps(distance: Floats) -> Ints:
    """Enough for a move of so many standard deviations, which is distance/√m in each of m."""
    many = np.ceil(np.fmin(distance / _REPEATED_REACH, 1e6) ** 2)
    return np.where(distance <= _SINGLE_REACH, 1, many).astype(np.int64)


@kernel
def workspace(states: int) -> Floats:
    """Room for `factorise` or for `advance`: a complex number for each state and node."""
    return np.empty((2 * states, WIDTH))


@kernel
def factorise(up: Floats, down: Floats, t: float, low: int, high: int, pivots: Floats) -> None:
    """Store the reciprocal pivots of sI - Qt on the states `low` to `high`, which mass may leave.

    The recurrence never subtracts one rate from another, so huge rates lose no accuracy.
    """
    s_re, s_im = load(_CONTOUR, 0), load(_CONTOUR, 1)
    escape_im = s_im * 0.0
    escape_re = escape_im + 1.0
    for k in range(low, high + 1):
        out_re = multiply_add(down[k] * t, escape_re, s_re)
        out_im = multiply_add(down[k] * t, escape_im, s_im)
        pivot_re = out_re + up[k] * t
        scale = 1.0 / multiply_add(pivot_re, pivot_re, out_im * out_im)
        inverse_re, inverse_im = pivot_re * scale, 0.0 - out_im * scale
        store(pivots, 2 * k, inverse_re)
        store(pivots, 2 * k + 1, inverse_im)
        escape_re = out_re * inverse_re - out_im * inverse_im
        escape_im = (up[k] * t * scale) * out_im


@kernel
def advance(
    up: Floats,
    down: Floats,
    t: float,
    pivots: Floats,
    states: tuple[int, int, int],
    law: Floats,
    work: Floats,
) -> None:
    """Move `law` on by the time that `pivots` were made for.

    `states` holds the first state with any mass, the first that is wanted afterwards, and the
    last of both. Only the wanted part of `law` is written.
    """
    occupied, wanted, high = states
    weight_re, weight_im = load(_CONTOUR, 2), load(_CONTOUR, 3)
    nothing = weight_re * 0.0
    re = im = nothing
    inflow = 0.0
    for k in range(occupied, high + 1):
        mass = law[k] + _TRACE
        sum_re = multiply_add(inflow, re, weight_re * mass)
        sum_im = multiply_add(inflow, im, weight_im * mass)
        pivot_re, pivot_im = load(pivots, 2 * k), load(pivots, 2 * k + 1)
        re = multiply_add(sum_re, pivot_re, 0.0 - sum_im * pivot_im)
        im = multiply_add(sum_re, pivot_im, sum_im * pivot_re)
        store(work, 2 * k, re)
        store(work, 2 * k + 1, im)
        inflow = up[k] * t
    re = im = nothing
    inflow = 0.0
    for k in range(high, wanted - 1, -1):
        own_re = load(work, 2 * k) if k >= occupied else nothing + _TRACE
        own_im = load(work, 2 * k + 1) if k >= occupied else nothing
        share_re, share_im = load(pivots, 2 * k) * inflow, load(pivots, 2 * k + 1) * inflow
        re, im = (
            multiply_add(re, share_re, multiply_add(im, 0.0 - share_im, own_re)),
            multiply_add(re, share_im, multiply_add(im, share_re, own_im)),
        )
        law[k] = total(re)
        inflow = down[k] * t
