"""Simulate, fit and forecast birth-and-death processes."""

from ._core.diagnostics import (
    AccuracyWarning,
    BirdepyWarning,
    ConvergenceWarning,
    NoGPUWarning,
    UncertaintyWarning,
    UsageWarning,
)
from ._transitions.probability import probability

__version__ = "3.0.0"
