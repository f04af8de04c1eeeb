"""The built-in models of one type."""

from typing import Any

import numpy as np

from ..kinds import Kind
from .birth_death import BirthDeath


def _moran_birth(z: Any, p: Any) -> Any:
    alpha, beta, u, v, total = p
    others = np.maximum(total - z, 0)
    return others * (alpha * z * (1 - u) + beta * others * v) / total**2


def _moran_death(z: Any, p: Any) -> Any:
    alpha, beta, u, v, total = p
    others = np.maximum(total - z, 0)
    return z * (beta * others * (1 - v) + alpha * z * u) / total**2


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
