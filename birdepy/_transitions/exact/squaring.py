"""exp(Qt) on a small window by repeated squaring, adding only positive numbers."""

import math

import numpy as np

from ..._support.arrays import Floats

MOST_STATES = 2500
SMALLEST = 1e-130  # Entries below this may have lost paths to underflow.
_TERMS = 30


def _squarings(events: float, states: int) -> int:
    """Enough halvings that a step holds about one event and moves about two states."""
    return math.ceil(math.log2(max(events, states / 2, 1)))


def squaring_nanoseconds(events: float, states: int) -> float:
    """Roughly how long `transition_matrix` takes."""
    return _squarings(events, states) * (0.06 * states**3 + 1e4) + _TERMS * (5 * states**2 + 1e4)


def transition_matrix(birth: Floats, death: Floats, t: float) -> Floats:
    """Transition probabilities within a window; a path that leaves it is dropped."""
    # Two absorbing states catch what leaves, so rows sum to 1 and rounding cannot compound.
    birth, death = np.pad(birth, 1), np.pad(death, 1)
    peak = float((birth + death).max())
    squarings = _squarings(peak * t, birth.size)
    step = math.ldexp(t, -squarings)
    stay = np.maximum(peak - birth - death, 0.0)
    term = np.eye(birth.size)
    matrix = term.copy()
    for order in range(1, _TERMS + 1):
        following = term * stay
        following[:, 1:] += term[:, :-1] * birth[:-1]
        following[:, :-1] += term[:, 1:] * death[1:]
        term = following * (step / order)
        matrix += term
    for _ in range(squarings):
        matrix /= matrix.sum(axis=1, keepdims=True)
        matrix[matrix < 1e-153] = 0.0  # Products of these would be subnormal, which is slow.
        matrix = matrix @ matrix
    return (matrix / matrix.sum(axis=1, keepdims=True))[1:-1, 1:-1]
