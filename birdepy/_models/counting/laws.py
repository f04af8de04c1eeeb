"""The laws by which a count y arises from the true size z. Each is one entry of `COUNTING_LAWS`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._support.checks import MAX_COUNT
from ..._support.jit import inner
from ..kinds import Kind
from .saddlepoint import (
    HALF_LOG_2PI,
    TABLED,
    deviance,
    log_factorial,
    log_normal_tail,
    log_ratio,
    peak,
)

CONSTANTS = 3  # The room that a law has at the end of p.
_LEAST_SD, _LEAST_CV = 1e-25, 1e-9
_MODEST = 1e5  # Up to this count, the plain formulas lose no more than 1e-9.

Outline = tuple[float, float, float]


@inner
def no_shortcut(y: float, z: float, log_z: float, p: Floats) -> float:
    return -1.0


@dataclass(frozen=True)
class CountingLaw:
    """One law, with any number of parameters. Every function gets their values, in order, as `p`.

    These three are compiled, so they are marked `inner` and use only `math` and one another:

    - ``outline(y, p)`` describes the chance of y, as a function of z, as a rough bell: its centre,
      its variance, and one over its area, all in sizes. Kernels turn that into a bell in
      log(1 + z). `outline` runs first, and may keep what depends on y alone in ``p[-1]``, ``p[-2]``
      and ``p[-3]``.
    - ``log_chance(y, z, p)`` is for z above 0, which may be fractional, and as large as 1e15. An
      empty site is always counted as 0. `saddlepoint.py` has terms that stay accurate there.
    - ``shortcut(y, z, log_z, p)`` may give the chance itself more quickly, or else -1.

    The others take arrays of sizes:

    - ``draw(z, p, rng)`` gives a count of each size, 0 included. Each ``p[k]`` broadcasts with z.
    - ``up_to(y, z, p)`` is the chance of a count of at most y, for z above 0, which may be
      fractional. Each ``p[k]`` is a number.
    - ``gain(p)`` is the mean count over the size.

    The engines trust the outline. So the chance of y must have one peak in z, no cliff much
    narrower than that bell, and a tail that falls by 50 in logs within a million sizes.
    """

    label: str
    parameters: dict[str, Kind]
    outline: Callable[[float, Floats], Outline]
    log_chance: Callable[[float, float, Floats], float]
    draw: Callable[[Ints, Any, np.random.Generator], Any]
    up_to: Callable[[float, Floats, Any], Floats]
    gain: Callable[[Any], Any] = lambda p: 1.0
    shortcut: Callable[[float, float, float, Floats], float] = no_shortcut
    takes_fractions: bool = False
    never_overcounts: bool = False  # If so, sizes below y have no chance.


@inner
def _exact_outline(y: float, p: Floats) -> Outline:
    return y, 0.0, 1.0


@inner
def _exact_log_chance(y: float, z: float, p: Floats) -> float:
    return 0.0 if abs(z - y) < 0.5 else -np.inf


EXACT = CountingLaw(
    "exact",
    {},
    _exact_outline,
    _exact_log_chance,
    draw=lambda z, p, rng: z,
    up_to=lambda y, z, p: 1.0 * (z <= y),
)


@inner
def _lognormal_outline(y: float, p: Floats) -> Outline:
    """It keeps the interval that rounds to y: its middle in logs, and its width in deviations."""
    p[-1] = math.log(y * y - 0.25) / 2 if y > 0.5 else math.log(y + 0.5)
    p[-2] = math.log1p(1 / (y - 0.5)) / max(p[0], _LEAST_SD) if y > 0.5 else np.inf
    p[-3] = math.log(p[-2])
    return y, (p[0] * (y + 0.5)) ** 2, 1.0


@inner
def _bend(u: float, width: float) -> float:
    """Two terms of the Taylor series of a normal density's mean over a narrow interval."""
    return width**2 / 24 * (u * u - 1 + width**2 / 80 * (u * u * (u * u - 6) + 3))


@inner
def _lognormal_log_chance(y: float, z: float, p: Floats) -> float:
    s, width, log_width = max(p[0], _LEAST_SD), p[-2], p[-3]
    if log_width < -2:
        u = log_ratio(math.sqrt(y * y - 0.25), z) / s
        if (width * u) ** 2 < 0.12:
            return log_width - u * u / 2 - HALF_LOG_2PI + math.log1p(_bend(u, width))
    upper = log_ratio(y + 0.5, z) / s
    if y <= 0.5:
        return log_normal_tail(-upper)
    lower = log_ratio(y - 0.5, z) / s
    near, far = (lower, upper) if lower + upper > 0 else (-upper, -lower)
    if near > 1e6:
        return -np.inf  # As with no error at all.
    log_near = log_normal_tail(near)
    return log_near + math.log(-math.expm1(log_normal_tail(far) - log_near))


@inner
def _lognormal_shortcut(y: float, z: float, log_z: float, p: Floats) -> float:
    if p[0] <= 1e-5:
        return -1.0
    u, width = (p[-1] - log_z) / p[0], p[-2]
    if width**2 * max(u * u, 1.0) < 0.048:
        return width * math.exp(-u * u / 2 - HALF_LOG_2PI) * (1 + _bend(u, width))
    if y <= 0.5:
        return math.erfc(-u / math.sqrt(2)) / 2
    near, far = (abs(u) - width / 2) / math.sqrt(2), (abs(u) + width / 2) / math.sqrt(2)
    return (math.erfc(near) - math.erfc(far)) / 2


def _lognormal_draw(z: Ints, p: Any, rng: np.random.Generator) -> Any:
    return np.minimum(np.rint(z * np.exp(p[0] * rng.standard_normal(z.shape))), MAX_COUNT)


