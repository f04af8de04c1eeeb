"""Quantiles of weighted draws."""

from typing import Any

import numpy as np

from .._support.arrays import Floats

EVEN_LEVELS = (np.arange(400) + 0.5) / 400  # The quantiles at these stand for a whole law.


def central_tails(level: float) -> Floats:
    """The chances below the two ends of a central interval with this coverage."""
    return np.array([1 - level, 1 + level]) / 2


def places_at(weights: Floats, levels: Any) -> Any:
    """Where the running sum of the weights reaches each level. Even levels resample them."""
    return np.minimum(np.cumsum(weights).searchsorted(levels), weights.size - 1)


def quantile_places(values: Floats, weights: Floats, levels: Any, stable: bool = False) -> Any:
    """Where the quantiles of `values` are. NaN counts as the largest."""
    order = np.argsort(values, kind="stable" if stable else None)
    return order[places_at(weights[order], np.multiply(levels, weights.sum()) * (1 - 1e-12))]


def weighted_quantile(values: Floats, weights: Floats, levels: Any) -> Any:
    """For a level or each of some, the smallest value with that much of the weight at or below."""
    return values[quantile_places(values, weights, levels)]
