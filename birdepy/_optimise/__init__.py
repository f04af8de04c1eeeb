"""A local optimiser for any objective, and the curvature at its end point.

The problem is to minimise f(x) = Σ wᵢ fᵢ(x), usually minus a log-likelihood, over a few unknowns
with bounds and smooth constraints. No derivatives are given, and f is infinite where a model
cannot be evaluated. The method is Newton's, with Levenberg-Marquardt damping. Read in this order:

==============  ==================================================================================
objective       f and its terms
quadratic       The gradient g and Hessian H by central differences; the basis B
valley          A second-order correction of each move, for narrow curved valleys
feasible        Projection onto the bounds and constraints
newton          The iteration, `minimise`, and its stopping rules
curvature       At the end point: the active set, second-order conditions and the covariance
scipy_methods   SciPy's optimisers, for users who ask for one
==============  ==================================================================================

Three conventions hold throughout.

- **Values are in units of log-likelihood.** A rise of 1/2 is one standard error, whatever the
  units of the data, so tolerances on f are absolute.
- **Moves are x + B u.** The columns of the `basis` B are about one standard error long, and are
  updated to keep H near the identity. Derivatives and steps are in u. The norm of row k of B is
  about the standard error of parameter k, and is 0 for one that is fixed.
- **`scale` holds each parameter's magnitude**, the size of a large change in it. With
  S = diag(scale)⁻¹ B, the vector S u is a move as relative changes. It limits moves where f is
  flat.

Thresholds are named at the top of each module. Most are round figures with a wide margin either
side, not derived bounds.
"""
