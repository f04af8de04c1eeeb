"""SciPy's optimisers, for callers who name one. They work in the parameters' own units."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.arrays import Floats
from .._support.options import Check, Options, one_of, unchecked
from .feasible import constraint_units
from .newton import Point
from .objective import Objective
from .quadratic import expand, magnitudes

EVOLUTION = "differential-evolution"
_DIFFERENCES = "eps finite_diff_rel_step"
_TRUST = "initial_trust_radius max_trust_radius eta gtol return_all"
_OPTIONS = {
    "Nelder-Mead": "maxfev return_all initial_simplex xatol fatol adaptive",
    "Powell": "xtol ftol maxfev direc return_all",
    "CG": f"gtol norm return_all c1 c2 {_DIFFERENCES}",
    "BFGS": f"gtol norm return_all xrtol c1 c2 hess_inv0 {_DIFFERENCES}",
    "Newton-CG": "xtol eps return_all c1 c2",
    "L-BFGS-B": f"maxcor ftol gtol maxfun iprint maxls {_DIFFERENCES}",
    "TNC": f"scale offset maxCGit eta stepmx accuracy minfev ftol xtol gtol rescale "
    f"maxfun {_DIFFERENCES}",
    "COBYLA": "rhobeg catol f_target",
    "COBYQA": "maxfev f_target feasibility_tol initial_tr_radius final_tr_radius scale",
    "SLSQP": f"ftol iprint {_DIFFERENCES}",
    "trust-constr": "gtol xtol barrier_tol sparse_jacobian initial_tr_radius "
    "initial_barrier_parameter initial_barrier_tolerance factorization_method verbose "
    "initial_constr_penalty finite_diff_rel_step",
    "dogleg": _TRUST,
    "trust-ncg": _TRUST,
    "trust-exact": _TRUST,
    "trust-krylov": f"{_TRUST} inexact",
    EVOLUTION: "strategy popsize mutation recombination polish init atol updating x0",
}
_SHARED = ("maxiter", "disp", "tol", "callback")
_DERIVATIVES = ("jac", "hess", "hessp")
_NEEDS_HESSIAN = ("Newton-CG", "dogleg", "trust-ncg", "trust-exact", "trust-krylov")
_TAKES_CONSTRAINTS = ("COBYLA", "COBYQA", "SLSQP", "trust-constr")
_WALL = 1e12  # Local methods cannot do arithmetic with infinity.

OPTIMISER_OPTIONS: dict[str, Check] = {
    **dict.fromkeys([*_SHARED, *_DERIVATIVES, *" ".join(_OPTIONS.values()).split()], unchecked),
    "maxiter": lambda name, value: checks.whole(name, value, least=0),
    "workers": unchecked,  # Real but never used: an evaluation costs less than sending it would.
    "opt_method": one_of(_OPTIONS),
}


@dataclass(frozen=True)
class Optimiser:
    """One of SciPy's methods and its options."""

    label: str
    settings: dict[str, Any]

    @classmethod
    def read(cls, options: Options, is_constrained: bool) -> "Optimiser | None":
        """The caller's choice. Options with no `opt_method` go to the paper's default."""
        label = options.get("opt_method")
        method = label or ("SLSQP" if is_constrained else "L-BFGS-B")
        derivatives = () if method == EVOLUTION else _DERIVATIVES
        settings = options.take([*_SHARED, *derivatives, *_OPTIONS[method].split()])
        return cls(method, settings) if label or settings else None

    @property
    def budget_is_set(self) -> bool:
        return any(name in self.settings for name in ("maxiter", "maxfun", "maxfev"))

    @property
    def may_polish(self) -> bool:
        """Whether Newton steps may follow. SciPy too polishes after a capped evolution."""
        if self.label == EVOLUTION:
            return bool(self.settings.get("polish", True))
        return not self.budget_is_set

    def run(
        self,
        objective: Objective,
        start: Point,
        rng: np.random.Generator,
        advance: Callable[[], object],
    ) -> tuple[Floats, str]:
        """Where the method stops, and what it says."""
        from scipy import optimize

        space = objective.space
        native = self.label in _TAKES_CONSTRAINTS
        cost = _Penalised(objective, start, not native, advance)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # The end point is checked afterwards, so complaints on the way are only noise.
            warnings.simplefilter("ignore")
            if self.label == EVOLUTION:
                span = 10 * np.maximum(np.abs(start.x), start.typical)
                lower = np.where(np.isfinite(space.lower), space.lower, start.x - span)
                upper = np.where(np.isfinite(space.upper), space.upper, start.x + span)
                inset = 1e-12 * (upper - lower)
                settings = {"x0": np.clip(start.x, lower + inset, upper - inset), **self.settings}
                outcome = optimize.differential_evolution(
                    cost, np.column_stack([lower, upper]), seed=rng, **settings | {"polish": False}
                )
                return outcome.x, str(outcome.message)
            settings = dict(self.settings)
            direct = {
                k: settings.pop(k) for k in ("tol", "callback", *_DERIVATIVES) if k in settings
            }
            if self.label in _NEEDS_HESSIAN:
                direct = {"jac": cost.gradient, "hess": cost.hessian} | direct
            rules = [
                {"type": "eq" if constraint.is_equality else "ineq", "fun": constraint}
                for constraint in space.constraints
            ]
            outcome = optimize.minimize(
                lambda x: min(cost(x), start.value + _WALL),
                start.x,
                method=self.label,
                bounds=optimize.Bounds(space.lower, space.upper),
                constraints=rules if native else (),
                options=settings,
                **direct,
            )
        return outcome.x, str(outcome.message)


class _Penalised:
    """The objective, continued beyond the limits that a method does not know about."""

    def __init__(
        self, objective: Objective, start: Point, constrain: bool, advance: Callable[[], object]
    ) -> None:
        self._objective, self._advance = objective, advance
        self._scale = np.maximum(magnitudes(objective.space, start.x, start.typical), 1e-300)
        self._rules = [
            (constraint, constraint_units(constraint, start.x, np.diag(self._scale)))
            for constraint in objective.space.constraints
            if constrain
        ]

    def __call__(self, x: Floats) -> float:
        self._advance()
        inside = self._objective.space.clip(x)
        outside = (x - inside) / self._scale
        excess = float(outside @ outside)
        for constraint, units in self._rules:
            excess += float(np.sum((constraint.violation(inside) / units) ** 2))
        return self._objective(inside) + 1e4 * excess if excess < np.inf else np.inf

    def _derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        inside = self._objective.space.clip(x)
        local = expand(self._objective, inside, np.diag(0.01 * self._scale), straight=True)
        if local is None:
            return np.zeros(x.size), np.eye(x.size)
        lengths = np.maximum(np.diag(local.basis), 1e-150)
        return local.gradient / lengths, local.hessian / np.outer(lengths, lengths)

    def gradient(self, x: Floats) -> Floats:
        return self._derivatives(x)[0]

    def hessian(self, x: Floats) -> Floats:
        return self._derivatives(x)[1]
