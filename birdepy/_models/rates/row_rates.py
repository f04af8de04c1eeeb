"""Custom rates whose third argument is a row of covariates."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..._data.covariates import Columns, warn_of_codes
from ..._support.arrays import spread_out
from .arguments import keys_read, positions_read

Row = dict[str, Any]
_MOST_PROBED = 300


def takes_row(function: Callable[..., Any]) -> bool:
    """A third argument with a default, as in ``lambda z, p, K=K``, only binds a value."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    return sum(one.kind in positional and one.default is one.empty for one in arguments) == 3


@dataclass(frozen=True)
class RowRate:
    """A rate of ``(z, p)``: the mean over some rows."""

    function: Callable[..., Any]
    rows: Sequence[Row]

    def __call__(self, size: Any, param: Any) -> Any:
        return sum(self.function(size, param, row) for row in self.rows) / len(self.rows)

    def under(self, rows: Sequence[Row]) -> "RowRate":
        return RowRate(self.function, rows)


class _Recording(dict[str, Any]):
    """A row that notes each name that is asked of it."""

    def __init__(self, row: Row, asked: dict[str, None]) -> None:
        super().__init__(row)
        self._asked = asked

    def __getitem__(self, key: str) -> Any:
        self._asked[key] = None
        return super().get(key, 1.0)

    def get(self, key: str, default: Any = None) -> Any:
        if key not in self:
            return default
        return self[key]


def columns_read(functions: Sequence[Callable[..., Any]], columns: Columns) -> list[str]:
    """The columns that the functions read, found by calling them."""
    asked: dict[str, None] = {}
    some = columns[spread_out(range(len(columns)), _MOST_PROBED)]
    rows: list[Row] = [_Recording(row, asked) for row in some.records(list(columns.values))]
    try:
        for function in functions:
            positions_read(RowRate(function, rows))
            keys_read(RowRate(function, rows), ())
    finally:  # Text in place of a number may be why a rate failed.
        warn_of_codes(columns.check_for_rates(asked))
    columns.check_complete(list(asked), "a custom rate")
    return list(asked)


def distinct_rows(columns: Columns, keys: Sequence[str]) -> list[Row]:
    return list({tuple(row.values()): row for row in columns.records(keys)}.values())
