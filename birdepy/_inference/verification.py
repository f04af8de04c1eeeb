"""The check of an approximate likelihood by particles, and the better fit where it fails."""

from dataclasses import replace

from .._engines.particles.engine import Pass
from .._engines.particles.objective import ParticleLikelihood
from .._support.arrays import Floats
from .._support.diagnostics import AccuracyWarning, Note, UnusableParameters
from .frameworks.framework import Fit
from .problem import Problem, with_data
from .schemes.filtered import FilteredCounts
from .schemes.particles import ParticleSettings

_TOLERATED = 1.0  # In log-likelihood, beyond the particles' error.
_PILOT, _MOST_GROWTH = 200, 8
_PRECISE, _TELLING, _USABLE = 0.15, 1.0, 1.5  # Errors: enough, of any use, and for a search.
_MOST_STEPS, _STEPS_A_ROW = 2e7, 0.5  # Of all paths in a check; and what a row's counts cost.
_RAREST_HIT = 6.5  # Minus the log chance that a particle meets exact counts.
_TOO_EXACT = "The normal approximation is unchecked, as hardly a particle would hit these counts."
_LEAST, _MOST_STEPS_A_RUN = 1000, 3e6  # Particles and steps in a fit, which makes hundreds of runs.
_UNCHECKED = (
    "Some sizes are small, where the normal approximation of the likelihood may be wrong, and it "
    "could not be checked. {}. The model may not suit the counts: see plot_fit, and allow for "
    "more counting error."
)


def _decisive(likelihood: ParticleLikelihood, x: Floats, value: float) -> tuple[Pass, int, float]:
    """A run that tells if `value` is near, where that is affordable. Its size; a path's cost."""
    count, param = _PILOT, likelihood.space.expand(x)
    while True:
        met = likelihood.engine.run(param, count)
        cost = met.steps / count + _STEPS_A_ROW * met.terms.size
        is_clear = met.error < 0.5 and abs(abs(met.value - value) - _TOLERATED) > 3 * met.error
        most = int(_MOST_STEPS / cost)
        if (count > _PILOT and (is_clear or met.error < _PRECISE)) or most < 2 * count:
            return met, count, cost
        count = min(count * _MOST_GROWTH, most)


def verified(problem: Problem, fit: Fit, seed: int) -> tuple[Problem, Fit]:
    """The fit with a note of its check. If the problem is a new one, it must be solved instead."""
    data, space, x = problem.data, problem.space, fit.point.x
    if not (isinstance(data, FilteredCounts) and data.needs_check(space.model, space.expand(x))):
        return problem, fit
    drawn, objective = replace(data, particles=ParticleSettings(seed=seed)), problem.objective()
    likelihood, value = drawn.particle_likelihood(space), -objective(x)
    if data.counting.is_exact and objective.terms(x).max() > _RAREST_HIT:
        return problem, replace(fit, notes=[*fit.notes, Note(None, _TOO_EXACT)])
    try:
        met, count, cost = _decisive(likelihood, x, value)
    except UnusableParameters:
        return problem, fit
    rough = f"the normal approximation gives a log-likelihood of {value:.2f}"
    both = f"{rough}, and particles {met.value:.2f} (error {met.error:.2g})"
    notes = [note for note in fit.notes if note not in objective.doubts(x)]
    if met.error >= _TELLING:
        notes = [
            *fit.notes,
            Note(AccuracyWarning, _UNCHECKED.format(likelihood.complaint(met, count))),
        ]
    elif abs(met.value - value) < _TOLERATED + met.error:
        notes.append(Note(None, f"Checked: at the estimate {both}."))
    elif max(_LEAST, count * (met.error / _USABLE) ** 2) * cost < _MOST_STEPS_A_RUN:
        remark = Note(None, f"Fitted by particles, since at its own estimate {both}.")
        return with_data(problem, drawn), replace(fit, notes=[remark])
    else:
        advice = 'likelihood="particle" would fit without it, but slowly.'
        notes.append(Note(AccuracyWarning, f"This fit may be wrong: {both}. {advice}"))
    return problem, replace(fit, notes=notes)
