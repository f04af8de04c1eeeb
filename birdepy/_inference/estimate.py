"""The public function `estimate`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._display.console import Notes
from .._display.tikz import export_path, write_tikz
from .._models.parameters import Restrictions
from .._support import checks, seeds
from .._support.arrays import Seed
from .._support.diagnostics import UsageWarning, each_once, noted, warn
from .._support.options import Check, Options, unchecked
from .frameworks.framework import Run
from .problem import FIT_OPTIONS, pose
from .regions import check_can_draw, draw_regions
from .result import EstimationResult
from .schemes.read import read_observations
from .solve import SE_TYPES, solve
from .suspect_counts import warn_of_no_events

_OWN_OPTIONS: dict[str, Check] = {
    "num_samples": lambda name, value: checks.whole(name, value, least=2),
    "n_jobs": checks.jobs,
    "ax": unchecked,
    "xlabel": unchecked,
    "ylabel": unchecked,
}


def estimate(
    t_data: Any,
    p_data: Any,
    p0: ArrayLike | Mapping[str, float] | None = None,
    p_bounds: Any = None,
    framework: str = "dnm",
    model: str = "Verhulst",
    scheme: str = "discrete",
    con: Any = (),
    known_p: Any = (),
    idx_known_p: ArrayLike = (),
    se_type: str = "asymptotic",
    seed: Seed = None,
    ci_plot: bool = False,
    export: str | bool = False,
    display: bool = False,
    **options: Any,
) -> EstimationResult:
    """Fit a model to observed counts.

    Parameters
    ----------
    t_data, p_data : array_like
        Times and counts of one series, or a list of series each. Several series may share one
        list of times, or come as long columns with ``series=`` labels. A missed census is NaN or
        None. Dates and durations need ``time_unit=``. The manual's page on data lists every form.
        With several types, `p_data` is a dict or a frame by type, by sums such as ``"A + B"``, or
        by events such as ``"S -> I"``, which are counted since the row before.
    p0 : array_like or dict, optional
        Starting values of the unknown parameters, in their order or by name. Starts are also
        drawn from the data.
    p_bounds : sequence or dict of (min, max), optional
        Bounds on the unknown parameters, in their order or by name; by default from 0 up. ABC
        needs finite ones.
    framework : {"dnm", "em", "lse", "abc", "bayes"}
        Maximum likelihood directly or by EM, least squares, approximate Bayesian computation, or
        the posterior, with the options ``priors`` (a dict from names to continuous `scipy.stats`
        distributions) and ``ess`` (the effective sample size to reach).
    model : str
        A built-in model, or ``"custom"`` with the options ``b_rate`` and ``d_rate``, or ``events``.
    scheme : {"discrete", "continuous"}
        Whether the data are censuses, or every birth and death.
    con : dict, constraint object or list of them
        Constraints on the unknown parameters, as `scipy.optimize.minimize` takes them.
    known_p : dict or array_like
        Known parameters by name, such as ``{"c": 1}``, or their values.
    idx_known_p : array_like
        The positions of those values among the model's parameters.
    se_type : {"asymptotic", "simulated", "none"}
        Standard errors from the curvature, from a parametric bootstrap, or not at all.
    seed : int or numpy.random.Generator, optional
        For posteriors, particles, the bootstrap and differential evolution.
    ci_plot : bool
        Draw the 50, 80 and 95% confidence regions of two unknown parameters.
    export : str or bool
        Write that figure as TikZ to ``export + ".tex"``; True picks a name.
    display : bool
        Show progress bars.
    **options
        ``env_noise=True`` allows for good and bad years, and ``count_error`` (``"lognormal"``,
        ``"negative-binomial"``, ``"poisson"`` or ``"binomial"``) for error in the counts, with
        ``count_se`` and ``initial``; see the manual's page on noisy counts.
        ``covariates``, a table with a row for each row of the data, and ``effects``, such as
        ``{"gamma": "rain"}``, make parameters depend on them; see the page on covariates.
        ``removed`` and ``kept``, laid out as the counts are, act after each row's count.
        ``count_scale=True`` makes the counts an index, and ``demographic_noise=False`` the size a
        real number; see the page on harvests.
        ``z0`` gives the first sizes of types that are not counted; see the page on several types.
        With counts of events it holds at ``t0``; see the page on outbreaks, also for
        ``likelihood="particle"`` and ``particles``.
        ``delay=True``, ``wander=["K"]`` and ``immigration=True`` add a lag in crowding, a parameter
        that wanders, and arrivals; see the page on wild counts.
        ``random_effects``, a list of one or two parameters, gives each series its own value of
        them, and ``synchrony=True`` lets series share their good and bad years; see the page on
        many sites.
        Options of the framework, the likelihood and the optimiser, such as ``likelihood``,
        ``opt_method``, ``num_samples`` and ``n_jobs``. The manual's page on estimation lists them.

    Returns
    -------
    EstimationResult

    Warns
    -----
    ConvergenceWarning
        If the fit did not end at a checked optimum.
    MisfitWarning
        If, with no noise allowed for, the rates come out implausibly high.
    UncertaintyWarning
        If a parameter lies on its bound, or the data cannot separate parameters.
    UsageWarning
        If a series holds no information and is skipped.

    Examples
    --------
    >>> import birdepy as bd
    >>> years, counts = bd.datasets.black_robins()
    >>> fit = bd.estimate(years, counts, model="Ricker", known_p={"c": 1})
    >>> [round(value, 3) for value in fit.p], int(fit.capacity[1])
    ([0.359, 0.238, 0.003], 142)
    """
    given = Options(estimate, options, FIT_OPTIONS | _OWN_OPTIONS)
    se_type = checks.label("se_type", se_type, SE_TYPES)
    restrictions = Restrictions(p_bounds, con, known_p, idx_known_p)
    with each_once(), noted() as on_input:
        data = read_observations(t_data, p_data, scheme, model, given)
        warn_of_no_events(data)
        problem = pose(data, given, model, framework, p0, restrictions)
    if problem.framework.is_posterior and se_type == "simulated":
        warn(UsageWarning, 'Ignoring se_type="simulated": the fit reports a posterior covariance.')
        se_type = "asymptotic"
    num_samples = given.get("num_samples", 100) if se_type == "simulated" else 0
    is_parallel = num_samples or problem.framework.is_posterior
    run = Run(seeds.generator(seed), given.get("n_jobs") if is_parallel else None, display)
    path = export_path(export, "confidence_region")
    if ci_plot:
        drawn = np.flatnonzero(~problem.space.is_fixed)
        names = [problem.space.names[index] for index in drawn]
        check_can_draw(names, se_type)
        axis_labels = map(given.get, ("xlabel", "ylabel"), names)
        xlabel, ylabel, ax = *axis_labels, given.get("ax")
    elif path:
        warn(UsageWarning, "Ignoring export: there is no figure without ci_plot=True.")
    given.warn_unused(f"this fit ({problem.framework_label}, {problem.framework.method})")

    result, notes = solve(problem, run, se_type, num_samples)
    result.notes += Notes(on_input)
    for note in notes:
        warn(*note)
    if ci_plot:
        result.figure = draw_regions(result, drawn, xlabel, ylabel, ax)
        if path and result.figure:
            write_tikz(result.figure, path)
    return result
