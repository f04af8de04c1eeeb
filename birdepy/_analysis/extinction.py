"""The public function `extinction`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.tables import Table, some_rows
from .._estimation.result import EstimationResult
from .._models.custom import MODEL_OPTIONS
from .._models.models import Model
from .._models.noise import COUNT_OPTIONS
from .._support import checks, seeds
from .._support.arrays import Flags, Floats, Seed
from .._support.diagnostics import AccuracyWarning, warn
from .._support.options import Options
from .._support.workers import collect
from .._transitions.size_law import SizeLaw
from .._transitions.steps import Answer
from .passage import mean_passage_time, passage_probabilities
from .scenario import Scenario, read_scenario
from .timeline import Dated, no_dates

# So many sizes stand for an uncertain start: in a reported risk, and in ranking a draw.
_POINTS, _ROUGH_POINTS = 16, 3
# A reported risk uses every size of a law below this, where one individual matters to a small risk.
_SMALL_SIZE = 1000


@dataclass(eq=False, repr=False)
class Extinction(Dated):
    """The result of `extinction`.

    Attributes
    ----------
    times : numpy.ndarray
        The times asked for.
    probability : numpy.ndarray
        The chance of having fallen to the threshold by each, at the given or fitted parameters.
    mean_time : float
        The mean time from ``times[0]`` until that happens. It is inf if the population may never
        fall so far, or if the mean is infinite or above 1e308.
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
    """

    times: Floats
    probability: Floats
    mean_time: float
    probability_interval: Floats
    mean_time_interval: Floats
    threshold: int
    level: float
    dates: np.ndarray = field(default_factory=no_dates)

    def _table(self) -> Table:
        columns = [self.probability, *self.probability_interval]
        heading, moments = self._time_column()
        header = [heading, "probability", f"{100 * self.level:g}% from", "to"][: len(columns) + 1]
        rows = list(zip(moments, *columns))
        footer = f"mean time {self.mean_time:.5g}"
        if self.mean_time_interval.size:
            footer += " (from {:.5g} to {:.5g})".format(*self.mean_time_interval)
        return Table(f"Risk of falling to size {self.threshold}", header, some_rows(rows), [footer])


def _from(law: SizeLaw, points: int, threshold: int) -> SizeLaw:
    if points == _POINTS and law.sizes.max() < _SMALL_SIZE:
        points = law.sizes.size
    return (law.compressed(points, threshold) if law.sizes.size > 1 else law).on_whole_sizes()


def _risk(
    model: Model, threshold: int, elapsed: Floats, case: tuple[Floats, SizeLaw], rough: bool = False
) -> tuple[Floats, Flags, float]:
    """The log chances, which of them are doubtful, and the mean time, from one start."""
    param, law = case
    start = _from(law, _ROUGH_POINTS if rough else _POINTS, threshold)
    log_p, doubtful = passage_probabilities(model, param, start, threshold, elapsed, rough)
    doubtful |= rough and law.sizes.size > _ROUGH_POINTS
    return log_p, doubtful, mean_passage_time(model, param, start, threshold)


def _limits(
    scenario: Scenario,
    threshold: int,
    cases: list[tuple[Floats, SizeLaw]],
    found: Answer,
    tails: list[float],
) -> Answer:
    """Quantiles of the draws' log chances. Rough values rank the draws, but are never reported."""
    ranks = np.quantile(np.arange(len(cases)), tails, method="inverted_cdf").astype(int)
    chosen = np.argsort(found.log_p, axis=0, kind="stable")[ranks]
    columns = np.arange(scenario.times.size)
    log_p, doubtful = found.log_p[chosen, columns], found.doubtful[chosen, columns]
    for side, time in np.argwhere(doubtful):
        (param, law), elapsed = cases[chosen[side, time]], scenario.elapsed[time : time + 1]
        start = _from(law, _POINTS, threshold)
        exact = passage_probabilities(scenario.space.model, param, start, threshold, elapsed)
        log_p[side, time], doubtful[side, time] = exact.log_p[0], exact.doubtful[0]
    return Answer(np.sort(log_p, axis=0), doubtful)


def _chances(log_p: Floats) -> Floats:
    return np.maximum.accumulate(np.exp(log_p), axis=-1)  # Rounding must not make a risk fall.


def extinction(
    model: str | EstimationResult,
    z0: int | None = None,
    times: ArrayLike | None = None,
    param: ArrayLike | Mapping[str, float] | None = None,
    threshold: int = 0,
    *,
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
    """The risk that a population falls to a threshold, computed rather than simulated.

    Parameters
    ----------
    model, z0, times, param
        As for `forecast`: a fit, or a label with a size at ``times[0]`` and parameters, in their
        order or by name.
    threshold : int
        The population counts as lost once it has been at or below this size.
    cov, p_bounds, con, known_p, idx_known_p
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
        ``b_rate``, ``d_rate`` and ``param_names``, for a custom model, and ``env_noise``.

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
    given = Options(extinction, options, MODEL_OPTIONS | COUNT_OPTIONS)
    threshold, level = (
        checks.whole("threshold", threshold, least=0),
        checks.fraction("level", level),
    )
    count, rng, n_jobs = checks.whole("k", k), seeds.generator(seed), checks.jobs("n_jobs", n_jobs)
    limits = {"p_bounds": p_bounds, "con": con, "known_p": known_p, "idx_known_p": idx_known_p}
    scenario = read_scenario(model, z0, times, param, cov, given, **limits)
    given.warn_unused(f"model {scenario.space.model.label!r}")

    def case(x: Floats) -> tuple[Floats, SizeLaw]:
        return scenario.space.expand(x), scenario.start.law(scenario.space.expand(x))

    risk = partial(_risk, scenario.space.model, threshold, scenario.elapsed)
    log_p, doubtful, mean = risk(case(scenario.x))
    means, bounds = np.array([mean]), [np.empty((0, scenario.times.size)), np.empty(0)]
    if scenario.draw is not None:
        cases, tails = (
            list(map(case, scenario.draw(count, rng))),
            [(1 - level) / 2, (1 + level) / 2],
        )
        task = partial(risk, rough=True)
        *found, drawn = map(np.array, zip(*collect(task, cases, n_jobs, display, "Extinction")))
        ends = _limits(scenario, threshold, cases, Answer(*found), tails)
        doubtful, means = np.append(doubtful, ends.doubtful), np.append(means, drawn)
        drawn = np.where(np.isnan(drawn), np.inf, drawn)
        bounds = [_chances(ends.log_p), np.quantile(drawn, tails, method="inverted_cdf")]
    if doubtful.any():
        warn(AccuracyWarning, "Some very small probabilities are only rough estimates.")
    if np.isnan(means).any():
        warn(
            AccuracyWarning,
            f"The mean time is NaN for {np.isnan(means).sum()} of {means.size} sets of parameters, "
            "as its series did not converge. The interval counts those as inf.",
        )
    return Extinction(
        scenario.times,
        _chances(log_p),
        float(mean),
        bounds[0],
        bounds[1],
        threshold,
        level,
        scenario.timeline.dates,
    )
