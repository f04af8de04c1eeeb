"""Constraints on parameters, from any of SciPy's spellings to one form."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Floats
from .._support.diagnostics import UsageWarning, warn

_STEP = 1e-5  # Of differences, in lengths of the basis.
_MORE_THAN_ANY_SIGNATURE = 256  # Only a function of *args takes this many.


@dataclass(frozen=True)
class Constraint:
    """Every entry of ``function(x)`` must be zero, or else at least zero."""

    function: Callable[[Floats], Any]
    is_equality: bool

    def __call__(self, x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                values = np.ravel(self.function(x.copy()))
        except (ArithmeticError, ValueError):  # Outside its domain, a constraint is not met.
            return np.array([np.nan])
        if values.dtype.kind not in "iuf":
            raise TypeError(
                f"A function in con must return numbers, such as a - b for a >= b; got {values!r}."
            )
        return values.astype(float)

    def violation(self, x: Floats) -> Floats:
        """By how much each entry is broken."""
        values = self(x)
        return np.abs(values) if self.is_equality else np.maximum(-values, 0.0)

    def jacobian(self, x: Floats, basis: Floats) -> Floats:
        """Derivatives along the columns of `basis`, one row an entry."""
        shifts = _STEP * basis.T
        values = np.broadcast_arrays(*(self(x + shift) for shift in (*shifts, *-shifts)))
        forward, backward = np.hsplit(np.array(values).T, 2)
        central = (forward - backward) / (2 * _STEP)
        if np.isfinite(central).all():
            return central
        here = self(x)[:, None]  # At the edge of the function's domain, one side still works.
        return np.nan_to_num(
            np.where(np.isfinite(forward), forward - here, here - backward) / _STEP
        )


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def _extra_arguments(function: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """SciPy unpacks an array of `args`. A function with no room for its entries gets it whole."""
    if isinstance(args, tuple | list):
        return tuple(args)
    if np.ndim(args) == 0 or len(args) == 1 or not _takes(function, 1 + len(args)):
        return (args,)
    if _takes(function, 2) and not _takes(function, _MORE_THAN_ANY_SIGNATURE):
        warn(
            UsageWarning,
            "The array of args in con is passed as one argument, where SciPy would unpack it. "
            "Write (array,) or tuple(array) to say which you mean.",
        )
        return (args,)
    return tuple(args)


def _from_dict(name: str, given: Mapping[str, Any]) -> list[Constraint]:
    if "type" not in given or "fun" not in given:
        raise ValueError(f'{name} needs the keys "type" and "fun"; it has {list(given)}.')
    kind = checks.label(f'{name}["type"]', given["type"], ("eq", "ineq"))
    function, extra = checks.function(f'{name}["fun"]', given["fun"]), given.get("args", ())
    extra = _extra_arguments(function, extra)
    return [Constraint(lambda x: function(x, *extra), kind == "eq")]


def _from_range(function: Callable[[Floats], Any], low: Any, high: Any) -> list[Constraint]:
    low, high = np.broadcast_arrays(np.asarray(low, dtype=float), np.asarray(high, dtype=float))

    def side(limit: Floats, sign: int, applies: Any, is_equality: bool) -> Constraint:
        def margin(x: Floats) -> Floats:
            margins = sign * (np.ravel(function(x)) - limit)
            return margins[np.broadcast_to(applies, margins.shape)]

        return Constraint(margin, is_equality)

    sides = [
        (low, 1, low == high, True),
        (low, 1, np.isfinite(low) & (low != high), False),
        (high, -1, np.isfinite(high) & (low != high), False),
    ]
    return [side(*parts) for parts in sides if parts[2].any()]


def read_constraints(con: Any, names: list[str]) -> tuple[Constraint, ...]:
    """Read a dict, a SciPy constraint object, or a list of them, on the unknowns `names`."""
    constraints = []
    listed = [] if con is None else con if isinstance(con, list | tuple) else [con]
    for position, given in enumerate(listed):
        name = f"con[{position}]"
        if isinstance(given, Mapping):
            constraints += _from_dict(name, given)
        elif hasattr(given, "A"):
            if given.A.shape[-1] != len(names):
                raise ValueError(
                    f"{name} has {given.A.shape[-1]} columns, but the unknowns are {names}."
                )
            constraints += _from_range(given.A.dot, given.lb, given.ub)
        elif hasattr(given, "fun"):
            constraints += _from_range(given.fun, given.lb, given.ub)
        else:
            raise TypeError(
                f'{name} must be a dict such as {{"type": "ineq", "fun": f}}, a LinearConstraint '
                f"or a NonlinearConstraint; got {given!r}."
            )
    return tuple(constraints)
