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


def _true_sizes(fit: Fitted, level: float) -> dict[str, list[tuple[Floats, Floats]]]:
    """By type, for each series, its times and rows of lower limits, medians and upper limits."""
    levels, types = [(1 - level) / 2, 0.5, (1 + level) / 2], fit.data.types or ("",)
    found: dict[str, list[tuple[Floats, Floats]]] = {kind: [] for kind in types}
    for times, every in fit.data.smooth(fit.space.model, fit.param) if fit.data.counting else ():
        for k, kind in enumerate(types):
            laws = every[k :: len(types)]
            known = [law.quantiles(levels) for law in laws if law is not None]
            found[kind].append((times[[law is not None for law in laws]], np.transpose(known)))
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
        With several types there is a column for each of the data's, with NaN where it has no count.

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
        Where to draw the three panels. With several types, each column of the data has a panel of
        counts, and these come first.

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

    from .._display.figures import Band, Counted, fit_figure

    fit = read_fit(result)
    keys = fit.data.columns or ("",)
    if ax is not None and np.size(ax) != len(keys) + 2:
        counts = f"each of {list(keys)}" if fit.data.columns else "the counts"
        wanted = len(keys) + 2 if keys[1:] else "three"
        raise ValueError(
            f"ax must hold {wanted} axes: for {counts}, the residuals and the QQ plot."
        )
    times, scores, ranges = _one_step(fit, seed, checks.fraction("level", level))
    label, true_sizes = f"{100 * level:g}% range, given earlier counts", _true_sizes(fit, level)
    bands: list[Band | None] = [None] * len(keys)
    if ranges is not None:
        by_column = np.moveaxis(ranges.reshape(2, times.size, -1), -1, 0)
        bands = [Band(low, high, label) for low, high in by_column]
    panels = [
        Counted(
            key,
            [(one.times, one.by_type.get(key, one.counts)) for one in fit.data.series],
            bands[k],
            scores.reshape(times.size, -1)[:, k],
            true_sizes.get(key, ()),
        )
        for k, key in enumerate(keys)
    ]
    normal_scores = ndtri((np.arange(count := np.sum(~np.isnan(scores))) + 0.5) / count)
    axes = None if ax is None else np.ravel(ax)
    return fit_figure(panels, times, normal_scores, axes, DateScale.of(fit.data.clock))
