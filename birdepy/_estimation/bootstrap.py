"""The parametric bootstrap: simulate data like those observed, and fit again."""

from functools import partial

import numpy as np

from .._models.parameters import ParameterSpace
from .._optimise.newton import Point
from .._support import seeds
from .._support.arrays import Flags, Floats
from .._support.diagnostics import ConvergenceWarning, Note
from .._support.workers import collect
from .frameworks.framework import Run
from .problem import Problem

STUCK = (
    "Every bootstrap fit put {} on a bound, so the bootstrap cannot tell how far from it the truth "
    'may be. Use confint(method="profile").'
)


def _replicate(
    problem: Problem, estimate: Point, inseparable: Flags, seed: np.random.SeedSequence
) -> Floats | None:
    rng, space = np.random.default_rng(seed), problem.space
    try:
        data = problem.data.simulate(space.model, space.expand(estimate.x), rng)
        x, success, undetermined = problem.framework.refit(data, space, estimate, rng)
    except ValueError:  # The population exploded, or these data admit no fit.
        return None
    return x if success and not (undetermined & ~inseparable).any() else None


def bootstrap(
    problem: Problem, estimate: Point, inseparable: Flags, count: int, run: Run
) -> tuple[Floats, int, list[Note]]:
    """The estimates that succeeded, the number that failed, and a note if any did."""
    task = partial(_replicate, problem, estimate, inseparable)
    outcomes = collect(task, seeds.spawn(run.rng, count), run.n_jobs, run.display, "Bootstrap")
    replicates = np.array([x for x in outcomes if x is not None]).reshape(-1, estimate.x.size)
    failed = count - len(replicates)
    text = (
        f"{failed} of {count} bootstrap fits found no single optimum and are left out, so the "
        "uncertainty may be understated."
    )
    return replicates, failed, [Note(ConvergenceWarning, text)] if failed else []


def stuck_on_bound(replicates: Floats, space: ParameterSpace) -> Flags:
    """Parameters that could leave a bound but never did: a rate of 0 makes no events to refit."""
    stays = (replicates == space.lower).all(axis=0) | (replicates == space.upper).all(axis=0)
    return stays & (space.lower < space.upper) & (len(replicates) > 0)


def simulated_covariance(replicates: Floats, meaningless: Flags) -> Floats:
    """Their covariance, with NaN for the parameters whose spread says nothing."""
    covariance = np.full((meaningless.size,) * 2, np.nan)
    if len(replicates) > 1:
        covariance[:] = np.cov(replicates, rowvar=False)
    covariance[meaningless, :] = covariance[:, meaningless] = np.nan
    return covariance
