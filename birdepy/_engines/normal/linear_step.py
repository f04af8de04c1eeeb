"""The exact step of a normal law under a linear diffusion, by scaling and squaring.

Only the first variables drift. The others are Brownian motions, or stay.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats
from ..._support.jit import inlined, inner

_SHORT, _TERMS = 0.4, 7  # A step times the fastest rate, for which so many terms of a series do.


class Diffusion(NamedTuple):
    """du = (drift + slopes·(u − the mean at the start)) dt + noise, and room for a step of it."""

    slopes: Floats  # A row for each variable that drifts, and last in each, its drift.
    noises: Floats  # The variance that each variable gains in a unit of time.
    flow: Floats  # After a step: the slopes of those means, and last, how far they moved.
    added: Floats  # The covariance that its noise added, flat.
    work: Floats

    @classmethod
    def of(cls, drifting: int, variables: int) -> "Diffusion":
        wide, n = (drifting, variables + 1), variables
        return cls(
            np.zeros(wide), np.ones(n), np.zeros(wide), np.zeros(n * n), np.zeros((3, n, n + 1))
        )


@inlined
def _begin(motion: Diffusion, step: float) -> None:
    """`flow` and `added` over a short step, by their Taylor series."""
    slopes, flow, added = motion.slopes, motion.flow, motion.added
    term, spread, product = motion.work[0], motion.work[1], motion.work[2]
    d, n = len(slopes), motion.noises.size
    for i in range(n):
        for j in range(n):
            added[i * n + j] = spread[i, j] = motion.noises[i] * step if i == j else 0.0
    for i in range(d):
        for j in range(n + 1):
            term[i, j] = slopes[i, j] * step
            flow[i, j] = term[i, j] + (i == j)
    for order in range(2, _TERMS + 1):
        share = step / order
        for j in range(n + 1):
            first = slopes[0, 0] * term[0, j] + (slopes[0, 1] * term[1, j] if d > 1 else 0.0)
            if d > 1:
                term[1, j] = (slopes[1, 0] * term[0, j] + slopes[1, 1] * term[1, j]) * share
                flow[1, j] += term[1, j]
            term[0, j] = first * share
            flow[0, j] += term[0, j]
        for i in range(d):
            for j in range(n):
                total = 0.0
                for k in range(n):
                    total += slopes[i, k] * spread[k, j]
                product[i, j] = total * share
        for i in range(n):
            for j in range(n):
                spread[i, j] = (product[i, j] if i < d else 0.0) + (product[j, i] if j < d else 0.0)
                added[i * n + j] += spread[i, j]


@inlined
def carry_covariance(motion: Diffusion, covariance: Floats, first: int) -> None:
    """Through `flow`, with `added`. Its n × n entries start at `first`."""
    flow, product, d, n = motion.flow, motion.work[2], len(motion.flow), motion.noises.size
    for i in range(n):
        for j in range(n):
            total = 0.0 if i < d else covariance[first + i * n + j]
            for k in range(n if i < d else 0):
                total += flow[i, k] * covariance[first + k * n + j]
            product[i, j] = total
    for i in range(n):
        for j in range(i + 1):
            total = motion.added[i * n + j] + (0.0 if j < d else product[i, j])
            for k in range(n if j < d else 0):
                total += product[i, k] * flow[j, k]
            covariance[first + i * n + j] = covariance[first + j * n + i] = total


@inlined
def carry_slopes(motion: Diffusion, matrix: Floats, first: int, width: int) -> None:
    """Multiply by `flow` a matrix of n rows of this `width`, whose entries start at `first`."""
    flow, product, d, n = motion.flow, motion.work[2], len(motion.flow), motion.noises.size
    for i in range(d):
        for j in range(width):
            total = 0.0
            for k in range(n):
                total += flow[i, k] * matrix[first + k * width + j]
            product[i, j] = total
    for i in range(d):
        for j in range(width):
            matrix[first + i * width + j] = product[i, j]


@inner
def solve_step(motion: Diffusion, length: float) -> bool:
    """Fill `flow` and `added`. False if the slopes are not finite."""
    slopes, flow, square = motion.slopes, motion.flow, motion.work[0]
    d, n, pace = len(slopes), motion.noises.size, abs(slopes[0, 0])
    if d > 1:
        pace += abs(slopes[1, 1]) + math.sqrt(abs(slopes[0, 1] * slopes[1, 0]))
    if not pace * length < 1e12:
        return False
    halvings = 0
    while pace * length > _SHORT:
        halvings, length = halvings + 1, length / 2
    _begin(motion, length)
    for _ in range(halvings):
        carry_covariance(motion, motion.added, 0)
        for i in range(d):
            for j in range(n + 1):
                total = flow[i, j] if j >= d else 0.0
                for k in range(d):
                    total += flow[i, k] * flow[k, j]
                square[i, j] = total
        for i in range(d):
            for j in range(n + 1):
                flow[i, j] = square[i, j]
    return True
