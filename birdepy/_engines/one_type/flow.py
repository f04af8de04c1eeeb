"""A step of the filter for a large, steady population, on nodes that move with it.

A fixed grid would need gaps far below the law's width to carry it without smearing. Here the log
density of y = log(1 + z) is a polynomial through Gauss-Hermite nodes around the smoothed mean, and
each step is a normal kernel with a correction for skewness. The error in a step's log-likelihood
is of the order of the variance that the step adds to y.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._models.counting.factors import Factors, log_factors, outline
from ..._support.arrays import Floats
from ..._support.jit import inner
from ..normal.cumulants import Process, fine_move
from .quadrature import bell_points, is_sharp, log_sum

LOG_DENSITY, _MEAN, _VARIANCE, _SKEW = range(4)  # A set of polynomials.
POLYNOMIALS = 4
_LEAST_DEVIATION = 0.02  # In sizes. An exact count becomes a bell this narrow.
_BENDS = -30.0, 3.0  # Of a log density, in window deviations. A normal one has from -1 to 0.


class Rule(NamedTuple):
    """Nodes in standard deviations, with the logs of weights for a plain integral."""

    nodes: Floats
    log_weights: Floats
    inner_nodes: Floats  # For the integral over the previous size.
    inner_log_weights: Floats


@cache
def hermite_rule(count: int) -> Rule:
    parts = []
    for size in (count, count - 4):
        nodes, weights = np.polynomial.hermite_e.hermegauss(size)
        parts += [nodes, np.log(weights) + nodes**2 / 2]
    return Rule(*parts)


@inner
def to_polynomial(nodes: Floats, values: Floats) -> None:
    """Replace values at the nodes by the coefficients of Newton's form."""
    for order in range(1, nodes.size):
        for k in range(nodes.size - 1, order - 1, -1):
            values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - order])


@inner
def polynomial_at(
    nodes: Floats, polynomials: Floats, which: int, x: float
) -> tuple[float, float, float]:
    """The value and two derivatives. Beyond the nodes the polynomial goes on as a parabola."""
    inside = min(max(x, nodes[0]), nodes[-1])
    value = slope = bend = 0.0
    for k in range(nodes.size - 1, -1, -1):
        offset = inside - nodes[k]
        value, slope, bend = (
            value * offset + polynomials[which, k],
            slope * offset + value,
            bend * offset + 2 * slope,
        )
    beyond = x - inside
    if beyond != 0:
        bend = min(bend, 0.0) if which == LOG_DENSITY else 0.0
    return value + beyond * (slope + beyond * bend / 2), slope + beyond * bend, bend


@inner
def is_bell(rule: Rule, values: Floats) -> bool:
    """Whether a polynomial can stand for the log density that has these values at the nodes."""
    nodes = rule.nodes
    for k in range(1, nodes.size - 1):
        ahead = (values[k + 1] - values[k]) / (nodes[k + 1] - nodes[k])
        behind = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - 1])
        if not _BENDS[0] < 2 * (ahead - behind) / (nodes[k + 1] - nodes[k - 1]) < _BENDS[1]:
            return False
    return True


@inner
def sharp_bell(
    factors: Factors, row: int, sizes: Floats, logs: Floats
) -> tuple[float, float, float]:
    """The centre, the deviation and the log area, in y, of a bell like a factor of a few sizes."""
    count = bell_points(factors, row, sizes, logs, 0.0)
    area, mean, square = log_sum(logs, count), 0.0, 0.0
    for k in range(count):
        mass = math.exp(logs[k] - area)
        mean, square = mean + mass * k, square + mass * k * k
    w = 1 + sizes[0] + mean
    deviation = math.sqrt(max(square - mean * mean, 0.0) + _LEAST_DEVIATION**2) / w
    return math.log(w) + deviation**2 / 2, deviation, area - math.log(w)


@inner
def add_factors(
    factors: Factors,
    row: int,
    rule: Rule,
    window: tuple[float, float],
    values: Floats,
    room: Floats,
) -> None:
    """Add the log factors of a row to `values`, at the nodes of a window (centre, deviation)."""
    if is_sharp(*outline(factors, row)):
        centre, deviation, area = sharp_bell(factors, row, room[0], room[1])
        for k in range(values.size):
            u = ((window[0] - centre) + window[1] * rule.nodes[k]) / deviation
            values[k] += area - u * u / 2 - math.log(deviation * math.sqrt(2 * math.pi))
        return
    for k in range(values.size):
        values[k] += log_factors(factors, row, math.expm1(window[0] + window[1] * rule.nodes[k]))


