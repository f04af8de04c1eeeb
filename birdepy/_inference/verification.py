"""The check of an approximate likelihood by particles, and the better fit where it fails."""

from dataclasses import replace

import numpy as np

from .._engines.particles.engine import Pass
from .._engines.particles.objective import ParticleLikelihood
from .._support.arrays import Floats
from .._support.diagnostics import AccuracyWarning, Note, UnusableParameters
from .frameworks.framework import Fit
from .problem import Problem, with_data
from .schemes.filtered import FilteredCounts
from .schemes.particles import ParticleSettings

_TOLERATED = 1.0  # In log-likelihood, beyond the particles' error.
_PILOT, _LEAST_GROWTH, _MOST_GROWTH, _MOST_SERIES = 200, 3, 8, 12
_PRECISE, _TELLING = 0.15, 1.0  # Errors: small enough, and of any use.
# The steps of all paths in a check, and in a brief one. A row's counts cost half a step.
_MOST_STEPS, _MOST_IF_BRIEF, _STEPS_A_ROW = 2e7, 5e5, 0.5
# For a search, which makes hundreds of runs, and a posterior, which makes thousands: the least
# particles in a run, and its most steps.
_RUNS = {False: (1000, 3e6), True: (200, 2e5)}
_RAREST_HIT = 6.5  # Minus the log chance that a particle meets exact counts.
_TOO_EXACT = "The normal approximation is unchecked, as hardly a particle would hit these counts."
_UNCHECKED = "Some sizes are small, where the normal approximation may be rough. It is unchecked."
_UNSUITED = "The model may not suit the counts: see plot_fit, and allow for more counting error."


def _decisive(
    likelihood: ParticleLikelihood, x: Floats, value: float, budget: float
) -> tuple[Pass, int, float]:
    """A run that tells if `value` is near, where that is affordable. Its size; a path's cost."""
    count, param = _PILOT, likelihood.space.expand(x)
    while True:
        met = likelihood.engine.run(param, count)
        cost = met.steps / count + _STEPS_A_ROW * met.terms.size
        is_clear = met.error < 0.5 and abs(abs(met.value - value) - _TOLERATED) > 3 * met.error
        most = int(budget / cost)
        if (count > _PILOT and (is_clear or met.error < _PRECISE)) or most < 2 * count:
            return met, count, cost
        telling = max(_PRECISE, min(abs(abs(met.value - value) - _TOLERATED) / 3, 0.5))
        growth = np.nan_to_num(2 * (met.error / telling) ** 2, nan=_MOST_GROWTH)
        count = min(int(count * np.clip(growth, _LEAST_GROWTH, _MOST_GROWTH)), most)


def verified(problem: Problem, fit: Fit, seed: int, is_brief: bool) -> tuple[Problem, Fit]:
    """The fit with a note of its check. If the problem is a new one, it must be solved instead."""
    data, space, x = problem.data, problem.space, fit.point.x
    core = data.core
    if not (isinstance(core, FilteredCounts) and core.needs_check(space.model, space.expand(x))):
        return problem, fit
    if not isinstance(data, FilteredCounts):  # Particles do not integrate random effects out.
        return problem, replace(fit, notes=[*fit.notes, Note(AccuracyWarning, _UNCHECKED)])
    stride = -(-len(data.series) // _MOST_SERIES)  # The errors of many would drown any gap.
    some, settings = data.only(range(0, len(data.series), stride)), ParticleSettings(seed=seed)
    objective = some.computed_likelihood(space)
    likelihood, value = replace(some, particles=settings).particle_likelihood(space), -objective(x)
    if data.counting.is_exact and objective.terms(x).max() > _RAREST_HIT:
        return problem, replace(fit, notes=[*fit.notes, Note(None, _TOO_EXACT)])
    try:
        met, count, cost = _decisive(
            likelihood, x, value, _MOST_IF_BRIEF if is_brief else _MOST_STEPS
        )
    except UnusableParameters:
        return problem, fit
    if met.error >= _TELLING:
        why = f"{_UNCHECKED} {likelihood.complaint(met, count)}. {_UNSUITED}"
        note = Note(None, _UNCHECKED) if is_brief else Note(AccuracyWarning, why)
        return problem, replace(fit, notes=[*fit.notes, note])
    both = (
        f"the normal approximation gives a log-likelihood of {value:.2f}, and particles "
        f"{met.value:.2f} (error {met.error:.2g})"
    ) + f", for {len(some.series)} of the series" * (stride > 1)
    least, most = _RUNS[problem.framework.has_evidence]
    needed = max(least, int(stride * count * met.error**2 / 2))
    doubts = problem.objective().doubts(x)
    # A brief check is noisy, and must not cry wolf.
    if abs(met.value - value) < _TOLERATED + met.error * (1 + is_brief):
        note = Note(None, f"Checked: at the estimate {both}.")
    elif needed * cost * stride < most and not is_brief:
        drawn = replace(data, particles=settings._replace(searching=needed))
        note = Note(None, f"Fitted by particles, since at its own estimate {both}.")
        return with_data(problem, drawn), replace(fit, notes=[note])
    else:
        advice = 'estimate(..., likelihood="particle") would fit without it, but slowly.'
        note = Note(AccuracyWarning, f"This fit may be rough: {both}. {advice}")
    return problem, replace(fit, notes=[*(one for one in fit.notes if one not in doubts), note])
