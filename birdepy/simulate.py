"""Simulate sample paths."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ._engines.population import Future, Request
from ._engines.populations import read_observed, read_start
from ._engines.sites.paths import simulate_sites
from ._models.outlook import OUTLOOK_OPTIONS, Outlook, lone_regime
from ._models.read import read_model_and_param, refuse_with_event_logs
from ._models.sites import site_options
from ._simulation.methods import SIMULATORS, TAU
from ._simulation.paths import simulate_paths
from ._simulation.sampler import MAX_EVENTS
from ._support import checks, seeds
from ._support.arrays import Ints, Seed
from ._support.diagnostics import UsageWarning, warn
from ._support.options import Options

__all__ = ["continuous", "discrete"]


def discrete(
    param: ArrayLike | Mapping[str, float] | None,
    model: str,
    z0: int | Mapping[str, int] | Callable[[], Any],
    times: ArrayLike,
    k: int = 1,
    method: str = "exact",
    tau: float = TAU,
    survival: bool = False,
    seed: Seed = None,
    display: bool = False,
    *,
    t0: float | None = None,
    observed: Sequence[str] | None = None,
    max_events: int = MAX_EVENTS,
    n_jobs: int | None = None,
    **options: Any,
) -> list[int] | Ints:
    """Simulate population sizes at given times.

    Parameters
    ----------
    param : array_like or dict
        The model's parameters, in their order or by name.
    model : str
        A built-in model, or ``"custom"`` with the options ``b_rate`` and ``d_rate``, or ``events``.
    z0 : int, dict or callable
        The size at time `t0`, or a function of no arguments that draws one for each path. With
        several types it is a dict by type.
    times : array_like
        The times of observation, in order.
    k : int
        The number of paths.
    method : {"exact", "ea", "ma", "gwa"}
        Event by event, or in leaps by the Euler, midpoint or Galton-Watson approximation.
    tau : float
        The length of a leap. A leap is shortened to land on each of `times`.
    survival : bool
        Keep only paths that are alive at the last time.
    seed : int or numpy.random.Generator, optional
        The source of randomness. No result depends on `n_jobs`.
    display : bool
        Show a progress bar.
    t0 : float, optional
        The time at which the size is `z0`; by default 0.
    observed : list of str, optional
        With several types, what to report in place of them: types, sums, or events such as
        ``"S -> I"``. An event is counted since the time before, or since `t0`.
    max_events : int
        Exact simulation raises `ValueError` when a path needs more events than this.
    n_jobs : int, optional
        The number of threads; by default one for each core.
    **options
        ``b_rate``, ``d_rate`` and ``param_names``, for a custom model. ``env_noise=True`` adds good
        and bad years, and ``count_error`` returns counts of the sizes; each adds a parameter.
        ``covariates``, with a row for each of `times` or one for all, go with ``effects``.
        ``removed`` and ``kept``, given likewise, act after the size is reported. ``count_scale``
        and ``demographic_noise`` are as for `estimate`; without that noise, sizes are floats. So
        are ``immigration``, ``delay`` and ``wander``; with those two, each path chooses its steps.
        With ``random_effects`` or ``synchrony``, the `k` paths are the sites of one scheme.

    Returns
    -------
    list of int or numpy.ndarray
        The sizes as a list if `k` is 1, and otherwise as an array with a row for each path.
        With several types it is always an array, whose last axis has the types of `z0` in the
        model's order, or else what is `observed`.

    Examples
    --------
    >>> import birdepy as bd
    >>> bd.simulate.discrete([0.5, 0.45], "linear", 10, [0, 1, 2], seed=2021)
    [10, 11, 12]
    """
    given = Options(discrete, options, OUTLOOK_OPTIONS)
    process, values = read_model_and_param(model, param, given)
    label = checks.label("method", method, SIMULATORS)
    keys, paths = read_observed(process, observed), checks.whole("k", k)
    population, start = read_start(process, z0, survival, observed=keys)
    moments = checks.ordered_times("times", times)
    origin = 0.0 if t0 is None else checks.number("t0", t0)
    if moments[0] < origin:
        raise ValueError(
            f"times[0] is {moments[0]:g}, before t0={origin:g}, the time of z0. Set t0."
        )
    width = len(population.types) or 1
    checks.output_size(paths * moments.size * width, "Ask for fewer paths or times at once.")
    tau = checks.positive("tau", TAU if tau is None else tau)
    outlook = Outlook.read(process, given, elapsed := moments - origin, types=population.types)
    request = Request(label, False, tau, None, checks.whole("max_events", max_events))
    sampler = population.sampler(outlook.schedule(), values, request)
    rng, n_jobs = seeds.generator(seed), checks.jobs("n_jobs", n_jobs)
    given.warn_unused(f"model {process.label!r}")
    if t0 is None and moments.size > 1 and moments[0] > moments[-1] - moments[0]:
        warn(
            UsageWarning,
            f"z0 is the size at time 0, long before the first time. If the times are calendar "
            f"years, pass t0={moments[0]:g}; to start at 0 without this warning, pass t0=0.",
        )
    if not (names := site_options(given)):
        sizes = simulate_paths(sampler, start, elapsed, paths, rng, survival, n_jobs, display)
    elif survival:
        raise ValueError(f"survival=True does not work with {names}. Drop the empty sites after.")
    else:
        future = Future(outlook.schedule(), values, start.draw(paths), elapsed)
        sizes, values = simulate_sites(process, population, request, future, rng, display)
    sizes = outlook.counts(population.sums(sizes, keys) if keys else sizes, values, rng)
    return population.shown(sizes[0]) if paths == 1 else sizes


def continuous(
    param: ArrayLike | Mapping[str, float] | None,
    model: str,
    z0: int | Mapping[str, int] | Callable[[], Any],
    t_max: float,
    k: int = 1,
    survival: bool = False,
    seed: Seed = None,
    *,
    display: bool = False,
    t0: float = 0.0,
    max_events: int = MAX_EVENTS,
    n_jobs: int | None = None,
    **options: Any,
) -> tuple[list[Any], list[Any]]:
    """Simulate every birth and death up to a given time.

    Parameters
    ----------
    param, model, z0
        As for `discrete`.
    t_max : float
        The time at which the paths end.
    k, survival, seed, display, t0, max_events, n_jobs, **options
        As for `discrete`, which gives the same paths from the same seed.

    Returns
    -------
    jump_times, pop_sizes : list
        `t0` and the time of each event; `z0` and the size after each event. If `k` is more than
        1, each is a list with such a list for each path. With several types, a path's sizes are
        an array with a column for each.

    Examples
    --------
    >>> import birdepy as bd
    >>> times, sizes = bd.simulate.continuous([0.5, 0.45], "linear", 10, 0.5, seed=2021)
    >>> [round(time, 3) for time in times], sizes
    ([0.0, 0.181, 0.335], [10, 9, 10])
    """
    given = Options(continuous, options, OUTLOOK_OPTIONS)
    refuse_with_event_logs(given, "simulate.continuous", "simulate.discrete")
    process, values = read_model_and_param(model, param, given)
    population, start = read_start(process, z0, survival)
    paths, origin = checks.whole("k", k), checks.number("t0", t0)
    if checks.number("t_max", t_max) < origin:
        raise ValueError(f"t_max is {t_max:g}, before t0={origin:g}, the time of z0.")
    checks.output_size(2 * paths, "Ask for fewer paths at once.")
    regime = lone_regime(process, given)
    sampler = population.recorder(regime, values, checks.whole("max_events", max_events))
    rng, n_jobs = seeds.generator(seed), checks.jobs("n_jobs", n_jobs)
    given.warn_unused(f"model {process.label!r}")
    horizon = checks.vector("t_max", t_max) - origin
    rows = simulate_paths(sampler, start, horizon, paths, rng, survival, n_jobs, display)
    jump_times = [(moments + origin).tolist() for moments in rows[:, 0]]
    pop_sizes = [population.shown(sizes) for sizes in rows[:, 1]]
    return (jump_times[0], pop_sizes[0]) if paths == 1 else (jump_times, pop_sizes)
