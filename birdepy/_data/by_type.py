"""Sizes and counts that go by type: a dict or a frame, with a column for each."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .containers import as_table, is_collection, is_frame_row


def labelled_columns(given: Any) -> dict[Any, Any] | None:
    """The columns of a dict, a frame or one row of a frame; None for anything else."""
    if isinstance(given, Mapping):
        return dict(given)
    table = as_table(given)
    if table is not None and (labels := table.axes[1].labels):
        if len(set(labels)) < len(labels):
            raise ValueError(f"A table by type has two columns of one name: {labels}.")
        return dict(zip(labels, table.columns))
    if is_frame_row(given):
        row = given.to_dict()
        return row if all(isinstance(key, str) for key in row) else None
    return None


def _from_list(given: Any) -> dict[Any, Any] | None:
    """From a table for each series, or from a dict for each row."""
    if not (isinstance(given, Sequence) and given):
        return None
    tables = [table for one in given if (table := labelled_columns(one))]
    if len(tables) < len(given):
        return None
    blanks = [np.full(np.shape(next(iter(one.values()))), np.nan).tolist() for one in tables]
    keys = dict.fromkeys(key for one in tables for key in one)
    return {key: [one.get(key, blank) for one, blank in zip(tables, blanks)] for key in keys}


def count_columns(p_data: Any, types: Sequence[str], others: Collection[Any]) -> dict[Any, Any]:
    """The counts under each key. A frame may also hold `others`, such as its times."""
    if (columns := labelled_columns(p_data) or _from_list(p_data)) is not None:
        kept = {key: one for key, one in columns.items() if key in types or key not in others}
        if kept:
            return kept
    elif isinstance(p_data, np.ndarray) and p_data.ndim > 1 and p_data.shape[-1] == len(types):
        return dict(zip(types, np.moveaxis(p_data, -1, 0)))
    elif len(types) == 1 and is_collection(p_data):
        return {types[0]: p_data}
    raise TypeError(
        f"With several types, p_data is a dict or a frame with a column of counts for each of "
        f"{list(types)} that was observed, or an array whose last axis has them all. Got "
        f"{type(p_data).__name__}."
    )
