"""The public function `plot_fit`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data.series import Series
from ..._inference.result import EstimationResult
from ..._inference.schemes.scheme import OneStep
from ..._support import checks, seeds
from ..._support.arrays import Floats, Seed
from ..._support.diagnostics import each_once
from ..ahead.horizon import DateScale
from ..choice.comparison import Comparison
from ..chosen_series import find_several
from ..fits import Fitted
from .residuals import autocorrelation, one_step, read_best, tie_breakers
from .smooth import mixtures, standing_for, under_each

_MOST_SHOWN = 12


def _typical(series: Sequence[Series]) -> list[int]:
    """All of a few series, or of many, the middle one of each twelfth by mean count."""
    if len(series) <= _MOST_SHOWN:
        return list(range(len(series)))
    order = np.argsort([one.counts.mean() for one in series], kind="stable")
    return [int(part[part.size // 2]) for part in np.array_split(order, _MOST_SHOWN)]


def _steps_by_series(
    fit: Fitted, chosen: list[int], uniforms: Floats, level: float | None
) -> list[OneStep]:
    """Scores and ranges have a last axis of columns, even if there is only one."""
    if not chosen:
        return []
    sizes = np.array([fit.data.only([k]).n_obs for k in range(len(fit.data.series))])
    own, width = np.split(uniforms, sizes.cumsum()), len(fit.data.columns) or 1
    times, scores, ranges = one_step(fit, chosen, np.concatenate([own[k] for k in chosen]), level)
    scores = scores.reshape(-1, width)
    counted = np.maximum(np.sum(~np.isnan(scores), axis=1), 1).cumsum()
    owners = np.searchsorted(sizes[chosen].cumsum(), counted)
    ranges = None if ranges is None or not level else ranges.reshape(2, -1, width)
    return [
        OneStep(times[rows], scores[rows], None if ranges is None else ranges[:, rows])
        for rows in (owners == k for k in range(len(chosen)))
    ]


def _true_sizes(
    fit: Fitted, chosen: list[int], level: float, count: int, rng: np.random.Generator
) -> list[dict[str, tuple[Floats, Floats]]]:
    """For each series and type: times, and rows of lower limits, medians and upper limits."""
    space, types = fit.space, fit.data.types or ("",)
    smooth = fit.data.smoother(chosen)
    xs = standing_for(fit, count, rng) if count else fit.x[None]
    found = under_each(lambda x: smooth(space.model, space.expand(x)), xs, False)
    weights = np.full(len(found), 1 / len(found))
    chances, sizes = np.array([1 - level, 1, 1 + level]) / 2, []
    for parts in zip(*found):
        curves = mixtures([one.laws for one in parts], weights, chances)[1:]
        by_type = np.moveaxis(np.atleast_3d(curves), -1, 0)
        sizes.append({kind: (parts[0].times, own) for kind, own in zip(types, by_type)})
    return sizes


def _caption(result: EstimationResult | Comparison, shown: int, checked: int, total: int) -> str:
    lines = []
    if isinstance(result, Comparison):
        lines.append(
            f"Best of {len(result.names)} candidates: {result.names[0]} "
            f"(weight {result.weight[0]:.2f})"
        )
    if shown < checked:
        lines.append(f"{shown} of {total} series, from low to high counts; residuals of all")
    elif shown < total:
        lines.append(f"Counts and residuals of {shown} of the {total} series")
    return "\n".join(lines)


@each_once()
def plot_fit(
    result: EstimationResult | Comparison,
    *,
    series: Any = None,
    level: float = 0.95,
    k: int = 40,
    seed: Seed = None,
    ax: Any = None,
) -> Any:
    """Draw each series' counts with one-step prediction bands, and three checks of the residuals.

    Those are the residuals over time, their autocorrelation within series, and a QQ plot. With
    ``count_error``, the true size is drawn behind the counts. Its band is that of `smooth`, mixed
    over draws of the parameters so as to include their uncertainty. With ``count_scale``, each
    count and its band are divided by the estimate of its scale, which under random effects is the
    series' own.

    Parameters
    ----------
    result : EstimationResult or Comparison
        A fit. Continuous data get no bands, and a fit to dates gets dates on its axes. Of a
        comparison the best fit is drawn, and the title names it.
    series : label or list of labels, optional
        The series whose counts and residuals to draw. The default is all. Of more than a dozen, it
        is twelve that range from low to high counts, with the residuals of all.
    level : float
        The coverage of the bands.
    k : int
        The number of those draws, each of which takes as long as `smooth` of the series shown.
        With 0 the band is at the estimate alone.
    seed : int or numpy.random.Generator, optional
        As for `residuals`, and for the draws of the parameters.
    ax : sequence of matplotlib.axes.Axes, optional
        Where to draw: one for each series shown, then for the residuals, the QQ plot and the
        autocorrelation. Given just three, the series share the first, in colours, and there is no
        autocorrelation. With several types, each column of the data has its own panels of counts.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``axes`` are the panels of counts, the residuals over time and the QQ plot. The
        autocorrelation is ``axes[-1].child_axes[0]``.

    Examples
    --------
    >>> import birdepy as bd
    >>> counts = [[20, 26, 22, 27, 24, 30], [51, 47, 55, 62, 58, 66]]
    >>> fit = bd.estimate(range(6), counts, model="linear")
    >>> [ax.get_title() for ax in bd.plot_fit(fit, seed=1).axes[:2]]
    ['Series 0', 'Series 1']
    """
    from ..._display.fit_figure import Counted, Residuals, fit_figure, read_axes

    fit, level, rng = read_best(result), checks.fraction("level", level), seeds.generator(seed)
    data, keys, count = fit.data, fit.data.columns or ("",), checks.whole("k", k, least=0)
    shown = _typical(data.series) if series is None else find_several(data.series, series)
    rest = sorted({*range(len(data.series))} - {*shown}) if series is None else []
    axes, uniforms = read_axes(ax, keys, len(shown)), tie_breakers(fit, rng)
    steps = _steps_by_series(fit, shown, uniforms, level)
    sizes = (
        [{}] * len(shown) if data.counting.is_exact else _true_sizes(fit, shown, level, count, rng)
    )
    drawn = [data.series[index] for index in shown]
    scales = [fit.count_scales(one) if data.counting.is_scaled else None for one in drawn]
    panels = [
        Counted(
            one.label if data.series[1:] else None,
            key,
            one.times,
            one.by_type.get(key, one.counts),
            None if own.ranges is None else own.ranges[..., column],
            true.get(key),
        ).over(scale)
        for one, own, true, scale in zip(drawn, steps, sizes, scales)
        for column, key in enumerate(keys)
    ]
    steps += _steps_by_series(fit, rest, uniforms, None)
    are_events = data.label == "continuous"  # Then a lag counts events, however long they took.
    clocks = [np.arange(one.times.size) * 1.0 if are_events else one.times for one in steps]
    times = np.concatenate([one.times for one in steps])
    residuals = [
        Residuals(key, times, np.concatenate(scores), *autocorrelation(list(zip(clocks, scores))))
        for key, scores in zip(keys, zip(*(one.scores.T for one in steps)))
    ]
    caption = _caption(result, len(shown), len(steps), len(data.series))
    return fit_figure(panels, residuals, level, are_events, caption, axes, DateScale.of(data.clock))
