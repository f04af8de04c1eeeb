"""The public function `plot_posterior`."""

from typing import Any

import numpy as np

from ..._inference.frameworks.bayes.framework import Bayes
from ..._inference.quantiles import weighted_quantile
from ..._inference.result import EstimationResult
from ..._models.centring import reported
from ..._support.arrays import Floats
from ..choice.comparison import Comparison
from ..fits import read_fit

_PRIOR_DRAWS, _BINS = 50_000, 1000
_COARSE_BINS = 300  # Of the histogram that is smoothed.
_BANDWIDTH = 1.9  # In deviations, for one draw. It is wide, as a parabola follows a peak.
_POSTERIOR_TAIL, _PRIOR_TAIL = 0.002, 0.02  # The mass that may lie beyond each end of an axis.
_MARGIN = 1.0  # In widths of the posterior. A far wider prior would squeeze it into a line.
_LOG_RATIO = 10.0  # A positive range whose ends differ by more gets a log axis.


def _edges(draws: Floats, weights: Floats, prior: Floats) -> tuple[Floats, bool]:
    """Bins over the posterior and the prior near it, and whether they are even in logs."""
    own = weighted_quantile(draws, weights, [_POSTERIOR_TAIL, 1 - _POSTERIOR_TAIL])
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


def _density(draws: Floats, weights: Floats, support: Floats, edges: Floats) -> Floats:
    """Between `edges`, by parabolas fitted locally to a histogram within the `support`.

    Unlike a plain kernel estimate, this neither spills over a bound nor sags before it.
    """
    middles = (edges[1:] + edges[:-1]) / 2
    low, high = weighted_quantile(draws, weights, [0.16, 0.84])
    width = max(_BANDWIDTH * (high - low) / 2 * (weights @ weights) ** 0.2, edges[10] - edges[0])
    reach = np.clip(edges[[0, -1]] + [-4 * width, 4 * width], *support)
    if not (is_inside := (reach[0] < middles) & (middles < reach[1])).any():
        return np.histogram(draws, edges, weights=weights)[0] / np.diff(edges)
    masses, coarse = np.histogram(draws, _COARSE_BINS, (reach[0], reach[1]), weights=weights)
    offsets = ((coarse[1:] + coarse[:-1]) / 2 - middles[is_inside, None]) / width
    terms = offsets[:, None] ** np.arange(3)[:, None] * np.exp(-(offsets[:, None] ** 2) / 4)
    heights = np.exp(-(offsets**2) / 4) * masses / np.diff(coarse)
    density = np.zeros(middles.size)
    density[is_inside] = np.sum(np.linalg.pinv(terms)[:, :, 0] * heights, axis=1)
    return np.maximum(density, 0.0)


def plot_posterior(result: EstimationResult, *, axes: Any = None) -> Any:
    """Draw each unknown's posterior against its prior.

    Where the two are alike, the counts say little and the estimate is the prior's. Heights are
    smoothed densities along the axis shown, which is logarithmic if it spans more than a factor
    of 10.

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
    from ..._display.figures import Marginal, posterior_figure

    prior = framework.priors(fit.data, fit.space, fit.problem.guess)[0]
    before = reported(fit.space, prior.draw(_PRIOR_DRAWS, np.random.default_rng(0)))
    after, weights, marginals = result.samples[-1], result.sample_weights[-1], []
    for index in moving:
        edges, is_log = _edges(after[:, index], weights, before[:, index])
        columns = [before[:, index], after[:, index], edges]
        if is_log:
            columns = [np.log10(np.maximum(one, np.finfo(float).tiny)) for one in columns]
        # The prior's many draws end where it or the bounds do.
        support = np.quantile(np.concatenate(columns[:2]), [0, 1])
        laws = zip(columns, (np.full(len(before), 1 / len(before)), weights))
        prior_curve, own = (_density(*law, support, columns[2]) for law in laws)
        marginals.append(Marginal(fit.space.names[index], edges, prior_curve, own, is_log))
    return posterior_figure(marginals, axes)
