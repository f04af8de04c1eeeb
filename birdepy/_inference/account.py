"""What a summary says of a fit beyond its fields. It is plain text, so a stored fit keeps it."""

from typing import Any

import numpy as np

from .._models.effects.effects import RATES
from .._models.kinds import Kind
from .._models.rates.birth_death import BirthDeath
from .._models.regimes import regimes_of
from .._optimise.newton import Point
from .._support.arrays import Floats
from .delta_method import Function, depends_on, slopes_along
from .frameworks.abc.particles import Particles
from .problem import Problem
from .schemes.sites.totals import Totals

_DRAWS_FOR_TREND, _SIZES_FOR_TREND = 24, 2_000_000
_MOST_ROWS = 8  # With more distinct rows of covariates, the middle one stands for all.
_RARE = 1e-100  # A size at which nothing is crowded.
_LOST = 1e-13  # A variance so far below those of its parts is rounding error.


def _growth(model: BirthDeath, params: Floats, size: float) -> Floats:
    """Births less deaths a head, arrivals aside, for each column of `params`."""
    count = params.shape[1]
    birth, death = model.calm.rates(np.repeat([size, 0.0], count), np.tile(params, 2))
    with np.errstate(all="ignore"):
        return (birth[:count] - birth[count:] - death[:count]) / size


def _conditions(problem: Problem, param: Floats, size: float) -> dict[str, BirthDeath]:
    """The models whose growth is shown, each under the covariates that give it."""
    model, rows = problem.space.model, problem.data.for_model[1]
    if not model.rates_vary:
        return {"": model.birth_death}
    columns = rows.of_role(RATES)
    regimes, chosen = regimes_of(model, rows, len(columns))
    shown, remark = np.sort(np.unique(chosen, return_index=True)[1]), ""
    if shown.size > _MOST_ROWS:
        birth, death = regimes.rates(np.array([size]), param, calm=True)[chosen, :, 0].T
        shown, remark = np.argsort(birth - death)[[chosen.size // 2]], " (the median row)"

    def spelled(row: dict[str, Any]) -> str:
        return ", ".join(
            f"{k} = {v:.6g}" if type(v) is float else f"{k} = {v}" for k, v in row.items()
        )

    labels = map(spelled, columns[shown].records(model.effects.keys(RATES)))
    return {f" at {label}{remark}": regimes[chosen[k]] for label, k in zip(labels, shown)}


def _with_error(rate: Function, point: Point, covariance: Floats, draws: Particles | None) -> str:
    value, variance = float(rate(point.x[None])[0]), np.nan
    if draws:
        drawn = Particles(rate(draws.draws)[:, None], draws.weights)
        with np.errstate(over="ignore"):  # A variance need not be finite.
            return f"{drawn.median[0]:.4g} (std. dev. {np.sqrt(drawn.covariance[0, 0]):.3g})"
    if covariance.size and not depends_on(rate, point, ~np.isfinite(np.diag(covariance))):
        covariance = np.where(np.isfinite(covariance), covariance, 0.0)
        errors = np.sqrt(np.abs(np.diag(covariance)))
        parts = slopes_along(rate, point.x, np.diag(errors))
        slopes = parts / np.where(errors > 0, errors, 1.0)
        variance = float(slopes @ covariance @ slopes)
        variance = variance if variance > _LOST * parts @ parts else np.nan
    return f"{value:.4g}" + f" (std. error {np.sqrt(variance):.3g})" * bool(variance > 0)


def _growth_lines(
    problem: Problem, point: Point, covariance: Floats, draws: Particles | None
) -> list[str]:
    """None for a queue or several types, which have no one growth rate, or if r stands for it."""
    space, model, param = problem.space, problem.space.model, problem.space.expand(point.x)
    if not (model.has_functions or Kind.RATE in [*model.parameters.values()][:1]):
        return []
    has_arrivals = model.birth_death.rates(np.zeros(1), param)[0][0] > 0
    if has_arrivals and model.has_functions:
        return []
    size, when = 1.0, " without arrivals" * bool(has_arrivals)
    if Kind.CROWDING in model.parameters.values():
        size, when = _RARE, " when rare"
    elif model.has_functions:
        when = " of one individual"
    unit, lines = problem.data.clock.unit, []
    for where, own in _conditions(problem, param, size).items():

        def rate(x: Floats, own: BirthDeath = own) -> Floats:
            return _growth(own, space.expand(x), size)

        value = _with_error(rate, point, covariance, draws)
        lines.append(f"growth rate{f' per {unit}' * bool(unit)}{when}{where}: {value}")
    return lines


def _trend_lines(
    problem: Problem, point: Point, covariance: Floats, draws: Particles | None
) -> list[str]:
    """For many sites, the slope of the log of their total. None if that cannot be followed."""
    space, x, rng = problem.space, point.x, np.random.default_rng(0)
    if not (space.model.sites.kinds and problem.data.series[1:]):
        return []
    xs = x[None]
    if draws:
        xs = rng.choice(draws.draws, _DRAWS_FOR_TREND, p=draws.weights)
    elif covariance.size:  # Points that have that covariance.
        values, vectors = np.linalg.eigh(np.nan_to_num(covariance, posinf=0.0))
        moves = (vectors * np.sqrt(np.maximum(values, 0.0) * x.size)).T
        xs = space.clip(x + np.vstack([moves, -moves]))
    try:
        totals = Totals(problem.data, space.model, space.expand(x), "A trend")
        paths = np.clip(_SIZES_FOR_TREND // totals.filter.is_known.size, 50, 500)
        drawn = totals.draws(space.expand(xs).T.copy(), paths, rng)
    except ValueError:
        return []
    if not drawn.all():
        return []
    slopes = np.polyfit(totals.filter.times, np.log(drawn.T), 1)[0]
    middle, low, high = np.expm1(slopes.mean() + np.array([0, -1.96, 1.96]) * slopes.std())
    unit = problem.data.clock.unit or "unit of time"
    limits = f"95%: {low:+.2%} to {high:+.2%}" if np.ptp(drawn, axis=0).any() else "all counted"
    return [f"trend of the total: {middle:+.2%} per {unit} ({limits})"]


def _noise(problem: Problem) -> str:
    data, model = problem.data, problem.space.model
    if data.label == "continuous":
        return "every event seen"
    words = f"{'no' if data.counting.is_exact else data.counting.law.label} counting error"
    words += " of known size" * (data.series[0].errors is not None)
    words += " about count_scale times the size" * data.counting.is_scaled
    words += "; a stationary start" * (data.counting.initial == "stationary")
    return f"{words}; {'' if model.dynamics.has_environment else 'no '}environmental noise"


def give_account(
    problem: Problem, point: Point, covariance: Floats, posterior: tuple[Floats, Floats] | None
) -> dict[str, Any]:
    """`covariance` and the `posterior`'s draws and weights are in the fit's own unknowns."""
    space, model, param = problem.space, problem.space.model, problem.space.expand(point.x)
    is_fixed = ~np.isnan(space.known)
    is_fixed[space.free[space.is_fixed]] = True
    fixed = {model.names[k]: float(param[k]) for k in np.flatnonzero(is_fixed)}
    draws = Particles(*posterior) if posterior else None
    is_beverton_holt = (model.label, fixed.get("c")) == ("Hassell", 1)
    return {
        "model": "Beverton-Holt" if is_beverton_holt else model.label,
        "data": f" in {len(problem.data.series)} series; {_noise(problem)}",
        "fixed": fixed,
        "growth": [
            line
            for lines in (_growth_lines, _trend_lines)
            for line in lines(problem, point, covariance, draws)
        ],
    }
