"""Inversion rules p(t) ≈ Re Σ weight·f(node/t)/t, in the framework of Abate and Whitt (2006).

`maths` is `cmath` for double precision or an mpmath context for more.
"""

import cmath
import json
import math
from collections.abc import Callable
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from ..._support.arrays import Complexes

Terms = list[tuple[Any, Any]]  # Nodes with their weights.
Rule = Callable[[int, Any], Terms]  # Of the number of evaluations, and `maths`.


@cache
def cme_table() -> dict[int, dict[str, Any]]:
    """By order: the frequency, the phases and the squared coefficient of variation."""
    text = resources.files(__package__).joinpath("cme.json").read_text(encoding="utf-8")
    return {len(entry["phases"]): entry for entry in json.loads(text)}


def cme(evaluations: int, maths: Any) -> Terms:
    """Average p over a concentrated matrix-exponential law (Horváth et al. 2020).

    Its density is c·exp(-x)·∏ cos²((ωx - φ)/2), scaled to mean 1.
    """
    order = max(n for n in cme_table() if n < max(evaluations, 2))
    entry, count = cme_table()[order], 2 * order + 1
    angles = [2 * maths.pi * m / count for m in range(count)]
    turns = [maths.exp(-1j * angle) for angle in angles]
    samples = [
        math.prod(maths.cos((a - phase) / 2) ** 2 for phase in entry["phases"]) for a in angles
    ]
    harmonics = [
        (2 if k else 1) * sum(sample * turns[k * m % count] for m, sample in enumerate(samples))
        for k in range(order + 1)
    ]
    decays = [1 - 1j * (maths.exp(0) * k) * entry["frequency"] for k in range(order + 1)]
    mass = sum(c / decay for c, decay in zip(harmonics, decays)).real
    mean = sum(c / decay**2 for c, decay in zip(harmonics, decays)).real / mass
    return [(mean * decay, mean * c / mass) for c, decay in zip(harmonics, decays)]


def bromwich(terms: int, smoothed: int, shift: Any, maths: Any) -> Terms:
    """The trapezoid rule on the line Re s = shift, its last terms smoothed by Euler summation."""
    tail = [
        sum(math.comb(smoothed, m) for m in range(k, smoothed + 1)) for k in range(1, smoothed + 1)
    ]
    shares = [2**smoothed // 2, *[2**smoothed] * terms, *tail]
    unit = maths.exp(shift) / 2**smoothed
    return [(shift + 1j * maths.pi * k, (-1) ** k * unit * share) for k, share in enumerate(shares)]


def euler(evaluations: int, maths: Any) -> Terms:
    order = max((evaluations - 1) // 2, 1)
    # In double precision a larger shift would gain less than rounding loses.
    digits = min(order, 16) if maths is cmath else order
    return bromwich(order, order, digits * maths.log(10) / 3, maths)


def gaver(evaluations: int, maths: Any) -> Terms:
    """Gaver-Stehfest."""
    order, log_2 = max(evaluations // 2, 1), maths.log(2)

    def weight(k: int) -> int:
        return (-1) ** (order + k) * sum(
            j ** (order + 1) * math.comb(order, j) * math.comb(2 * j, j) * math.comb(j, k - j)
            for j in range((k + 1) // 2, min(k, order) + 1)
        )

    return [(k * log_2, log_2 * weight(k) / math.factorial(order)) for k in range(1, 2 * order + 1)]


def talbot(evaluations: int, maths: Any) -> Terms:
    """The fixed Talbot contour."""
    radius = 2 * evaluations / 5
    terms = [(radius, maths.exp(radius) / 5)]
    for k in range(1, evaluations):
        angle = k * maths.pi / evaluations
        cot = 1 / maths.tan(angle)
        node = radius * angle * (cot + 1j)
        terms.append((node, 0.4 * (1 + 1j * (angle * (1 + cot**2) - cot)) * maths.exp(node)))
    return terms


def side_by_side(*rules: Terms) -> tuple[Complexes, Complexes]:
    """The nodes of all rules, each once, and a column of weights for each rule."""
    nodes = list(dict.fromkeys(node for terms in rules for node, _ in terms))
    columns = [dict(terms) for terms in rules]
    weights = [[column.get(node, 0) for column in columns] for node in nodes]
    return np.array(nodes, dtype=complex), np.array(weights, dtype=complex)


@cache
def in_double(rule: Rule, *evaluations: int) -> tuple[Complexes, Complexes]:
    """`rule` at several sizes, side by side."""
    return side_by_side(*(rule(count, cmath) for count in evaluations))
