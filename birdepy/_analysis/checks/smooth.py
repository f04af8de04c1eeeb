"""The public function `smooth`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._display.tables import Printable, Table, some_rows
from ..._inference.result import EstimationResult
from ..._support import checks
from ..._support.arrays import Floats
from ..._support.diagnostics import each_once
from ..ahead.horizon import no_dates
from ..choice.comparison import Comparison, on_shared_types, read_fits
from ..fits import Fitted
from ..intervals.draws import spread_evenly

_DRAWS = 100  # That stand for a posterior.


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
    """

    series: list[Any]
    times: Floats
    mean: Floats
    percentiles: dict[float, Floats]
    dates: np.ndarray = field(default_factory=no_dates)
    types: Sequence[str] = ()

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
        return Table(
            "True size, given all counts", list(columns), some_rows(list(zip(*columns.values())))
        )


def _standing_for(fit: Fitted, weight: float) -> Floats:
    """The estimate, or some draws of a posterior, spread evenly over its noises."""
    if not fit.problem.framework.has_evidence:
        return fit.x[None]
    draws, weights = fit.posterior
    order = np.argsort(draws[:, -1], kind="stable")
    return spread_evenly(draws[order], weights[order], math.ceil(_DRAWS * weight), 0.5)


def _summary(laws: Sequence[Any], weights: Floats, chances: Floats) -> list[float]:
    """The mean and some quantiles of a mixture of laws."""
    if any(law is None for law in laws):
        return [np.nan] * (chances.size + 1)
    mixed = laws[0]
    if laws[1:]:
        edges = np.unique(np.concatenate([law.edges for law in laws]))
        mixed = type(mixed)(edges, weights @ [np.interp(edges, *law) for law in laws])
    return [mixed.mean, *mixed.quantiles(chances)]


def mixtures(parts: Sequence[np.ndarray], weights: Floats, chances: Floats) -> Floats:
    """The means, and then each quantile, where each of `parts` is an array of laws."""
    rows = [_summary(laws, weights, chances) for laws in zip(*map(np.ravel, parts))]
    return np.transpose(rows).reshape(-1, *parts[0].shape)


@each_once()
def smooth(
    result: EstimationResult | Comparison,
    *,
    percentiles: ArrayLike = (2.5, 10, 25, 50, 75, 90, 97.5),
) -> Smoothed:
    """The true size at each row's time, missed censuses included, given all counts.

    A posterior is averaged over. Other fits are taken at their estimates, so their ranges leave out
    the uncertainty of the parameters, which the band in `plot_fit` includes.

    Parameters
    ----------
    result : EstimationResult or Comparison
        A fit, or several to average by weight. Without ``count_error``, only the sizes at missed
        censuses are uncertain.
    percentiles : array_like
        The levels to compute.

    Returns
    -------
    Smoothed

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate([0, 1, 2, 3], [20, 24, None, 31], model="linear", known_p={"nu": 0.2})
    >>> bd.smooth(fit).percentiles[50]
    array([20., 24., 27., 31.])
    """
    levels, (fits, weights) = checks.percentiles("percentiles", percentiles), read_fits(result)
    data = fits[0].data
    labels, parts, shares = [], [], []
    for one, weight in zip(fits, weights):
        for x in (xs := _standing_for(one, weight)):
            found = one.data.smooth(one.space.model, one.space.expand(x))
            labels.append(one.data.types)
            parts.append(np.concatenate([sizes.laws for sizes in found]))
            shares.append(weight / len(xs))
    types, parts = on_shared_types(labels, parts)
    chances = np.clip(np.divide(levels, 100), 1e-9, 1 - 1e-9)
    mean, *curves = mixtures(parts, np.array(shares), chances)
    times = np.concatenate([one.times for one in found])
    dates = data.clock.dates(times) if data.clock.is_dated else no_dates()
    series = [one.label for one, sizes in zip(data.series, found) for _ in sizes.times]
    return Smoothed(series, times, mean, dict(zip(levels, curves)), dates, types)
