"""The public function `rates`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._data.covariates import Columns
from ..._display.tables import Printable, Table, some_rows
from ..._inference.quantiles import central_tails
from ..._inference.result import EstimationResult
from ..._models.effects.effects import RATES, CovariateRows
from ..._models.regimes import regimes_of
from ..._support import checks, seeds
from ..._support.arrays import Floats, Seed
from ..._support.diagnostics import UsageWarning, warn
from ..fits import Fitted, read_fit
from .draws import draws_of_fit

_KINDS = ("birth", "death", "growth")


@dataclass(eq=False, repr=False)
class Rates(Printable):
    """The result of `rates`: one entry for each pair of a row of covariates and a size.

    Attributes
    ----------
    z : numpy.ndarray
        The sizes, all of them for the first row, then all for the second, and so on.
    covariates : dict
        From the name of each covariate that the rates read to its values, likewise.
    birth, death, growth : numpy.ndarray
        The rates, with growth as births less deaths; for a posterior, their medians.
    birth_interval, death_interval, growth_interval : numpy.ndarray
        A row of lower and a row of upper limits; empty if the fit has no uncertainty.
    level : float
        The coverage of the intervals.
    per_capita : bool
        Whether the rates are a head, and not of the whole population.
    figure : matplotlib.figure.Figure or None
        The rates against the size or one covariate, if that alone varies and ``plot=True``.
    """

    z: Floats
    covariates: dict[str, np.ndarray]
    birth: Floats
    death: Floats
    growth: Floats
    birth_interval: Floats
    death_interval: Floats
    growth_interval: Floats
    level: float
    per_capita: bool
    figure: Any = None

    def _columns(self) -> dict[str, Any]:
        columns = {**self.covariates, "z": self.z}
        for kind in _KINDS:
            limits = zip((f"{kind} from", f"{kind} to"), getattr(self, f"{kind}_interval"))
            columns |= {kind: getattr(self, kind), **dict(limits)}
        return columns

    def to_frame(self) -> Any:
        """The table as a pandas ``DataFrame``.

        Examples
        --------
        >>> import birdepy as bd
        >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
        >>> bd.rates(fit, [10, 100], plot=False).to_frame().columns.tolist()[:4]
        ['z', 'birth', 'birth from', 'birth to']
        """
        import pandas

        return pandas.DataFrame(self._columns())

    def _table(self) -> Table:
        title = f"Rates{' per capita' * self.per_capita}, with {100 * self.level:g}% intervals"
        header = [name.split()[-1] if name.startswith(_KINDS) else name for name in self._columns()]
        return Table(title, header, some_rows(list(zip(*self._columns().values()))))


def _read_covariates(fit: Fitted, covariates: Any) -> Columns:
    if not fit.space.model.rates_vary:
        if covariates is not None:
            warn(UsageWarning, "Ignoring covariates: the rates of this fit depend on none.")
        return Columns({}, np.arange(1))  # One row, of no columns.
    if covariates is None:
        raise ValueError("The rates of this fit depend on covariates, so give some rows of them.")
    return Columns.read("covariates", covariates)


def _draw_figure(result: Rates, ax: Any) -> Any:
    from ..._display.figures import rates_figure

    choices = {"Population size": result.z, **result.covariates}
    varying = [name for name, values in choices.items() if len(set(values.tolist())) > 1]
    if len(varying) != 1:
        return None
    curves = {
        kind.title(): (getattr(result, kind), getattr(result, f"{kind}_interval"))
        for kind in _KINDS
    }
    unit = " per individual" * result.per_capita
    return rates_figure(
        choices[varying[0]], curves, varying[0], unit, None if ax is None else np.ravel(ax)
    )


def rates(
    result: EstimationResult,
    z: ArrayLike,
    covariates: Any = None,
    *,
    per_capita: bool = False,
    level: float = 0.95,
    k: int = 1000,
    seed: Seed = None,
    plot: bool = True,
    ax: Any = None,
) -> Rates:
    """The fitted birth, death and growth rates, with intervals.

    These are the real events, without those that ``env_noise`` adds.

    Parameters
    ----------
    result : EstimationResult
        A fit.
    z : float or array_like
        Population sizes.
    covariates : data frame or dict, optional
        Rows of the covariates, if the rates depend on any. A single value stands for a column.
    per_capita : bool
        Divide the rates by the size.
    level : float
        The coverage of the intervals.
    k : int
        The number of parameter draws behind them.
    seed : int or numpy.random.Generator, optional
        For those draws.
    plot : bool
        Draw the rates against the size or one covariate, if only that varies.
    ax : sequence of two matplotlib.axes.Axes, optional
        Where to draw births and deaths, and growth.

    Returns
    -------
    Rates

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.estimate(*bd.datasets.black_robins(), model="linear")
    >>> bd.rates(fit, 100, seed=1).growth.round(2)
    array([4.95])
    """
    fit, sizes = read_fit(result), checks.vector("z", z).astype(float)
    per_capita, level = checks.flag("per_capita", per_capita), checks.fraction("level", level)
    if not sizes.size or not (np.isfinite(sizes) & (sizes > 0 if per_capita else sizes >= 0)).all():
        rule = "above 0, for per-capita rates" if per_capita else "0 or more"
        raise ValueError(f"z must hold finite sizes, {rule}; got {sizes.tolist()}.")
    if ax is not None and np.size(ax) != 2:
        raise ValueError("ax must hold two axes: for births and deaths, and for growth.")
    count, rng, model = checks.whole("k", k), seeds.generator(seed), fit.space.model
    _ = model.birth_death  # Several types are refused here.
    if names := ", ".join(model.memory.wandering):
        text = f"These are the rates at the first time. {names} wandered after it: see smooth(of=)."
        warn(UsageWarning, text)
    columns = _read_covariates(fit, covariates)
    rows = len(columns)
    checks.output_size(3 * count * rows * sizes.size, "Lower k, or ask for fewer sizes or rows.")
    regimes, chosen = regimes_of(model, CovariateRows(lambda role: columns), rows)

    def at(x: Floats) -> Floats:
        """By row of `x`, kind and entry. One call of a regime's rates serves every draw."""
        each, params = np.tile(sizes, len(x)), fit.space.expand(x).repeat(sizes.size, axis=1)
        found = np.array([regimes[k].calm.rates(each, params) for k in range(len(regimes))])[chosen]
        found = found.reshape(rows, 2, len(x), sizes.size) / sizes**per_capita
        birth, death = found.transpose(1, 2, 0, 3).reshape(2, len(x), -1)
        return np.stack([birth, death, birth - death], axis=1)

    central = at(fit.x[None])[0]
    limits: Floats = np.empty((3, 0, rows * sizes.size))
    if draw := draws_of_fit(fit):
        drawn = at(draw(count, rng))
        limits = np.quantile(drawn, central_tails(level), axis=0).swapaxes(0, 1)
        central = np.median(drawn, axis=0) if fit.problem.framework.has_evidence else central
    values = {key: columns.values[key].repeat(sizes.size) for key in model.effects.keys(RATES)}
    found = Rates(np.tile(sizes, rows), values, *central, *limits, level, per_capita)  # type: ignore[call-arg]
    found.figure = _draw_figure(found, ax) if plot else None
    return found
