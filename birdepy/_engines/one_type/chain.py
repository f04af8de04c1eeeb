"""A step of the filter on a fixed grid, where a law is a mass at each node of a range."""

import math
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import Factors, factor
from ..._support.arrays import Floats
from ..._support.jit import inner, kernel
from ..._support.lanes import WIDTH
from ..._transitions.large.advance import advance, factorise
from ..._transitions.large.grid import EXACT_BELOW, STENCIL, cell_width, fill_chain
from .quadrature import bell_points, log_sum

_FACTORISATIONS = 4  # Kept at once, for different substeps.
_BULK = 1e-6  # A range is reckoned from the nodes with at least this share of the mass.
_DEPTH = 18.0  # A range loses about exp(-_DEPTH) of what starts there.
_SQUARED_MOVE = 16.0  # A substep moves mass by at most four deviations.
_RIPPLES, _MOST_ATTEMPTS = 1e-8, 3
# The rows of `Chain.rates`. RISE and FALL are the costs, in logs, of passing a node.
# From DIVISORS on are the reciprocals of Lagrange's denominators, by the stencil's first node.
_UP, _DOWN, WIDTHS, LOGS, _PLAIN_LOGS, _RISE, _FALL, _MOVE, SAVED, _DIVISORS = range(10)


class Chain(NamedTuple):
    """One level's grid and rates, with room to work in. It serves one thread."""

    nodes: Floats
    regimes: Floats  # For each regime, the birth and the death rate at each node.
    rates: Floats  # Under the regime in use.
    memo: Floats  # Each distinct factor at each node, if there are few; else empty.
    pivots: Floats
    cached: Floats  # The substep of each set of pivots, the regime, and the interval of the costs.
    work: Floats


@kernel
def new_chain(nodes: Floats, regimes: Floats, factors: Factors) -> Chain:
    size, table = nodes.size, factors.table
    rates = np.empty((_DIVISORS + STENCIL, size))
    fill_chain(nodes, regimes[0, 0], regimes[0, 1], rates[_UP], rates[_DOWN])
    for k in range(size):
        rates[WIDTHS, k], rates[LOGS, k] = cell_width(nodes, k), math.log1p(nodes[k])
        rates[_PLAIN_LOGS, k], rates[_DIVISORS, k] = math.log(nodes[k]), 0.0
    memo = np.empty((len(table) if len(table) * size < 30 * factors.places.size else 0, size))
    for place in range(len(memo)):
        for k in range(size):
            memo[place, k] = factor(table, place, nodes[k], rates[_PLAIN_LOGS, k])
    pivots, work = np.empty((_FACTORISATIONS, 2 * size, WIDTH)), np.empty((2 * size, WIDTH))
    return Chain(nodes, regimes, rates, memo, pivots, np.zeros(_FACTORISATIONS + 2), work)


@inner
def use_regime(chain: Chain, regime: int) -> None:
    if chain.cached[-2] != regime:
        birth, death = chain.regimes[regime, 0], chain.regimes[regime, 1]
        fill_chain(chain.nodes, birth, death, chain.rates[_UP], chain.rates[_DOWN])
        for k in range(chain.cached.size):
            chain.cached[k] = 0.0
        chain.cached[-2] = regime


@inner
def node_at(rates: Floats, y: float) -> int:
    """The first node at or above y = log(1 + z), or the last."""
    low, high = 0, rates.shape[1] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rates[LOGS, middle] < y else (low, middle)
    return low


