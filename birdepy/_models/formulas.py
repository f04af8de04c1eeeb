"""A formula, as a way to turn rows of covariates into columns of numbers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.covariates import Columns
from .._support.arrays import Floats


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
    as_word = rf"(?<![\w.]){re.escape(key)}(?![\w.]|\s*(\(|=[^=]))"
    return f"`{key}`" in text or (key.isidentifier() and bool(re.search(as_word, bare)))


def _failure(user: str, error: Exception) -> ValueError:
    return ValueError(f"Cannot evaluate {user}: {error}")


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
                spec = formulaic.model_matrix(
                    formula, frame, context={}, na_action="ignore", output="numpy"
                ).model_spec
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
        return cls(user, keys, terms, spec, declared, allowed)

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
        try:
            with np.errstate(all="ignore"):
                coded = self.spec.get_model_matrix(
                    _frame(columns, self.keys, self.declared), context={}
                )
            matrix = np.asarray(coded, dtype=float)
        except Exception as error:
            raise _failure(self.user, error) from error
        matrix = matrix[:, [name != "Intercept" for name in self.spec.column_names]]
        for row, term in np.argwhere(~np.isfinite(matrix))[:1]:
            raise ValueError(
                f"covariates, row {columns.rows[row]}: the term {self.terms[term]} of {self.user} "
                f"is {matrix[row, term]}. Every term must be finite."
            )
        return matrix
