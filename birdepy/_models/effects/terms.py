"""Parse a formula, and refuse arithmetic that the algebra of terms would silently drop."""

from collections.abc import Iterator
from typing import Any

from formulaic.parser import DefaultFormulaParser

_POWERS, _PRODUCTS = ("**", "^"), ("*", ":", "/")


def operations(text: str) -> Iterator[Any]:
    """Each operator between terms, the innermost first."""

    def walk(node: Any) -> Iterator[Any]:
        if hasattr(node, "operator"):
            for operand in node.args:
                yield from walk(operand)
            yield node

    return walk(DefaultFormulaParser().get_ast(text))


def _written(node: Any) -> str:
    """As Python, for a message."""
    if not hasattr(node, "operator"):
        is_odd = node.kind.value == "name" and not node.token.replace(".", "_").isidentifier()
        return f"`{node.token}`" if is_odd else str(node.token)
    parts = [f"({_written(one)})" if hasattr(one, "args") else _written(one) for one in node.args]
    sign = {"^": "**", ":": "*"}.get(node.operator.symbol, node.operator.symbol)
    return (
        sign + parts[0] if len(parts) == 1 else (sign if sign == "**" else f" {sign} ").join(parts)
    )


def _products(node: Any) -> set[frozenset[str]]:
    """The factors of each term, numbers aside. A number alone is the empty product."""
    return {
        frozenset(one.expr for one in term.factors if one.eval_method.value != "literal")
        for term in node.to_terms()
    }


def _lost(node: Any) -> str | None:
    """The arithmetic that an operator seems to stand for, if as an operator it does nothing."""
    sign, first, last = node.operator.symbol, node.args[0], node.args[-1]
    if sign in _POWERS:
        return _written(node) if len(_products(first) - {frozenset()}) < 2 else None
    if sign in _PRODUCTS:
        sides = _products(first), _products(last)
        shared = frozenset().union(*sides[0]) & frozenset().union(*sides[1])
        if shared and min(map(len, sides)) == 1:
            return f"{min(shared)}**2"
        return _written(node) if sign != ":" and {frozenset()} in sides else None
    if sign == "-" and _written(last) != "1":
        if first is not last and set(last.to_terms()) <= set(first.to_terms()):
            return None
        before = first.args[-1] if hasattr(first, "args") else first
        is_alone = first is last or _written(before) == "1"
        return f"-{_written(last)}" if is_alone else f"{_written(before)} - {_written(last)}"
    return None


def check_nothing_is_lost(text: str) -> None:
    # A power comes first, so that the remedy for (x - 3)**2 is given whole.
    for node in sorted(operations(text), key=lambda one: one.operator.symbol not in _POWERS):
        if node.args and (meant := _lost(node)):
            raise ValueError(
                f"outside I(), {node.operator.symbol} combines terms and does no arithmetic, so "
                f"here a part would vanish. Write I({meant})."
            )
