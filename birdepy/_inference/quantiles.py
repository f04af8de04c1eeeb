"""Quantiles of weighted draws."""

from typing import Any

import numpy as np

from .._support.arrays import Floats


def central_tails(level: float) -> Floats:
    """The chances below the two ends of a central interval with this coverage."""
    return np.array([1 - level, 1 + level]) / 2


def quantile_places(values: Floats, weights: Floats, levels: Any, stable: bool = False) -> Any:
    """Where the quantiles of `values` are. NaN counts as the largest."""
    order = np.argsort(values, kind="stable" if stable else None)
    wanted = np.multiply(levels, weights.sum()) * (1 - 1e-12)
    return order[np.minimum(np.searchsorted(np.cumsum(weights[order]), wanted), order.size - 1)]


def weighted_quantile(values: Floats, weights: Floats, levels: Any) -> Any:
    """For a level or each of some, the smallest value with that much of the weight at or below."""
    return values[quantile_places(values, weights, levels)]
