"""The parametric bootstrap: simulate data like those observed, and fit again."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._data.observations import Observations, Series
from .._models.models import Model
from .._models.parameters import ParameterSpace
from .._optimise.newton import Point
from .._simulation.exact import EventSampler
from .._simulation.methods import leap_length, make_sampler
from .._support import seeds
from .._support.arrays import Flags, Floats
from .._support.diagnostics import ConvergenceWarning, Note
from .._support.threads import never_stop
from .._support.workers import collect
from .frameworks.framework import Run
from .problem import Problem

# A series with more events than this is simulated by short Galton-Watson leaps.
_MOST_EVENTS = 2e7
_EVENTS_PER_LEAP = 5000  # That cost as much.

STUCK = (
    "Every bootstrap fit put {} on a bound, so the bootstrap cannot tell how far from it the truth "
    'may be. Use confint(method="profile").'
)


def _simulate_series(
    series: Series, scheme: str, model: Model, param: Floats, rng: np.random.Generator
) -> Series:
    elapsed, start = series.times - series.times[0], series.counts[:1]
    if scheme == "continuous":
        sampler = EventSampler(model, param)
        times, counts, final = sampler.sample(start, elapsed[-1:], rng, never_stop())[0]
        times, counts = np.append(times, elapsed[-1]), np.append(counts, final)
        return Series(series.name, times, counts, np.arange(times.size))
    sizes = series.counts.astype(float)
    label, tau = "exact", np.inf
    events = np.add(*model.rates(sizes[:-1], param)) @ np.diff(elapsed)
    if events > _MOST_EVENTS:
        tau = min(leap_length("gwa", model, param, sizes) / 4, elapsed[-1])
        label = "gwa" if elapsed[-1] / tau * _EVENTS_PER_LEAP < events else "exact"
    paths = make_sampler(label, model, param, tau).sample(start, elapsed, rng, never_stop())
    return replace(series, counts=paths[0])


def simulate_like(
    data: Observations, model: Model, param: Floats, rng: np.random.Generator
) -> Observations:
    """New series with the same first counts and the same times, or for paths the same span."""
    series = tuple(_simulate_series(one, data.scheme, model, param, rng) for one in data.series)
    return Observations(series, data.scheme)


def _replicate(
    problem: Problem, estimate: Point, inseparable: Flags, seed: np.random.SeedSequence
) -> Floats | None:
    rng, space = np.random.default_rng(seed), problem.space
    try:
        data = simulate_like(problem.data, space.model, space.expand(estimate.x), rng)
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
