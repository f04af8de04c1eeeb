"""The public function `forecast`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._data.containers import is_collection
from ..._display.tables import Table, some_rows
from ..._display.tikz import export_path, write_tikz
from ..._engines.population import MEANS, Request
from ..._inference.frameworks.framework import Run
from ..._inference.result import EstimationResult
from ..._models.outlook import OUTLOOK_OPTIONS
from ..._models.parameters import Restrictions
from ..._simulation.methods import SIMULATORS
from ..._simulation.sampler import MAX_EVENTS
from ..._support import checks, seeds
from ..._support.arrays import Floats, Seed
from ..._support.diagnostics import UsageWarning, each_once, warn
from ..._support.options import Options
from ..choice.comparison import Comparison, on_shared_types, share_out
from .horizon import Dated, no_dates
from .projection import Projection
from .scenario import StartRequest, read_scenarios

_DEFAULT_METHODS = {"confidence": "expm", "prediction": "gwa"}
_QUANTITIES = {
    ("confidence", False): "Mean population size",
    ("prediction", False): "Population size",
    ("confidence", True): "Mean count",
    ("prediction", True): "Count",
}
_TRUE_QUANTITIES = {"confidence": "Mean true size", "prediction": "True population size"}
_OPTIONS = OUTLOOK_OPTIONS | {"tau": checks.positive, "max_events": checks.whole}


class _DefaultAngle(int):
    """The paper's angle, told apart from the same one when the caller gives it."""


_IF_CROWDED = _DefaultAngle(45)


@dataclass(eq=False, repr=False)
class Forecast(Dated):
    """The result of `forecast`.

    Attributes
    ----------
    times : numpy.ndarray
        The times of the forecast.
    samples : numpy.ndarray
        One row a sample: a mean size at each time, or for a prediction a path.
    percentiles : dict
        From each level to its curve.
    interval : str
        ``"confidence"`` or ``"prediction"``.
    method : str
        The method that made the samples; for a comparison, each one that did.
    figure : matplotlib.figure.Figure or None
        The fan chart, unless ``plot=False``.
    dates : numpy.ndarray
        For a fit to dates, `times` as ``datetime64`` in the data's local time; otherwise empty.
    observed : bool
        Whether the samples are counts, and not true sizes.
    types : list of str
        With several types, the labels of a last axis that `samples` and `percentiles` then have.
        A forecast of counts adds any sums that the fit's data had. If those had events, a
        forecast of sizes adds them, and one of counts has only the data's columns.
    series : label or None
        The series that was chosen, by ``series=`` or as the last of several to end.
    """

    times: Floats
    samples: Floats
    percentiles: dict[float, Floats]
    interval: str
    method: str
    figure: Any = None
    dates: np.ndarray = field(default_factory=no_dates)
    observed: bool = False
    types: Sequence[str] = ()
    series: Any = None

    def _table(self) -> Table:
        heading, moments = self._time_column()
        title = _QUANTITIES[self.interval, self.observed]
        title += f"{self._of_series}: percentiles of {len(self.samples)} samples"
        header = [heading, *(f"{level:g}%" for level in self.percentiles)]
        curves = self.percentiles.values()
        if not self.types:
            return Table(title, header, some_rows(list(zip(moments, *curves))))
        tables = (zip(moments, *(curve[:, k] for curve in curves)) for k in range(len(self.types)))
        rows = [
            (kind, *row) for kind, own in zip(self.types, tables) for row in some_rows(list(own), 6)
        ]
        return Table(title, ["type", *header], rows)


