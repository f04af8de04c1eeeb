"""Products, derivatives and values of expressions."""

import itertools
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from .expressions import NAME, NUMBER, Node, apply, name, number

ZERO, ONE = number(0), number(1)
# Two operators that users cannot write.
GUARD = "guard"  # A product that is 0 if its first factor is, even if the second is NaN.
LESS = "less"  # 1 or 0.

_IN_NUMPY: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "min": np.minimum,
    "max": np.maximum,
}


def evaluate(tree: Node, values: Mapping[str, Any]) -> Any:
    if not tree.arguments:
        return tree.value if tree.kind == NUMBER else values[tree.value]
    with np.errstate(all="ignore"):
        return _IN_NUMPY[tree.kind](*(evaluate(argument, values) for argument in tree.arguments))


def span(tree: Node, bounds: Mapping[str, tuple[float, float]]) -> tuple[float, float]:
    """Bounds on its value, from those of its names. Each operator is monotone on each side of 0."""
    if not tree.arguments:
        return (tree.value, tree.value) if tree.kind == NUMBER else bounds[tree.value]
    sides = [
        [low or 0.0, high or -0.0, *[-0.0, 0.0] * (low < 0 < high)]
        for low, high in (span(argument, bounds) for argument in tree.arguments)
    ]
    with np.errstate(all="ignore"):
        corners = _IN_NUMPY[tree.kind](*np.array(list(itertools.product(*sides))).T)
    corners = [-np.inf, np.inf] if np.isnan(corners).all() else corners
    return float(np.nanmin(corners)), float(np.nanmax(corners))


def divisors(tree: Node) -> list[Node]:
    """The parts whose zeros may be poles: what is divided by, or raised to a power."""
    return [node.arguments[node.kind == "/"] for node in tree.walk() if node.kind in ("/", "^")]


def factors(tree: Node) -> list[Node]:
    """Those whose product is `tree`. A divisor appears as its reciprocal."""
    if tree.kind == "*":
        return factors(tree.arguments[0]) + factors(tree.arguments[1])
    if tree.kind == "/":
        return [*factors(tree.arguments[0]), apply("/", ONE, tree.arguments[1])]
    return [tree]


def times(a: Node, b: Node, kind: str = "*") -> Node:
    if ZERO in (a, b):
        return ZERO
    return a if b == ONE else b if a == ONE else apply(kind, a, b)


def plus(a: Node, b: Node) -> Node:
    return a if b == ZERO else b if a == ZERO else apply("+", a, b)


def minus(a: Node, b: Node) -> Node:
    return a if b == ZERO else apply("-", a, b)


def product(parts: list[Node]) -> Node:
    return reduce(times, parts, ONE)


def quotient(tree: Node, divisor: Node) -> Node:
    """A factor that equals the divisor cancels."""
    if divisor not in (parts := factors(tree)):
        return tree if tree == ZERO else apply("/", tree, divisor)
    parts.remove(divisor)
    return product(parts)


def without_logs_of_exp(tree: Node) -> Node:
    """The same, with log(a·exp(b)) as log(a) + b, which is many times quicker."""
    if tree.kind != "log" or not any(node.kind == "exp" for node in tree.walk()):
        return tree._replace(arguments=tuple(map(without_logs_of_exp, tree.arguments)))
    [inside] = tree.arguments
    if inside.kind in ("*", "/"):
        a, b = (without_logs_of_exp(apply("log", one)) for one in inside.arguments)
        return plus(a, b) if inside.kind == "*" else minus(a, b)
    return inside.arguments[0] if inside.kind == "exp" else tree


def guarded(guard: Node, tree: Node) -> Node:
    return times(guard, tree, GUARD)


def gate(kind: str, least: int) -> Node:
    """0 with fewer than `least` of this type, and 1 with as many. It is linear between."""
    return apply("min", apply("max", minus(name(kind), number(least - 1)), ZERO), ONE)


def _partials(tree: Node) -> list[Node]:
    """The derivative with respect to each argument."""
    a, b = tree.arguments[0], tree.arguments[-1]
    is_first = apply(LESS, a, b) if tree.kind == "min" else apply(LESS, b, a)
    reciprocal = apply("/", ONE, b)
    return {
        "+": [ONE, ONE],
        "-": [ONE, number(-1)],
        "*": [b, a],
        GUARD: [b, a],
        "/": [reciprocal, minus(ZERO, times(tree, reciprocal))],
        "^": [times(b, apply("^", a, minus(b, ONE))), guarded(tree, apply("log", a))],
        "exp": [tree],
        "log": [reciprocal],
        "sqrt": [apply("/", number(0.5), tree)],
        "min": [is_first, minus(ONE, is_first)],
        "max": [is_first, minus(ONE, is_first)],
    }[tree.kind]


def derivative(tree: Node, variable: str) -> Node:
    if not tree.arguments:
        return ONE if tree.kind == NAME and tree.value == variable else ZERO
    inner = [derivative(argument, variable) for argument in tree.arguments]
    return reduce(plus, map(guarded, inner, _partials(tree)))
