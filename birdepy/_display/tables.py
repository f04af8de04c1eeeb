"""Results as short tables, in plain text and for notebooks."""

import html
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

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


def _printable(text: str) -> str:
    """`text` as standard output can take it. Redirected on Windows, that is often cp1252."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(c if c.isascii() or c.encode(encoding, "ignore") else _spelled(c) for c in text)


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    footer: Sequence[str] = ()
    flags: Sequence[str] = ()

    def _cells(self) -> list[list[str]]:
        return [
            [f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in row]
            for row in [self.header, *self.rows]
        ]

    def text(self) -> str:
        cells = [list(map(_printable, row)) for row in self._cells()]
        widths = [max(map(len, column)) for column in zip(*cells)]
        body = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in cells
        ]
        flags = [f"! {flag}" for flag in self.flags]
        return _printable("\n".join([self.title, *body, *self.footer, *flags]))

    def html(self) -> str:
        def line(tag: str, entries: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(entry)}</{tag}>" for entry in entries)

        header, *rows = self._cells()
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
        flags = "".join(f"<p>{line('strong', ['⚠ ' + flag])}</p>" for flag in self.flags)
        return (
            f"<div>{line('p', [self.title])}<table><thead><tr>{line('th', header)}</tr></thead>"
            f"<tbody>{body}</tbody></table>{line('p', self.footer)}{flags}</div>"
        )


class Printable:
    """A result that shows itself as its `_table`."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def some_rows(rows: Sequence[Sequence[Any]], most: int = 12) -> Sequence[Sequence[Any]]:
    """The first and last rows of a long table."""
    if len(rows) <= most:
        return rows
    return [*rows[: most // 2], ["..."] * len(rows[0]), *rows[1 - most // 2 :]]


def fit_table(fit: Mapping[str, Any]) -> Table:
    """The summary of a fit."""
    columns = [fit["names"], fit["p"], fit["se"]] if fit["se"] else [fit["names"], fit["p"]]
    facts, header = [], ["parameter", "estimate", "std. error"]
    if isinstance(fit["ess"], float):
        header[1:] = "median", "std. dev."
        facts.append(f"log evidence {fit['log_evidence']:.2f}, {fit['ess']:.0f} effective draws")
    if isinstance(fit["aicc"], float):
        facts.append(f"log-likelihood {fit['val']:.4f}, AICc {fit['aicc']:.2f}")
    elif isinstance(fit["val"], float):
        facts.append(f"sum of squares {fit['val']:.7g}")
    capacity = [f"{size:.0f}" for size in fit["capacity"] if size != 0]
    if capacity:
        facts.append(f"capacity {', '.join(capacity)}")
    unit = "counts" if fit["method"] == "filter" or fit["types"] else "transitions"
    if fit["types"]:
        unit += f"; types {', '.join(fit['types'])}"
    if fit["method"] == "lna":
        facts.append("by the linear-noise approximation")
    return Table(
        f"{fit['model']} model, {fit['framework']} ({fit['method']}), {fit['n_obs']} {unit}"
        + ("" if fit["success"] else ": FIT FAILED"),
        header[: len(columns)],
        list(zip(*columns)),
        [", ".join(facts)] if facts else [],
        fit["notes"],
    )
