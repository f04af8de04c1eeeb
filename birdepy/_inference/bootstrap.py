"""The parametric bootstrap: simulate data like those observed, and fit again."""

from functools import partial

import numpy as np

from .._models.parameters import ParameterSpace
from .._optimise.newton import Point
from .._support import seeds
from .._support.arrays import Flags, Floats
from .._support.diagnostics import ConvergenceWarning, Note
from .._support.workers import collect
from .frameworks.framework import Refit, Run
from .problem import Problem

STUCK = (
    "Every bootstrap fit put {} on a bound, so the bootstrap cannot tell how far from it the truth "
    'may be. Use confint(method="profile").'
)


def _replicate(
    problem: Problem, estimate: Point, inseparable: Flags, seed: np.random.SeedSequence
) -> Refit | None:
    rng, space = np.random.default_rng(seed), problem.space
    try:
        data = problem.data.simulate(space.model, space.expand(estimate.x), rng)
        refit = problem.framework.refit(data, space, estimate, rng)
    except ValueError:  # The population exploded, or these data admit no fit.
        return None
    is_determined = not (refit.inseparable & ~inseparable).any()
    return refit if is_determined and (refit.success or refit.stopped_as_asked) else None


def bootstrap(
    problem: Problem, estimate: Point, inseparable: Flags, count: int, run: Run
) -> tuple[Floats, int, list[Note]]:
    """The estimates that ended as they should, the number that did not, and a note on doubts."""
    task = partial(_replicate, problem, estimate, inseparable)
    outcomes = collect(task, seeds.spawn(run.rng, count), run.n_jobs, run.display, "Bootstrap")
    kept = [refit for refit in outcomes if refit is not None]
    doubts = []
    if failed := count - len(kept):
        doubts.append(
            f"{failed} of {count} bootstrap fits found no single optimum and are left out"
        )
    if early := sum(not refit.success for refit in kept):
        doubts.append(
            f"{early} of {count} bootstrap fits stopped short of an optimum, as asked, and are kept"
        )
    note = Note(ConvergenceWarning, f"{'; '.join(doubts)}, so the uncertainty may be understated.")
    replicates = np.array([refit.x for refit in kept]).reshape(-1, estimate.x.size)
    return replicates, failed, [note] if doubts else []


def stuck_on_bound(replicates: Floats, space: ParameterSpace) -> Flags:
    """Parameters that could leave a bound but never did: a rate of 0 makes no events to refit."""
    stays = (replicates == space.lower).all(axis=0) | (replicates == space.upper).all(axis=0)
    return stays & ~space.is_fixed & (len(replicates) > 0)


def simulated_covariance(replicates: Floats, meaningless: Flags) -> Floats:
    """Their covariance, with NaN for the parameters whose spread says nothing."""
    covariance = np.full((meaningless.size,) * 2, np.nan)
    if len(replicates) > 1:
        covariance[:] = np.cov(replicates, rowvar=False)
    covariance[meaningless, :] = covariance[:, meaningless] = np.nan
    return covariance
