"""Simulate, fit and forecast birth-and-death processes."""

from ._core.diagnostics import (
    AccuracyWarning,
    BirdepyWarning,
    ConvergenceWarning,
    NoGPUWarning,
    UncertaintyWarning,
    UsageWarning,
)
from ._estimation.estimate import estimate
from ._estimation.loglikelihood import loglikelihood
from ._estimation.result import EstimationResult
from ._transitions.probability import probability
from . import datasets, simulate

__version__ = "3.0.0"
