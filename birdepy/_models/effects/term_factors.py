"""One factor of a formula's term: a column, or Python code that reads columns."""

import ast
import builtins
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues
from formulaic.transforms import TRANSFORMS, C

from ..._data.covariates import Columns, warn_of_codes
from ..._data.labels import warn_of_spellings
from .arithmetic import Arithmetic, Categories, dtype_kind

_NAMES = {
    **TRANSFORMS,
    "C": Categories,
    "factor": Categories,
    "pow": np.power,
    "sqrt": np.sqrt,
    "exp10": lambda x: 10.0**x,
}
_MODULES = ("np", "contr")  # Formulas take attributes of these, whatever the columns are called.
_OPERATORS: dict[type, tuple[str, str]] = {
    ast.Add: ("compute", "np.add"),
    ast.Sub: ("compute", "np.subtract"),
    ast.Mult: ("compute", "np.multiply"),
    ast.Div: ("compute", "np.divide"),
    ast.FloorDiv: ("compute", "np.floor_divide"),
    ast.Mod: ("compute", "np.remainder"),
    ast.Pow: ("compute", "np.power"),
    ast.USub: ("compute", "np.negative"),
    ast.BitAnd: ("logic", "'and_'"),
    ast.BitOr: ("logic", "'or_'"),
    ast.BitXor: ("logic", "'xor'"),
    ast.Invert: ("logic", "'invert'"),
    ast.Eq: ("match", "'eq'"),
    ast.NotEq: ("match", "'ne'"),
    ast.Lt: ("rank", "'lt'"),
    ast.LtE: ("rank", "'le'"),
    ast.Gt: ("rank", "'gt'"),
    ast.GtE: ("rank", "'ge'"),
}


def _parsed(code: str) -> ast.expr:
    return ast.parse(code, mode="eval").body


def _called(node: ast.AST) -> str | None:
    return getattr(node.func, "id", None) if isinstance(node, ast.Call) else None


class _Rewriter(ast.NodeTransformer):
    """Takes columns from ``_columns``, and hands operators and calls to ``_do``."""

    def __init__(self, tree: ast.AST, columns: Columns) -> None:
        self.keys: list[str] = []
        self._calls = 0
        # Python respells a name such as µg as it parses it.
        self._columns = {unicodedata.normalize("NFKC", key): key for key in columns.values}
        self._bound = {one.arg for one in ast.walk(tree) if isinstance(one, ast.arg)} | {
            one.id
            for one in ast.walk(tree)
            if isinstance(one, ast.Name) and isinstance(one.ctx, ast.Store)
        }

    def _column(self, name: str) -> ast.expr:
        self.keys.append(self._columns.get(name, name))
        return _parsed(f"_columns[{self.keys[-1]!r}]")

    def _handed(self, node: ast.expr, sign: ast.AST, *operands: ast.expr) -> ast.AST:
        if type(sign) not in _OPERATORS:
            return self.generic_visit(node)
        method, first = _OPERATORS[type(sign)]
        return ast.Call(_parsed(f"_do.{method}"), [_parsed(first), *map(self.visit, operands)], [])

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_other = node.id not in self._columns and (node.id in _NAMES or node.id in vars(builtins))
        return node if is_other or node.id in self._bound else self._column(node.id)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if (dotted := ast.unparse(node)) in self._columns:
            return self._column(dotted)
        return node if ast.unparse(node.value) in _MODULES else self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return self._handed(node, node.op, node.left, node.right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return self._handed(node, node.op, node.operand)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        operands = [node.left, *node.comparators]
        if any(isinstance(getattr(one, "op", None), ast.BitAnd | ast.BitOr) for one in operands):
            raise ValueError(
                "Python applies & and | before it compares. Put each comparison in brackets, as "
                "in I((x > 0) & (y > 0))."
            )
        return self._handed(node, node.ops[0] if len(operands) == 2 else node, *operands)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _called(node) == "Q":
            return self._column(ast.literal_eval(node.args[0]))
        if _called(node) == "offset":
            raise ValueError("offset() must be a whole term, added to the others.")
        self._calls += 1
        state = _parsed(f"_states[{self._calls}]")
        function = node.func if _called(node) else self.visit(node.func)
        given = [state, function, *map(self.visit, node.args)]
        return ast.Call(_parsed("_do.call"), given, list(map(self.visit, node.keywords)))


@dataclass(eq=False)
class Factor:
    """The first rows that it is given settle its levels, knots and centres."""

    name: str
    code: str
    keys: list[str]  # The columns that it reads.
    is_offset: bool
    drops_unused_levels: bool
    levels: list[Any] | None = None
    states: dict[int, dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))

    @classmethod
    def of(cls, name: str, is_code: bool, columns: Columns, drops_unused_levels: bool) -> "Factor":
        quoted = r"""('[^']*'|"[^"]*")|`([^`]*)`"""
        tree = _parsed(
            re.sub(quoted, lambda m: m[1] or f"Q({m[2]!r})", name) if is_code else f"Q({name!r})"
        )
        is_offset = _called(tree) == "offset"
        if is_offset:
            tree = _parsed(ast.unparse(tree).replace("offset", "I", 1))
        rewriter = _Rewriter(tree, columns)
        code = ast.unparse(rewriter.visit(tree))
        return cls(name, code, rewriter.keys, is_offset, drops_unused_levels)

    def __call__(self, series: dict[str, Any], arithmetic: Arithmetic) -> Any:
        """Floats, or what formulaic turns into several columns."""
        own = {"_columns": series, "_do": arithmetic, "_states": self.states}
        value, columns = eval(self.code, _NAMES | own), arithmetic.columns
        if isinstance(value, FactorValues):
            return value
        if not isinstance(value, Categories):
            if self.is_offset or dtype_kind(value) != "O":
                numbers = np.asarray(arithmetic.number(value))
                return numbers if numbers.ndim else np.full(len(columns), numbers)
            if self.levels is None:
                warn_of_codes(columns.check_no_stray_text(self.keys, may_be_codes=True))
            value = Categories(value)
        # A column's own values name its levels, and not the dates that were made of them.
        whole = (key for key in self.keys if value.values is series[key])
        if (key := next(whole, None)) and dtype_kind(value.values) == "M":
            value = value._replace(values=columns.values[key])
        return self._coded(value, columns)

    def _coded(self, given: Categories, columns: Columns) -> Any:
        values = pd.Series(given.values)
        if self.levels is None:
            found = values.astype("category")
            found = found.cat.remove_unused_categories() if self.drops_unused_levels else found
            self.levels = list(found.cat.categories if given.levels is None else given.levels)
            warn_of_spellings(f"The covariate {self.name}", self.levels)
        known = as_levels(values.tolist(), self.levels, columns, self.name)
        return C(known, given.contrasts, spans_intercept=given.spans_intercept, levels=self.levels)


def as_levels(values: list[Any], levels: list[Any], columns: Columns, name: str) -> Any:
    """A series of categories. Python's equality decides, by which 1, 1.0 and True are one level."""
    codes = {level: code for code, level in enumerate(levels)}
    for row, value in zip(columns.rows, values):
        if value not in codes:
            raise ValueError(
                f"covariates, row {row}: the level {value!r} is unknown to {name}. Give one of "
                f"its levels, {levels}."
            )
    return pd.Series(pd.Categorical.from_codes([codes[value] for value in values], levels))