def forecast(
    model: str | EstimationResult | Comparison,
    z0: float | Mapping[str, int] | Callable[[], Any] | None = None,
    times: ArrayLike | None = None,
    param: ArrayLike | Mapping[str, float] | None = None,
    cov: ArrayLike | None = None,
    interval: str = "confidence",
    method: str | None = None,
    percentiles: ArrayLike = (0, 2.5, 10, 25, 50, 75, 90, 97.5, 100),
    labels: Sequence[str] | None = None,
    p_bounds: Any = None,
    con: Any = (),
    known_p: Any = (),
    idx_known_p: ArrayLike = (),
    k: int = 10**3,
    n: int = 10**3,
    seed: Seed = None,
    colormap: Any = "Purples",
    xlabel: str = "Time",
    ylabel: str = "default",
    xticks: ArrayLike | str = "default",
    rotation: float = _IF_CROWDED,
    display: bool = False,
    export: str | bool = False,
    *,
    series: Any = None,
    observed: bool | Sequence[str] = False,
    plot: bool = True,
    ax: Any = None,
    n_jobs: int | None = None,
    **options: Any,
) -> Forecast:
    """Forecast the population size, with its uncertainty.

    Parameters
    ----------
    model : str, EstimationResult or Comparison
        A model's label, or a fit. A fit supplies the parameters, their uncertainty and limits,
        and by default `z0`: its last count, or with ``count_error`` the distribution of the true
        size then. A comparison shares the samples among its fits by weight.
    z0 : int, dict or callable
        The size at ``times[0]``, or a function of no arguments that draws it. Each path then has
        its own start, and a mean is over `n` starts. Method ``"fm"`` also takes a fraction.
        With several types it is a dict by type.
    times : array_like
        The times of the forecast, in order. With a fit, start them at its last census, or at 0 to
        count from there. A fit with a ``time_unit`` also takes dates and durations.
    param : array_like or dict
        The unknown parameters, in their order or by name.
    cov : array_like, optional
        Their covariance, in the model's order. With it, they are drawn from a normal distribution
        truncated by `p_bounds` and `con`. For a logistic model pass the fit instead, whose draws
        follow the curve of its likelihood.
    interval : {"confidence", "prediction"}
        The range of the mean size, or of the size itself, which adds the chance in births and
        deaths.
    method : {"expm", "fm", "exact", "ea", "ma", "gwa"}, optional
        For confidence the default is ``"expm"``, the true mean; ``"fm"`` is the deterministic
        path, and the others average simulated paths. For prediction it is ``"gwa"``, or
        ``"exact"`` where accurate leaps would outnumber the events, or ``"ma"`` for a population
        so large and steady that the bias of ``"gwa"`` would show. The page on several types
        has their defaults.
    percentiles : array_like
        The levels to compute. The figure pairs them from the outside in.
    labels : sequence of str, optional
        Legend entries for the innermost bands, widest first; by default their coverage. If there
        are more labels than bands, they start at the second widest. Labels that state the
        coverage of bands go to those bands.
    p_bounds, con, known_p, idx_known_p
        As for `estimate`.
    k : int
        The number of samples.
    n : int
        The number of paths behind each simulated mean.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    colormap, xlabel, ylabel, xticks, rotation
        The look of the figure. By default, the ticks' labels are rotated only if they would touch.
    display : bool
        Show a progress bar.
    export : str or bool
        Write the figure as TikZ to ``export + ".tex"``; True picks a name.
    series : label, optional
        Which of a fit's series to forecast, from its own last count and time. Covariates that are
        constant in it need not be given. By default it is the last to end, with a warning.
        ``"total"`` is the sum over all series, from the last time at which any was counted.
    observed : bool or list of str
        Forecast counts, with the error of ``count_error``, and not the true size. A list names
        the types, sums or events to count. An event is counted since the time before.
    plot : bool
        Whether to draw the figure. It is never shown for you.
    ax : matplotlib.axes.Axes, optional
        Where to draw; with several types, a sequence with one for each.
    n_jobs : int, optional
        The number of threads; by default one for each core.
    **options
        ``tau`` (by default chosen from the rates), ``max_events``, and with a label, ``env_noise``,
        ``count_error``, ``effects`` and a custom model's options. ``covariates`` has a row for
        each of `times`, which holds until the next, or one row for all. ``removed`` and ``kept``,
        given likewise, act after the size is reported; a fit that had them needs them.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import birdepy as bd
    >>> ahead = bd.forecast("linear", 100, [0, 10], [0.3, 0.2], plot=False)
    >>> ahead.percentiles[50].round(1)
    array([100. , 271.8])
    """
    given = Options(forecast, options, _OPTIONS)
    interval = checks.label("interval", interval, _DEFAULT_METHODS)
    is_listed = isinstance(observed, str) or is_collection(observed)
    counted = observed if is_listed else checks.flag("observed", observed)
    is_default, observed = method is None, counted is not False
    method = checks.label("method", method or _DEFAULT_METHODS[interval], [*MEANS, *SIMULATORS])
    if method in MEANS and interval == "prediction":
        raise ValueError(
            f'Method "{method}" gives only the mean. For a prediction use "gwa" or "exact".'
        )
    restrictions = Restrictions(p_bounds, con, known_p, idx_known_p)
    levels = checks.percentiles("percentiles", percentiles)
    count, paths = checks.whole("k", k), checks.whole("n", n)
    per_mean = paths if interval == "confidence" else None
    remedy = "Lower k or n, or use fewer times."
    checks.output_size(max(count, paths), remedy)
    start = StartRequest(z0, series, per_mean or count, method in MEANS, True, counted, True)
    scenarios, weights = read_scenarios(model, start, times, param, cov, given, restrictions)
    scenario, horizon = scenarios[0], scenarios[0].horizon  # All have the same times and counts.
    width = len(scenario.population.types) or 1
    checks.output_size(max(count, paths) * scenario.times.size * width, remedy)
    ticks = None if isinstance(xticks, str) else horizon.read_ticks(xticks)
    run = Run(seeds.generator(seed), checks.jobs("n_jobs", n_jobs), display)
    path = export_path(export, "forecast")
    if path and not plot:
        warn(UsageWarning, "Ignoring export: there is no figure with plot=False.")
    tau = given.get("tau") if SIMULATORS.get(method) else np.inf
    max_events = given.get("max_events", MAX_EVENTS) if method == "exact" else MAX_EVENTS
    given.warn_unused(f"this forecast ({method})")

    request, parts, projections = Request(method, is_default, tau, per_mean, max_events), [], []
    with each_once():
        for one, share in zip(scenarios, share_out(count, weights).tolist()):
            if share:
                projections.append(Projection.choose(one, request, share))
                parts.append(projections[-1].samples(share, run, observed))
    scenario.population.check(projections[0].request.method, scenario.central)
    types, parts = on_shared_types([one.labels(observed) for one in projections], parts)
    samples = parts[0] if len(parts) == 1 else run.rng.permutation(np.concatenate(parts))
    used = (one.scenario.population.name_of(one.request.method) for one in projections)
    method = ", ".join(dict.fromkeys(used))
    curves = dict(zip(levels, np.percentile(samples, levels, axis=0)))
    result = Forecast(
        scenario.times,
        samples,
        curves,
        interval,
        method,
        dates=horizon.dates,
        observed=observed,
        types=types,
        series=scenario.series,
    )
    if plot:
        from ..._display.figures import SCALED, fan_figure, fans_by_type, series_title

        draw: Any = partial(fans_by_type, types) if types else fan_figure
        counts = scenario.counts
        # Sizes and counts with error are two quantities on one axis.
        if (fit := scenario.fit) and not (observed or fit.data.counting.is_exact):
            is_scaled = fit.data.counting.is_scaled
            draw = partial(draw, counts_label=SCALED if is_scaled else "Counts, made with error")
            ylabel = _TRUE_QUANTITIES[interval] if ylabel == "default" else ylabel
            if counts and is_scaled:
                counts = counts.with_table(counts.table / fit.count_scales(counts)[:, None])
        past = counts and (counts.times - horizon.origin, counts.by_type or counts.counts)
        result.figure = draw(
            scenario.times,
            curves,
            past,
            labels=labels,
            colormap=colormap,
            xlabel=xlabel,
            ylabel=_QUANTITIES[interval, observed] if ylabel == "default" else ylabel,
            xticks=ticks,
            rotation=None if rotation is _IF_CROWDED else rotation,
            ax=ax,
            calendar=horizon.scale,
            title="" if result.series is None else series_title(result.series),
        )
        if path:
            write_tikz(result.figure, path)
    return result