@inner
def log_mass(factors: Factors, row: int, rule: Rule, values: Floats, room: Floats) -> float:
    """The log of the integral of a density with these logs at the nodes, in window deviations.

    A sharp factor may be far narrower than the window, so the rule then moves to its peak.
    """
    nodes, x, spread = rule.nodes, 0.0, 1.0
    is_moved = is_sharp(*outline(factors, row))
    if is_moved:
        for k in range(nodes.size):
            room[LOG_DENSITY, k] = values[k]
        to_polynomial(nodes, room[LOG_DENSITY])
        for _ in range(3):  # Newton.
            _, slope, bend = polynomial_at(nodes, room, LOG_DENSITY, x)
            spread = 1 / math.sqrt(max(-bend, 1.0))
            x += slope * spread**2
    for k in range(nodes.size):
        point = x + spread * nodes[k]
        log_value = polynomial_at(nodes, room, LOG_DENSITY, point)[0] if is_moved else values[k]
        room[1, k] = log_value + rule.log_weights[k]
    return log_sum(room[1], nodes.size) + math.log(spread)


@inner
def prepare(
    process: Process,
    row: int,
    rule: Rule,
    window: tuple[float, float],
    t: float,
    polynomials: Floats,
) -> None:
    """Turn the log density at a window's nodes into the polynomials that `log_predicted` needs."""
    least = (1e-5 * window[1]) ** 2  # A kernel of no width would be lost to rounding.
    for k in range(rule.nodes.size):
        mean, variance, third, _ = fine_move(process, row, window[0] + window[1] * rule.nodes[k], t)
        polynomials[_MEAN, k], polynomials[_VARIANCE, k] = mean, math.log(variance + least)
        polynomials[_SKEW, k] = third / (variance + least) ** 1.5
    for which in range(POLYNOMIALS):
        to_polynomial(rule.nodes, polynomials[which])


@inner
def log_predicted(rule: Rule, polynomials: Floats, deviation: float, y: float) -> float:
    """The log density at `y` after the step, by a rule centred on the likeliest previous size."""
    nodes, x, precision = rule.nodes, 0.0, 1.0
    for _ in range(4):  # Gauss-Newton.
        _, slope, bend = polynomial_at(nodes, polynomials, LOG_DENSITY, x)
        mean, gain, _ = polynomial_at(nodes, polynomials, _MEAN, x)
        pull = gain * math.exp(-polynomial_at(nodes, polynomials, _VARIANCE, x)[0])
        precision = max(-bend, 0.02) + gain * pull
        x += (slope + pull * (y - mean)) / precision
    spread, total, reference = 1 / math.sqrt(precision), 0.0, 0.0
    for k in range(rule.inner_nodes.size):
        point = x + spread * rule.inner_nodes[k]
        inside = min(max(point, nodes[0]), nodes[-1])
        log_variance = skew = 0.0
        for node in range(nodes.size - 1, -1, -1):
            log_variance = log_variance * (inside - nodes[node]) + polynomials[_VARIANCE, node]
            skew = skew * (inside - nodes[node]) + polynomials[_SKEW, node]
        u = (y - polynomial_at(nodes, polynomials, _MEAN, point)[0]) * math.exp(-log_variance / 2)
        # Edgeworth's term, damped far out, where it would outgrow the square.
        log_kernel = skew * u * (u * u - 3) / 6 / (1 + (skew * u) ** 2) - (u * u + log_variance) / 2
        log_term = polynomial_at(nodes, polynomials, LOG_DENSITY, point)[0] + log_kernel
        log_term += rule.inner_log_weights[k]
        if k == 0 or log_term > reference:
            total, reference = total * math.exp(reference - log_term) if k else 0.0, log_term
        total += math.exp(log_term - reference)
    return reference + math.log(total * spread * deviation / math.sqrt(2 * math.pi))
