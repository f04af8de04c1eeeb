"""The public function `smooth`."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._display.tables import Printable, Table, some_rows
from ..._inference.result import EstimationResult
from ..._support import checks, seeds
from ..._support.arrays import Floats, Seed
from ..._support.diagnostics import UnusableParameters, each_once
from ..ahead.horizon import no_dates
from ..choice.comparison import Comparison, on_shared_types, read_fits
from ..fits import Fitted
from ..intervals.draws import draws_of_fit, spread_evenly
from .row_values import RowValues, pooled

_DRAWS = 100  # That stand for a posterior.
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
        The expression that `mean` and `percentiles` are of; empty for the true size.
    """

    series: list[Any]
    times: Floats
    mean: Floats
    percentiles: dict[float, Floats]
    dates: np.ndarray = field(default_factory=no_dates)
    types: Sequence[str] = ()
    of: str = ""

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


def _standing_for(fit: Fitted, count: int, rng: np.random.Generator | None) -> Floats:
    """Draws of a posterior, spread evenly over its noises. For other fits they need an `rng`."""
    if not fit.problem.framework.has_evidence:
        return draw(count, rng) if rng and (draw := draws_of_fit(fit)) else fit.x[None]
    draws, weights = fit.posterior
    order = np.argsort(draws[:, -1], kind="stable")
    return spread_evenly(draws[order], weights[order], count, 0.5)


def _sizes_under(fit: Fitted, x: Floats) -> np.ndarray:
    found = fit.data.smooth(fit.space.model, fit.space.expand(x))
    return np.concatenate([sizes.laws for sizes in found])


def _under_each(under: Callable[[Floats], np.ndarray], xs: Floats) -> list[np.ndarray]:
    found = []
    for x in xs:
        with suppress(UnusableParameters):  # The counts all but rule such a draw out.
            found.append(under(x))
    return found or [under(xs[0])]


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
    of: str | None = None,
    k: int | None = None,
    seed: Seed = 0,
) -> Smoothed:
    """The true size at each row's time, missed censuses included, given all counts.

    A posterior is averaged over. Other fits are taken at their estimates, so their ranges leave out
    the uncertainty of the parameters, unless `of` or `k` is given.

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
        parameter. One that covariates move has the value that held up to each row.
    k : int, optional
        The number of draws of the parameters. The default is 200 with `of`, and otherwise 100 for
        a posterior.
    seed : int or numpy.random.Generator, optional
        For those draws.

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
    """
    levels, (fits, weights) = checks.percentiles("percentiles", percentiles), read_fits(result)
    data, is_plain = fits[0].data, of is None
    count = checks.whole("k", [_DRAWS_FOR_EXPRESSION, _DRAWS][is_plain] if k is None else k)
    rng = None if is_plain and k is None else seeds.generator(seed)
    labels, parts, shares = list[tuple[str, ...]](), list[np.ndarray](), list[float]()
    for one, weight in zip(fits, weights):
        under = partial(_sizes_under, one) if is_plain else RowValues.read(of, one).under
        found = _under_each(under, _standing_for(one, math.ceil(count * weight), rng))
        labels += [one.data.types if is_plain else ()] * len(found)
        parts, shares = parts + found, shares + [weight / len(found)] * len(found)
    types, parts = on_shared_types(labels, parts)
    chances = np.clip(np.divide(levels, 100), 1e-9, 1 - 1e-9)
    mean, *curves = (mixtures if is_plain else pooled)(parts, np.array(shares), chances)
    times = np.concatenate(data.smoothed_times)
    dates = data.clock.dates(times) if data.clock.is_dated else no_dates()
    series = [one.label for one, own in zip(data.series, data.smoothed_times) for _ in own]
    return Smoothed(series, times, mean, dict(zip(levels, curves)), dates, types, of or "")
