"""Results as short tables, in plain text and for notebooks."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .console import printable

_FRAMEWORKS = {
    "dnm": "maximum likelihood",
    "em": "maximum likelihood (EM)",
    "lse": "least squares",
    "abc": "approximate Bayesian computation",
    "bayes": "Bayesian inference",
}
_APPROXIMATIONS = {
    "da": "diffusion",
    "oua": "Ornstein-Uhlenbeck",
    "gwa": "Galton-Watson",
    "gwasa": "saddlepoint",
    "Erlang": "Erlang",
    "lna": "linear-noise",
    "normal": "normal",
    "joint-normal": "joint normal",
}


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
        cells = [list(map(printable, row)) for row in self._cells()]
        widths = [max(map(len, column)) for column in zip(*cells)]
        body = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in cells
        ]
        flags = [f"! {flag}" for flag in self.flags]
        return printable("\n".join([self.title, *body, *self.footer, *flags]))

    def html(self) -> str:
        def line(tag: str, entries: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(entry)}</{tag}>" for entry in entries)

        header, *rows = self._cells()
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
        flags = "".join(f"<p>{line('strong', ['⚠ ' + flag])}</p>" for flag in self.flags)
        return (
            f"<div>{line('p', self.title.splitlines())}"
            f"<table><thead><tr>{line('th', header)}</tr></thead>"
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

    def __getstate__(self) -> dict[str, Any]:
        """A pickled figure would open in one version of Matplotlib only."""
        return {name: None if name == "figure" else value for name, value in vars(self).items()}


def some_rows(rows: Sequence[Sequence[Any]], most: int = 12) -> Sequence[Sequence[Any]]:
    """The first and last rows of a long table."""
    if len(rows) <= most:
        return rows
    return [*rows[: most // 2], ["..."] * len(rows[0]), *rows[1 - most // 2 :]]


def _balance(fit: Mapping[str, Any], is_checked: bool) -> list[str]:
    """Its equilibria. Unless `is_checked`, nothing is known of which are stable."""
    facts = []
    for size, capacity in zip(fit["equilibria"], fit["capacity"]):
        if math.isnan(size):
            facts.append("no capacity (decline at every size)")
        elif math.isnan(capacity):
            facts.append(f"unstable threshold {size:.4g}")
        elif size:
            shown = f"{size:.3g}" if size < 20 else f"{capacity:.0f}"  # 2.1 is far from 3.
            facts.append(f"{'capacity' if is_checked else 'equilibrium'} {shown}")
    return facts


def fit_table(fit: Mapping[str, Any], account: Mapping[str, Any]) -> Table:
    """The summary of a fit. One that an earlier release stored may have an empty `account`."""
    columns = [fit["names"], fit["p"], fit["se"]] if fit["se"] else [fit["names"], fit["p"]]
    facts, header = [], ["parameter", "estimate", "std. error"]
    if isinstance(fit["ess"], float):
        header[1:] = "median", "std. dev."
        facts.append(f"log evidence {fit['log_evidence']:.2f}, {fit['ess']:.0f} effective draws")
    if isinstance(fit["aicc"], float):
        value = f"{fit['val']:.4f}"
        if isinstance(fit["val_se"], float):
            value = f"{fit['val']:.2f} (Monte Carlo error {fit['val_se']:.2g})"
        facts.append(f"log-likelihood {value}, AICc {fit['aicc']:.2f}")
    elif isinstance(fit["val"], float):
        facts.append(f"sum of squares {fit['val']:.7g}")
    facts += _balance(fit, bool(account) or fit["model"] not in ("custom", "Moran"))
    how = _FRAMEWORKS.get(fit["framework"], fit["framework"])
    if fit["framework"] in ("dnm", "bayes") and fit["method"] in _APPROXIMATIONS:
        how += f" with the {_APPROXIMATIONS[fit['method']]} approximation"
    how += " with a particle filter" * (fit["method"] == "particle")
    is_filtered = fit["method"] in ("filter", "normal", "joint-normal", "particle") or fit["types"]
    unit = "counts" if is_filtered else "transitions"
    types = f" of types {', '.join(fit['types'])}" * bool(fit["types"])
    fixed = ", ".join(f"{name} = {value:.5g}" for name, value in account.get("fixed", {}).items())
    footer = [fixed and f"fixed: {fixed}", *account.get("growth", ()), ", ".join(facts)]
    return Table(
        f"{account.get('model', fit['model'])} model{types}, by {how}"
        + ("" if fit["success"] else ": FIT FAILED")
        + f"\n{fit['n_obs']} {unit}{account.get('data', '')}",
        header[: len(columns)],
        list(zip(*columns)),
        [*filter(None, footer), *account.get("words", ())],
        fit["notes"],
    )
