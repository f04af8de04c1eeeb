"""The Laplace inversions. Each runs at two sizes, whose difference estimates its error."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Protocol

import numpy as np

from ..._support.arrays import Complexes, Floats
from . import rules

Transform = Callable[[Any], Any]
# Of a transform, a time, a number of terms (or None), and decimal digits.
PreciseInversion = Callable[[Transform, float, int | None, int], Any]


class Transforms(Protocol):
    """Several Laplace transforms, to be inverted at one time."""

    @property
    def t(self) -> float: ...

    def combine(self, nodes: Complexes, weights: Complexes) -> Floats:
        """Re Σ weight·f(node/t)/t for each transform, one row for each column of `weights`."""

    def at(self, s: Any) -> list[Any]:
        """Their values at an mpmath number."""


# An mpmath context holds one precision and one set of inversion nodes, so threads take turns.
# They lose nothing by it, as mpmath holds the GIL.
_MPMATH_LOCK = threading.RLock()


@cache
def _context() -> Any:
    """Our own mpmath context, apart from the global one that the caller may be using."""
    import mpmath

    return mpmath.mp.clone()


@cache
def _precise_terms(rule: rules.Rule, evaluations: int, digits: int) -> rules.Terms:
    with _context().workdps(digits):
        return rule(evaluations, _context())


def _by_rule(rule: rules.Rule, f: Transform, t: float, k: int | None, digits: int) -> Any:
    return sum(weight * f(node / t) for node, weight in _precise_terms(rule, k, digits)).real / t


def _by_mpmath(method: str, f: Transform, t: float, k: int | None, digits: int) -> Any:
    return _context().invertlaplace(f, t, method=method, **({"degree": k} if k else {}))


def _by_wynn_rho(f: Transform, t: float, k: int | None, digits: int) -> Any:
    import mpmath
    from gwr_inversion import gwr

    with mpmath.workdps(digits):  # This library knows only the global context.
        return gwr(lambda s: f(s), t, max((k or 0) // 4 * 2, 2), digits)


@dataclass(frozen=True)
class Inversion:
    """One method, with the size and the working precision at which it is right."""

    precise: PreciseInversion
    terms: int | None  # None lets mpmath derive the size from the precision.
    digits: Callable[[int], float]  # Of the size.
    compiled: rules.Rule | None = None  # Used unless a precision is given.
    shrink: float = 0.75  # The size of the run that checks the main one.
    error_share: float = 1.0  # How much of the two runs' difference is the main one's error.

    def run(self, row: Transforms, k: int | None, precision: int | None) -> tuple[Floats, Floats]:
        """The inverses, and estimates of their errors."""
        k = k or self.terms
        if self.compiled and precision is None:
            k = k or 28
            nodes, weights = rules.in_double(self.compiled, k, max(int(k * self.shrink), 1))
            main, check = row.combine(nodes, weights)
        else:
            digits = precision or int(self.digits(k or 0))
            main = self._run_precisely(row, k, digits)
            if k:
                check = self._run_precisely(row, max(int(k * self.shrink), 1), digits)
            else:
                check = self._run_precisely(row, None, max(int(digits * self.shrink), 1))
        with np.errstate(invalid="ignore"):
            return main, self.error_share * np.abs(main - check)

    def _run_precisely(self, row: Transforms, k: int | None, digits: int) -> Floats:
        transforms = cache(row.at)

        def invert(target: int) -> float:
            # mpmath's inversions raise the precision, and do not restore it if they fail.
            with _context().workdps(digits):
                try:
                    value = self.precise(lambda s: transforms(s)[target], row.t, k, digits)
                except ZeroDivisionError:  # An acceleration scheme broke down.
                    return np.nan
                return float(value.real)

        with _MPMATH_LOCK:
            somewhere = row.at(_context().mpf(1))  # A transform that is 0 here is 0 everywhere.
            return np.array([invert(n) if value else 0.0 for n, value in enumerate(somewhere)])


# The error of a CME falls about fourfold when its order doubles.
_CME = Inversion(partial(_by_rule, rules.cme), 101, lambda k: 30, shrink=0.51, error_share=0.4)
INVERSIONS = {
    "cme": replace(_CME, compiled=rules.cme),
    "cme-mp": _CME,
    "euler": Inversion(partial(_by_rule, rules.euler), 49, lambda k: k, compiled=rules.euler),
    "gaver": Inversion(partial(_by_rule, rules.gaver), 48, lambda k: 1.1 * k + 10),
    "talbot": Inversion(partial(_by_mpmath, "talbot"), None, lambda k: 15),
    "stehfest": Inversion(partial(_by_mpmath, "stehfest"), None, lambda k: 15),
    "dehoog": Inversion(partial(_by_mpmath, "dehoog"), None, lambda k: 15),
    "gwr": Inversion(_by_wynn_rho, 48, lambda k: 1.1 * k + 10),
}

FALLBACK_TALBOT = replace(INVERSIONS["talbot"], compiled=rules.talbot)
