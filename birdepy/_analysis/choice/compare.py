"""The public function `compare`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._data.observations import DATA_OPTIONS
from ..._display.console import Notes
from ..._inference.frameworks.bayes.framework import BAYES_OPTIONS
from ..._inference.frameworks.framework import Run
from ..._inference.problem import FIT_OPTIONS, pose
from ..._inference.result import EstimationResult
from ..._inference.shared_reading import SHARED_OPTIONS, Reading, SharedReader
from ..._inference.solve import solve
from ..._models.parameters import Restrictions, read_space
from ..._models.rates.equilibria import carrying_capacity, round_up
from ..._optimise.newton import minimise
from ..._support import checks, seeds
from ..._support.arrays import Seed
from ..._support.diagnostics import ConvergenceWarning, UsageWarning, each_once, noted, warn
from ..._support.options import Options
from ..._support.workers import collect
from ..fits import Fitted, check_comparable, check_same_counts
from .candidates import Candidates, read_candidates, wild_candidates
from .comparison import Comparison

_ARGUMENTS = ("model", "p0", *Restrictions._fields)
_METHOD = {name: FIT_OPTIONS[name] for name in ("likelihood", "particles")}
_FRAMEWORKS = ("dnm", "bayes")
_ESS_EACH = 150  # Of noisy counts. The weights then have a relative error of about 8%.
# A likelihood that gains less in so many has levelled off.
_LEVEL_ITERATIONS, _LEVEL_GAIN = 15, 0.1
_LEVELS_OFF = "The likelihood levels off without a maximum, and is ranked by that level."


class _Outcome(NamedTuple):
    fit: EstimationResult | None
    note: str
    size: float = np.nan
    loglik: float = np.nan
    aicc: float = np.nan
    log_evidence: float = np.nan
    capacity: float = np.nan


def _levels_off(fit: Fitted) -> bool:
    """Whether a search that found no maximum has nothing much left to gain."""
    if not np.isfinite(fit.result.val) or fit.problem.framework.is_capped:
        return False
    objective = fit.problem.objective()
    start = replace(fit.point, value=objective(fit.x))
    further = minimise(objective, start, iterations=_LEVEL_ITERATIONS)
    return abs(further.value + fit.result.val) < _LEVEL_GAIN


class _Task(NamedTuple):
    reading: Reading
    options: Options
    model: str
    p0: Any
    restrictions: Restrictions
    seed: np.random.SeedSequence


def _options_of(candidate: dict[str, Any], shared: dict[str, Any]) -> Options:
    own = {key: value for key, value in candidate.items() if key not in _ARGUMENTS}
    return Options(compare, shared | own, FIT_OPTIONS)


def _fit(framework: str, task: _Task) -> _Outcome:
    reading, options, model, p0, restrictions, seed = task
    try:
        with noted() as on_model:
            problem = pose(reading.data, options, model, framework, p0, restrictions)
        result = solve(problem, Run(np.random.default_rng(seed)))[0]
        result.notes += Notes(reading.notes + on_model)
    except (ValueError, ArithmeticError) as error:
        return _Outcome(None, str(error))
    fit, notes = Fitted.of(result), list(result.notes)
    numbers = {"capacity": carrying_capacity(fit.space.model, fit.param)}
    if problem.framework.has_evidence:
        numbers["log_evidence"] = result.log_evidence
    elif result.success or _levels_off(fit):
        numbers |= {"loglik": result.val, "aicc": result.aicc}
        notes[: not result.success] = [_LEVELS_OFF] * (not result.success)
        notes += ["There are too few transitions for AICc."] * (result.aicc == np.inf)
    else:
        numbers = {}
    return _Outcome(result, " ".join(notes), problem.n_parameters(fit.x), **numbers)


def _wild_laws(shared: dict[str, Any], given: Options, reader: SharedReader) -> list[str]:
    """Lognormal and negative-binomial counts, unless the options or the counts rule one out."""
    is_chosen = "count_error" in given.given or "count_se" in given.given
    data = reader.read(shared).data
    if is_chosen or data.counting.is_real or any((one.counts % 1).any() for one in data.series):
        return [shared["count_error"]]
    return ["lognormal", "negative-binomial"]


def _own_priors(
    candidates: Candidates, shared: dict[str, Any], priors: dict[str, Any], reader: SharedReader
) -> dict[str, dict[str, Any]]:
    """For each candidate, the shared priors of its unknowns, and then its own."""
    chosen, used = {}, set()
    for name, entry in candidates.items():
        options, model = _options_of(entry, shared), entry["model"]
        data = reader.read(options.given, model).data.for_model
        start, restrictions = ("p0", entry.get("p0")), Restrictions.among(entry)._replace(con=())
        unknowns = []
        with suppress(ValueError):  # The fit will fail likewise, and its row will say why.
            unknowns = read_space(model, options, start, restrictions, data)[0].names
        chosen[name] = {key: law for key, law in priors.items() if key in unknowns}
        used |= set(chosen[name])
        chosen[name] |= options.get("priors", {})
    if unused := [key for key in priors if key not in used]:
        raise ValueError(f"priors has {unused[0]!r}, which is an unknown of no candidate.")
    return chosen


def _rank(names: list[str], outcomes: list[_Outcome], by_evidence: bool) -> Comparison:
    costs = np.array([-one.log_evidence if by_evidence else one.aicc / 2 for one in outcomes])
    order = np.argsort(costs, kind="stable")
    names, costs = [names[index] for index in order], costs[order]
    fits, notes, *numbers = zip(*(outcomes[index] for index in order))
    check_comparable(fit for fit in fits if fit is not None)
    size, loglik, aicc, log_evidence, capacity = np.array(numbers, dtype=float)
    ranked = np.isfinite(costs)
    support = np.where(ranked, np.exp((costs[0] if ranked.any() else np.nan) - costs), 0.0)
    if not ranked.all():
        unranked = ", ".join(np.array(names)[~ranked])
        warn(ConvergenceWarning, f"Left out of the ranking: {unranked}. The table says why.")
    if rough := [name for name, fit, one in zip(names, fits, ranked) if one and not fit.success]:
        reason = "the sampler did not converge" if by_evidence else "the likelihood has no maximum"
        warn(ConvergenceWarning, f"Ranked, though {reason}: {'; '.join(rough)}. See the table.")
    return Comparison(
        names,
        size,
        loglik,
        aicc,
        aicc - (aicc[0] if ranked.any() else np.nan),
        support / max(support.sum(), 1.0),
        round_up(capacity),
        list(notes),
        dict(zip(names, fits)),
        log_evidence if by_evidence else np.empty(0),
    )


@each_once()
def compare(
    t_data: Any,
    p_data: Any,
    models: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    noise: bool = False,
    framework: str = "dnm",
    scheme: str = "discrete",
    seed: Seed = None,
    n_jobs: int | None = None,
    display: bool = False,
    **options: Any,
) -> Comparison:
    """Fit several models, and rank them by AICc or by their evidence.

    Parameters
    ----------
    t_data, p_data : array_like
        Times and counts, in any form that `estimate` takes.
    models : list or dict, optional
        The candidates, or a dict from names to them. Each is a label, or a dict of arguments for
        `estimate` such as ``{"model": "Ricker", "known_p": {"c": 2}}``. The default is the
        paper's eight: ``"Verhulst 1"`` (β = 0), ``"Verhulst 2"`` (α = 0), ``"Ricker"`` (c = 1),
        ``"Beverton-Holt"``, ``"Hassell"`` (c = 2), ``"MS-S"`` (c = 2), ``"linear"`` and
        ``"linear-migration"``. Those names mean the same in a list of your own.
    noise : bool
        Give every candidate good and bad years and counting error, by default lognormal. With no
        `models`, the candidates are then ``"linear"``, ``"Beverton-Holt"`` and
        ``"linear-migration"``, each with lognormal and with negative-binomial counts.
    framework : {"dnm", "bayes"}
        Maximum likelihood and Akaike weights, or posteriors and weights from the evidence.
    scheme : {"discrete", "continuous"}
        As for `estimate`.
    seed : int or numpy.random.Generator, optional
        For posteriors, and for differential evolution.
    n_jobs : int, optional
        The number of joblib workers.
    display : bool
        Show a progress bar.
    **options
        ``series`` and ``time_unit``, as for `estimate`. ``env_noise``, ``count_error``,
        ``count_se``, ``initial``, ``covariates``, ``effects``, ``random_effects``, ``synchrony``
        and ``z0`` apply to every candidate that does not give its own, and so do ``ess`` and each
        entry of ``priors`` that names one of its unknowns.

    Returns
    -------
    Comparison
        A candidate that fails has a row that says why. One whose likelihood levels off without a
        maximum is ranked by that level, and flagged.

    Examples
    --------
    >>> import birdepy as bd
    >>> bd.compare(*bd.datasets.black_robins(), ["Ricker", "linear"])
    Models ranked by AICc
    model   parameters  log-lik.    AICc  delta  weight  capacity
    linear           2   -48.936  102.87   0.00   0.733       inf
    Ricker           3   -48.355  104.89   2.02   0.267       142
    """
    given = Options(compare, options, DATA_OPTIONS | SHARED_OPTIONS | BAYES_OPTIONS | _METHOD)
    by_evidence = checks.label("framework", framework, _FRAMEWORKS) == "bayes"
    shared = {name: value for name, value in given.given.items() if name in SHARED_OPTIONS}
    shared |= given.take(["time_unit", *_METHOD])  # Formulas count dates in that unit.
    reader = SharedReader(t_data, p_data, scheme, given)
    if noise := checks.flag("noise", noise):
        shared = {"env_noise": True, "count_error": "lognormal"} | shared
    if noise and models is None:
        candidates = wild_candidates(_wild_laws(shared, given, reader))
    else:
        candidates = read_candidates(models)
    if by_evidence:
        shared |= {"ess": given.get("ess", _ESS_EACH if "count_error" in shared else None)}
        priors = _own_priors(candidates, shared, given.get("priors", {}), reader)
        candidates = {name: entry | {"priors": priors[name]} for name, entry in candidates.items()}
    elif ignored := given.take(BAYES_OPTIONS):
        warn(UsageWarning, f'Ignoring {", ".join(ignored)}: used only with framework="bayes".')
    streams, tasks = seeds.spawn(seeds.generator(seed), len(candidates)), []
    for entry, stream in zip(candidates.values(), streams):
        own = _options_of(entry, shared)
        reading, restrictions = reader.read(own.given, entry["model"]), Restrictions.among(entry)
        tasks.append(_Task(reading, own, entry["model"], entry.get("p0"), restrictions, stream))
    check_same_counts([one.data for one in reader.readings.values()], "The candidates")
    fit = partial(_fit, framework)
    outcomes = collect(fit, tasks, checks.jobs("n_jobs", n_jobs), display, "Comparing")
    return _rank(list(candidates), outcomes, by_evidence)