@inner
def weights_at(rates: Floats, y: float, weights: Floats) -> int:
    """Fill the Lagrange weights of the nodes around `y`, and return the first of them."""
    first = min(max(node_at(rates, y) - STENCIL // 2, 0), rates.shape[1] - STENCIL)
    for k in range(STENCIL if rates[_DIVISORS, first] == 0 else 0):
        product = 1.0
        for other in range(STENCIL):
            product *= rates[LOGS, first + k] - rates[LOGS, first + other] if other != k else 1.0
        rates[_DIVISORS + k, first] = 1 / product
    at, before, after = np.uint64(first), 1.0, 1.0
    for k in range(STENCIL):
        weights[k] = before * rates[_DIVISORS + k, at]
        before *= y - rates[LOGS, at + np.uint64(k)]
    for k in range(STENCIL - 1, -1, -1):
        weights[k] *= after
        after *= y - rates[LOGS, at + np.uint64(k)]
    return first


@inner
def share_out(chain: Chain, size: float, weights: Floats) -> int:
    """As `weights_at`, for a mass that has jumped. It stops at 0, and is lost beyond the grid."""
    nodes, size = chain.nodes, max(size, 0.0)
    first = weights_at(chain.rates, math.log1p(size), weights)
    is_on_grid = nodes[0] <= size <= nodes[-1]
    for k in range(STENCIL if size < EXACT_BELOW or not is_on_grid else 0):
        weights[k] = max(1 - abs(nodes[first + k] - size), 0.0) * is_on_grid
    return first


@inner
def _density(
    rates: Floats, law: Floats, span: tuple[int, int], first: int, weights: Floats
) -> float:
    density = 0.0
    for k in range(max(first, span[0]), min(first + STENCIL, span[1] + 1)):
        density += weights[k - first] * law[k] / rates[WIDTHS, k]
    return density


@inner
def density_after(
    chain: Chain, law: Floats, span: tuple[int, int], size: float, weights: Floats
) -> float:
    """The mass per size at one that a jump leaves."""
    return _density(chain.rates, law, span, share_out(chain, size, weights), weights)


@inner
def density_at(
    rates: Floats, law: Floats, span: tuple[int, int], y: float, weights: Floats
) -> tuple[float, int]:
    """The mass per size at `y`, and the first node of `weights`, which it fills."""
    first = weights_at(rates, y, weights)
    return _density(rates, law, span, first, weights), first


@inner
def weigh_narrow(
    chain: Chain,
    factors: Factors,
    row: int,
    law: Floats,
    span: tuple[int, int],
    removed: tuple[float, float],
    room: Floats,
) -> tuple[float, int, int]:
    """As `weigh`, for a factor narrower than the gaps.

    The density is interpolated at the factor's own points, and their mass is handed back to the
    nodes with the same weights. That stays right as the error shrinks to nothing. A removal is
    made at those points too: `removed` lowers the sizes that are read, and those that are handed.
    """
    sizes, logs, weights, handed = room[0], room[1], room[2], chain.work
    count = bell_points(factors, row, sizes, logs, max(removed[0], removed[1]))
    area, total = log_sum(logs, count), 0.0
    low = share_out(chain, sizes[0] - removed[1], weights)
    high = share_out(chain, sizes[count - 1] - removed[1], weights) + STENCIL - 1
    for k in range(low, high + 1):
        handed[k, 0] = 0.0
    for point in range(count):
        if logs[point] > area - 28 and chain.nodes[0] <= sizes[point] <= chain.nodes[-1]:
            first = share_out(chain, sizes[point] - removed[0], weights)
            density = _density(chain.rates, law, span, first, weights)
            if removed[0] != removed[1]:
                first = share_out(chain, sizes[point] - removed[1], weights)
            mass = density * math.exp(logs[point] - area)
            total += mass
            for k in range(STENCIL):
                handed[first + k, 0] += mass * weights[k]
    for k in range(low, high + 1):
        law[k] = handed[k, 0] / total
    return area + math.log(total), low, high


@inner
def weigh(
    chain: Chain,
    factors: Factors,
    row: int,
    law: Floats,
    span: tuple[int, int],
    centre: int,
    cut: float,
) -> tuple[float, int, int]:
    """Multiply the law by a row's factors, and scale it to 1.

    Return the log of its sum before scaling, and the range outside which shares are below `cut`.
    """
    (low, high), total = span, 0.0
    if len(chain.memo):
        for position in range(factors.offsets[row], factors.offsets[row + 1]):
            place = factors.places[position]
            for k in range(np.uint64(low), np.uint64(high + 1)):
                law[k] *= chain.memo[place, k]
        for k in range(low, high + 1):
            total += law[k]
    else:  # A factor has one peak, so walk outward from it until nothing further can matter.
        largest, centre = 0.0, min(max(centre, low), high)
        for k in range(low, high + 1):
            largest = max(largest, law[k])
        for direction in (1, -1):
            k, previous = centre + (direction - 1) // 2, 0.0
            while low <= k <= high:
                product, z, log_z = 1.0, chain.nodes[k], chain.rates[_PLAIN_LOGS, k]
                for position in range(factors.offsets[row], factors.offsets[row + 1]):
                    product *= factor(factors.table, factors.places[position], z, log_z)
                law[k] *= product
                total += law[k]
                if product <= previous and product * largest < cut * total:
                    low, high = (low, k) if direction > 0 else (k, high)
                k, previous = k + direction, product
    while high > low and abs(law[high]) < cut * total:
        high -= 1
    while low < high and abs(law[low]) < cut * total:
        low += 1
    scale = 1 / total
    for k in range(low, high + 1):
        law[k] *= scale
    return math.log(total), low, high


@inner
def _fill_costs(nodes: Floats, rates: Floats, t: float) -> None:
    """Chernoff's bound on passing each node, and the squared move of the drift in deviations."""
    s, last = _DEPTH / t, nodes.size - 1
    for k in range(last + 1):
        up, down = rates[_UP, k], rates[_DOWN, k]
        both = s + up + down + math.sqrt((up - down) ** 2 + s * (s + 2 * (up + down)))
        rates[_RISE, k], rates[_FALL, k] = math.log(both / (2 * up)), math.log(both / (2 * down))
        after, before = min(k + 1, last), max(k - 1, 0)
        relaxation = (rates[_UP, before] - rates[_DOWN, before]) - (
            rates[_UP, after] - rates[_DOWN, after]
        )
        damping = 1 + max(relaxation * t / 2, 0.0) / 2  # The drift stops at an equilibrium.
        rates[_MOVE, k] = (up - down) ** 2 / (up + down + 1e-300) / damping


@inner
def _factorised(chain: Chain, substep: float) -> int:
    """Which set of pivots is for this substep."""
    slot = 0
    while slot < _FACTORISATIONS - 1 and chain.cached[slot] != 0:
        if abs(chain.cached[slot] - substep) < 1e-11 * substep:
            break
        slot += 1
    if not abs(chain.cached[slot] - substep) < 1e-11 * substep:
        up, down, chain.cached[slot] = chain.rates[_UP], chain.rates[_DOWN], substep
        factorise(up, down, substep, 0, up.size - 1, chain.pivots[slot])
    return slot


@inner
def plan_step(
    chain: Chain, law: Floats, span: tuple[int, int], target: int, t: float, effort: float
) -> tuple[int, int, int]:
    """The range that a step can involve, with the node `target` in it, and its substeps."""
    rates, (low, high) = chain.rates, span
    if not t <= chain.cached[-1] <= 2.5 * t:
        _fill_costs(chain.nodes, rates, t)
        chain.cached[-1] = t
    while high > low and abs(law[high]) < _BULK:
        high -= 1
    while low < high and abs(law[low]) < _BULK:
        low += 1
    move = 0.0
    for k in range(low, high + 1):
        move = max(move, rates[_MOVE, k] * t)
    if target >= 0:
        low, high = min(low, target - 1), max(high, target)
    left = 2 * _DEPTH * math.sqrt(effort)
    while left > 0 and high < law.size - 1:
        left, high = left - rates[_RISE, high], high + 1
    left = 2 * _DEPTH * math.sqrt(effort)
    while left > 0 and low > 0:
        left, low = left - rates[_FALL, low], low - 1
    low, high = max(min(low, span[0]) - 1, 0), min(max(high, span[1]) + STENCIL // 2, law.size - 1)
    passes, needed = 1, effort**2 * max(min(move, 2.0 * (high - low)) / _SQUARED_MOVE, 0.85)
    while passes < needed:
        passes *= 2
    return max(low - STENCIL // 2, 0), high, passes


@inner
def _size(law: Floats, low: int, high: int) -> float:
    """The sum of the masses' magnitudes, which no true step increases."""
    total = 0.0
    for k in range(np.uint64(low), np.uint64(high + 1)):
        total += abs(law[k])
    return total


@inner
def _stable_passes(rates: Floats, span: tuple[int, int], nodes: int, t: float, least: int) -> int:
    """Enough substeps for the drift wherever there is any mass, had it no end."""
    move = 0.0
    for k in range(span[0], span[1] + 1):
        move = max(
            move,
            (rates[_UP, k] - rates[_DOWN, k]) ** 2 / (rates[_UP, k] + rates[_DOWN, k] + 1e-300),
        )
    while least * _SQUARED_MOVE < min(move * t, 8.0 * nodes):
        least *= 2
    return least


@inner
def carry(
    chain: Chain,
    law: Floats,
    span: tuple[int, int],
    step: tuple[int, int, int],
    t: float,
    budget: float,
) -> int:
    """Move the law on `span` forward by `t`, and return the substeps that this took.

    Too few for the drift in a far tail would amplify that tail, which shows as a gain of mass.
    The law becomes NaN if the substeps times the nodes would exceed `budget`.
    """
    low, high, passes = step
    up, down, saved = chain.rates[_UP], chain.rates[_DOWN], chain.rates[SAVED]
    before = _size(law, span[0], span[1])
    for k in range(span[0], high + 1):
        saved[k] = law[k] if k <= span[1] else 0.0
    for _ in range(_MOST_ATTEMPTS):
        if passes * (high - low) > budget:
            break
        for k in range(span[0], high + 1):
            law[k] = saved[k]
        pivots, occupied = chain.pivots[_factorised(chain, t / passes)], span[0]
        for _ in range(passes):
            advance(up, down, t / passes, pivots, (occupied, low, high), law, chain.work)
            occupied = low
        if _size(law, low, high) < before + _RIPPLES * passes:
            return passes
        passes = _stable_passes(chain.rates, span, high - low, t, 2 * passes)
    for k in range(low, high + 1):
        law[k] = math.nan
    return passes


@kernel
def carry_back(chain: Chain, values: Floats, step: tuple[int, int, int], t: float) -> None:
    """The transpose of `carry`: from a function of the end to its mean given the start."""
    low, high, passes = step
    size, pivots = values.size, chain.pivots[_factorised(chain, t / passes)]
    from_above, from_below = np.zeros(size), np.zeros(size)
    for k in range(size - 1):
        from_above[k], from_below[k + 1] = chain.rates[_DOWN, k + 1], chain.rates[_UP, k]
    for _ in range(passes):
        advance(from_above, from_below, t / passes, pivots, (low, low, high), values, chain.work)
