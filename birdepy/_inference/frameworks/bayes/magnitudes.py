"""The magnitudes of a custom model's parameters, whose units only their effect can tell."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...._support.arrays import Floats

_FELT = 0.5  # The change in log-likelihood that one standard error makes.
_MOST_LOG_FACTOR, _HALVINGS = 70, 12


def _is_felt(cost: Callable[[Floats], float], x: Floats, index: int, log_factor: float) -> bool:
    moved = x.copy()
    moved[index] *= np.exp(log_factor)
    return not abs(cost(moved) - cost(x)) < _FELT


def felt_magnitudes(cost: Callable[[Floats], float], x: Floats) -> Floats:
    """`x`, with each value that has no effect moved to the nearest magnitude that has one.

    A search leaves such a value wherever it began, which may be in the wrong unit altogether.
    """
    found = x.copy()
    steps = [sign * size for size in range(1, _MOST_LOG_FACTOR) for sign in (1, -1)]
    for index in range(x.size if np.isfinite(cost(x)) else 0):
        is_felt = partial(_is_felt, cost, x, index)
        far: float = next(filter(is_felt, steps), 0)
        if abs(far) > 1:
            near = far - np.sign(far)
            for _ in range(_HALVINGS):
                middle = (near + far) / 2
                near, far = (near, middle) if is_felt(middle) else (middle, far)
            found[index] *= np.exp(far)
    return found
