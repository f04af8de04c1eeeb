"""The public functions `residuals` and `plot_fit`."""

from typing import Any

import numpy as np

from .._estimation.result import EstimationResult
from .._likelihood.scheme import OneStep
from .._support import checks, seeds
from .._support.arrays import Floats, Seed
from .fits import Fitted, read_fit
from .timeline import DateScale


def _one_step(fit: Fitted, seed: Seed, level: float | None) -> OneStep:
    uniforms = seeds.generator(seed).uniform(1e-12, 1, fit.data.n_obs)
    z_trunc = fit.problem.options.get("z_trunc")
    return fit.data.one_step(fit.space.model, fit.param, uniforms, level, z_trunc)


def _true_sizes(fit: Fitted, level: float) -> list[tuple[Floats, Floats]]:
    """For each series, its times and three rows: lower limits, medians and upper limits."""
    levels, found = [(1 - level) / 2, 0.5, (1 + level) / 2], []
    for times, laws in fit.data.smooth(fit.space.model, fit.param):
        known = [law.quantiles(levels) for law in laws if law is not None]
        found.append((times[[law is not None for law in laws]], np.transpose(known)))
    return found


def residuals(result: EstimationResult, *, seed: Seed = None) -> Floats:
    """Randomised quantile residuals, independent and standard normal if the model is right.

    Each places a count within its law given the earlier counts, and breaks the
    tie within that count at random. For continuous data, it places each waiting time; that
    between two events at one time is drawn from within the shortest gap in the data.

    Parameters
    ----------
    result : EstimationResult
        A fit.
    seed : int or numpy.random.Generator, optional
        For breaking ties.

    Returns
    -------
    numpy.ndarray
        One for each of the fit's ``n_obs`` counts, series after series, each in order of time.

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
    >>> bd.residuals(fit, seed=1).shape
    (15,)
    """
    return _one_step(read_fit(result), seed, None).scores


def plot_fit(
    result: EstimationResult, *, level: float = 0.95, seed: Seed = None, ax: Any = None
) -> Any:
    """Draw the counts with one-step prediction bands, and the residuals over time and by rank.

    With ``count_error``, the true size from `smooth` is drawn behind the counts.

    Parameters
    ----------
    result : EstimationResult
        A fit. Continuous data get no bands, and a fit to dates gets dates on its axes.
    level : float
        The coverage of the bands.
    seed : int or numpy.random.Generator, optional
        As for `residuals`.
    ax : sequence of three matplotlib.axes.Axes, optional
        Where to draw the three panels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
    >>> len(bd.plot_fit(fit, seed=1).axes)
    3
    """
    from scipy.special import ndtri

    from .._display.figures import Band, fit_figure

    if ax is not None and np.size(ax) != 3:
        raise ValueError("ax must hold three axes: for the counts, the residuals and the QQ plot.")
    fit = read_fit(result)
    times, scores, ranges = _one_step(fit, seed, checks.fraction("level", level))
    label = f"{100 * level:g}% range, given earlier counts"
    return fit_figure(
        [(one.times, one.counts) for one in fit.data.series],
        times,
        None if ranges is None else Band(ranges[0], ranges[1], label),
        scores,
        ndtri((np.arange(scores.size) + 0.5) / scores.size),
        None if ax is None else np.ravel(ax),
        DateScale.of(fit.data.clock),
        _true_sizes(fit, level) if fit.data.counting else (),
    )
