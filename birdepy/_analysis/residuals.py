"""The public functions `residuals` and `plot_fit`."""

from typing import Any

import numpy as np

from .._data.observations import Observations
from .._estimation.result import EstimationResult
from .._models.models import Model
from .._support import checks, seeds
from .._support.arrays import Floats, Seed
from .._transitions.exact.distribution import law_after
from .._transitions.exact.method import Exact
from .._transitions.steps import Steps
from .fits import problem_of

_FAR_TAIL = 1e-6  # Below this, a law with only absolute accuracy no longer places a count.


def _log_tail(
    model: Model, param: Floats, start: int, end: int, t: float, span: int, share: float
) -> float:
    """log of `share` of the mass at `end`, plus all of it in the next `span` sizes, up or down."""
    reach = min(abs(span), end) if span < 0 else span
    offsets = np.unique(np.append(0, np.geomspace(1, reach + 1, 48) - 1).round().astype(np.int64))
    steps = Steps.grid(np.array([start]), end + np.sign(span) * offsets, np.array([t]))
    log_p = np.maximum(Exact(model, steps).accurate(param).log_p, -1e12)
    log_p = np.interp(np.arange(offsets[-1] + 1), offsets, log_p)
    log_p[0] += np.log(share)
    return float(np.logaddexp.reduce(log_p))


def _census_checks(
    data: Observations, model: Model, param: Floats, uniforms: Floats, level: float, z_trunc: Any
) -> tuple[Floats, Floats]:
    """Each transition's residual, and the central range of sizes that it was expected to reach."""
    from scipy.special import ndtri, ndtri_exp

    steps, positions = Steps.distinct(data.starts, data.ends, data.intervals)
    scores, ranges = np.empty(positions.size), np.empty((2, positions.size))
    for row, (start, t) in enumerate(zip(steps.origins.tolist(), steps.intervals.tolist())):
        sizes, masses = law_after(model, param, start, t, z_trunc)
        cumulative = np.append(0.0, np.cumsum(masses))
        central = sizes[np.searchsorted(cumulative[1:-1], [(1 - level) / 2, (1 + level) / 2])]
        for index in np.flatnonzero(steps.rows[positions] == row):
            end, u = int(data.ends[index]), uniforms[index]
            below, through = (
                cumulative[np.searchsorted(sizes, end, side)] for side in ("left", "right")
            )
            quantile = below + u * (through - below)
            ranges[:, index], scores[index] = (
                central,
                ndtri(np.clip(quantile, _FAR_TAIL, 1 - _FAR_TAIL)),
            )
            if not _FAR_TAIL < quantile < 1 - _FAR_TAIL and z_trunc is None:
                side = 1 if quantile > 0.5 else -1
                spread = np.sqrt((sizes - sizes @ masses) ** 2 @ masses)
                span, share = side * int(10 * spread + 20), 1 - u if side > 0 else u
                scores[index] = -side * ndtri_exp(
                    _log_tail(model, param, start, end, t, span, share)
                )
    return scores, ranges


def _waiting_scores(data: Observations, model: Model, param: Floats, uniforms: Floats) -> Floats:
    """Normal scores of the waiting times; one cut short by the end of observation is completed."""
    from scipy.special import ndtri_exp

    log_survival = -np.add(*model.rates(data.starts.astype(float), param)) * data.intervals
    return -ndtri_exp(log_survival + np.where(data.starts == data.ends, np.log(uniforms), 0.0))


def _check_fit(result: EstimationResult, seed: Seed, level: float) -> tuple[Floats, Floats | None]:
    problem = problem_of(result)
    data, model, param = (
        problem.data,
        problem.space.model,
        problem.space.expand(result._origin.point.x),
    )
    uniforms = seeds.generator(seed).uniform(1e-12, 1, data.starts.size)
    if data.scheme == "continuous":
        return _waiting_scores(data, model, param, uniforms), None
    return _census_checks(data, model, param, uniforms, level, problem.options.get("z_trunc"))


def residuals(result: EstimationResult, *, seed: Seed = None) -> Floats:
    """Randomised quantile residuals, independent and standard normal if the model is right.

    Each places a count within the exact law of the size given the count before, and breaks the
    tie within that count at random. For continuous data, it places each waiting time.

    Parameters
    ----------
    result : EstimationResult
        A fit.
    seed : int or numpy.random.Generator, optional
        For breaking ties.

    Returns
    -------
    numpy.ndarray
        One residual a transition, series after series, each in order of time.

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
    >>> bd.residuals(fit, seed=1).shape
    (15,)
    """
    return _check_fit(result, seed, 0.95)[0]


def plot_fit(
    result: EstimationResult, *, level: float = 0.95, seed: Seed = None, ax: Any = None
) -> Any:
    """Draw the counts with one-step prediction bands, and the residuals over time and by rank.

    Parameters
    ----------
    result : EstimationResult
        A fit. Continuous data get no bands.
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
    scores, ranges = _check_fit(result, seed, checks.fraction("level", level))
    series = result._origin.problem.data.series
    label = f"{100 * level:g}% range, given the count before"
    return fit_figure(
        [(one.times, one.counts) for one in series],
        np.concatenate([one.times[1:] for one in series]),
        None if ranges is None else Band(ranges[0], ranges[1], label),
        scores,
        ndtri((np.arange(scores.size) + 0.5) / scores.size),
        None if ax is None else np.ravel(ax),
    )
