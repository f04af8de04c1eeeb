"""A problem as the lists and labels that a pickled fit holds, and back."""

import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .._data.clock import Clock
from .._data.covariates import Columns
from .._data.jumps import EVERY_TYPE, JUMP_OPTIONS
from .._data.series import Series
from .._models.centring import reported
from .._models.effects.effects import ROLES
from .._models.parameters import Restrictions
from .._support.diagnostics import UsageWarning
from .._support.options import Options
from .frameworks.bayes.laws import restore_priors, store_priors
from .problem import FIT_OPTIONS, Problem, pose
from .schemes.filtered import FilteredCounts
from .schemes.particles import ParticleSettings, Runs
from .schemes.read import read_observations


def _row_times(one: Series) -> list[float]:
    times = np.append(one.times, one.missed) if one.timetable is None else one.timetable.times
    return times.tolist()


def _with_gaps(values: Any, one: Series) -> list[float | None]:
    """A value for each count, as one for each row."""
    rows = np.full(len(_row_times(one)), None)
    counted = np.arange(values.size) if one.timetable is None else one.timetable.counted
    rows[counted] = values.tolist()
    return rows.tolist()


def _plain_jumps(series: tuple[Series, ...]) -> dict[str, Any]:
    """``removed`` and ``kept``, as a caller would give them."""
    found: dict[str, dict[str, list[Any]]] = {}
    for one in series:
        for (name, key), values in one.jumps.in_rows(_row_times(one)).items():
            found.setdefault(name, {}).setdefault(key, []).append(values.tolist())
    return {name: by_key.get(EVERY_TYPE, by_key) for name, by_key in found.items()}


def to_plain(problem: Problem) -> tuple[dict[str, Any], dict[str, Any]]:
    """The problem as lists and labels, and apart from these whatever may hold functions."""
    space, series = problem.space, problem.data.series + problem.data.singles
    fixed = np.flatnonzero(~np.isnan(space.known))
    by_type = {
        key: [_with_gaps(one.by_type[key], one) for one in series] for key in problem.data.columns
    }
    plain = {
        "t_data": [_row_times(one) for one in series],
        "p_data": by_type or [_with_gaps(one.counts, one) for one in series],
        "scheme": problem.data.label,
        "model": space.model.label,
        "framework": problem.framework_label,
        "p0": None if problem.guess is None else reported(space, problem.guess).tolist(),
        "p_bounds": np.column_stack([space.lower, space.upper]).tolist(),
        "known_p": space.known[fixed].tolist(),
        "idx_known_p": fixed.tolist(),
        **_plain_jumps(series),
    }
    labels = [np.asarray(one.label).tolist() for one in series]
    plain["labels"] = [
        label if isinstance(label, int | float | str) else str(label) for label in labels
    ]
    if series[0].errors is not None:
        plain["count_se"] = [_with_gaps(one.errors, one) for one in series]
    if series[0].timetable is not None:
        columns = Columns.joined([one.timetable.columns for one in series if one.timetable])
        plain["covariates"] = columns.to_plain(space.model.effects.keys(*ROLES) or columns.values)
    if problem.data.clock != Clock():
        plain["clock"] = asdict(problem.data.clock)
    if isinstance(data := problem.data, FilteredCounts) and data.particles:
        plain["particles"] = list(data.particles), list(data.runs_for(space) or ())
    options = dict(problem.options)
    if "priors" in options:
        options["priors"] = store_priors(options["priors"])
    return plain, {"con": problem.con, "options": options}


def from_plain(plain: dict[str, Any], extras: dict[str, Any]) -> Problem:
    """The inverse of `to_plain`."""
    given = extras["options"] | {name: plain.get(name) for name in ("count_se", *JUMP_OPTIONS)}
    p0 = plain["p0"]
    if "covariates" in plain:
        given["covariates"] = Columns.from_plain(plain["covariates"])
        p0 = None  # At 0 its values may have overflowed, and no analysis needs them.
    if "priors" in given:
        given["priors"] = restore_priors(given["priors"])
    options, model = Options(from_plain, given, FIT_OPTIONS), plain["model"]
    clock = Clock(**plain["clock"]) if "clock" in plain else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Skipping series", UsageWarning)  # The fit said so.
        data = read_observations(
            plain["t_data"], plain["p_data"], plain["scheme"], model, options, clock
        )
    if labels := plain.get("labels"):
        every, count = data.series + data.singles, len(data.series)
        named = tuple(replace(one, label=label) for one, label in zip(every, labels))
        data = replace(data, series=named[:count], singles=named[count:])
    settings, runs = plain.get("particles", ((), ()))
    data = replace(data, particles=ParticleSettings(*settings)) if settings else data
    restrictions = Restrictions.among(plain | {"con": extras["con"]})
    problem = pose(data, options, model, plain["framework"], p0, restrictions)
    if runs and isinstance(problem.data, FilteredCounts):
        problem.data.keep_runs(problem.space, Runs(*runs))
    return problem
