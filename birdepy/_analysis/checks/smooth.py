"""The public function `smooth`."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._data.labels import first_few
from ..._display.tables import Printable, Table, some_rows
from ..._engines.bins import mixture
from ..._inference.frameworks.framework import Run
from ..._inference.result import EstimationResult
from ..._inference.schemes.scheme import Scheme
from ..._inference.schemes.sites.totals import Totals
from ..._models.effects.effects import ROLES
from ..._models.parameters import ParameterSpace
from ..._support import checks, seeds
from ..._support.arrays import Floats, Seed
from ..._support.diagnostics import UnusableParameters, each_once
from ..._support.progress import progress
from ..ahead.horizon import DateScale, no_dates
from ..ahead.sites import TOTAL
from ..choice.comparison import Comparison, on_shared_types, read_fits, share_out
from ..fits import Fitted
from ..intervals.draws import draws_of_fit, spread_evenly
from .row_values import RowValues, pooled

_DRAWS = 100  # That stand for a posterior.
_DRAWS_FOR_TOTAL, _PATHS = 50, 4000
_FEWER = 4  # For many sites each draw is dear, and a site's own uncertainty is most of the whole.
_DRAWS_FOR_EXPRESSION = 200  # It may depend on the parameters alone, whose tails then need more.


@dataclass(eq=False, repr=False)
class Smoothed(Printable):
    """The result of `smooth`: one entry a row, series after series, each in order of time.

    Attributes
    ----------
    series : list
        The label of each row's series, or its position among the series if they have none.
    times : numpy.ndarray
        The rows' times.
    mean : numpy.ndarray
        The mean of the true size. It is NaN before a series' first count, unless the fit has
        ``initial="poisson"``.
    percentiles : dict
        From each level to the percentiles of the true size.
    dates : numpy.ndarray
        For a fit to dates, `times` as ``datetime64`` in the data's local time; otherwise empty.
    types : list of str
        With several types, the labels of a last axis that `mean` and `percentiles` then have.
    of : str
        The expression that `mean` and `percentiles` are of; empty for the true size, and
        ``"Total"`` or ``"Index"`` for the sum over all series, which has one entry a time.
    figure : matplotlib.figure.Figure or None
        That of a total, unless ``plot=False``.
    """

    series: list[Any]
    times: Floats
    mean: Floats
    percentiles: dict[float, Floats]
    dates: np.ndarray = field(default_factory=no_dates)
    types: Sequence[str] = ()
    of: str = ""
    figure: Any = None

    def _columns(self) -> dict[str, Any]:
        width = len(self.types) or 1
        columns = {
            "series": [label for label in self.series for _ in range(width)],
            "time": self.times.repeat(width),
        }
        columns |= {"date": self.dates.repeat(width)} if self.dates.size else {}
        columns |= {"type": list(self.types) * self.times.size} if self.types else {}
        curves = {f"{level:g}%": curve.ravel() for level, curve in self.percentiles.items()}
        return {**columns, "mean": self.mean.ravel(), **curves}

    def to_frame(self) -> Any:
        """The table as a pandas ``DataFrame``.

        Examples
        --------
        >>> import birdepy as bd
        >>> fit = bd.estimate([0, 1, 2, 3], [20, 24, None, 31], model="linear", known_p={"nu": 0.2})
        >>> bd.smooth(fit, percentiles=[50]).to_frame().columns.tolist()
        ['series', 'time', 'mean', '50%']
        """
        import pandas

        return pandas.DataFrame(self._columns())

    def _table(self) -> Table:
        columns = self._columns()
        columns["time"] = [f"{time:.10g}" for time in columns["time"]]
        title = f"{self.of or 'True size'}, given all counts"
        return Table(title, list(columns), some_rows(list(zip(*columns.values()))))


def standing_for(fit: Fitted, count: int, rng: np.random.Generator | None) -> Floats:
    """Draws of a posterior, spread evenly over its noises. For other fits they need an `rng`."""
    if not fit.problem.framework.has_evidence:
        return draw(count, rng) if rng and (draw := draws_of_fit(fit)) else fit.x[None]
    draws, weights = fit.posterior
    order = np.argsort(draws[:, -1], kind="stable")
    return spread_evenly(draws[order], weights[order], count, 0.5)


def _sizes_under(space: ParameterSpace, data: Scheme, x: Floats) -> np.ndarray:
    return np.concatenate([sizes.laws for sizes in data.smooth(space.model, space.expand(x))])


def under_each(under: Callable[[Floats], Any], xs: Floats, display: bool) -> list[Any]:
    found = []
    with progress(display, "Smoothing", len(xs)) as advance:
        for x in xs:
            with suppress(UnusableParameters):  # The counts all but rule such a draw out.
                found.append(under(x))
            advance()
    return found or [under(xs[0])]


def _summary(laws: Sequence[Any], weights: Floats, chances: Floats) -> list[float]:
    """The mean and some quantiles of a mixture of laws."""
    if any(law is None for law in laws):
        return [np.nan] * (chances.size + 1)
    mixed = mixture(laws, weights)
    return [mixed.mean, *mixed.quantiles(chances)]


def mixtures(parts: Sequence[np.ndarray], weights: Floats, chances: Floats) -> Floats:
    """The means, and then each quantile, where each of `parts` is an array of laws."""
    rows = [_summary(laws, weights, chances) for laws in zip(*map(np.ravel, parts))]
    return np.transpose(rows).reshape(-1, *parts[0].shape)


def _by_series(
    fits: list[Fitted], weights: Floats, of: str | None, k: int | None, run: Run, chances: Floats
) -> tuple[Scheme, list[str], Floats]:
    """The series, any types, and at each row the mean and the quantiles."""
    models, is_plain = [one.space.model for one in fits], of is None
    count = k or (_DRAWS if is_plain else _DRAWS_FOR_EXPRESSION)
    count //= _FEWER if k is None and any(model.sites.kinds for model in models) else 1
    # Other sites tell of one that was counted once, but its covariates might have no coefficients.
    has_singles = all(one.sites.is_synchronous and not one.effects.keys(*ROLES) for one in models)
    rng = None if is_plain and k is None else run.rng
    labels, parts, shares = list[tuple[str, ...]](), list[np.ndarray](), list[float]()
    places: Any = slice(None)
    for one, weight in zip(fits, weights):
        data = one.data.with_singles() if has_singles else one.data
        values = None if is_plain else RowValues.read(of, one.space, data)
        under = values.under if values else partial(_sizes_under, one.space, data)
        found = under_each(under, standing_for(one, math.ceil(count * weight), rng), run.display)
        if values and fits[1:]:
            found = [part[values.places] for part in found]
        elif values:
            places = values.places
        labels += [data.types if is_plain else ()] * len(found)
        parts, shares = parts + found, shares + [weight / len(found)] * len(found)
    types, parts = on_shared_types(labels, parts)
    summary = mixtures if is_plain else pooled
    return data, types, summary(parts, np.array(shares), chances)[:, places]


def _totals(
    fits: list[Fitted], weights: Floats, relative_to: Any, count: int, run: Run
) -> tuple[Floats, Floats]:
    """The distinct times, and draws of the total or the index, a row each."""
    parts, clock = [], fits[0].data.clock
    each = [Totals(one.data, one.space.model, one.param, "total=True") for one in fits]
    times = each[0].filter.times
    if relative_to is not None:
        base = clock.read_one("relative_to", relative_to)
        if not np.isclose(times, base, 1e-12, 1e-9 * np.ptp(times)).any():
            raise ValueError(
                f"relative_to={relative_to!r} is not the time of any row. Give one of "
                f"{first_few([clock.describe(time) for time in times], 6)}."
            )
    for one, totals, share in zip(fits, each, share_out(count, weights).tolist()):
        if share:
            xs = standing_for(one, share, run.rng)
            paths = math.ceil(_PATHS * share / count / len(xs))
            parts.append(
                totals.draws(one.space.expand(xs).T.copy(), paths, run.rng, run.n_jobs, run.display)
            )
    drawn = np.vstack(parts)
    if relative_to is None:
        return times, drawn
    if not (bases := drawn[:, [np.argmin(np.abs(times - base))]]).all():
        raise ValueError(
            f"relative_to={relative_to!r}: every site may have been empty then, so there is no "
            "index. Choose another time, or leave it out."
        )
    return times, drawn / bases


@each_once()
def smooth(
    result: EstimationResult | Comparison,
    *,
    percentiles: ArrayLike = (2.5, 10, 25, 50, 75, 90, 97.5),
    of: str | None = None,
    k: int | None = None,
    seed: Seed = 0,
    total: bool = False,
    relative_to: Any = None,
    plot: bool = True,
    ax: Any = None,
    n_jobs: int | None = None,
    display: bool = False,
) -> Smoothed:
    """The true size at each row's time, missed censuses included, given all counts.

    A posterior is averaged over. Other fits are taken at their estimates, so their ranges leave out
    the uncertainty of the parameters, unless `of`, `k` or `total` is given.

    Parameters
    ----------
    result : EstimationResult or Comparison
        A fit, or several to average by weight. Without ``count_error``, only the sizes at missed
        censuses are uncertain.
    percentiles : array_like
        The levels to compute.
    of : str, optional
        An expression to report in place of the size, such as ``"beta*S/alpha"`` or ``"size/K"``.
        It is written as event rates are, and may read types, or ``size`` for one type, and any
        parameter. One that covariates move has the value that held up to each row, and a random
        one the series' own.
    k : int, optional
        The number of draws of the parameters. The default is 50 for a total, 200 with `of`, and
        otherwise 100 for a posterior. Random effects or synchrony divide the last two by 4.
    seed : int or numpy.random.Generator, optional
        For those draws.
    total : bool
        Give the sum over all series at each distinct time, whether or not they were counted then
        or before, from their joint distribution.
    relative_to : number or date, optional
        With `total`, the time at which it is 1, which makes it an index.
    plot : bool
        Whether to draw a total. `plot_fit` draws single series.
    ax : matplotlib.axes.Axes, optional
        Where to draw it.
    n_jobs : int, optional
        The number of threads for the total of many series; by default one for each core.
    display : bool
        Show a progress bar.

    Returns
    -------
    Smoothed

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate([0, 1, 2, 3], [20, 24, None, 31], model="linear", known_p={"nu": 0.2})
    >>> bd.smooth(fit).percentiles[50]
    array([20., 24., 27., 31.])
    >>> bd.smooth(fit, of="size/20").percentiles[50][-1].round(2).item()
    1.55
    >>> fit = bd.estimate([0, 1, 2], [[20, 24, 30], [10, 9, 15]], model="linear")
    >>> bd.smooth(fit, total=True, relative_to=0, plot=False).mean.round(2)
    array([1. , 1.1, 1.5])
    """
    levels, (fits, weights) = checks.percentiles("percentiles", percentiles), read_fits(result)
    count, total = None if k is None else checks.whole("k", k), checks.flag("total", total)
    run = Run(seeds.generator(seed), checks.jobs("n_jobs", n_jobs), display)
    chances, clock = np.clip(np.divide(levels, 100), 1e-9, 1 - 1e-9), fits[0].data.clock
    if total and of is not None:
        raise ValueError("of does not work with total=True, which is of sizes. Leave one out.")
    if not total and (relative_to is not None or ax is not None):
        raise ValueError("relative_to and ax are for the sum over all series. Add total=True.")
    if total:
        times, drawn = _totals(fits, weights, relative_to, count or _DRAWS_FOR_TOTAL, run)
        mean, *curves = drawn.mean(axis=0), *np.percentile(drawn, levels, axis=0)
        series, types = [TOTAL] * times.size, list[str]()
        of = "Total" if relative_to is None else "Index"
    else:
        data, types, (mean, *curves) = _by_series(fits, weights, of, count, run, chances)
        times = np.concatenate(data.smoothed_times)
        series = [one.label for one, own in zip(data.series, data.smoothed_times) for _ in own]
    dates = clock.dates(times) if clock.is_dated else no_dates()
    found = Smoothed(series, times, mean, dict(zip(levels, curves)), dates, types, of or "")
    if total and plot:
        from ..._display.figures import total_figure

        look = relative_to is not None, ax, DateScale.of(clock)
        found.figure = total_figure(times, found.percentiles, *look)
    return found
