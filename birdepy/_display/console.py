"""Text that any console can print."""

import sys
import unicodedata
from collections.abc import Iterable
from typing import Any

_IN_ASCII = {"→": "->", "≤": "<=", "≥": ">=", "−": "-", "±": "+/-", "λ": "lambda", "Λ": "Lambda"}


def _spelled(character: str) -> str:
    """A character in ASCII: a Greek letter by its name, and at worst as an escape."""
    if character in _IN_ASCII:
        return _IN_ASCII[character]
    name = unicodedata.name(character, "").split()
    if len(name) == 4 and name[0] == "GREEK" and name[2] == "LETTER":
        return name[3].title() if character.isupper() else name[3].lower()
    plain = unicodedata.normalize("NFKD", character)  # Turns a subscript into its digit.
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


def printable(text: str) -> str:
    """`text` as standard output can take it. Redirected on Windows, that is often cp1252."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(c if c.isascii() or c.encode(encoding, "ignore") else _spelled(c) for c in text)


class Notes(list[str]):
    """A list of texts that prints anywhere, and pickles as a plain list."""

    def __init__(self, texts: Iterable[str] = ()) -> None:
        super().__init__(map(printable, texts))

    def __repr__(self) -> str:
        return printable(super().__repr__())

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)
