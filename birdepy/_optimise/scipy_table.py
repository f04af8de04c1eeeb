"""What each of SciPy's optimisers takes and needs, from the documentation of `scipy.optimize`."""

from dataclasses import dataclass

EVOLUTION = "differential-evolution"


@dataclass(frozen=True)
class Traits:
    """One method."""

    own_options: str  # Separated by spaces.
    takes_bounds: bool = False
    takes_constraints: bool = False
    needs_hessian: bool = False  # And a gradient. The other methods take differences themselves.
    needs_convexity: bool = False  # It gives up at a Hessian that is not positive definite.
    edits_warning_filters: bool = False  # Inside SciPy, for a moment. That is not thread-safe.

    @property
    def options(self) -> list[str]:
        return ["disp", "tol", "callback", *self.own_options.split()]


_GRADIENT = "jac eps finite_diff_rel_step"  # The caller's own, or the step of SciPy's differences.
_TRUST_REGION = "maxiter jac hess initial_trust_radius max_trust_radius eta gtol return_all"

METHODS = {
    "Nelder-Mead": Traits(
        "maxiter maxfev return_all initial_simplex xatol fatol adaptive", takes_bounds=True
    ),
    "Powell": Traits("maxiter maxfev xtol ftol direc return_all", takes_bounds=True),
    "CG": Traits(f"maxiter gtol norm return_all c1 c2 {_GRADIENT}", edits_warning_filters=True),
    "BFGS": Traits(
        f"maxiter gtol norm return_all xrtol c1 c2 hess_inv0 {_GRADIENT}",
        edits_warning_filters=True,
    ),
    "Newton-CG": Traits(
        "maxiter jac hess hessp xtol eps return_all c1 c2",
        needs_hessian=True,
        edits_warning_filters=True,
    ),
    "L-BFGS-B": Traits(
        f"maxiter maxfun maxcor ftol gtol iprint maxls {_GRADIENT}", takes_bounds=True
    ),
    "TNC": Traits(
        "maxfun scale offset maxCGit eta stepmx accuracy minfev ftol xtol gtol rescale "
        + _GRADIENT,
        takes_bounds=True,
    ),
    "COBYLA": Traits("maxiter rhobeg catol f_target", takes_bounds=True, takes_constraints=True),
    "COBYQA": Traits(
        "maxiter maxfev f_target feasibility_tol initial_tr_radius final_tr_radius scale",
        takes_bounds=True,
        takes_constraints=True,
        edits_warning_filters=True,
    ),
    "SLSQP": Traits(f"maxiter ftol iprint {_GRADIENT}", takes_bounds=True, takes_constraints=True),
    "trust-constr": Traits(
        "maxiter jac hess hessp gtol xtol barrier_tol sparse_jacobian initial_tr_radius "
        "initial_barrier_parameter initial_barrier_tolerance factorization_method verbose "
        "initial_constr_penalty finite_diff_rel_step",
        takes_bounds=True,
        takes_constraints=True,
        needs_hessian=True,  # Its own quasi-Newton update warns wherever the cost is flat.
    ),
    "dogleg": Traits(_TRUST_REGION, needs_hessian=True, needs_convexity=True),
    "trust-ncg": Traits(f"{_TRUST_REGION} hessp", needs_hessian=True),
    "trust-exact": Traits(_TRUST_REGION, needs_hessian=True),
    "trust-krylov": Traits(f"{_TRUST_REGION} hessp inexact", needs_hessian=True),
    EVOLUTION: Traits(
        "maxiter strategy popsize mutation recombination polish init atol updating x0"
    ),
}

# A function of the caller's, which `minimize` hands everything that a local method might take.
CUSTOM = Traits(
    " ".join(traits.own_options for label, traits in METHODS.items() if label != EVOLUTION),
    takes_bounds=True,
    takes_constraints=True,
)
