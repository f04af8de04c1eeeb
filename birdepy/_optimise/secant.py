"""A Hessian from slopes alone, for problems with many unknowns.

Second differences take n² evaluations, and first ones 2n. Far from the optimum the Hessian is
Σ wᵢ ∇fᵢ ∇fᵢᵀ (Berndt, Hall, Hall and Hausman), which is right on average if the model is. Near it,
the BFGS update corrects that by how the gradient changed over the last step.
"""

from dataclasses import replace

import numpy as np

from .objective import Objective
from .quadratic import Quadratic, coordinates

_TERMS_EACH = 5  # With fewer terms for each unknown, their slopes say too little.
_NEAR = 10.0  # The squared length of a step, in standard errors, over which f is about quadratic.
_LEAST_BEND = 0.05  # Of the predicted change in slope. Less would make the Hessian near singular.


def is_many(objective: Objective, unknowns: int) -> bool:
    return objective.many_unknowns <= unknowns < objective.weights.size / _TERMS_EACH


def with_secant_hessian(
    objective: Objective, local: Quadratic, last: Quadratic | None, is_whitened: bool
) -> Quadratic:
    """`local`, with a Hessian made from its scores and from the `last` iteration's model.

    With none, a basis that an earlier search has whitened tells the Hessian, if that is near.
    """
    hessian = (local.scores.T * objective.weights) @ local.scores
    if last is None and is_whitened and local.gradient @ local.gradient < _NEAR:
        hessian = np.eye(len(hessian))
    elif last is not None:
        change = np.transpose([coordinates(last.basis, column) for column in local.basis.T])
        carried, step = change.T @ last.hessian @ change, coordinates(local.basis, local.x - last.x)
        bend, expected = local.gradient - change.T @ last.gradient, carried @ step
        if 0 < step @ expected < _NEAR and step @ bend > _LEAST_BEND * (step @ expected):
            hessian = carried + np.outer(bend, bend) / (step @ bend)
            hessian -= np.outer(expected, expected) / (step @ expected)
    return replace(local, hessian=hessian)
