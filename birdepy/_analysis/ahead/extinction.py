"""The public function `extinction`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._display.tables import Table, some_rows
from ..._engines.population import Future, Loss, Risks
from ..._inference.frameworks.framework import Run
from ..._inference.quantiles import central_tails, quantile_places, weighted_quantile
from ..._inference.result import EstimationResult
from ..._models.outlook import OUTLOOK_OPTIONS
from ..._models.parameters import Restrictions
from ..._support import checks, seeds
from ..._support.arrays import Flags, Floats, Seed
from ..._support.diagnostics import AccuracyWarning, each_once, warn
from ..._support.options import Options
from ..._support.workers import collect
from ..._transitions.steps import Answer
from ..choice.comparison import Comparison, share_out
from .horizon import Dated, no_dates
from .scenario import Scenario, StartRequest, read_scenarios
from .sensitivity import warn_if_priors_rule


@dataclass(eq=False, repr=False)
class Extinction(Dated):
    """The result of `extinction`.

    Attributes
    ----------
    times : numpy.ndarray
        The times asked for.
    probability : numpy.ndarray
        The chance of having fallen to the threshold by each, at the given or fitted parameters.
        For a posterior or a comparison it is the average over the draws or the fits, and likewise
        for one series with random effects. For ``series="total"`` it is simulated.
    mean_time : float
        The mean time from ``times[0]`` until that happens. It is inf if the population may never
        fall so far, or if the mean is infinite or above 1e308. For a posterior or a comparison it
        is the median over the draws or the fits. With ``removed`` or ``kept`` it is NaN, as it
        would depend on what is done after the last time. So it is with ``delay`` or ``wander``.
    probability_interval : numpy.ndarray
        A row of lower and a row of upper limits; empty if the parameters are certain.
    mean_time_interval : numpy.ndarray
        A lower and an upper limit; likewise empty.
    threshold : int
        The size that counts as lost.
    level : float
        The coverage of the intervals.
    dates : numpy.ndarray
        For a fit to dates, `times` as ``datetime64`` in the data's local time; otherwise empty.
    type : str
        With several types, the one or the sum that may be lost; otherwise empty.
    series : label or None
        The series that was chosen, by ``series=`` or as the last of several to end.
    """

    times: Floats
    probability: Floats
    mean_time: float
    probability_interval: Floats
    mean_time_interval: Floats
    threshold: int
    level: float
    dates: np.ndarray = field(default_factory=no_dates)
    type: str = ""
    series: Any = None

    def _table(self) -> Table:
        columns = [self.probability, *self.probability_interval]
        heading, moments = self._time_column()
        header = [heading, "probability", f"{100 * self.level:g}% from", "to"][: len(columns) + 1]
        rows = list(zip(moments, *columns))
        footer = f"mean time {self.mean_time:.5g}"
        if self.mean_time_interval.size:
            footer += " (from {:.5g} to {:.5g})".format(*self.mean_time_interval)
        subject = f"{self.type} " if self.type else ""
        title = f"Risk of {subject}falling to size {self.threshold:.15g}{self._of_series}"
        return Table(title, header, some_rows(rows), [] if np.isnan(self.mean_time) else [footer])


def _rough_risks(case: tuple[Loss, Future]) -> Risks:
    return case[0].risks(case[1], rough=True)


class _Cases(NamedTuple):
    """Draws of the parameters, or the estimates, with their weights and their risks."""

    cases: list[tuple[Loss, Future]]
    weights: Floats
    log_p: Floats  # A row a case.
    doubtful: Flags
    mean_times: Floats


def _assess(
    scenarios: list[Scenario],
    xs: list[Floats],
    weights: Floats,
    losses: list[Loss],
    run: Run | None,
) -> _Cases:
    """The risks at each scenario's rows of `xs`. With a `run` they are many, and only rough."""
    cases, shares = [], []
    for scenario, rows, weight, loss in zip(scenarios, xs, weights, losses):
        distinct, repeats = np.unique(rows, axis=0, return_counts=True)
        params = scenario.space.expand(distinct)
        laws = scenario.start.laws(params) if len(rows) else []
        schedule = scenario.outlook.schedule(for_ever=True)
        futures = (Future(schedule, *pair, scenario.elapsed) for pair in zip(params.T.copy(), laws))
        cases += [(loss, future) for future in futures]
        shares += list(weight * repeats / max(len(rows), 1))
    if run:
        found = collect(_rough_risks, cases, run.n_jobs, run.display, "Extinction")
    else:
        found = [loss.risks(future, rough=False) for loss, future in cases]
    return _Cases(cases, np.array(shares) / sum(shares), *map(np.array, zip(*found)))


def _limits(drawn: _Cases, elapsed: Floats, tails: Floats) -> Answer:
    """Quantiles of the draws' log chances. Rough values rank the draws, but are never reported."""
    places = [quantile_places(one, drawn.weights, tails, stable=True) for one in drawn.log_p.T]
    chosen = np.transpose(places)
    columns = np.arange(elapsed.size)
    log_p, doubtful = drawn.log_p[chosen, columns], drawn.doubtful[chosen, columns]
    is_open = doubtful & (elapsed > 0)
    for case in np.unique(chosen[is_open]).tolist():
        times, sides = np.nonzero((is_open & (chosen == case)).T)
        loss, future = drawn.cases[case]
        exact = loss.risks(future._replace(times=elapsed[times]), rough=False)
        log_p[sides, times], doubtful[sides, times], _ = exact
    return Answer(np.sort(log_p, axis=0), doubtful & (elapsed > 0))


