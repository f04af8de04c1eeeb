"""The built-in models of one type."""

from functools import partial
from typing import Any

import numpy as np

from ..kinds import Kind
from .birth_death import BirthDeath, Rate


def _moran_birth(z: Any, p: Any) -> Any:
    alpha, beta, u, v, total = p
    others = np.maximum(total - z, 0)
    return others * (alpha * z * (1 - u) + beta * others * v) / total**2


def _moran_death(z: Any, p: Any) -> Any:
    alpha, beta, u, v, total = p
    others = np.maximum(total - z, 0)
    return z * (beta * others * (1 - v) + alpha * z * u) / total**2


def _about_turnover(label: str, growth: Rate) -> BirthDeath:
    """Births and deaths a head are hypot(nu, g/2) ± g/2. Real sizes have no nu."""

    def rate(sign: int, z: Any, p: Any) -> Any:
        if len(p) == 2:  # A negative rate counts as 0.
            return np.where(z > 0, sign * z * growth(z, p), 0.0)
        half, nu = sign * growth(z, p) / 2, p[2]
        larger = np.hypot(nu, half) + np.abs(half)  # The two rates multiply to nu².
        return np.where(z > 0, z * np.where(half > 0, larger, nu * nu / (larger + 1e-300)), 0.0)

    def plain(join: Any, z: Any, p: Any) -> Any:
        half = growth(z, p) / 2
        return z * join(np.sqrt(p[2] * p[2] + half * half) if len(p) > 2 else abs(half), half)

    kinds = {"r": Kind.GROWTH, "K": Kind.CAPACITY, "nu": Kind.RATE}
    formulas = partial(plain, np.add), partial(plain, np.subtract)
    return BirthDeath(label, kinds, partial(rate, 1), partial(rate, -1), True, plain=formulas)


_LINEAR = {"gamma": Kind.RATE, "nu": Kind.RATE}
_CROWDED = {**_LINEAR, "alpha": Kind.CROWDING, "c": Kind.EXPONENT}

_BUILT_IN = [
    BirthDeath("linear", _LINEAR, lambda z, p: p[0] * z, lambda z, p: p[1] * z),
    BirthDeath(
        "linear-migration",
        {**_LINEAR, "alpha": Kind.FLOW},
        lambda z, p: p[0] * z + p[2],
        lambda z, p: p[1] * z,
    ),
    BirthDeath("pure-birth", {"gamma": Kind.RATE}, lambda z, p: p[0] * z, lambda z, p: 0.0),
    BirthDeath("pure-death", {"nu": Kind.RATE}, lambda z, p: 0.0, lambda z, p: p[0] * z),
    BirthDeath("Poisson", {"gamma": Kind.FLOW}, lambda z, p: p[0], lambda z, p: 0.0),
    BirthDeath(
        "Verhulst",
        {**_LINEAR, "alpha": Kind.CROWDING, "beta": Kind.CROWDING},
        lambda z, p: p[0] * (1 - p[2] * z) * z,
        lambda z, p: p[1] * (1 + p[3] * z) * z,
        has_capacity=True,
    ),
    BirthDeath(
        "Ricker",
        _CROWDED,
        lambda z, p: p[0] * z * np.exp(-((p[2] * z) ** p[3])),
        lambda z, p: p[1] * z,
        has_capacity=True,
    ),
    BirthDeath(
        "Hassell",
        _CROWDED,
        lambda z, p: p[0] * z / (1 + p[2] * z) ** p[3],
        lambda z, p: p[1] * z,
        has_capacity=True,
    ),
    BirthDeath(
        "MS-S",
        _CROWDED,
        lambda z, p: p[0] * z / (1 + (p[2] * z) ** p[3]),
        lambda z, p: p[1] * z,
        has_capacity=True,
    ),
    _about_turnover("Gompertz", lambda z, p: p[0] * np.log(p[1] / z)),
    _about_turnover("Schaefer", lambda z, p: p[0] * (1 - z / p[1])),
    BirthDeath(
        "Moran",
        {"alpha": Kind.FLOW, "beta": Kind.FLOW, "u": Kind.SHARE, "v": Kind.SHARE, "N": Kind.SIZE},
        _moran_birth,
        _moran_death,
    ),
    BirthDeath(
        "M/M/1", {"gamma": Kind.FLOW, "nu": Kind.FLOW}, lambda z, p: p[0], lambda z, p: p[1]
    ),
    BirthDeath(
        "M/M/inf", {"gamma": Kind.FLOW, "nu": Kind.RATE}, lambda z, p: p[0], lambda z, p: p[1] * z
    ),
    BirthDeath(
        "loss-system",
        {"gamma": Kind.FLOW, "nu": Kind.RATE, "c": Kind.LIMIT},
        lambda z, p: p[0] * (z < p[2]),
        lambda z, p: p[1] * z,
    ),
]

MODELS = {model.label: model for model in _BUILT_IN}
