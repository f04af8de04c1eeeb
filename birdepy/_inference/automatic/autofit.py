"""The public function `autofit`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._data.alignment import GivenCovariates
from ..._data.labels import as_typed
from ..._data.layout import Layout, read_layout
from ..._display.console import Notes
from ..._models.parameters import Restrictions
from ..._support import checks, seeds
from ..._support.arrays import Floats, Seed
from ..._support.aside import compiling_aside
from ..._support.diagnostics import UsageWarning, each_once, noted, warn
from ..._support.options import Check, Options
from ..frameworks.bayes.scales import Units
from ..frameworks.framework import Run
from ..problem import FIT_OPTIONS, pose
from ..result import EstimationResult
from ..schemes.read import read_observations
from ..schemes.scheme import Scheme
from ..solve import solve
from .verdict import verdict

_COLUMNS = ["series", "count_se", "removed", "kept", "covariates"]
_OF_FIT = ["time_unit", "count_error", "demographic_noise", "effects", "priors", "ess"]
_OPTIONS: dict[str, Check] = {name: FIT_OPTIONS[name] for name in _COLUMNS + _OF_FIT}
_OPTIONS |= {"life_span": checks.positive, "display": checks.flag}
_MODEL = "Gompertz"
_INDEX_BELOW = 100  # Fractions below this are no estimates of a number of individuals.
_LEAST_SPREAD = 0.05  # Of the log counts.
_LEVEL = "log_level"
# It needs the kernels of the check and of a forecast, which follow the filter's on a first run.
_PARTICLES = """import birdepy
birdepy.simulate.discrete([1, 1, 1], "linear", 5, [0, 1], wander=["nu"])
birdepy.loglikelihood([0, 1], [5, 5], [1, 1, 1], "linear", wander=["nu"], likelihood="particle")
"""


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_as_text(one)}" for key, one in value.items()) + "}"
    if hasattr(value, "dist"):
        numbers = [*map(repr, value.args), *(f"{k}={v!r}" for k, v in value.kwds.items())]
        return f"scipy.stats.{value.dist.name}({', '.join(numbers)})"
    return f"[{', '.join(map(_as_text, value))}]" if isinstance(value, list) else as_typed(value)


def _with_levels(layout: Layout, logs: list[Floats], given: dict[str, Any]) -> dict[str, Any]:
    """Each series' capacity is in step with its own counts."""
    centre = np.concatenate(logs).mean()
    levels = [own.mean() - centre if own.size else 0.0 for own in logs]
    column = np.repeat(levels, [slot.rows.size for slot in layout.slots])
    if layout.is_long:
        column = column[np.argsort(np.concatenate([slot.rows for slot in layout.slots]))]
    own = GivenCovariates.read("covariates", given.get("covariates", {_LEVEL: column}))
    return {
        "covariates": replace(own, values=own.values | {_LEVEL: column}),
        "effects": {"K": f"offset({_LEVEL})", **given.get("effects", {})},
    }


def _settings(layout: Layout, given: dict[str, Any]) -> dict[str, Any]:
    """The options that the counts call for. Bad counts are left for the reader to name."""
    each = [own[np.isfinite(own) & (own >= 0)] for own in layout.counts]
    has_fractions = bool(((counts := np.concatenate(each)) % 1).any())
    is_index = has_fractions and counts.min() > 0 and np.median(counts) < _INDEX_BELOW
    is_real = not given.get("demographic_noise", not is_index)
    is_estimated = is_real or has_fractions or "count_se" in given
    settings: dict[str, Any] = {"env_noise": True, "delay": True, "wander": ["K"]}
    settings |= {"demographic_noise": False} if is_real else {"immigration": True}
    settings |= {"count_error": "lognormal" if is_estimated else "negative-binomial"} | given
    if sum(own.size > 1 for own in each) < 2 or "K" in given.get("effects", ()):
        return settings
    logs = [np.log(own[own > 0]) if is_real else np.log1p(own) for own in each]
    return settings | _with_levels(layout, logs, given)


