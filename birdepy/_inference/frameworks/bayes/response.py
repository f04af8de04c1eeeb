"""A proposal from the target's values, where its weights alone would only creep toward the peak."""

import numpy as np

from ...._support.arrays import Floats
from .mixture import Mixture, covariance_root
from .sampler import LEAST_POINTS, Sample, improved, tempered

_UNEXPLAINED = 0.2  # The share of the values' variance that a quadratic may leave.
_LONGEST_MOVE, _MOST_WIDENING = 5.0, 2.5  # In deviations of the points that it is fitted to.
_SHARE = 0.75  # Of the next draws. The others are made as if there were no quadratic.


def _peak(scores: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats] | None:
    """The normal law whose log density suits the values by least squares: its mean and a root."""
    size, roots = scores.shape[1], np.sqrt(weights)
    first, second = np.triu_indices(size + 1)
    scores = np.column_stack([np.ones(len(scores)), scores])
    design = scores[:, first] * scores[:, second]
    fitted = np.linalg.lstsq(design * roots[:, None], values * roots, rcond=None)[0]
    if weights @ (values - design @ fitted) ** 2 > _UNEXPLAINED * np.cov(values, aweights=weights):
        return None
    terms = np.zeros((size + 1, size + 1))
    terms[first, second] = fitted
    precisions, axes = np.linalg.eigh(-(terms + terms.T)[1:, 1:])
    root = axes / np.sqrt(np.maximum(precisions, _MOST_WIDENING**-2))
    mean = root @ (terms[0, 1:] @ root)
    return mean / max(float(np.linalg.norm(mean)) / _LONGEST_MOVE, 1.0), root


def toward_peak(proposal: Mixture, sample: Sample, rng: np.random.Generator) -> Mixture:
    """As `improved`, but with a Newton step while too few draws are effective to shape it."""
    cautious, (count, size) = improved(proposal, sample, rng), sample.points.shape
    least = min(2 * (size + 1) * (size + 2), 0.7 * count)  # Four points for each coefficient.
    if sample.ess > LEAST_POINTS * size / 2 or np.isfinite(sample.log_weights).mean() < 0.8:
        return cautious
    weights = tempered(sample.log_weights, least)
    points, values = sample.points[weights > 0], sample.log_targets[weights > 0]
    weights = weights[weights > 0] / weights.sum()
    root = covariance_root(points - (centre := weights @ points), weights)
    if not (peak := _peak(np.linalg.solve(root, (points - centre).T).T, values, weights)):
        return cautious
    spread = covariance_root((root @ peak[1]).T, np.ones(size))
    bold = Mixture(np.ones(1), (centre + root @ peak[0])[None], spread[None])
    return Mixture.joined([bold, cautious], np.array([_SHARE, 1 - _SHARE]))
