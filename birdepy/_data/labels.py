"""Labels of rows and of series as text, and what they reveal: another order, or a misspelling."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from .._support.diagnostics import UsageWarning, warn

_MOST_SHOWN = 4


def name_of(label: Any) -> str:
    """A label as messages spell it."""
    return repr(str(label)) if isinstance(label, str) else str(label)


def first_few(names: Sequence[str], most: int, separator: str = ", ", then: str = " and") -> str:
    """For a message: at most so many of the names, and how many more there are."""
    more = f"{then} {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + more


def _text(label: Any) -> str:
    """So that 2001, 2001.0 and "2001" are one label, and so are two types of date."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return str(label).removesuffix(" 00:00:00")


def texts(labels: Iterable[Any] | None) -> list[str]:
    labels = [] if labels is None else list(labels)
    return list(map(str if set(map(type, labels)) == {int} else _text, labels))


def are_equal(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """The usual case, told without spelling out every row of every column."""
    with suppress(TypeError, ValueError):  # A missing value may be neither equal nor unequal.
        return list(first) == list(second)
    return False


def spellings(label: Any) -> set[str]:
    """A label as text, which is how a pickled fit holds a tuple or a date."""
    texts = {str(label)}
    with suppress(ValueError):  # Of a ragged tuple.
        texts.add(str(np.asarray(label).tolist()))
    return {re.sub(r"[ T]00:00(:00(\.0+)?)?$", "", text) for text in texts}


def as_typed(label: Any) -> str:
    """A label as the caller could give it, which for a date is in quotes."""
    is_plain = isinstance(label, Real | np.bool_ | tuple)
    return name_of(label if is_plain else str(label))


def is_numbering(labels: Iterable[Any]) -> bool:
    """Whether the labels are 0, 1, 2... or 1, 2, 3... in some order, as any rows' could be."""
    given = set(texts(labels))
    return any(given == set(map(str, range(first, len(given) + first))) for first in (0, 1))


def positions_of(wanted: Sequence[Any] | None, given: Sequence[Any] | None) -> list[int] | None:
    """Where each wanted label is among those given, if each is there once."""
    places, keys = {label: k for k, label in enumerate(texts(given))}, texts(wanted)
    if not keys or len(places) < len(given or ()) or not places.keys() >= set(keys):
        return None
    return [places[key] for key in keys]


def positions_by_name(
    wanted: Sequence[Any] | None, given: Sequence[Any] | None
) -> list[int] | None:
    """As `positions_of`, unless the labels given are a mere numbering."""
    found = positions_of(wanted, given)
    return found if found and not is_numbering(given or ()) else None


def is_reordering(first: Sequence[Any], second: Sequence[Any]) -> bool:
    """Whether these are the same labels in another order."""
    if len(first) != len(second) or are_equal(first, second):
        return False
    ours, theirs = texts(first), texts(second)
    return ours != theirs and Counter(ours) == Counter(theirs)


def disagree(first: Sequence[Any] | None, second: Sequence[Any] | None) -> bool:
    """Whether matching by label would pair other rows than matching by position does."""
    if first is None or second is None or len(first) != len(second) or are_equal(first, second):
        return False
    ours, theirs = texts(first), texts(second)
    if list(map(str, range(len(ours)))) in (ours, theirs):  # Fresh row numbers, as after a filter.
        return is_reordering(ours, theirs)
    shared = set(ours) & set(theirs)
    return any(a != b and (a in shared or b in shared) for a, b in zip(ours, theirs))


def two_orders(first: Sequence[Any], second: Sequence[Any]) -> str:
    """Both, from where they part."""
    ours, theirs = texts(first), texts(second)
    start = next(k for k, (a, b) in enumerate(zip(ours, theirs)) if a != b)
    start, more = max(start - 1, 0), ["..."]
    shown = (
        ", ".join(
            more[:start] + one[start:][:_MOST_SHOWN] + more * (len(one) > start + _MOST_SHOWN)
        )
        for one in (ours, theirs)
    )
    return " against ".join(f"[{one}]" for one in shown)


def _plainly(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plainly, label))
    letters = unicodedata.normalize("NFKC", _text(label)).casefold()
    return "".join(c for c in letters if not c.isspace() and unicodedata.category(c) != "Cf")


def warn_of_spellings(subject: str, labels: Iterable[Any]) -> None:
    """Warn of labels that differ only in case, spacing or type, and of a blank one."""
    groups: dict[Any, list[str]] = {}
    for label in dict.fromkeys(labels):
        groups.setdefault(_plainly(label), []).append(name_of(label))
    if alike := [" and ".join(names) for names in groups.values() if names[1:]]:
        shown = first_few(alike, _MOST_SHOWN, "; ", "; and")
        warn(
            UsageWarning,
            f"{subject} has labels that differ only in case or spacing, and are taken as "
            f"different: {shown}. If they mean the same, spell them alike, "
            "as .astype(str).str.strip().str.lower() does. If not, rename them.",
        )
    elif "" in groups and len(groups) > 1:
        warn(
            UsageWarning,
            f"{subject} has blank labels, and their rows are taken to belong together. Give every "
            "row its label.",
        )
