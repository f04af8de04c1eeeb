"""Solve a posed problem and gather the result."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from .._models.equilibria import equilibria, round_up
from .._support.arrays import Floats
from .._support.diagnostics import ConvergenceWarning, Note, UncertaintyWarning
from .bootstrap import STUCK, bootstrap, simulated_covariance, stuck_on_bound
from .frameworks.framework import Run
from .origin import Origin
from .plausibility import plausibility_notes
from .problem import Problem
from .result import EstimationResult
from .starts import complete_guess
from .uncertainty import certain_where_fixed

SE_TYPES = ("asymptotic", "simulated", "none")


def _criteria(log_likelihood: float, parameters: int, transitions: int) -> dict[str, Any]:
    aic = 2 * parameters - 2 * log_likelihood
    spare = transitions - parameters - 1
    return {
        "aic": aic,
        "aicc": aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else math.inf,
        "bic": parameters * math.log(transitions) - 2 * log_likelihood,
    }


def solve(
    problem: Problem, run: Run, se_type: str = "asymptotic", num_samples: int = 100
) -> tuple[EstimationResult, list[Note]]:
    """The result, and the warnings that the caller should give."""
    began = time.process_time()
    data, space, framework = problem.data, problem.space, problem.framework
    problem = replace(problem, guess=complete_guess(data, space, problem.guess))
    fit = framework.fit(data, space, problem.guess, run)
    x = fit.point.x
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
    notes = [*fit.notes, *framework.review(data, space, fit.point), *reasons]
    # A posterior's intervals already allow for a turnover that the counts leave vague.
    notes += plausibility_notes(data, space, x, fit.covariance[: 0 if fit.evidence else None])
    if not fit.success:
        notes.insert(0, Note(ConvergenceWarning, f"The fit did not converge. {fit.message}"))
    criteria: dict[str, Any] = {"aic": [], "aicc": [], "bic": []}
    if framework.is_likelihood and fit.value is not None:
        criteria = _criteria(fit.value, problem.n_parameters(x), data.n_obs)
    balanced = equilibria(space.model, space.expand(x))
    result = EstimationResult(
        p=(x if fit.estimate is None else fit.estimate).tolist(),
        se=np.sqrt(np.maximum(np.diag(covariance), 0.0)).tolist(),
        p0=(fit.start if problem.guess is None else space.clip(problem.guess)).tolist(),
        names=space.names,
        cov=covariance,
        val=[] if fit.value is None else fit.value,
        **criteria,
        n_obs=data.n_obs,
        equilibria=balanced,
        capacity=round_up(balanced),
        success=bool(fit.success),
        message=fit.message,
        notes=[note.text for note in notes],
        model=space.model.label,
        framework=problem.framework_label,
        method=framework.method,
        scheme=data.label,
        iterations=[iterate.tolist() for iterate in fit.iterations],
        samples=fit.samples,
        sample_weights=fit.sample_weights,
        replicates=replicates,
        n_failed=failed,
        compute_time=time.process_time() - began,
        log_evidence=fit.evidence[0] if fit.evidence else [],
        ess=fit.evidence[1] if fit.evidence else [],
        _origin=Origin(fit.point, fit.inseparable, problem),
    )
    return result, notes
