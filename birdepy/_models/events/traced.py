"""The rates of one type as expressions, found by calling their functions on symbols."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..rates.birth_death import BirthDeath
from ..rates.row_rates import RowRate
from .algebra import LESS, ONE, ZERO, guarded, minus, plus, times
from .expressions import NUMBER, Node, apply, name, number
from .network import is_event

SIZE = "size"  # What expressions call the one type.
_RANKS = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}


def _below(a: Node, b: Node) -> Node:
    return number(a.value < b.value) if a.kind == b.kind == NUMBER else apply(LESS, a, b)


_FUNCTIONS: dict[str, Callable[..., Node]] = {
    "add": plus,
    "subtract": minus,
    "multiply": times,
    "divide": lambda a, b: a if a == ZERO else apply("/", a, b),
    "power": partial(apply, "^"),
    "square": lambda a: times(a, a),
    "negative": partial(minus, ZERO),
    "positive": lambda a: a,
    "absolute": lambda a: apply("max", a, minus(ZERO, a)),
    "maximum": partial(apply, "max"),
    "minimum": partial(apply, "min"),
    **{word: partial(apply, word) for word in ("exp", "log", "sqrt")},
    "log1p": lambda a: apply("log", plus(ONE, a)),
    "expm1": lambda a: minus(apply("exp", a), ONE),
    "less": _below,
    "greater": lambda a, b: _below(b, a),
    "less_equal": lambda a, b: minus(ONE, _below(b, a)),
    "greater_equal": lambda a, b: minus(ONE, _below(a, b)),
    "where": lambda is_so, a, b: plus(guarded(is_so, a), guarded(minus(ONE, is_so), b)),
}


def _tree(value: Any) -> Node:
    return value.tree if isinstance(value, _Symbol) else number(value)


class _Symbol(NDArrayOperatorsMixin):
    """It notes what NumPy's functions and Python's operators do to it."""

    def __init__(self, tree: Node) -> None:
        self.tree = tree

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any, **rest: Any) -> Any:
        return _Symbol(_FUNCTIONS[function.__name__](*map(_tree, arguments)))

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, rest: Any) -> Any:
        return self.__array_ufunc__(function, "__call__", *arguments)

    def __bool__(self) -> bool:
        raise TypeError("It branches on a value.")


def traced_rates(model: BirthDeath, size: Node) -> tuple[Node, Node] | None:
    """Births and deaths at this size. None if a function does more than NumPy's arithmetic."""
    parameters = np.fromiter((_Symbol(name(word)) for word in model.rate_kinds), dtype=object)
    if any(isinstance(rate, RowRate) for rate in model.formulas):  # Each row would have its own.
        return None
    try:
        birth, death = (_tree(rate(_Symbol(size), parameters)) for rate in model.formulas)
    except Exception:  # The user's function may raise anything at a symbol.
        return None
    return birth, death


def spelled(tree: Node, rank: int = 0) -> str:
    """As a user would write it, inside an operator of this rank. A comparison is of whole sizes."""
    if not tree.arguments:
        return f"{tree.value:g}" if tree.kind == NUMBER else str(tree.value)
    a, b = tree.arguments[0], tree.arguments[-1]
    if tree.kind == LESS:
        return f"min(max({spelled(b)} - {spelled(a, 2)}, 0), 1)"
    if (sign := tree.kind.replace("guard", "*")) not in _RANKS:
        return f"{sign}({', '.join(map(spelled, tree.arguments))})"
    own, gap = _RANKS[sign], " " * (sign in "+-")
    text = f"{spelled(a, own + (sign == '^'))}{gap}{sign}{gap}{spelled(b, own + 1)}"
    return f"({text})" if own < rank else text


def names_events(keys: Iterable[Any]) -> bool:
    return any(str(key).lower() in ("births", "deaths") or is_event(key) for key in keys)


def events_error(argument: str, model: BirthDeath | None) -> ValueError:
    """For counts of the births or the deaths of one type."""
    rates = traced_rates(model, name("X")) if model else None
    texts = [spelled(rate) for rate in rates] if rates else ["(the birth rate)", "(the death rate)"]
    events = {key: text for key, text in zip(("-> X", "X ->"), texts) if text != "0"}
    return ValueError(
        f'{argument} names events, which only a model of events counts. Use model="custom" with '
        f"events={events!r} and z0={{'X': first_size}}. Births are then '-> X', deaths 'X ->' "
        "and the size 'X'."
    )
