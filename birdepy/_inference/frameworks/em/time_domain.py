"""The E-step's integrals ∫ p_iz(s)·p_z'j(t - s) ds, from vectors carried forward and backward.

Both techniques serve one origin and all its ends at once. `closing` holds each end's count over
its probability. The result has a row each of expected births, deaths and holding times.
"""

import math

import numpy as np

from ...._support.arrays import Floats
from ...._support.jit import kernel

_PIECE = 200.0  # Expected events in a piece of time; exp(-200) is safely above underflow.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@kernel
def _chain(birth: Floats, death: Floats, forward: Floats, backward: Floats) -> float:
    """Fill one step of the uniformized chain, on row vectors and on column vectors. Its rate."""
    rate = 1e-300
    for z in range(birth.size):
        rate = max(rate, birth[z] + death[z])
    for z in range(birth.size):
        forward[2, z] = backward[0, z + 1] = death[z] / rate
        forward[1, z + 1] = backward[1, z + 1] = max(rate - birth[z] - death[z], 0.0) / rate
        forward[0, z + 2] = backward[2, z + 1] = birth[z] / rate
    return rate


@kernel
def _poisson_weights(events: float, depth: float) -> Floats:
    weights = np.empty(int(events + math.sqrt(2 * depth * events) + depth) + 2)
    weights[0], least = math.exp(-events), math.exp(-depth)
    for count in range(1, weights.size):
        weights[count] = weights[count - 1] * events / count
        if count > events and weights[count] < least:
            return weights[: count + 1]
    return weights


@kernel
def _step(chain: Floats, vector: Floats, weight: float, extra: Floats, out: Floats) -> None:
    """One step of the chain applied to `vector`, plus `weight` times `extra`."""
    for z in range(vector.size - 2):
        value = chain[0, z + 1] * vector[z] + chain[1, z + 1] * vector[z + 1]
        value += chain[2, z + 1] * vector[z + 2] + weight * extra[z + 1]
        out[z + 1] = value if value > 1e-300 else 0.0


@kernel
def _carry(chain: Floats, vector: Floats, events: Floats, depth: float) -> Floats:
    """The vector at the start, and after each further stretch of so many expected events."""
    path = np.zeros((events.size + 1, vector.size))
    current, following = np.zeros(vector.size), np.zeros(vector.size)
    for z in range(vector.size):
        path[0, z] = vector[z]
    for stretch in range(events.size):
        pieces = int(events[stretch] / _PIECE) + 1
        weights = _poisson_weights(events[stretch] / pieces, depth)
        for piece in range(pieces):
            source = path[stretch + 1 if piece else stretch]
            current.fill(0.0)
            for count in range(weights.size - 1, -1, -1):  # Horner's rule.
                _step(chain, current, weights[count], source, following)
                current, following = following, current
            for z in range(vector.size):
                path[stretch + 1, z] = current[z]
    return path


@kernel
def _corner(
    forward: Floats,
    backward: Floats,
    openings: Floats,
    closing: Floats,
    events: float,
    depth: float,
) -> Floats:
    """Three diagonals of Σ π(a + b + 1)·(opening·Aᵃ)ᵀ·(Aᵇ·closing)ᵀ, summed over the pieces."""
    weights, size = _poisson_weights(events, depth), closing.size
    powers, sums = np.zeros((weights.size, size)), np.zeros((3, size - 2))
    closing, current, following = closing.copy(), np.zeros(size), np.zeros(size)
    for piece in range(len(openings) - 1, -1, -1):
        for z in range(size):
            powers[0, z], current[z] = openings[piece, z], 0.0
        for count in range(1, weights.size):
            _step(forward, powers[count - 1], 0.0, closing, powers[count])
        for count in range(weights.size - 1, -1, -1):
            for z in range(size - 2):
                sums[0, z] += powers[count, z + 1] * current[z + 2]
                sums[1, z] += powers[count, z + 1] * current[z]
                sums[2, z] += powers[count, z + 1] * current[z + 1]
            _step(backward, current, weights[count], closing, following)
            current, following = following, current
        closing, current = current, closing
    return sums


def _padded(
    birth: Floats, death: Floats, origin: int, closing: Floats
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """The two steps, the vectors at either end, and the rate. An empty state pads each side."""
    room = np.zeros((8, birth.size + 2))
    forward, backward = room[:3], room[3:6]
    room[6, origin + 1], room[7, 1:-1] = 1.0, closing
    return forward, backward, room[6], room[7], _chain(birth, death, forward, backward)


def by_block_exponential(
    birth: Floats, death: Floats, origin: int, closing: Floats, t: float, depth: float
) -> Floats:
    """Van Loan's block matrix exponential, of which only the needed corner is summed."""
    forward, backward, opening, closing, rate = _padded(birth, death, origin, closing)
    pieces = int(rate * t / _PIECE) + 1
    events = rate * t / pieces
    openings = opening[None]
    if pieces > 1:
        openings = _carry(forward, opening, np.full(pieces - 1, events), depth)
    sums = _corner(forward, backward, openings, closing, events, depth)
    if rate * t < 1e-200:  # Nothing can happen, and the sums underflow.
        sums[2, origin] = rate * t * closing[origin + 1]
    sums[0] *= birth
    sums[1] *= death
    return sums / rate


def by_quadrature(
    birth: Floats, death: Floats, origin: int, closing: Floats, t: float, depth: float
) -> Floats:
    """Gauss-Legendre quadrature, on panels that narrow toward each end, where paths are pinned."""
    forward, backward, opening, closing, rate = _padded(birth, death, origin, closing)
    halvings = max(math.ceil(math.log2(max(rate * t, 1.0) / 10)), 0)
    half = np.append(0.0, t / 2 ** np.arange(halvings + 1.0, 0, -1))
    edges = np.append(half, t - half[-2::-1])
    lengths = np.diff(edges)[:, None]
    times = (edges[:-1, None] + lengths * (_NODES + 1) / 2).ravel()
    gaps = rate * np.diff(times, prepend=0.0)  # The same from either end.
    reached = _carry(forward, opening, gaps, depth)[1:, 1:-1] * (lengths * _WEIGHTS / 2).reshape(
        -1, 1
    )
    to_go = _carry(backward, closing, gaps, depth)[:0:-1]
    sums = [
        np.sum(reached * part, axis=0) for part in (to_go[:, 2:], to_go[:, :-2], to_go[:, 1:-1])
    ]
    return np.array(sums) * [birth, death, np.ones(birth.size)]
