"""How the log of one size moves, with a remembered size and wandering parameters.

The variables are y = log(size + grain), the remembered log size, and the Brownian motions, each
about `ORIGIN`. The grain is 1 for individuals and 0 for a real size. In each step the drift is
replaced by its regression on them, under their law halfway through, from two points on each axis.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._models.events.network import ORIGIN, RAREST
from ..._models.events.program import Program, fill_rates
from ..._support.arrays import Floats
from ..._support.jit import inlined, inner
from .linear_step import Diffusion, carry_covariance, carry_slopes, solve_step

_REACH = math.sqrt(3)  # Of the points, in deviations.
_JITTER = 1e-6  # A variance that keeps them apart.
_SOFTNESS = 0.2  # Of the floor at size 0, which a normal law cannot respect.
_LONGEST_MOVE, _MOST_STEPS = 1.5, 30  # Of y in a step, if its drift is linear; in an interval.
_WIDEST = 100.0  # A variance of y.


class Motion(NamedTuple):
    program: Program
    grain: float
    registers: Floats
    rates: Floats
    diffusion: Diffusion
    middle: Floats  # The means halfway through a step, and then the root of their covariance.
    bend: Floats  # In one cell: the largest second derivative of the drift, when last seen.

    @classmethod
    def of(cls, program: Program, is_real: bool) -> "Motion":
        events, n = program.changes.shape
        room = np.empty(events), Diffusion.of(n - program.walks, n), np.zeros((1 + n, n))
        return cls(program, 1.0 - is_real, program.registers.copy(), *room, np.zeros(1))


@inlined
def size_at(grain: float, y: float) -> float:
    size = math.exp(min(y - ORIGIN, 300.0)) - grain
    return (size + math.sqrt(size * size + _SOFTNESS**2)) / 2 if grain and size < 1e8 else size


@inlined
def remembered(grain: float, size: float) -> float:
    """The log size toward which the memory moves."""
    return ORIGIN + (math.log(size**2 + RAREST**2) / 2 if grain and size < 1e8 else math.log(size))


@inner
def _local(motion: Motion) -> tuple[float, float]:
    """The drift and the variance of y, at the state in the registers."""
    program, size, grain = motion.program, motion.registers[0], motion.grain
    fill_rates(program, motion.registers, motion.rates)
    up, down = 1 / (size + 1.5 * grain), 1 / (size + 0.5 * grain)  # The jumps of y.
    drift = noise = 0.0
    for event in range(motion.rates.size):
        jump = up if program.changes[event, 0] > 0 else -down
        drift, noise = drift + motion.rates[event] * jump, noise + motion.rates[event] * jump**2
    shaken = motion.registers[program.sigma] ** 2 if program.sigma >= 0 else 0.0
    shaken *= size * up * max(size - grain, 0.0) * down
    return drift - shaken / 2, noise * grain + shaken


@inlined
def _at_point(motion: Motion, axis: int, reach: float, size: float) -> tuple[float, float]:
    motion.registers[0] = size
    for k in range(1, motion.middle.shape[1]):
        motion.registers[k] = motion.middle[0, k] + reach * motion.middle[1 + k, axis]
    return _local(motion)


@inner
def _regress(motion: Motion, belief: Floats, delay: float) -> None:
    """Fill the diffusion from the law in `middle`, with its drifts at the means of `belief`."""
    means, root, slopes = motion.middle[0], motion.middle[1:], motion.diffusion.slopes
    n, grain, size = means.size, motion.grain, size_at(motion.grain, means[0])
    for j in range(n):  # Cholesky's root, so that only the first axis moves the size.
        for i in range(j, n):
            for k in range(j):
                root[i, j] -= root[i, k] * root[j, k]
            root[i, j] = (
                math.sqrt(max(root[j, j], 0.0) + _JITTER) if i == j else root[i, j] / root[j, j]
            )
        for i in range(j):
            root[i, j] = 0.0
    low = size_at(grain, means[0] - _REACH * root[0, 0])
    high = size_at(grain, means[0] + _REACH * root[0, 0])
    drift, noise = centre, usual = _at_point(motion, 0, 0.0, size)
    motion.bend[0] = 0.0
    for axis in range(n - 1, -1, -1):
        below, quieter = _at_point(motion, axis, -_REACH, size if axis else low)
        above, louder = _at_point(motion, axis, _REACH, size if axis else high)
        drift, noise = (
            drift + (above + below) / 6 - centre / 3,
            noise + (quieter + louder) / 6 - usual / 3,
        )
        slopes[0, axis] = (above - below) / (2 * _REACH)
        for k in range(axis + 1, n):
            slopes[0, axis] -= slopes[0, k] * root[k, axis]
        slopes[0, axis] /= root[axis, axis]
        if axis < len(slopes):
            bend = abs(above + below - 2 * centre) / (3 * root[axis, axis] ** 2 + 0.01)
            motion.bend[0] = max(motion.bend[0], bend)
    slopes[0, n], motion.diffusion.noises[0] = drift, max(noise, usual / 3)
    if len(slopes) > 1:
        low, size, high = remembered(grain, low), remembered(grain, size), remembered(grain, high)
        slopes[1, 0], slopes[1, 1] = (high - low) / (2 * _REACH * root[0, 0] * delay), -1 / delay
        slopes[1, n] = (size - means[1] + ((low - size) + (high - size)) / 6) / delay
        motion.diffusion.noises[1] = 0.0
    for i in range(len(slopes)):
        for k in range(len(slopes)):
            slopes[i, n] += slopes[i, k] * (belief[k] - means[k])


@inlined
def _place_middle(motion: Motion, belief: Floats) -> None:
    n = motion.middle.shape[1]
    for i in range(1 + n):
        for j in range(n):
            motion.middle[i, j] = belief[i * n + j]


@inner
def move(motion: Motion, belief: Floats, length: float, is_fresh: bool) -> bool:
    """Carry a belief on. Unless it `is_fresh`, the last step's slopes suit the first of these."""
    diffusion, middle, program = motion.diffusion, motion.middle, motion.program
    n, d, left = middle.shape[1], len(diffusion.slopes), length
    delay = max(motion.registers[program.delay], 1e-6 * length) if d > 1 else 1.0
    if is_fresh:
        _place_middle(motion, belief)
        _regress(motion, belief, delay)
    while left > 0:
        _place_middle(motion, belief)
        size = size_at(motion.grain, belief[0])
        drift, noise = _at_point(motion, 0, 0.0, size)
        pull = max(-diffusion.slopes[0, 0], 0.0)
        if d > 1:  # A short memory pulls back nearly as crowding does.
            pull += max(-diffusion.slopes[0, 1], 0.0) * left / (left + 2 * delay)
        reach = _LONGEST_MOVE / (1 + 5 * math.sqrt(motion.bend[0] * length))
        pace = max((abs(drift) - pull * reach) / reach, motion.bend[0], 1e-300)
        step = min(left, max(1 / pace, length / _MOST_STEPS))
        middle[0, 0] += min(max(drift * step / (2 + pull * step), -2.0), 2.0)
        middle[1, 0] += min(noise * step / (2 + 2 * pull * step), 4.0)
        if d > 1:
            target = remembered(motion.grain, size) + (middle[0, 0] - belief[0]) / 2
            middle[0, 1] += (target - belief[1]) * step / (2 * delay + step)
        for k in range(d, n):
            middle[1 + k, k] += step / 2
        _regress(motion, belief, delay)
        if not solve_step(diffusion, step):
            return False
        for k in range(d):
            belief[k] += diffusion.flow[k, n]
        carry_covariance(diffusion, belief, n)
        if belief.size > n * (1 + n):
            carry_slopes(diffusion, belief, n * (1 + n), n)
        if not (abs(belief[0] - ORIGIN) < 300 and belief[n] < _WIDEST):
            return False
        left -= step
    return True
