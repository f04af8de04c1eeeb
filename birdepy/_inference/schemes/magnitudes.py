"""Rough values of a network's parameters, by dimensional analysis at the observed sizes.

In logs, the magnitude of a product is a sum. Each rate should be about the flow that the counts
show, terms that are added or compared should be alike, and the argument of exp should be near 1.
These are linear equations in the logs of the parameters, and are solved by least squares.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..._models.events.algebra import evaluate
from ..._models.events.expressions import NUMBER, Node
from ..._models.events.network import Network
from ..._support.arrays import Floats

_TURNOVER = 0.3  # Events a head between two counts.
_SMALLER = math.log(0.4)  # What is subtracted, or is the argument of exp, should be below its peer.
_RIDGE = 1e-3  # Draws toward 1 whatever the equations leave open.


class _Equations:
    """A magnitude is a row: a coefficient for each unknown's log, and then a constant."""

    def __init__(self, unknowns: list[str], known: Mapping[str, float]) -> None:
        self._unknowns, self._known = unknowns, known
        self._unit = np.eye(len(unknowns) + 1)
        self.rows = list(_RIDGE * self._unit[:-1])

    def constant(self, log: float) -> Floats:
        return log * self._unit[-1]

    def _value(self, tree: Node) -> float:
        """With each unknown at 1."""
        return float(evaluate(tree, dict.fromkeys(self._unknowns, 1.0) | dict(self._known)))

    def magnitude(self, tree: Node) -> Floats:
        if tree.kind == NUMBER or set(tree.names).isdisjoint(self._unknowns):
            value = abs(self._value(tree))
            return self.constant(math.log(value) if 0 < value < math.inf else 0.0)
        if not tree.arguments:
            return self._unit[self._unknowns.index(tree.value)]
        a, b = self.magnitude(tree.arguments[0]), self.magnitude(tree.arguments[-1])
        if tree.kind in ("*", "/"):
            return a + b if tree.kind == "*" else a - b
        if tree.kind == "sqrt":
            return a / 2
        if tree.kind == "^":
            self.rows.append(b)
            return a * np.nan_to_num(self._value(tree.arguments[1]), nan=1.0, posinf=1.0)
        if tree.kind in ("exp", "log"):
            self.rows.append(a - self.constant(_SMALLER if tree.kind == "exp" else 1.0))
            return self.constant(0.0)
        if tree.kind == "-" and not b[:-1].any():  # As N - 5: the unknown may be far larger.
            self.rows.append(0.1 * (a - b))
            return a
        self.rows.append(b - a - self.constant(_SMALLER * (tree.kind == "-")))
        return a


def rough_values(
    network: Network,
    known: Mapping[str, float],
    sizes: Mapping[str, float],
    firsts: Mapping[str, float],
    interval: float,
) -> dict[str, float]:
    """`known` holds parameters and covariates, `sizes` typical sizes and `firsts` first ones."""
    unknowns = [word for word in network.parameters if word not in known]
    equations = _Equations(unknowns, {**known, **sizes})
    for event in network.events:
        involved = [sizes[kind] for kind, _ in event.takes + event.gives if kind in sizes]
        flow = _TURNOVER * min(involved, default=1.0) / interval
        equations.rows.append(equations.magnitude(event.rate) - equations.constant(math.log(flow)))
    for kind, tree in network.first_sizes:
        equations.rows.append(
            equations.magnitude(tree) - equations.constant(math.log(firsts[kind]))
        )
    rows = np.array(equations.rows)
    logs = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=None)[0]
    return dict(zip(unknowns, np.exp(np.clip(logs, -200, 200)).tolist()))
