"""Checks on the fits that an analysis is given."""

from collections.abc import Iterable
from typing import Any

from .._estimation.problem import Problem
from .._estimation.result import EstimationResult
from .._support.diagnostics import ConvergenceWarning, UsageWarning, warn


def problem_of(result: Any, name: str = "result") -> Problem:
    """The problem behind a fit, with a warning if the fit failed."""
    if not isinstance(result, EstimationResult):
        raise TypeError(f"{name} must be what estimate() returns; got {type(result).__name__}.")
    if not result.success:
        warn(
            ConvergenceWarning, f"{name} is a fit that did not converge; what follows may mislead."
        )
    return result._origin.problem


def check_comparable(fits: Iterable[EstimationResult]) -> None:
    """Warn if the fits' log-likelihoods are different approximations."""
    used = {fit._origin.problem.framework.approximation or "exact" for fit in fits}
    if len(used) > 1:
        warn(
            UsageWarning,
            f"These fits use different likelihoods ({', '.join(sorted(used))}), whose values "
            "cannot be compared. Give them all the same one.",
        )
