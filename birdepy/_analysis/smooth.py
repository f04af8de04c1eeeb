"""The public function `smooth`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.tables import Printable, Table, some_rows
from .._estimation.result import EstimationResult
from .._support import checks
from .._support.arrays import Floats
from .._transitions.law import Law
from .._transitions.size_law import SizeLaw
from .comparison import Comparison, read_fits
from .draws import spread_evenly
from .fits import Fitted
from .timeline import no_dates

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
    """

    series: list[Any]
    times: Floats
    mean: Floats
    percentiles: dict[float, Floats]
    dates: np.ndarray = field(default_factory=no_dates)

    def _columns(self) -> dict[str, Any]:
        dates = {"date": self.dates} if self.dates.size else {}
        curves = {f"{level:g}%": curve for level, curve in self.percentiles.items()}
        return {"series": self.series, "time": self.times, **dates, "mean": self.mean, **curves}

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
        columns = self._columns() | {"time": [f"{time:.10g}" for time in self.times]}
        return Table(
            "True size, given all counts", list(columns), some_rows(list(zip(*columns.values())))
        )


def _standing_for(fit: Fitted, weight: float) -> Floats:
    """The estimate, or some draws of a posterior, spread evenly over its noises."""
    if not fit.problem.framework.has_evidence:
        return fit.x[None]
    draws, weights = fit.result.samples[-1], fit.result.sample_weights[-1]
    order = np.argsort(draws[:, -1], kind="stable")
    return spread_evenly(draws[order], weights[order], math.ceil(_DRAWS * weight), 0.5)


def _summary(laws: Sequence[Any], weights: Floats, chances: Floats) -> list[float]:
    """The mean and some quantiles of a mixture of laws."""
    if any(law is None for law in laws):
        return [np.nan] * (chances.size + 1)
    edges = np.unique(np.concatenate([law.edges for law in laws]))
    mixed = Law(edges, weights @ [np.interp(edges, *law) for law in laws])
    return [SizeLaw.of_bins(*mixed).mean, *mixed.quantiles(chances)]


def smooth(
    result: EstimationResult | Comparison,
    *,
    percentiles: ArrayLike = (2.5, 10, 25, 50, 75, 90, 97.5),
) -> Smoothed:
    """The true size at each row's time, missed censuses included, given all counts.

    A posterior is averaged over. Other fits are taken at their estimates, so their ranges leave out
    the uncertainty of the parameters.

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
    fit, parts, shares = fits[0], [], []
    for one, weight in zip(fits, weights):
        xs = _standing_for(one, weight)
        parts += [one.data.smooth(one.space.model, one.space.expand(x)) for x in xs]
        shares += [weight / len(xs)] * len(xs)
    found, chances = parts[0], np.clip(np.divide(levels, 100), 1e-9, 1 - 1e-9)
    by_row = zip(*([law for sizes in part for law in sizes.laws] for part in parts))
    rows = [_summary(laws, np.array(shares), chances) for laws in by_row]
    mean, *curves = np.transpose(rows)
    times = np.concatenate([one.times for one in found])
    dates = fit.data.clock.dates(times) if fit.data.clock.is_dated else no_dates()
    labels = [one.label for one, sizes in zip(fit.data.series, found) for _ in sizes.times]
    return Smoothed(labels, times, mean, dict(zip(levels, curves)), dates)
