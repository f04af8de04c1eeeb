"""Solve a posed problem and gather the result."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from .._display.console import Notes
from .._models.centring import centred_unknowns, formula_notes, reported, reported_covariance
from .._models.events.network import is_event
from .._models.parameters import ParameterSpace
from .._models.rates.equilibria import capacities, equilibria
from .._support import seeds
from .._support.arrays import Floats
from .._support.diagnostics import ConvergenceWarning, Note, UncertaintyWarning
from .account import give_account
from .bootstrap import STUCK, bootstrap, simulated_covariance, stuck_on_bound
from .frameworks.abc.particles import Particles
from .frameworks.framework import Fit, Run
from .origin import Origin
from .plausibility import plausibility_notes, scale_notes
from .problem import Problem
from .result import EstimationResult
from .starts import complete_guess
from .suspect_counts import count_notes
from .uncertainty import certain_where_fixed
from .verification import verified

SE_TYPES = ("asymptotic", "simulated", "none")
_NO_VALUE = (
    "At the best parameters found, the counts are impossible or too improbable to compute, so the "
    "estimates mean nothing. See the other notes, and check the counts, known_p and p_bounds."
)


def _criteria(log_likelihood: float, parameters: int, transitions: int) -> dict[str, Any]:
    aic = 2 * parameters - 2 * log_likelihood
    spare = transitions - parameters - 1
    return {
        "aic": aic,
        "aicc": aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else math.inf,
        "bic": parameters * math.log(transitions) - 2 * log_likelihood,
    }


def _failed_if_valueless(fit: Fit) -> Fit:
    """A search may converge on the finite stand-in for a likelihood that is 0."""
    value = fit.evidence[0] if fit.evidence else fit.value
    if value is None or math.isfinite(value):
        return fit
    unknown = np.full_like(fit.covariance, np.nan)
    return replace(fit, success=False, message=_NO_VALUE, covariance=unknown, covariance_notes=[])


def _checked_fit(problem: Problem, run: Run) -> tuple[Problem, Fit]:
    """With the problem that it solves, which is another if the likelihood failed its check."""
    data, space, seed = problem.data, problem.space, seeds.peek(run.rng)
    data = replace(data, particles=data.particles._replace(seed=seed)) if data.particles else data
    problem = replace(problem, data=data, guess=complete_guess(data, space, problem.guess))
    start = problem.guess if problem.start is None else problem.start
    fit = _failed_if_valueless(problem.framework.fit(data, space, start, run))
    checked, fit = verified(problem, fit, seed, run.is_brief)
    if checked is problem:
        return problem, fit
    better = _failed_if_valueless(checked.framework.fit(checked.data, space, problem.guess, run))
    return checked, replace(better, notes=fit.notes + better.notes)


def _as_reported(
    space: ParameterSpace, fit: Fit, covariance: Floats, replicates: Floats
) -> dict[str, Any]:
    """The estimate and its uncertainty, with each parameter at covariates of 0."""
    x, samples = reported(space, fit.point.x), [reported(space, draws) for draws in fit.samples]
    replicates = reported(space, replicates)
    shown = reported_covariance(space, fit.point.x, covariance)
    draws = Particles(samples[-1], fit.sample_weights[-1]) if fit.evidence else None
    if centred_unknowns(space) and covariance.size and (draws or len(replicates) > 1):
        with np.errstate(all="ignore"):
            spread = draws.covariance if draws else np.cov(replicates, rowvar=False)
        shown = np.where(np.isnan(covariance), np.nan, spread)
    p = (draws.median if draws else x).tolist()
    return {"p": p, "cov": shown, "samples": samples, "replicates": replicates}


def solve(
    problem: Problem, run: Run, se_type: str = "asymptotic", num_samples: int = 100
) -> tuple[EstimationResult, list[Note]]:
    """The result, and the warnings that the caller should give."""
    began = time.process_time()
    problem, fit = _checked_fit(problem, run)
    data, space, framework, x = problem.data, problem.space, problem.framework, fit.point.x
    covariance, reasons = fit.covariance, fit.covariance_notes
    replicates: Floats = np.empty((0, x.size))
    failed = 0
    if se_type == "none":
        covariance = np.empty((0, 0))
    elif se_type == "simulated":
        replicates, failed, failures = bootstrap(
            problem, fit.point, fit.inseparable, num_samples, run
        )
        stuck = stuck_on_bound(replicates, space)
        covariance = simulated_covariance(replicates, fit.inseparable | stuck)
        covariance = certain_where_fixed(covariance, space)
        if stuck.any():
            failures.append(Note(UncertaintyWarning, STUCK.format(space.named(stuck))))
        reasons = reasons + failures
    notes = [*count_notes(data), *fit.notes, *framework.review(data, space, fit.point), *reasons]
    # A posterior's intervals already allow for a turnover that the counts leave vague.
    notes += plausibility_notes(data, space, x, fit.covariance[: 0 if fit.evidence else None])
    notes += scale_notes(space, x, fit.covariance) + formula_notes(space, x)
    if not fit.success:
        notes.insert(0, Note(ConvergenceWarning, f"The fit did not converge. {fit.message}"))
    criteria: dict[str, Any] = {"aic": [], "aicc": [], "bic": []}
    if framework.is_likelihood and fit.value is not None:
        criteria = _criteria(fit.value, problem.n_parameters(x), data.n_obs)
    balanced = equilibria(space.model, space.expand(x))
    start = fit.start if problem.guess is None else space.clip(problem.guess)
    shown = _as_reported(space, fit, covariance, replicates)
    centred = (
        {"cov": covariance, "replicates": replicates, "samples": np.array(fit.samples)}
        if centred_unknowns(space)
        else {}
    )
    posterior = (fit.samples[-1], fit.sample_weights[-1]) if fit.samples else None
    account = give_account(problem, fit.point, covariance, posterior)
    result = EstimationResult(
        **shown,
        se=np.sqrt(np.maximum(np.diag(shown["cov"]), 0.0)).tolist(),
        p0=reported(space, start).tolist(),
        names=space.names,
        val=[] if fit.value is None else float(fit.value),
        val_se=getattr(fit.value, "val_se", []),
        **criteria,
        n_obs=data.n_obs,
        equilibria=balanced,
        capacity=capacities(space.model, space.expand(x), balanced),
        success=bool(fit.success),
        message=fit.message,
        notes=Notes(note.text for note in notes),
        model=space.model.label,
        framework=problem.framework_label,
        method=framework.method,
        scheme=data.label,
        types=[kind for kind in data.types if not is_event(kind)],
        iterations=[iterate.tolist() for iterate in fit.iterations],
        sample_weights=fit.sample_weights,
        n_failed=failed,
        compute_time=time.process_time() - began,
        log_evidence=fit.evidence[0] if fit.evidence else [],
        ess=fit.evidence[1] if fit.evidence else [],
        _origin=Origin(fit.point, fit.inseparable, problem, centred=centred, account=account),
    )
    return result, notes
