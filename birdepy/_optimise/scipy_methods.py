"""SciPy's optimisers, for callers who name one. They work in the parameters' own units.

Warning filters belong to the whole process, so none is set here. Instead each method is given
only what it takes, and whatever SciPy still has to say reaches the caller.
"""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._models.parameters import ParameterSpace
from .._support import checks
from .._support.arrays import Floats
from .._support.options import Check, Options, unchecked
from .newton import Point
from .objective import BatchedObjective, Objective
from .penalised import Penalised
from .scipy_table import CUSTOM, EVOLUTION, METHODS, Traits

Choice = str | Callable[..., Any]  # A label, or a custom method of `scipy.optimize.minimize`.

_BUDGETS = ("maxiter", "maxfun", "maxfev")
# What `minimize` takes as arguments; the rest go in its ``options``.
_ARGUMENTS = ("tol", "callback", "jac", "hess", "hessp")
# Local methods cannot do arithmetic with infinity, so no cost exceeds the start's by more.
_WALL = 1e12
# Evolution needs finite bounds. A missing one is put this many parameter sizes from the start.
_REACH = 10
# SciPy rescales the start to the unit box, and refuses it if rounding then puts it outside.
_INSET = 1e-12
_BY_GENERATION = {"updating": "deferred", "vectorized": True}

_FILTERS_LOCK = threading.RLock()  # Held while a method that edits the warning filters runs.


def _check_choice(name: str, value: Any) -> Choice:
    return value if callable(value) else checks.label(name, value, METHODS)


def _traits(method: Choice) -> Traits:
    return METHODS[method] if isinstance(method, str) else CUSTOM


OPTIMISER_OPTIONS: dict[str, Check] = {
    **{name: unchecked for traits in METHODS.values() for name in traits.options},
    "maxiter": lambda name, value: checks.whole(name, value, least=0),
    "workers": unchecked,  # Real but never used: an evaluation costs less than sending it would.
    "opt_method": _check_choice,
}


@dataclass(frozen=True)
class Optimiser:
    """One of SciPy's methods, or the caller's own, and its options."""

    method: Choice
    settings: dict[str, Any]

    @classmethod
    def read(cls, options: Options, is_constrained: bool) -> "Optimiser | None":
        """The caller's choice. Options with no `opt_method` go to the paper's default."""
        chosen = options.get("opt_method")
        method = chosen or ("SLSQP" if is_constrained else "L-BFGS-B")
        settings = options.take(_traits(method).options)
        return cls(method, settings) if chosen or settings else None

    @staticmethod
    def claims(options: Options, name: str) -> bool:
        """Whether the other options ask for a method that takes the option `name`."""
        taken = set(_traits(options.given.get("opt_method", "L-BFGS-B")).options)
        return name in taken and any(
            other in options.given for other in {"opt_method", *taken} - {name}
        )

    @property
    def label(self) -> str:
        if isinstance(self.method, str):
            return self.method
        return getattr(self.method, "__name__", "opt_method")

    @property
    def may_polish(self) -> bool:
        """Whether Newton steps may follow. SciPy too polishes after a capped evolution."""
        if self.method == EVOLUTION:
            return bool(self.settings.get("polish", True))
        return not any(name in self.settings for name in _BUDGETS)

    def run(
        self,
        objective: Objective,
        start: Point,
        rng: np.random.Generator,
        advance: Callable[[], object],
    ) -> tuple[Floats, str]:
        """Where the method stops, and what it says."""
        traits = _traits(self.method)
        cost = Penalised(objective, start, not traits.takes_constraints, advance)
        turn = _FILTERS_LOCK if traits.edits_warning_filters else nullcontext()
        # The end point is checked afterwards, so overflow on the way is only noise.
        with turn, np.errstate(all="ignore"):
            if self.method == EVOLUTION:
                outcome = self._evolve(cost, objective, start, rng)
            else:
                outcome = self._descend(cost, objective.space, start)
        if np.size(getattr(outcome, "x", ())) != start.x.size:
            raise TypeError(
                f"opt_method must return a scipy.optimize.OptimizeResult whose x has "
                f"{start.x.size} value(s); got {outcome!r}."
            )
        return np.ravel(outcome.x).astype(float), str(getattr(outcome, "message", "no message"))

    def _evolve(
        self, cost: Penalised, objective: Objective, start: Point, rng: np.random.Generator
    ) -> Any:
        from scipy import optimize

        space, reach = objective.space, _REACH * np.maximum(np.abs(start.x), start.typical)
        lower = np.where(np.isfinite(space.lower), space.lower, start.x - reach)
        upper = np.where(np.isfinite(space.upper), space.upper, start.x + reach)
        inset = _INSET * (upper - lower)
        settings = {"x0": np.clip(start.x, lower + inset, upper - inset), **self.settings}
        settings["polish"] = False  # Newton's method does that.
        bounds = np.column_stack([lower, upper])
        function: Callable[[Floats], Any] = cost
        if isinstance(objective, BatchedObjective) and settings.get("updating") != "immediate":
            function, settings = cost.of_columns, settings | _BY_GENERATION
        return optimize.differential_evolution(function, bounds, seed=rng, **settings)

    def _descend(self, cost: Penalised, space: ParameterSpace, start: Point) -> Any:
        from scipy import optimize

        traits, settings = _traits(self.method), dict(self.settings)
        arguments = {name: settings.pop(name) for name in _ARGUMENTS if name in settings}
        if traits.needs_hessian:
            if "finite_diff_rel_step" not in settings:
                arguments.setdefault("jac", cost.gradient)
            if "hessp" not in arguments:
                hessian = cost.convex_hessian if traits.needs_convexity else cost.hessian
                arguments.setdefault("hess", hessian)
        if traits.takes_bounds:
            arguments["bounds"] = list(zip(space.lower.tolist(), space.upper.tolist()))
        if traits.takes_constraints:
            arguments["constraints"] = self._constraints(space)
        value = cost.smooth if traits.needs_hessian else cost
        return optimize.minimize(
            lambda x: min(value(np.asarray(x, dtype=float)), start.value + _WALL),
            start.x.copy(),
            method=self.method,
            options=settings,
            **arguments,
        )

    def _constraints(self, space: ParameterSpace) -> list[Any]:
        from scipy import optimize

        if not _traits(self.method).needs_hessian:
            return [
                {"type": "eq" if rule.is_equality else "ineq", "fun": rule}
                for rule in space.constraints
            ]
        # Their curvature is left out: SciPy's estimate of it warns at every linear constraint.
        flat = np.zeros((space.lower.size, space.lower.size))
        return [
            optimize.NonlinearConstraint(
                rule, 0, 0 if rule.is_equality else np.inf, hess=lambda x, multipliers: flat
            )
            for rule in space.constraints
        ]
