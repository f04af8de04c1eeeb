"""Random draws of uncertain parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._inference.bootstrap import STUCK, stuck_on_bound
from ..._inference.quantiles import places_at
from ..._models.parameters import ParameterSpace
from ..._optimise.quadratic import magnitudes
from ..._optimise.valley import Valley, relative
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UncertaintyWarning, warn
from ..fits import Fitted
from .normal_law import (
    MISS,
    covariance_root,
    implausible,
    keep_plausible,
    root_of_fit,
    truncated_normal,
)
from .profile_draws import ProfileDraws

Draw = Callable[[int, np.random.Generator], Floats]  # The unknowns, one row a draw.
_TRIED, _MOST_IMPLAUSIBLE = 100, 4  # Normal draws. With more, those that remain are too narrow.


def _along_valley(fit: Fitted, root: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Normal draws, bent so that it is the rates at the observed sizes that are normal.

    Counts fix the drift far better than the parameters, whose likely values lie on a curve. Draws
    along its tangent would stand for populations quite unlike the one observed.
    """
    problem, x = fit.problem, fit.x
    draws = truncated_normal(problem.space, x, root, count, rng)
    if not root.any():
        return draws
    objective = problem.objective()
    draws = Valley(objective, x, root, straight=False, miss=MISS).follow(draws)
    return keep_plausible(objective, x, draws, rng) if problem.framework.is_likelihood else draws


def _resample(
    draws: Floats, weights: Floats | None, count: int, rng: np.random.Generator
) -> Floats:
    return draws[rng.choice(len(draws), count, p=weights)]


def spread_evenly(draws: Floats, weights: Floats, count: int, offset: float) -> Floats:
    """Systematic resampling, which adds less noise than independent picks do."""
    return draws[places_at(weights, (np.arange(count) + offset) / count)]


def _from_posterior(fit: Fitted, count: int, rng: np.random.Generator) -> Floats:
    return spread_evenly(*fit.posterior, count, rng.random())


def normal_draws(space: ParameterSpace, mean: Floats, cov: Any) -> Draw:
    """A normal law, truncated by the bounds and constraints."""
    return partial(truncated_normal, space, mean, covariance_root(cov, space.names))


def _warn_if_held(space: ParameterSpace, held: Flags) -> None:
    if names := space.named(held):
        warn(
            UncertaintyWarning,
            f"The fit has no standard error for {names}, which is held at its "
            'estimate, so the intervals are too narrow. Fit with se_type="simulated".',
        )


def _lacking(fit: Fitted) -> Flags:
    """The unknowns that have no standard error, though the data can tell them."""
    return np.isnan(np.diag(fit.result.cov)) & ~fit.inseparable & ~fit.space.is_fixed


def _ridge_leader(fit: Fitted) -> int | None:
    """If normal draws fly off a bent ridge, the vaguest unknown that is no noise."""
    space, root, objective = fit.space, root_of_fit(fit, fit.result.cov), fit.problem.objective()
    vagueness = np.linalg.norm(relative(root, magnitudes(space, fit.x, fit.point.typical)), axis=1)
    vagueness *= [not kind.is_spread for kind in space.kinds]
    if not vagueness.any():
        return None
    draws = truncated_normal(space, fit.x, root, _TRIED, np.random.default_rng(0))
    draws = Valley(objective, fit.x, root, straight=False, miss=MISS).follow(draws)
    is_bent = implausible(objective, fit.x, draws).sum() > _MOST_IMPLAUSIBLE
    return int(np.argmax(vagueness)) if is_bent else None


def _trace_profiles(fit: Fitted) -> ProfileDraws | None:
    leader = _ridge_leader(fit) if fit.data.follows_ridges else None
    if leader is None and not _lacking(fit).any():
        return None
    return ProfileDraws.of(fit.problem, fit.point, fit.inseparable | fit.space.is_stepped, leader)


def _along_profiles(fit: Fitted) -> Draw | None:
    """For an estimate on a bound, an inequality or a bent ridge."""
    if not (fit.problem.framework.is_likelihood and fit.result.success):
        return None
    if (draws := fit.once(_trace_profiles)) is not None:
        _warn_if_held(fit.space, fit.space.is_stepped)
        if draws.doubts:
            warn(UncertaintyWarning, f"The intervals may be wrong: {'; '.join(draws.doubts)}.")
    return draws


def _from_bootstrap(fit: Fitted) -> Draw:
    replicates = partial(_resample, fit.result.replicates, None)
    stuck = fit.space.named(stuck_on_bound(fit.result.replicates, fit.space))
    if not stuck:
        return replicates
    profiled = _along_profiles(fit)
    instead = "Every bootstrap fit put {} on a bound, so the draws follow the profile likelihood."
    warn(UncertaintyWarning, (instead if profiled else STUCK).format(stuck))
    return profiled or replicates


def draws_of_fit(fit: Fitted) -> Draw | None:
    """The fit's posterior or bootstrap draws, or else its likelihood's; None with no errors."""
    result, space, inseparable = fit.result, fit.space, fit.inseparable
    if arbitrary := space.named(inseparable):
        warn(
            UncertaintyWarning,
            f"The data cannot separate {arbitrary}, so what follows rests on arbitrary "
            "values of them, and intervals may be too narrow. Fix a parameter with known_p.",
        )
    if fit.problem.framework.has_evidence:
        return partial(_from_posterior, fit)
    if result.samples:
        return partial(_resample, *fit.posterior)
    if len(result.replicates) > 1:
        return _from_bootstrap(fit)
    if not result.cov.size:
        warn(UncertaintyWarning, 'The fit has se_type="none", so its parameters count as certain.')
        return None
    if profiled := _along_profiles(fit):
        return profiled
    _warn_if_held(space, _lacking(fit))
    return partial(_along_valley, fit, root_of_fit(fit, result.cov))
