"""A function of x = log z, known by its logs at nodes that move with the law.

Those logs are nearly a parabola however narrow the law is, so a few nodes serve any noise, or none.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats
from ..._support.jit import inner, kernel

# The rows of a curve. The three after LOGS are its divided differences, and a node's width is its
# weight in an integral. The nodes increase, and those in use are followed by NaN.
NODES, LOGS, WIDTHS, HEIGHT = 0, 1, 5, 6
LEAST_NODES = 4
_STRETCH, _REACH = 0.25, 6.6  # Gaps widen outward, to 10 deviations, as a tail may be heavy.
_FAINT = 300.0  # A node so far below the peak, in logs, would only spoil the cubics.
_MOST_BULGE = 0.5  # Of a log between two nodes.
_SLIGHT = 1e-3  # Noise with a smaller share of the variance only stretches a law.
_VAGUE, _ROOM = 0.25, 4.5  # The share of the variance that a count takes away, and deviations.


class Rule(NamedTuple):
    """Nodes in standard deviations, and a Gauss-Hermite rule for a plain integral."""

    nodes: Floats
    widths: Floats
    hermite: Floats
    log_weights: Floats
    effort: float  # The number of steps in time, relative to the usual one.


@cache
def rule_of(effort: float) -> Rule:
    half = round(12 * effort)
    even = np.arange(-half, half + 1) * (gap := min(_REACH / half, 0.8))
    hermite, weights = np.polynomial.hermite_e.hermegauss(2 * int(3 * effort) + 1)
    nodes, widths = np.sinh(_STRETCH * even) / _STRETCH, gap * np.cosh(_STRETCH * even)
    return Rule(nodes, widths, hermite, np.log(weights) + hermite**2 / 2, effort)


@inner
def finish(curve: Floats) -> int:
    """Drop the nodes that were lost or overtaken, fit the cubics, and return how many are left."""
    size, count, top = curve.shape[1], 0, -np.inf
    for k in range(size):
        top = curve[LOGS, k] if curve[LOGS, k] > top and math.isfinite(curve[NODES, k]) else top
    for k in range(size):
        x, log = curve[NODES, k], curve[LOGS, k]
        is_telling = log > top - _FAINT or (log > -np.inf and count < LEAST_NODES)
        if is_telling and math.isfinite(x) and (count == 0 or x > curve[NODES, count - 1]):
            curve[NODES, count], curve[LOGS, count], curve[WIDTHS, count] = x, log, curve[WIDTHS, k]
            count += 1
    for k in range(count, size):
        curve[NODES, k] = math.nan
    for order in range(1, 4):
        for k in range(count - order):
            rise = curve[LOGS + order - 1, k + 1] - curve[LOGS + order - 1, k]
            curve[LOGS + order, k] = rise / (curve[NODES, k + order] - curve[NODES, k])
    return count


@inner
def log_at(curve: Floats, count: int, x: float) -> float:
    """Beyond the nodes the curve goes on as a parabola that neither bends nor climbs far upward."""
    low, high = 0, count - 1
    if not curve[NODES, low] <= x <= curve[NODES, high]:
        end, near, far = (0, 1, 0) if x < curve[NODES, 0] else (high, high - 1, high - 2)
        bend = min(curve[LOGS + 2, far], 0.0) * (x - curve[NODES, near])
        rise = (x - curve[NODES, end]) * (curve[LOGS + 1, min(end, near)] + bend)
        return curve[LOGS, end] + min(rise, _MOST_BULGE)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if curve[NODES, middle] <= x else (low, middle)
    k, value = min(max(low - 1, 0), count - 4), 0.0
    for order in range(3, -1, -1):
        value = value * (x - curve[NODES, k + order]) + curve[LOGS + order, k]
    # Across a cliff a cubic would overshoot, and so invent mass.
    return min(value, max(curve[LOGS, low], curve[LOGS, high]) + _MOST_BULGE)


@inner
def moments(curve: Floats, count: int) -> tuple[float, float, float]:
    """The log of a density's mass, its mean and its variance."""
    peak, total, first, second = 0, 0.0, 0.0, 0.0
    for k in range(count):
        peak = k if curve[LOGS, k] > curve[LOGS, peak] else peak
    for k in range(count):
        mass = math.exp(curve[LOGS, k] - curve[LOGS, peak]) * curve[WIDTHS, k]
        offset = curve[NODES, k] - curve[NODES, peak]
        total, first, second = total + mass, first + mass * offset, second + mass * offset**2
    variance = max(second / total - (first / total) ** 2, (curve[WIDTHS, peak] / 4) ** 2)
    return curve[LOGS, peak] + math.log(total), curve[NODES, peak] + first / total, variance


