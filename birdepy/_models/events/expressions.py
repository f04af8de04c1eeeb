"""Arithmetic as text, parsed into a tree. Nothing here is run as Python."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, NoReturn

from ..._support import checks

NUMBER, NAME = "number", "name"
FUNCTIONS = ("exp", "log", "sqrt", "min", "max")
NAME_PATTERN = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|{NAME_PATTERN}|`[^`]+`|\*\*|\S")
_MOST_TOKENS = 400  # Keeps every tree far within Python's limit on recursion.
_MOST_NESTING = 40


class Node(NamedTuple):
    """An operator or a function with its arguments, or else a number or a name with its `value`."""

    kind: str
    arguments: tuple["Node", ...] = ()
    value: Any = None

    def walk(self) -> Iterator["Node"]:
        """Every node, with the leaves from left to right."""
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(node.value for node in self.walk() if node.kind == NAME))


def number(value: float) -> Node:
    return Node(NUMBER, value=float(value))


def name(text: str) -> Node:
    return Node(NAME, value=text)


def apply(kind: str, *arguments: Node) -> Node:
    return Node(kind, arguments)


def pointed_error(subject: str, text: str, position: int, complaint: str) -> ValueError:
    """An error that shows the text, with a mark under the place."""
    return ValueError(
        f"{subject}, at character {position + 1}: {complaint}\n    {text}\n    {' ' * position}^"
    )


class _Parser:
    """By recursive descent, with Python's order of operations."""

    def __init__(self, subject: str, text: str) -> None:
        self._subject, self._text, self._at, self._depth = subject, text, 0, 0
        self._tokens = [(found[0], found.start()) for found in _TOKEN.finditer(text)]
        self._tokens.append(("", len(text)))

    @property
    def _next(self) -> str:
        return self._tokens[self._at][0]

    def _take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1][0]

    def _fail(self, complaint: str, back: int = 0) -> NoReturn:
        raise pointed_error(self._subject, self._text, self._tokens[self._at - back][1], complaint)

    def _close(self, closer: str) -> None:
        if self._next != closer:
            wanted = f"an operator or {closer!r}" if closer else "an operator"
            advice = " Write a product with *." * bool(re.match(r"[\w(]", self._next))
            advice += " Put a name such as `gamma:x` in backticks." * (self._next in (":", "["))
            self._fail(f"expected {wanted}, but found {self._found()}.{advice}")
        self._at += 1

    def _found(self) -> str:
        return repr(self._next) if self._next else "the end"

    def whole(self) -> Node:
        if len(self._tokens) > _MOST_TOKENS:
            self._at = _MOST_TOKENS
            self._fail(f"an expression may have at most {_MOST_TOKENS} parts.")
        tree = self._sum()
        self._close("")
        return tree

    def _sum(self) -> Node:
        tree = self._product()
        while self._next in ("+", "-"):
            tree = apply(self._take(), tree, self._product())
        return tree

    def _product(self) -> Node:
        tree = self._signed()
        while self._next in ("*", "/"):
            tree = apply(self._take(), tree, self._signed())
        return tree

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > _MOST_NESTING:
            self._fail(f"an expression may be nested at most {_MOST_NESTING} deep.")
        if self._next in ("+", "-"):
            tree = apply("*", number(-1), self._signed()) if self._take() == "-" else self._signed()
        else:
            tree = self._atom()
            if self._next in ("**", "^"):
                self._take()
                tree = apply("^", tree, self._signed())
        self._depth -= 1
        return tree

    def _atom(self) -> Node:
        if self._next == "(":
            self._take()
            tree = self._sum()
            self._close(")")
            return tree
        if re.match(r"\.?\d", self._next):
            return number(float(self._take()))
        if re.fullmatch("`.+`", self._next):
            return name(self._take()[1:-1])
        if not re.fullmatch(NAME_PATTERN, self._next):
            self._fail(f"expected a number, a name or '(', but found {self._found()}.")
        word = self._take()
        if self._next == "(":
            return self._call(word)
        if word in FUNCTIONS:
            self._fail(f"{word} is a function, so write {word}(...).", back=1)
        return name(word)

    def _call(self, function: str) -> Node:
        if function not in FUNCTIONS:
            advice = checks.suggestion(function, FUNCTIONS)
            self._fail(f"unknown function {function!r}. {advice} Write a product with *.", back=1)
        opened, arguments = self._at - 1, list[Node]()
        while not arguments or self._next == ",":
            self._take()
            arguments.append(self._sum())
        self._close(")")
        if (len(arguments) > 1) != (is_choice := function in ("min", "max")):
            wanted = "two arguments or more" if is_choice else "one argument"
            self._fail(f"{function} takes {wanted}.", back=self._at - opened)
        tree = arguments[0] if is_choice else apply(function, *arguments)
        for argument in arguments[1:]:
            tree = apply(function, tree, argument)
        return tree


def parse(subject: str, given: Any) -> Node:
    """The tree of a text or a number. `subject` says in an error which one it is."""
    if isinstance(given, str):
        return _Parser(subject, re.sub(r"\s", " ", given)).whole()
    try:
        return number(checks.non_negative(subject, given))
    except TypeError:
        raise TypeError(
            f'{subject} must be a number or a text, such as "beta*S*I"; got {given!r}.'
        ) from None
