"""Covariates: columns by name, and the rows of them that belong to a series."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Flags, Ints
from .._support.diagnostics import UsageWarning, warn
from .containers import as_table, is_collection, is_frame_row
from .values import are_iso_dates, declared_levels, read_values, stray_text, text_remedy


def named_columns(name: str, given: Any) -> dict[str, Any]:
    """The columns of a data frame or a dict, as they are."""
    if is_frame_row(given):
        given = given.to_dict()
    table = None if isinstance(given, Mapping) else as_table(given)
    if table is not None and table.is_frame and table.axes[1].labels:
        labels = table.axes[1].labels
        if len(set(labels)) < len(labels):
            raise ValueError(f"{name} has two columns of one name: {labels}.")
        given = {label: given[label] for label in labels}
    if not isinstance(given, Mapping) or not given:
        raise TypeError(
            f"{name} must be a data frame or a dict of named columns, such as "
            f'{{"rain": [0.3, 1.2, 0.8]}}; got {type(given).__name__}.'
        )
    return {str(k): list(one) if isinstance(one, Iterator) else one for k, one in given.items()}


def warn_of_codes(keys: Iterable[str]) -> None:
    for key in keys:
        warn(
            UsageWarning,
            f"covariates, column {key!r} holds digits as text, which are taken as labels. If they "
            f"are numbers, apply pandas.to_numeric. If they are labels, write C({key}) in a "
            "formula, or make the column a pandas.Categorical.",
        )


@dataclass(frozen=True, eq=False)
class Columns:
    """Equally long columns. `rows` are the positions as the user gave them, for messages."""

    values: dict[str, np.ndarray]
    rows: Ints
    levels: dict[str, list[Any]] = field(default_factory=dict)  # Of columns of categories.
    ranked: tuple[str, ...] = ()  # Those whose levels have an order.
    # For numbers or dates that came as text, the row and the text of a cell to blame.
    strays: dict[str, tuple[int, str]] = field(default_factory=dict)

    @classmethod
    def read(cls, name: str, given: Any) -> "Columns":
        """From a data frame or a dict. A single value stands for a whole column."""
        if isinstance(given, cls):
            return given
        given = named_columns(name, given)
        values = {key: read_values(column) for key, column in given.items()}
        lengths = {k: values[k].size for k, one in given.items() if is_collection(one)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"The columns of {name} must be equally long; got {lengths}.")
        size = max(lengths.values(), default=1)
        declared = {k: found for k, one in given.items() if (found := declared_levels(one))}
        return cls(
            {key: np.resize(column, size) for key, column in values.items()},
            np.arange(size),
            {key: levels for key, (levels, _) in declared.items()},
            tuple(key for key, (_, is_ranked) in declared.items() if is_ranked),
            {key: cell for key, column in values.items() if (cell := stray_text(column))},
        )

    @classmethod
    def joined(cls, parts: Sequence["Columns"]) -> "Columns":
        values = {
            key: np.concatenate([one.values[key] for one in parts]) for key in parts[0].values
        }
        return replace(parts[0], values=values, rows=np.concatenate([one.rows for one in parts]))

    @classmethod
    def beside(cls, parts: Sequence["Columns"]) -> "Columns":
        """Different columns of the same rows."""
        values = {key: column for one in parts for key, column in one.values.items()}
        levels = {key: own for one in parts for key, own in one.levels.items()}
        strays = {key: cell for one in parts for key, cell in one.strays.items()}
        return cls(values, parts[0].rows, levels, sum((one.ranked for one in parts), ()), strays)

    def __len__(self) -> int:
        return self.rows.size

    def __getitem__(self, chosen: Any) -> "Columns":
        values = {key: column[chosen] for key, column in self.values.items()}
        return replace(self, values=values, rows=self.rows[chosen])

    def check_has(self, keys: Iterable[str], user: str) -> None:
        for key in keys:
            if key not in self.values:
                raise ValueError(
                    f"covariates has no column {key!r}, which {user} needs. "
                    + checks.suggestion(str(key), self.values)
                )

    def lacking(self, keys: Iterable[str]) -> Flags:
        """The rows in which any of these columns has no value."""
        flags = np.zeros(len(self), dtype=np.bool_)
        for column in (self.values[key] for key in keys):
            flags |= (
                np.equal(column, np.array(None)) if column.dtype == object else np.isnan(column)
            )
        return flags

    def check_complete(self, keys: Sequence[str], user: str) -> None:
        self.check_has(keys, user)
        for key in keys:
            if (lacking := self.lacking([key])).any():
                raise ValueError(
                    f"covariates, column {key!r}, row {self.rows[lacking].min()}: the value is "
                    f"missing, but {user} needs it. Fill it in."
                )

    def text_error(self, key: str, problem: str) -> ValueError:
        cells = list(zip(self.rows.tolist(), self.values[key].tolist()))
        first = min(cells, key=lambda cell: (not isinstance(cell[1], str), cell[0]))
        row, text = self.strays.get(key, first)
        row = min((own for own, value in cells if value == text), default=row)
        return ValueError(
            f"covariates, column {key!r}, row {row}: {text!r} is text, but {problem}. "
            f"{text_remedy(str(text))} If the values are labels, write C({key}) in a formula, or "
            "make the column a pandas.Categorical, ordered if they are to be compared."
        )

    def check_no_stray_text(self, keys: Iterable[str], may_be_codes: bool = False) -> list[str]:
        """Refuse numbers or dates that came as text, unless they were declared as categories.

        Where labels are allowed, plain digits may well be codes. Those columns are returned.
        """
        codes = []
        for key in (key for key in keys if key in self.strays and key not in self.levels):
            if texts := [value for value in self.values[key] if isinstance(value, str)]:
                if not (may_be_codes and all(map(str.isdecimal, [self.strays[key][1], *texts]))):
                    raise self.text_error(key, "the column looks like numbers or dates")
                codes.append(key)
        return codes

    def check_for_rates(self, keys: Iterable[str]) -> list[str]:
        """A custom rate gets text as it is, so only dates that sort as text does may pass."""
        strays = (k for k in keys if k in self.strays and not are_iso_dates(self.values[k]))
        return self.check_no_stray_text(strays, may_be_codes=True)

    def check_numbers(self, keys: Sequence[str], user: str) -> None:
        self.check_complete(keys, user)
        if texts := [key for key in keys if self.values[key].dtype == object]:
            if texts[0] in self.strays:
                raise self.text_error(texts[0], f"{user} needs numbers")
            raise ValueError(
                f"covariates, column {texts[0]!r}: {user} needs numbers. For categories, use "
                "effects."
            )

    def records(self, keys: Sequence[str]) -> list[dict[str, Any]]:
        """A dict for each row."""
        columns = [self.values[key].tolist() for key in keys]
        return [dict(zip(keys, row)) for row in zip(*columns)] if keys else [{}] * len(self)

    def to_plain(self, keys: Iterable[str]) -> dict[str, Any]:
        values = {key: self.values[key].tolist() for key in keys}
        levels = {key: own for key, own in self.levels.items() if key in values}
        return {"values": values, "levels": levels, "ranked": list(self.ranked)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Columns":
        read = cls.read("covariates", plain["values"])
        # A stored fit has passed its checks, so whatever text it read stood for labels.
        return replace(
            read, levels=plain["levels"], ranked=tuple(plain.get("ranked", ())), strays={}
        )