@inner
def rescale(curve: Floats, count: int, wanted: float) -> float:
    """Give it this log mass, and return the one that it had."""
    log_mass = moments(curve, count)[0] if count >= LEAST_NODES else -np.inf
    for k in range(count):
        curve[LOGS, k] += wanted - log_mass
    return log_mass


@inner
def lay(curve: Floats, rule: Rule, mean: float, variance: float) -> None:
    """Make it a normal density. Other laws then replace its logs."""
    deviation = math.sqrt(variance)
    for k in range(rule.nodes.size):
        curve[NODES, k] = mean + deviation * rule.nodes[k]
        curve[WIDTHS, k] = deviation * rule.widths[k]
        curve[LOGS, k] = -(rule.nodes[k] ** 2 + math.log(2 * math.pi * variance)) / 2


@inner
def replace_by(curve: Floats, other: Floats) -> int:
    for k in range(curve.shape[1]):
        for row in (NODES, LOGS, WIDTHS):
            curve[row, k] = other[row, k]
    return finish(curve)


@inner
def convolve(curve: Floats, count: int, added: float, rule: Rule, work: Floats) -> int:
    """Add normal noise of this variance."""
    log_mass, mean, variance = moments(curve, count)
    share = added / (added + variance)
    if share < _SLIGHT:
        stretch = 1 / math.sqrt(1 - share)
        for k in range(count):
            curve[NODES, k] = mean + stretch * (curve[NODES, k] - mean)
            curve[LOGS, k] -= math.log(stretch)
            curve[WIDTHS, k] *= stretch
        return finish(curve)
    spread = math.sqrt(variance * share)
    lay(work, rule, mean, variance + added)
    for k in range(rule.nodes.size):
        y, total = work[NODES, k], 0.0
        for node in range(rule.hermite.size):
            move = share * (mean - y) + spread * rule.hermite[node]
            log = log_at(curve, count, y + move) - move**2 / (2 * added) + rule.log_weights[node]
            total += math.exp(log - work[LOGS, k])
        work[LOGS, k] += math.log(total * spread / math.sqrt(2 * math.pi * added))
    count = replace_by(curve, work)
    rescale(curve, count, log_mass)
    return count


@inner
def _log_normal(miss: float, variance: float) -> float:
    return -(miss**2 / variance + math.log(2 * math.pi * variance)) / 2


@inner
def weigh(curve: Floats, count: int, seen: float, error: float, rule: Rule, work: Floats) -> int:
    """Multiply by the density of a log that was `seen` with this variance."""
    _, mean, variance = moments(curve, count)
    share = variance / (variance + error)
    mean, variance, near = mean + share * (seen - mean), share * error, 0
    while near < count - 1 and curve[NODES, near] < mean:
        near += 1
    # While the nodes still resolve the law, new ones would only blur what the drift has skewed.
    is_inside = curve[NODES, 0] < mean - _ROOM * math.sqrt(variance) and near < count - 3
    if share < _VAGUE and is_inside and curve[WIDTHS, near] ** 2 < variance:
        for k in range(count):
            curve[LOGS, k] += _log_normal(curve[NODES, k] - seen, error)
        return finish(curve)
    lay(work, rule, mean, variance)
    for k in range(rule.nodes.size):
        x = work[NODES, k]
        work[LOGS, k] = log_at(curve, count, x) + _log_normal(x - seen, error)
    return replace_by(curve, work)


@kernel
def logs_at(curve: Floats, places: Floats) -> Floats:
    """`log_at`, for Python."""
    count, logs = finish(curve), np.empty(places.size)
    for k in range(places.size):
        logs[k] = log_at(curve, count, places[k]) if count >= LEAST_NODES else -np.inf
    return logs
