"""A formula, as a way to turn rows of covariates into columns of numbers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.covariates import Columns
from .._support.arrays import Floats
from .row_rates import spread_out

_MODULES = ("np", "contr")  # Formulas take attributes of these, whatever the columns are called.
_MOST_ROWS_ALONE = 4


def _frame(columns: Columns, keys: list[str], levels: dict[str, list[Any]]) -> Any:
    import pandas

    frame = pandas.DataFrame({key: columns.values[key] for key in keys})
    for key in keys:
        if key in levels:
            frame[key] = pandas.Categorical(frame[key], levels[key])
    return frame


def _named_in(text: str, key: str) -> bool:
    """Whether a formula names a column, other than as a function, a keyword or in quotes."""
    bare = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "", text)
    tail = r"[\w.]" if key in _MODULES else r"\w"
    as_word = rf"(?<![\w.]){re.escape(key)}(?!{tail}|\s*(\(|=[^=]))"
    return f"`{key}`" in text or (key.isidentifier() and bool(re.search(as_word, bare)))


def _failure(user: str, error: Exception) -> ValueError:
    hint = ". A date is no number: use a term such as I(date.dt.year) or I(date >= '2010-01-01')."
    return ValueError(f"Cannot evaluate {user}: {error}" + hint * ("M8[" in str(error)))


@dataclass(frozen=True, eq=False)
class Coding:
    """It remembers levels, knots and the like, so that new rows are coded as the first were."""

    user: str  # For messages.
    keys: list[str]  # The columns that it reads.
    terms: list[str]
    spec: Any
    declared: dict[str, list[Any]]  # The levels of columns that came as categorical.
    allowed: dict[str, list[Any]]  # The levels of each column that acts as a category.

    @classmethod
    def of(cls, parameter: str, text: str, columns: Columns, has_all_levels: bool) -> "Coding":
        """With `has_all_levels`, a declared level that no row has is dropped."""
        import formulaic

        user = f"the formula {text!r} for {parameter}"
        try:
            formula = formulaic.Formula(text.strip().removeprefix("~"))
            required = sorted(map(str, formula.required_variables))
        except Exception as error:  # Its terms are Python, and may raise anything.
            raise _failure(user, error) from error
        keys = [key for key in columns.values if _named_in(text, key)]
        columns.check_complete([*required, *keys], user)
        if not keys or not isinstance(formula, formulaic.SimpleFormula):
            raise ValueError(
                f'effects[{parameter!r}] must be terms in covariates, such as "rain"; got {text!r}.'
            )
        declared = {
            key: [v for v in columns.levels[key] if not has_all_levels or v in columns.values[key]]
            for key in keys
            if key in columns.levels
        }
        try:
            with np.errstate(all="ignore"):
                frame = _frame(columns, keys, declared)
                coded = formulaic.model_matrix(
                    formula, frame, context={}, na_action="ignore", output="numpy"
                )
            spec, matrix = coded.model_spec, np.asarray(coded, dtype=float)
        except Exception as error:
            raise _failure(user, error) from error
        allowed = {}
        for factor, (_, state) in spec.encoder_state.items():
            for key in (key for key in keys if _named_in(factor, key) or factor == key):
                if set(columns.values[key].tolist()) <= set(state.get("categories", ())):
                    allowed[key] = list(state["categories"])
        if not (terms := [name for name in spec.column_names if name != "Intercept"]):
            raise ValueError(
                f"Nothing is left of {user}, as a category has only one level in these rows."
            )
        coding = cls(user, keys, terms, spec, declared, allowed)
        if "(" in text or "{" in text:
            coding._check_by_row(columns, matrix)
        return coding

    def _matrix(self, columns: Columns) -> Floats:
        try:
            with np.errstate(all="ignore"):
                coded = self.spec.get_model_matrix(
                    _frame(columns, self.keys, self.declared), context={}
                )
            return np.asarray(coded, dtype=float)
        except Exception as error:
            raise _failure(self.user, error) from error

    def _check_by_row(self, columns: Columns, matrix: Floats) -> None:
        """A term such as I(x - x.mean()) would mean something else among a forecast's rows."""
        varying = matrix[:, [name != "Intercept" for name in self.spec.column_names]]
        extremes = np.union1d(varying.argmin(axis=0), varying.argmax(axis=0)).tolist()
        for row in spread_out(extremes, _MOST_ROWS_ALONE):
            alone, rounding = self._matrix(columns[[row]])[0], 1e-9 * np.abs(matrix).max(axis=0)
            for term in np.flatnonzero(np.isfinite(rounding)):
                if not abs(alone[term] - matrix[row, term]) <= rounding[term]:
                    raise ValueError(
                        f"The term {self.spec.column_names[term]} of {self.user} depends on the "
                        "other rows, so new rows could not be coded alike. Use center() or "
                        "scale(), which remember the data, or compute the column beforehand."
                    )

    def __call__(self, columns: Columns) -> Floats:
        """A row for each row, and a column for each term."""
        columns.check_complete(self.keys, self.user)
        if not len(columns):
            return np.empty((0, len(self.terms)))
        for key, levels in self.allowed.items():
            for row, value in zip(columns.rows, columns.values[key].tolist()):
                if value not in levels:
                    raise ValueError(
                        f"covariates, column {key!r}, row {row}: the level {value!r} is unknown "
                        f"to {self.user}. Its levels are {levels}."
                    )
        matrix = self._matrix(columns)[:, [name != "Intercept" for name in self.spec.column_names]]
        for row, term in np.argwhere(~np.isfinite(matrix))[:1]:
            raise ValueError(
                f"covariates, row {columns.rows[row]}: the term {self.terms[term]} of {self.user} "
                f"is {matrix[row, term]}. Every term must be finite."
            )
        return matrix