def _lognormal_up_to(y: float, z: Floats, p: Any) -> Floats:
    from scipy.special import ndtr

    return ndtr(np.log((y + 0.5) / z) / max(p[0], _LEAST_SD))


@inner
def _poisson_outline(y: float, p: Floats) -> Outline:
    p[-1], p[-3] = -log_factorial(y), peak(y)
    return y, y + 0.5, 1.0


@inner
def _poisson_log_chance(y: float, z: float, p: Floats) -> float:
    return p[-3] - deviance(y, z)


@inner
def _poisson_shortcut(y: float, z: float, log_z: float, p: Floats) -> float:
    return math.exp(p[-1] + y * log_z - z) if y < _MODEST else -1.0


def _poisson_up_to(y: float, z: Floats, p: Any) -> Floats:
    from scipy.special import gammaincc

    return gammaincc(y + 1, z)


@inner
def _negative_binomial_outline(y: float, p: Floats) -> Outline:
    p[-2] = shape = 1 / p[0] ** 2
    if p[0] < _LEAST_SD:
        return _poisson_outline(y, p)
    p[-1] = math.lgamma(y + shape) - math.lgamma(shape) - math.lgamma(y + 1)
    p[-1] += shape * math.log(shape)
    p[-3] = peak(y) + peak(shape) - peak(shape + y) - math.log1p(y / shape)
    size = y + (y + 1) * math.expm1(min(p[0] ** 2, 2.0) / 2)
    variance = (size + 0.5) + (size + 1) ** 2 * p[0] ** 2 * (1 + p[0] ** 2 / 2)
    return size, variance, (1 + y) / (1 + size)  # The area in logs is 1/y, wherever the centre is.


@inner
def _negative_binomial_log_chance(y: float, z: float, p: Floats) -> float:
    if p[0] < _LEAST_SD:
        return _poisson_log_chance(y, z, p)
    shape = p[-2]
    excess = (z - y) / (shape + y)
    log_p = p[-3] - shape * math.log1p(excess)
    return log_p - y * math.log1p(-shape * excess / z) if y > 0 else log_p


@inner
def _negative_binomial_shortcut(y: float, z: float, log_z: float, p: Floats) -> float:
    if y + p[-2] < _MODEST:
        return math.exp(p[-1] + y * log_z - (y + p[-2]) * math.log(z + p[-2]))
    return -1.0


def _negative_binomial_draw(z: Ints, p: Any, rng: np.random.Generator) -> Any:
    shape = np.broadcast_to(np.maximum(p[0], _LEAST_CV) ** -2.0, z.shape)
    return rng.poisson(np.minimum(z * rng.gamma(shape) / shape, MAX_COUNT))


def _negative_binomial_up_to(y: float, z: Floats, p: Any) -> Floats:
    from scipy.special import betaincc

    if p[0] < _LEAST_CV:
        return _poisson_up_to(y, z, p)
    return betaincc(y + 1, p[0] ** -2, z / (z + p[0] ** -2))


@inner
def _binomial_outline(y: float, p: Floats) -> Outline:
    p[-2], p[-3], seen = math.log1p(-p[0]), peak(y), max(p[0], 1e-9)
    p[-1] = y * (math.log(p[0]) - p[-2]) - log_factorial(y)
    return (y + (1 - seen) / 2) / seen, (y + 0.5) * (1 - seen) / seen**2, seen


@inner
def _binomial_log_chance(y: float, z: float, p: Floats) -> float:
    if z < y:
        return -np.inf
    return p[-3] + peak(z - y) - peak(z) - deviance(y, z * p[0]) - deviance(z - y, z * (1 - p[0]))


@inner
def _binomial_shortcut(y: float, z: float, log_z: float, p: Floats) -> float:
    if y <= z < TABLED and 0 < p[0] < 1:
        return math.exp(p[-1] + z * p[-2] + log_factorial(z) - log_factorial(z - y))
    return 0.0 if z < y else -1.0


def _binomial_up_to(y: float, z: Floats, p: Any) -> Floats:
    from scipy.special import betaincc

    return np.where(z > y, betaincc(y + 1, np.maximum(z - y, 1e-9), p[0]), 1.0)


_LAWS = [
    CountingLaw(
        "lognormal",
        {"count_sd": Kind.ERROR},
        _lognormal_outline,
        _lognormal_log_chance,
        _lognormal_draw,
        _lognormal_up_to,
        gain=lambda p: np.exp(p[0] ** 2 / 2),
        shortcut=_lognormal_shortcut,
        takes_fractions=True,
    ),
    CountingLaw(
        "negative-binomial",
        {"count_cv": Kind.ERROR},
        _negative_binomial_outline,
        _negative_binomial_log_chance,
        _negative_binomial_draw,
        _negative_binomial_up_to,
        shortcut=_negative_binomial_shortcut,
    ),
    CountingLaw(
        "poisson",
        {},
        _poisson_outline,
        _poisson_log_chance,
        lambda z, p, rng: rng.poisson(z),
        _poisson_up_to,
        shortcut=_poisson_shortcut,
    ),
    CountingLaw(
        "binomial",
        {"detection": Kind.DETECTION},
        _binomial_outline,
        _binomial_log_chance,
        lambda z, p, rng: rng.binomial(z, p[0]),
        _binomial_up_to,
        gain=lambda p: p[0],
        shortcut=_binomial_shortcut,
        never_overcounts=True,
    ),
]
COUNTING_LAWS = {law.label: law for law in _LAWS}  # The choices of count_error.