def _priors(data: Scheme) -> dict[str, Any]:
    """Those that differ from the defaults. They forecast best from early parts of real series."""
    from scipy.stats import lognorm

    units, steps = Units.of(data.transitions), data.transitions
    spread = np.mean([np.log(one.counts + steps.grain).std() for one in steps.series])
    gap, root = units.interval, units.interval**0.5
    priors = {"r": (1.2, 0.7 / gap), "K": (1.0, units.size), "sigma": (1.2, 0.1 / root)}
    priors |= {"K_wander": (0.8, 0.2 * max(spread, _LEAST_SPREAD) / root)}
    if not data.counting.is_real:
        priors |= {"nu": (1.2, 0.2 / gap), "immigration": (1.2, 0.7 / gap)}
    return {key: lognorm(s, scale=float(f"{median:.2g}")) for key, (s, median) in priors.items()}


def _same_call(settings: dict[str, Any]) -> list[str]:
    call = {"model": _MODEL, "framework": "bayes", "likelihood": "normal", **settings}
    words = (f"{k}={'...' if k in _COLUMNS else _as_text(v)}" for k, v in call.items())
    lines = [f"The same fit: estimate(t_data, p_data, {', '.join(words)})"]
    if _LEVEL in str(settings.get("effects")):
        lines.append(f"The covariate {_LEVEL} is a series' mean log count, less that of all.")
    return lines


def autofit(t_data: Any, p_data: Any, seed: Seed = None, **options: Any) -> EstimationResult:
    """Fit wild counts, with no model to choose.

    The model lets the counts tell whether the population is regulated, cycles or drifts, and allows
    for good and bad years and for counting error. It may improve between releases; to keep it as it
    is, use the call to `estimate` that the summary gives.

    Parameters
    ----------
    t_data, p_data : array_like
        Times and counts, in any form that `estimate` takes. There may be zeros and gaps.
    seed : int or numpy.random.Generator, optional
        The source of randomness.
    **options
        ``life_span``, the mean in the unit of the times, which sharpens the risk of extinction.
        As for `estimate`: ``series``, ``time_unit``, ``count_se``, ``removed``, ``kept``,
        ``covariates``, ``effects``, ``count_error``, ``demographic_noise``, ``priors``, ``ess``
        and ``display``.

    Returns
    -------
    EstimationResult
        A posterior, for `forecast`, `extinction`, `smooth` and the plots.

    Examples
    --------
    >>> import birdepy as bd
    >>> fit = bd.autofit(*bd.datasets.black_robins(), seed=1)
    >>> fit.names[:3]
    ['r', 'K', 'nu']
    """
    given = Options(autofit, options, _OPTIONS).given
    life_span, display = given.pop("life_span", None), given.pop("display", False)
    t_data, p_data = (list(one) if isinstance(one, Iterator) else one for one in (t_data, p_data))
    with each_once(), noted() as on_input:
        settings = _settings(read_layout(t_data, p_data, given.get("series")), given)
        chosen = Options(autofit, settings, FIT_OPTIONS)
        data = read_observations(t_data, p_data, "discrete", _MODEL, chosen)
        priors = {key: law for key, law in _priors(data).items() if not (life_span and key == "nu")}
        settings["priors"] = priors | given.get("priors", {})
        if life_span and data.counting.is_real:
            warn(UsageWarning, "Ignoring life_span: a weight or an index has no individuals.")
        known = (
            {"known_p": {"nu": 1 / life_span}} if life_span and not data.counting.is_real else {}
        )
        chosen = Options(autofit, settings, FIT_OPTIONS)
        problem = pose(data, chosen, _MODEL, "bayes", None, Restrictions.among(known))
    with compiling_aside(_PARTICLES):
        result, notes = solve(problem, Run(seeds.generator(seed), None, display, is_brief=True))
    result.notes += Notes(on_input)
    for note in notes:
        warn(*note)
    draws = dict(zip(problem.space.model.names, problem.space.expand(result.samples[-1])))
    words = verdict(problem.data, draws, result.sample_weights[-1])
    call = _same_call(settings | known | ({"seed": seed} if isinstance(seed, int) else {}))
    result._origin.account["words"] = words + call
    return result
