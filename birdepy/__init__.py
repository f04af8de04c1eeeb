"""Simulate, fit and forecast birth-and-death processes."""

from . import datasets, simulate
from ._analysis.compare import compare
from ._analysis.comparison import Comparison
from ._analysis.confint import confint
from ._analysis.extinction import Extinction, extinction
from ._analysis.forecast import Forecast, forecast
from ._analysis.likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from ._analysis.plot_fit import plot_fit
from ._analysis.plot_posterior import plot_posterior
from ._analysis.rates import Rates, rates
from ._analysis.residuals import residuals
from ._analysis.smooth import Smoothed, smooth
from ._estimation.estimate import estimate
from ._estimation.loglikelihood import loglikelihood
from ._estimation.result import EstimationResult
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