def _chances(log_p: Floats) -> Floats:
    return np.maximum.accumulate(np.exp(log_p), axis=-1)  # Rounding must not make a risk fall.


@each_once()
def extinction(
    model: str | EstimationResult | Comparison,
    z0: int | Mapping[str, int] | None = None,
    times: ArrayLike | None = None,
    param: ArrayLike | Mapping[str, float] | None = None,
    threshold: int | Mapping[str, int] = 0,
    *,
    series: Any = None,
    cov: ArrayLike | None = None,
    p_bounds: Any = None,
    con: Any = (),
    known_p: Any = (),
    idx_known_p: ArrayLike = (),
    level: float = 0.95,
    k: int = 500,
    seed: Seed = None,
    n_jobs: int | None = None,
    display: bool = False,
    **options: Any,
) -> Extinction:
    """The risk that a population falls to a threshold.

    It is computed, except that with ``delay`` or ``wander`` it is simulated: by 100 paths for each
    draw of the parameters, or else by 10,000.

    Parameters
    ----------
    model, z0, times, param
        As for `forecast`: a fit, a comparison, or a label with a size at ``times[0]`` and
        parameters, in their order or by name.
    threshold : int or dict
        The population counts as lost once it has been at or below this size. With several types,
        it names one or a sum, as in ``{"I": 0}``.
    series, cov, p_bounds, con, known_p, idx_known_p
        As for `forecast`.
    level : float
        The coverage of the intervals that uncertain parameters give.
    k : int
        The number of parameter draws behind those intervals.
    seed : int or numpy.random.Generator, optional
        For those draws.
    n_jobs : int, optional
        The number of joblib workers.
    display : bool
        Show a progress bar.
    **options
        ``b_rate``, ``d_rate`` and ``param_names``, or ``events``, for a custom model, and
        ``env_noise``. ``covariates``, with a row for each of `times` or one for all; the last holds
        from then on. ``removed`` and ``kept``, as for `forecast`.

    Returns
    -------
    Extinction

    Examples
    --------
    >>> import birdepy as bd
    >>> bd.extinction("pure-death", 2, [0, 1, 5], [1.0])
    Risk of falling to size 0
    time  probability
    0               0
    1         0.39958
    5         0.98657
    mean time 1.5
    """
    given = Options(extinction, options, OUTLOOK_OPTIONS)
    level = checks.fraction("level", level)
    count, rng, n_jobs = checks.whole("k", k), seeds.generator(seed), checks.jobs("n_jobs", n_jobs)
    restrictions = Restrictions(p_bounds, con, known_p, idx_known_p)
    start = StartRequest(z0, series)
    scenarios, weights = read_scenarios(model, start, times, param, cov, given, restrictions)
    scenario = scenarios[0]  # All have the same times.
    losses = [one.population.loss(threshold, one.central, bool(one.draw)) for one in scenarios]
    given.warn_unused(f"model {scenario.space.model.label!r}")

    has_mean_time = not scenario.outlook.jumps.times.size
    has_mean_time &= all(one.population.has_mean_time for one in scenarios)
    means: Floats = np.empty(0)
    bounds, doubtful = [np.empty((0, scenario.times.size)), means], False
    if any(one.draw for one in scenarios):
        shares = share_out(count, weights).tolist()
        xs = [
            one.draw(share, rng) if one.draw and share else one.x[None][:share]
            for one, share in zip(scenarios, shares)
        ]
        central = drawn = _assess(scenarios, xs, weights, losses, Run(rng, n_jobs, display))
        tails = central_tails(level)
        ends, means = _limits(drawn, scenario.elapsed, tails), drawn.mean_times
        extremes = weighted_quantile(means, drawn.weights, tails)
        is_open = np.isnan(extremes) & has_mean_time
        bounds = [_chances(ends.log_p), np.where(is_open, np.inf, extremes)]
        doubtful = bool(ends.doubtful.any())
        if scenario.has_priors and scenario.space.model.hidden and not scenarios[1:]:
            params = np.array([future.param for _, future in drawn.cases])
            risks = np.exp(drawn.log_p[:, -1])
            warn_if_priors_rule(scenario.space.model.names, params, drawn.weights, risks)
    if not any(one.is_posterior for one in scenarios):
        central = _assess(scenarios, [one.x[None] for one in scenarios], weights, losses, None)
        doubtful = doubtful or bool(central.doubtful.any())
        means = np.append(means, central.mean_times)
    log_p = np.logaddexp.reduce(central.log_p + np.log(central.weights)[:, None], axis=0)
    mean = weighted_quantile(central.mean_times, central.weights, 0.5)
    if doubtful:
        warn(AccuracyWarning, "Some very small probabilities are only rough estimates.")
    if np.isnan(means).any() and has_mean_time:
        warn(
            AccuracyWarning,
            f"The mean time is NaN for {np.isnan(means).sum()} of {means.size} sets of parameters, "
            "as its series did not converge. The interval counts those as inf.",
        )
    return Extinction(
        scenario.times,
        _chances(np.minimum(log_p, 0.0)),
        float(mean),
        bounds[0],
        bounds[1],
        losses[0].threshold,
        level,
        scenario.horizon.dates,
        losses[0].type,
        scenario.series,
    )
