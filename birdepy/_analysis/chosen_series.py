"""The argument ``series`` of an analysis: which of a fit's series is meant."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from .._data.containers import is_collection
from .._data.labels import as_typed, first_few, name_of, spellings
from .._data.series import Series

_MOST_NAMED = 20


def _matches(series: Sequence[Series], label: Any) -> list[int]:
    if is_collection(label) and not isinstance(label, tuple):
        return []
    with suppress(TypeError):  # It cannot be hashed.
        if equal := [k for k, one in enumerate(series) if one.label in {label}]:
            return equal
    wanted = spellings(label)
    return [k for k, one in enumerate(series) if wanted & spellings(one.label)]


def find_series(series: Sequence[Series], label: Any) -> int:
    """The position of the series that has this label."""
    if len(found := _matches(series, label)) == 1:
        return found[0]
    if isinstance(label, str) and label == "total":
        problem = "this takes one series at a time. For their sum, use smooth(fit, total=True)"
    elif is_collection(label) and not isinstance(label, tuple):
        problem = "give one label, and for several columns of labels a tuple"
    else:
        problem = "the fit has no such series, or skipped it for having too few counts"
    names = first_few([as_typed(one.label) for one in series], _MOST_NAMED)
    raise ValueError(f"series={name_of(label)}: {problem}. The choices are {names}.")


def find_several(series: Sequence[Series], labels: Any) -> list[int]:
    """The positions for one label, or for each of some."""
    if not is_collection(labels) or _matches(series, labels):
        labels = [labels]
    elif isinstance(labels, tuple) and not all(_matches(series, one) for one in labels):
        labels = [labels]  # So the error names it whole.
    if not (found := list(dict.fromkeys(find_series(series, label) for label in labels))):
        raise ValueError(f"series is empty. Give a label, such as {series[0].name}, or a list.")
    return found
