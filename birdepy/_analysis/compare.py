"""The public function `compare`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.observations import DATA_OPTIONS
from .._display.tables import Printable, Table
from .._estimation.frameworks.framework import Run
from .._estimation.problem import FIT_OPTIONS, pose
from .._estimation.result import EstimationResult
from .._estimation.solve import solve
from .._likelihood.scheme import Scheme
from .._likelihood.schemes import read_observations
from .._models.equilibria import carrying_capacity, round_up
from .._models.models import MODELS
from .._models.noise import ENVIRONMENT_OPTIONS, FILTER_OPTIONS
from .._support import checks, seeds
from .._support.arrays import Floats, Seed
from .._support.diagnostics import ConvergenceWarning, warn
from .._support.options import Options
from .._support.workers import collect
from .fits import check_comparable, check_same_counts

# The candidates of the paper's study of whooping cranes.
_CANDIDATES: dict[str, dict[str, Any]] = {
    "Verhulst 1": {"model": "Verhulst", "known_p": {"beta": 0}},
    "Verhulst 2": {"model": "Verhulst", "known_p": {"alpha": 0}},
    "Ricker": {"model": "Ricker", "known_p": {"c": 1}},
    "Beverton-Holt": {"model": "Hassell", "known_p": {"c": 1}},
    "Hassell": {"model": "Hassell", "known_p": {"c": 2}},
    "MS-S": {"model": "MS-S", "known_p": {"c": 2}},
    "linear": {"model": "linear"},
    "linear-migration": {"model": "linear-migration"},
}
_ARGUMENTS = ("model", "p0", "p_bounds", "con", "known_p", "idx_known_p")
_NOISE_OPTIONS = ENVIRONMENT_OPTIONS | FILTER_OPTIONS
_COLUMNS = ("n_parameters", "loglik", "aicc", "delta_aicc", "weight", "capacity")


@dataclass(eq=False, repr=False)
class Comparison(Printable):
    """The result of `compare`: one entry a candidate in each field, best first.

    Attributes
    ----------
    names : list of str
        The candidates.
    n_parameters, loglik, aicc, delta_aicc : numpy.ndarray
        Each fit's size, log-likelihood, AICc, and that less the lowest; NaN for a failure.
    weight : numpy.ndarray
        Akaike weights, which sum to 1. A failure has weight 0.
    capacity : numpy.ndarray
        Carrying capacities, rounded up: inf if growth is unbounded, NaN if there is only decline.
    notes : list of str
        Why a candidate failed, or the warnings of its fit.
    fits : dict
        From each name to its `EstimationResult`, or to None if it could not be fitted.
    """

    names: list[str]
    n_parameters: Floats
    loglik: Floats
    aicc: Floats
    delta_aicc: Floats
    weight: Floats
    capacity: Floats
    notes: list[str]
    fits: dict[str, EstimationResult | None]

    def to_frame(self) -> Any:
        """The table as a pandas ``DataFrame``, with a row for each candidate.

        Examples
        --------
        >>> import birdepy as bd
        >>> ranking = bd.compare(*bd.datasets.black_robins(), ["Ricker", "linear"])
        >>> ranking.to_frame()["model"].tolist()
        ['linear', 'Ricker']
        """
        import pandas

        columns = {name: getattr(self, name) for name in _COLUMNS}
        return pandas.DataFrame({"model": self.names, **columns, "note": self.notes})

    def _table(self) -> Table:
        formats = (".0f", ".3f", ".2f", ".2f", ".3f", ".0f")
        columns = [
            [format(value, spec) for value in getattr(self, name)]
            for name, spec in zip(_COLUMNS, formats)
        ]
        header = ["model", "parameters", "log-lik.", "AICc", "delta", "weight", "capacity"]
        flags = [f"{name}: {note}" for name, note in zip(self.names, self.notes) if note]
        return Table("Models ranked by AICc", header, list(zip(self.names, *columns)), (), flags)


def _read_candidates(models: Any) -> dict[str, dict[str, Any]]:
    def specify(entry: Any) -> tuple[str, dict[str, Any]]:
        if isinstance(entry, Mapping):
            if "framework" in entry:
                raise ValueError(
                    "Candidates are fitted by maximum likelihood; leave framework out."
                )
            label = checks.label("model", entry.get("model"), [*MODELS, "custom"])
            details = [f" {entry['known_p']}" if "known_p" in entry else ""]
            details += [", env_noise" if entry.get("env_noise") else ""]
            details += [
                f", {entry[name]}" for name in ("count_error", "initial") if entry.get(name)
            ]
            return label + "".join(details), dict(entry)
        name = checks.label("model", entry, _CANDIDATES | MODELS)
        return name, _CANDIDATES.get(name, {"model": name})

    if isinstance(models, Mapping):
        candidates = {str(name): specify(entry)[1] for name, entry in models.items()}
    else:
        listed = (
            _CANDIDATES if models is None else [models] if isinstance(models, str) else list(models)
        )
        candidates = dict(map(specify, listed))
        if len(candidates) < len(listed):
            raise ValueError(
                "models names a candidate twice. Pass a dict from names to candidates."
            )
    if not candidates:
        raise ValueError("models is empty; leave it out for the eight default candidates.")
    return candidates


def _fit(
    task: tuple[Scheme, dict[str, Any], Options, np.random.SeedSequence],
) -> tuple[EstimationResult | None, str, tuple[float, ...]]:
    """The fit, what there is to say about it, and its size, log-likelihood, AICc and capacity."""
    data, arguments, options, seed = task
    try:
        problem = pose(data, options, **arguments)
        fit = solve(problem, Run(np.random.default_rng(seed)))[0]
    except (ValueError, ArithmeticError) as error:
        return None, str(error), (np.nan,) * 4
    capacity = carrying_capacity(problem.space.model, problem.space.expand(np.array(fit.p)))
    numbers = (fit.val, fit.aicc, capacity) if fit.success else (np.nan,) * 3
    notes = fit.notes + ["There are too few transitions for AICc."] * (fit.aicc == np.inf)
    return fit, " ".join(notes), (problem.n_parameters(np.array(fit.p)), *numbers)


def compare(
    t_data: Any,
    p_data: Any,
    models: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    scheme: str = "discrete",
    seed: Seed = None,
    n_jobs: int | None = None,
    display: bool = False,
    **options: Any,
) -> Comparison:
    """Fit several models by maximum likelihood and rank them by AICc.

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
    scheme : {"discrete", "continuous"}
        As for `estimate`.
    seed : int or numpy.random.Generator, optional
        For candidates that use differential evolution.
    n_jobs : int, optional
        The number of joblib workers.
    display : bool
        Show a progress bar.
    **options
        ``series`` and ``time_unit``, as for `estimate`. ``env_noise``, ``count_error``,
        ``count_se`` and ``initial`` apply to every candidate that does not give its own.

    Returns
    -------
    Comparison
        A candidate that fails has a row that says why.

    Examples
    --------
    >>> import birdepy as bd
    >>> bd.compare(*bd.datasets.black_robins(), ["Ricker", "linear"])
    Models ranked by AICc
    model   parameters  log-lik.    AICc  delta  weight  capacity
    linear           2   -48.936  102.87   0.00   0.733       inf
    Ricker           3   -48.355  104.89   2.02   0.267       142
    """
    given, candidates = (
        Options(compare, options, DATA_OPTIONS | _NOISE_OPTIONS),
        _read_candidates(models),
    )
    shared = {name: value for name, value in given.given.items() if name in _NOISE_OPTIONS}
    streams, tasks = seeds.spawn(seeds.generator(seed), len(candidates)), []
    t_data, p_data = (
        list(data) if isinstance(data, Iterator) else data for data in (t_data, p_data)
    )
    readings: dict[tuple[Any, ...], Scheme] = {}
    for entry, stream in zip(candidates.values(), streams):
        own = shared | {key: value for key, value in entry.items() if key not in _ARGUMENTS}
        settings = Options(compare, own, FIT_OPTIONS)
        noise = {name: settings.given.get(name) for name in _NOISE_OPTIONS}
        # Candidates that observe alike share one reading, which then warns only once.
        key = noise["count_error"], noise["initial"], id(noise["count_se"])
        if key not in readings:
            reading = Options(compare, given.given | noise, FIT_OPTIONS)
            readings[key] = read_observations(t_data, p_data, scheme, reading)
        arguments = {key: value for key, value in entry.items() if key in _ARGUMENTS}
        tasks.append((readings[key], arguments, settings, stream))
    check_same_counts(list(readings.values()), "The candidates")
    outcomes = collect(_fit, tasks, checks.jobs("n_jobs", n_jobs), display, "Comparing")
    order = np.argsort([numbers[2] for _, _, numbers in outcomes], kind="stable")
    names = [list(candidates)[index] for index in order]
    fits, notes, numbers = zip(*(outcomes[index] for index in order))
    check_comparable(fit for fit in fits if fit is not None)
    size, loglik, aicc, capacity = np.array(numbers, dtype=float).T
    ranked = np.isfinite(aicc)
    delta = aicc - (aicc[0] if ranked.any() else np.nan)
    support = np.where(ranked, np.exp(-delta / 2), 0.0)
    if not ranked.all():
        unranked = ", ".join(np.array(names)[~ranked])
        warn(ConvergenceWarning, f"Left out of the ranking: {unranked}. The table says why.")
    weight = support / max(support.sum(), 1.0)
    return Comparison(
        names,
        size,
        loglik,
        aicc,
        delta,
        weight,
        round_up(capacity),
        list(notes),
        dict(zip(names, fits)),
    )
