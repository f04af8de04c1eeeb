"""Simulate, fit and forecast birth-and-death processes."""

from . import datasets, simulate
from ._analysis.ahead.extinction import Extinction, extinction
from ._analysis.ahead.forecast import Forecast, forecast
from ._analysis.checks.plot_fit import plot_fit
from ._analysis.checks.plot_posterior import plot_posterior
from ._analysis.checks.residuals import residuals
from ._analysis.checks.smooth import Smoothed, smooth
from ._analysis.choice.compare import compare
from ._analysis.choice.comparison import Comparison
from ._analysis.choice.likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from ._analysis.intervals.confint import confint
from ._analysis.intervals.rates import Rates, rates
from ._inference.automatic.autofit import autofit
from ._inference.estimate import estimate
from ._inference.loglikelihood import loglikelihood
from ._inference.result import EstimationResult
from ._support.diagnostics import (
    AccuracyWarning,
    BirdepyWarning,
    ConvergenceWarning,
    MisfitWarning,
    NoGPUWarning,
    UncertaintyWarning,
    UsageWarning,
)
from ._transitions.probability import probability

__version__ = "3.0.0"

__all__ = [
    "AccuracyWarning",
    "BirdepyWarning",
    "Comparison",
    "ConvergenceWarning",
    "EstimationResult",
    "Extinction",
    "Forecast",
    "LikelihoodRatioTest",
    "MisfitWarning",
    "NoGPUWarning",
    "Rates",
    "Smoothed",
    "UncertaintyWarning",
    "UsageWarning",
    "autofit",
    "compare",
    "confint",
    "datasets",
    "estimate",
    "extinction",
    "forecast",
    "likelihood_ratio_test",
    "loglikelihood",
    "plot_fit",
    "plot_posterior",
    "probability",
    "rates",
    "residuals",
    "simulate",
    "smooth",
]

# Pickles and messages then name the public path, which stays when private modules move.
for _public in map(globals().get, __all__):
    if isinstance(_public, type):
        _public.__module__ = __name__
