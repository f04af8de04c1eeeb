"""A formula, as a way to turn rows of covariates into columns of numbers.

Formulaic expands the terms and codes the categories. Each factor is evaluated here, since it would
compute in the columns' own types, and give the baseline to a value that is no level.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from ..._data.clock import Clock
from ..._data.columns import Dates, read_times
from ..._data.covariates import Columns
from ..._data.values import DATES, DURATIONS, MIXED, NUMBERS, TEXT, kind_of, read_values
from ..._support.arrays import Floats, spread_out
from .arithmetic import Arithmetic, as_dates
from .term_factors import Factor, as_levels
from .terms import check_nothing_is_lost, operations

_MOST_ROWS_ALONE = 4


class Coding:
    """It remembers levels, knots and the like, so that new rows are coded as the first were.

    With `has_all_levels`, a declared level that no row has is dropped. Dates count in `unit`.
    """

    def __init__(
        self, parameter: str, text: str, columns: Columns, has_all_levels: bool, unit: str | None
    ) -> None:
        self.user = f"the formula {text!r} for {parameter}"  # For messages.
        self._text = text.strip().removeprefix("~")
        odd = [key for key in columns.values if not key.isidentifier() and key in text]
        bare = [key for key in odd if not any(f"{mark}{key}{mark}" in text for mark in "`'\"")]
        hints = [f" Write the column {key} as `{key}`." for key in bare if "." not in key]
        with self._explained("".join(hints)):
            formula = self._parse(columns, has_all_levels)
            self.keys = list(dict.fromkeys(key for one in self._factors for key in one.keys))
            columns.check_has(self.keys, "it")
        if not self.keys:
            raise ValueError(
                f'effects[{parameter!r}] must be terms in covariates, such as "rain"; got {text!r}.'
            )
        columns.check_complete(self.keys, self.user)
        self._kinds = {key: kind_of(columns.values[key]) for key in self.keys}
        self._declared = {
            key: pd.CategoricalDtype(columns.levels[key], ordered=key in columns.ranked)
            for key in self.keys
            if key in columns.levels
        }
        dated = [key for key in self.keys if self._kinds[key] == DATES]
        self._clock = Clock.of([read_times(key, columns.values[key]) for key in dated], unit)
        self._spec: Any = formulaic.ModelSpec(formula, na_action="ignore", output="numpy")
        matrix, self._spec = self._evaluate(columns)
        self.terms = [name for name in self._spec.column_names if name != "Intercept"]
        self.has_intercept = "Intercept" in self._spec.column_names
        if not (self.terms or any(one.is_offset for one in self._factors)):
            raise ValueError(
                f"Nothing is left of {self.user}, as a category has only one level in these rows."
            )
        if "(" in text or "{" in text:
            self._check_by_row(columns, matrix)

    @contextmanager
    def _explained(self, hint: str = "") -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except Exception as error:  # Its terms are Python, and may raise anything.
            raise ValueError(f"Cannot evaluate {self.user}: {error}{hint}") from error

    def _parse(self, columns: Columns, has_all_levels: bool) -> Any:
        """Find the factors, and give the terms that have coefficients."""
        check_nothing_is_lost(self._text)
        formula = formulaic.Formula(self._text)
        if not isinstance(formula, formulaic.SimpleFormula):
            raise ValueError('give only terms in covariates, such as "rain", with no ~ or |.')
        factors: dict[str, Factor] = {}
        for term in list(formula):
            for one in (one for one in term.factors if one.eval_method.value != "literal"):
                if one.expr not in factors:
                    is_code = one.eval_method.value == "python"
                    factors[one.expr] = Factor.of(one.expr, is_code, columns, has_all_levels)
                one.eval_method = "lookup"
                if factors[one.expr].is_offset:
                    if len(term.factors) > 1:
                        raise ValueError("offset() must be a whole term, added to the others.")
                    formula.remove(term)
        self._factors = list(factors.values())
        return formula

    @property
    def quantities(self) -> list[str]:
        """The columns that it reads as numbers or dates."""
        keys = (key for one in self._factors if one.levels is None for key in one.keys)
        return [key for key in dict.fromkeys(keys) if self._kinds[key] in (NUMBERS, DATES)]

    @property
    def ratios(self) -> list[tuple[str, str]]:
        """The pairs of numeric factors that ``/`` joins, as if to divide them."""
        numeric = {one.name for one in self._factors if one.levels is None}
        nested = (node.args for node in operations(self._text) if node.operator.symbol == "/")
        return [(str(a), str(b)) for a, b in nested if {str(a), str(b)} <= numeric]

    def _series(self, columns: Columns, key: str) -> Any:
        """One column, as the kind of thing that it was in the first rows."""
        values, wanted = columns.values[key], self._kinds[key]
        if declared := self._declared.get(key):
            known = as_levels(values.tolist(), list(declared.categories), columns, key)
            return known.cat.as_ordered() if declared.ordered else known
        if wanted == DATES and (dates := as_dates(values)) is not None:
            values = read_values(dates)
        if (kind := kind_of(values)) != wanted != MIXED:
            if kind in (TEXT, MIXED) and wanted != TEXT:
                raise columns.text_error(key, f"the fit had {wanted}")
            raise ValueError(
                f"covariates, column {key!r} holds {kind}. Give {wanted}, as in the fit."
            )
        if wanted not in (DATES, DURATIONS):
            return pd.Series(read_values(values))
        times: Any = read_times(key, values)
        if isinstance(times, Dates):
            return pd.Series(self._clock.localise(times).local)
        return pd.Series(pd.to_timedelta(times.seconds, unit="s"))

    def _evaluate(self, columns: Columns) -> tuple[Floats, Any]:
        """The terms and then the offset, and formulaic's record of how it laid them out."""
        with self._explained():
            series = {key: self._series(columns, key).rename(key) for key in self.keys}
            arithmetic = Arithmetic(columns, self._clock)
            try:
                values = {one.name: one(series, arithmetic) for one in self._factors}
            except TypeError:  # As NumPy's functions raise for text.
                columns.check_no_stray_text(self.keys)
                raise
            rows = pd.DataFrame(index=range(len(columns)))
            coded = self._spec.get_model_matrix(rows, context=values)
            matrix = np.asarray(coded, dtype=float)
            kept = [name != "Intercept" for name in coded.model_spec.column_names]
            offsets = (values[one.name] for one in self._factors if one.is_offset)
            offset = sum(offsets, np.zeros(len(columns)))
            return np.column_stack([matrix[:, kept], offset]), coded.model_spec

    def _name(self, term: int) -> str:
        return f"term {self.terms[term]}" if term < len(self.terms) else "offset"

    def _check_by_row(self, columns: Columns, matrix: Floats) -> None:
        """A term such as I(x - x.mean()) would mean something else among a forecast's rows."""
        extremes = np.union1d(matrix.argmin(axis=0), matrix.argmax(axis=0)).tolist()
        rounding = 1e-9 * np.abs(matrix).max(axis=0)
        for row in spread_out(extremes, _MOST_ROWS_ALONE):
            [alone], _ = self._evaluate(columns[[row]])
            for term in np.flatnonzero(np.isfinite(rounding)).tolist():
                if not abs(alone[term] - matrix[row, term]) <= rounding[term]:
                    raise ValueError(
                        f"The {self._name(term)} of {self.user} depends on the other rows, so new "
                        "rows could not be coded alike. Use center() or scale(), which remember "
                        "the data, or compute the column beforehand."
                    )

    def __call__(self, columns: Columns) -> Floats:
        """A row for each row. A column for each term, and a last one for the offset."""
        columns.check_complete(self.keys, self.user)
        if not len(columns):
            return np.empty((0, len(self.terms) + 1))
        matrix, _ = self._evaluate(columns)
        for row, term in np.argwhere(~np.isfinite(matrix))[:1]:
            raise ValueError(
                f"covariates, row {columns.rows[row]}: the {self._name(term)} of {self.user} is "
                f"{matrix[row, term]}. Every term must be finite."
            )
        return matrix
