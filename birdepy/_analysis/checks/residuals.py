"""The public function `residuals`, and their autocorrelation."""

from collections.abc import Sequence

import numpy as np

from ..._inference.quantiles import central_tails
from ..._inference.result import EstimationResult
from ..._inference.schemes.scheme import OneStep
from ..._support import seeds
from ..._support.arrays import Floats, Ints, Seed
from ..choice.comparison import Comparison, read_fits
from ..fits import Fitted, read_fit

_MOST_LAGS, _LEAST_PAIRS = 40, 4


def read_best(result: EstimationResult | Comparison) -> Fitted:
    """The fit, or the first of a comparison."""
    if isinstance(result, Comparison) and result.weight.any():
        return read_fit(result.fits[result.names[0]], f"The candidate {result.names[0]!r}")
    return read_fits(result)[0][0]


def tie_breakers(fit: Fitted, rng: np.random.Generator) -> Floats:
    return rng.uniform(1e-12, 1, fit.data.n_obs)


def one_step(fit: Fitted, chosen: Sequence[int], uniforms: Floats, level: float | None) -> OneStep:
    """Of the series at these positions."""
    tails = central_tails(level) if level else np.empty(0)
    return fit.data.only(chosen).one_step(fit.space.model, fit.param, uniforms, tails)


def autocorrelation(series: Sequence[tuple[Floats, Floats]]) -> tuple[Ints, Floats, Ints]:
    """Lags, the correlation of residuals so far apart within a series, and the number of pairs.

    Each series is its times and its residuals. A lag counts censuses, so a gap of several usual
    steps is as many lags. Residuals at one time are pooled into one of the same variance.
    """
    pooled = []
    for times, scores in series:
        moments, places = np.unique(times[~np.isnan(scores)], return_inverse=True)
        if moments.size > 1:
            sums = np.bincount(places, scores[~np.isnan(scores)])
            pooled.append((np.diff(moments), sums / np.sqrt(np.bincount(places))))
    if not pooled:
        return np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64)
    step, far = np.median(np.concatenate([gaps for gaps, _ in pooled])), _MOST_LAGS + 1
    # One line holds all the series, too far apart for a pair to span two.
    jumps = np.concatenate([[far, *np.clip(np.rint(gaps / step), 1, far)] for gaps, _ in pooled])
    places, values = np.cumsum(jumps).astype(np.int64), np.concatenate([z for _, z in pooled])
    values = values - values.mean()
    lags = np.arange(1, min(max(z.size // 2 for _, z in pooled), _MOST_LAGS) + 1)
    found = np.empty((2, lags.size))
    for lag in lags:
        _, first, second = np.intersect1d(places + lag, places, True, return_indices=True)
        early, late = values[first], values[second]
        found[:, lag - 1] = early @ late / (np.sqrt(early @ early * (late @ late)) or 1), early.size
    kept = found[1] >= _LEAST_PAIRS
    return lags[kept], found[0, kept], found[1, kept].astype(np.int64)


def residuals(result: EstimationResult | Comparison, *, seed: Seed = None) -> Floats:
    """Randomised quantile residuals, independent and standard normal if the model is right.

    Each places a count within its distribution given the earlier counts, and breaks the
    tie within that count at random. For continuous data, it places each waiting time; that
    between two events at one time is drawn from within the shortest gap in the data.

    Parameters
    ----------
    result : EstimationResult or Comparison
        A fit. Of a comparison the best fit is taken, and not the average.
    seed : int or numpy.random.Generator, optional
        For breaking ties.

    Returns
    -------
    numpy.ndarray
        One for each of the fit's ``n_obs`` counts, series after series, each in order of time.
        With several types there is a column for each of the data's, with NaN where it has no count.

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
    >>> bd.residuals(fit, seed=1).shape
    (15,)
    """
    fit = read_best(result)
    uniforms = tie_breakers(fit, seeds.generator(seed))
    return one_step(fit, range(len(fit.data.series)), uniforms, None).scores
