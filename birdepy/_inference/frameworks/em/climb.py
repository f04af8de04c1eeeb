"""The iterations of EM. The likelihood never falls, and every iterate is allowed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...._optimise.feasible import nearest_feasible
from ...._optimise.newton import Point, minimise_trusting
from ...._optimise.objective import Objective
from ...._optimise.quadratic import expand
from ...._support.arrays import Floats
from ...schemes.path_likelihood import PathLikelihood
from .accelerators import Accelerator, Iterate
from .expectation import Expectation


def _surrogate(objective: Objective, expectation: Expectation, x: Floats) -> PathLikelihood:
    """Minus the expected log-likelihood of the whole paths, given the counts and `x`."""
    space = replace(
        objective.space, model=replace(objective.space.model, dynamics=expectation.model)
    )
    param = space.expand(x)
    sizes, (births, deaths, held) = expectation(param)
    birth, death = space.model.birth_death.rates(sizes, param)
    # A size with all but no expected births must not forbid its birth rate to reach zero.
    return PathLikelihood(space, sizes, births, deaths, held, (1e-12 * birth, 1e-12 * death))


def _along(
    objective: Objective, here: Point, basis: Floats, direction: Floats, slope: float, search: bool
) -> Point:
    """The best allowed point found along `direction`, on which the objective falls by `slope`."""
    best, length = here, 1.0
    for _ in range(6):
        x = nearest_feasible(objective.space, here.x + length * basis @ direction, basis, here.x)
        value = np.inf if x is None else objective(x)
        improved = x is not None and value < best.value
        if x is not None and improved:
            best = replace(here, x=x, value=value)
        bend = value - here.value + slope * length
        ratio = np.clip(slope * length / (2 * bend), 0.1, 10.0) if bend > 0 else 10.0
        if best is not here and (not search or not improved or abs(ratio - 1) < 0.05):
            break
        length *= ratio if search or ratio < 1 else 0.5
    return best


def climb(
    objective: Objective, expectation: Expectation, accelerator: Accelerator, start: Point
) -> Iterator[Point]:
    """Yield ever better points, until an EM step no longer gains."""
    here, inner_basis, basis, before = start, None, None, None
    while True:
        surrogate = _surrogate(objective, expectation, here.x)
        inner = Point(here.x, surrogate(here.x), here.typical, inner_basis)
        inner = minimise_trusting(surrogate, inner)[0]
        inner_basis = inner.basis
        basis = inner_basis if basis is None else basis
        best = replace(here, x=inner.x, value=objective(inner.x))
        local = None
        if basis is not None and type(accelerator) is not Accelerator:
            local = expand(surrogate, here.x, basis)
        if local is not None and local.basis is basis:
            # By Fisher's identity, the surrogate has the gradient of the log-likelihood.
            position, step = np.array([here.x - start.x, inner.x - here.x]) @ local.to_coordinates.T
            now = Iterate(position, step, -local.gradient, local.hessian)
            with np.errstate(all="ignore"):
                direction = accelerator.direction(now, before)
            before, proposal = now, here
            if direction is not None and 0 < (slope := float(now.gradient @ direction)) < np.inf:
                proposal = _along(
                    objective, here, basis, direction, slope, accelerator.searches_line
                )
            if proposal.value < best.value:
                best = proposal
            elif proposal is here:
                accelerator.restart()
        if not best.value < here.value:
            return
        here = best
        yield here
