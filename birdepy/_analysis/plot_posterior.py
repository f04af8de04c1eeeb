"""The public function `plot_posterior`."""

from typing import Any

import numpy as np

from .._estimation.frameworks.abc.particles import weighted_quantile
from .._estimation.frameworks.bayes.framework import Bayes
from .._estimation.result import EstimationResult
from .._models.centring import reported
from .._support.arrays import Floats
from .comparison import Comparison
from .fits import read_fit

_PRIOR_DRAWS, _BINS = 50_000, 30
_POSTERIOR_TAIL, _PRIOR_TAIL = 0.002, 0.02  # The mass that may lie beyond each end of an axis.
_MARGIN = 1.0  # In widths of the posterior. A far wider prior would squeeze it into one bin.
_LOG_RATIO = 10.0  # A positive range whose ends differ by more gets a log axis.


def _edges(draws: Floats, weights: Floats, prior: Floats) -> tuple[Floats, bool]:
    """Bins over the posterior and the prior near it, and whether they are even in logs."""
    tails = _POSTERIOR_TAIL, 1 - _POSTERIOR_TAIL
    own = np.array([weighted_quantile(draws, weights, tail) for tail in tails])
    other = np.quantile(prior, [_PRIOR_TAIL, 1 - _PRIOR_TAIL])

    def span(own: Floats, other: Floats) -> Floats:
        margin = _MARGIN * (own[1] - own[0])
        return np.clip(other, own - [margin, 0.0], own + np.array([0.0, margin]))

    if own[0] > 0 and other[0] >= 0:
        with np.errstate(divide="ignore"):
            low, high = np.exp(span(np.log(own), np.log(other)))
        if high > _LOG_RATIO * low:
            return np.geomspace(low, high, _BINS + 1), True
    low, high = span(own, other)
    return np.linspace(low, max(high, low + 1e-9 * (abs(low) or 1.0)), _BINS + 1), False


def plot_posterior(result: EstimationResult, *, axes: Any = None) -> Any:
    """Draw each unknown's posterior against its prior.

    Where the two are alike, the counts say little and the estimate is the prior's. Heights are
    densities along the axis shown, which is logarithmic if it spans more than a factor of 10.

    Parameters
    ----------
    result : EstimationResult
        A fit by ``framework="bayes"``.
    axes : sequence of matplotlib.axes.Axes, optional
        Where to draw: one for each unknown that equal bounds do not fix.

    Returns
    -------
    matplotlib.figure.Figure
        It is never shown for you.

    Examples
    --------
    >>> import birdepy as bd
    >>> years, counts = bd.datasets.black_robins()
    >>> fit = bd.estimate(years, counts, model="linear", framework="bayes", seed=1)
    >>> [ax.get_xlabel() for ax in bd.plot_posterior(fit).axes]
    ['gamma', 'nu']
    """
    if isinstance(result, Comparison):
        raise TypeError(
            f"result is a comparison. Pass one of its fits, as in result.fits[{result.names[0]!r}]."
        )
    fit = read_fit(result)
    if not isinstance(framework := fit.problem.framework, Bayes):
        raise ValueError(
            f'plot_posterior needs a fit by framework="bayes"; this is by {result.framework!r}.'
        )
    moving = np.flatnonzero(~fit.space.is_fixed)
    if axes is not None and len(axes := np.ravel(axes)) != moving.size:
        raise ValueError(
            f"axes has {len(axes)} entries. Give one for each of "
            f"{fit.space.named(~fit.space.is_fixed)}."
        )
    from .._display.figures import Marginal, posterior_figure

    prior = framework.priors(fit.data, fit.space, fit.problem.guess)[0]
    before = reported(fit.space, prior.draw(_PRIOR_DRAWS, np.random.default_rng(0)))
    after, weights, marginals = result.samples[-1], result.sample_weights[-1], []
    for index in moving:
        edges, is_log = _edges(after[:, index], weights, before[:, index])
        widths = np.diff(np.log10(edges) if is_log else edges)
        marginals.append(
            Marginal(
                fit.space.names[index],
                edges,
                np.histogram(before[:, index], edges)[0] / len(before) / widths,
                np.histogram(after[:, index], edges, weights=weights)[0] / widths,
                is_log,
            )
        )
    return posterior_figure(marginals, axes)
