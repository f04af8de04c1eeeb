"""Random draws of uncertain parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._inference.bootstrap import STUCK, stuck_on_bound
from ..._inference.quantiles import places_at
from ..._models.parameters import ParameterSpace
from ..._optimise.valley import Valley
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UncertaintyWarning, warn
from ..fits import Fitted
from .edge_draws import EdgeDraws
from .normal_law import MISS, covariance_root, keep_plausible, root_of_fit, truncated_normal

Draw = Callable[[int, np.random.Generator], Floats]  # The unknowns, one row a draw.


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


def _off_edges(fit: Fitted) -> Draw | None:
    """Draws along the profile likelihood, if the estimate is on a bound or an inequality."""
    if not (fit.problem.framework.is_likelihood and fit.result.success):
        return None
    draws = EdgeDraws.of(fit.problem, fit.point, held=fit.inseparable | fit.space.is_stepped)
    if draws is not None:
        _warn_if_held(fit.space, fit.space.is_stepped)
        if draws.doubts:
            warn(UncertaintyWarning, f"The intervals may be wrong: {'; '.join(draws.doubts)}.")
    return draws


def _from_bootstrap(fit: Fitted) -> Draw:
    replicates = partial(_resample, fit.result.replicates, None)
    stuck = fit.space.named(stuck_on_bound(fit.result.replicates, fit.space))
    if not stuck:
        return replicates
    profiled = _off_edges(fit)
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
    lacking = np.isnan(np.diag(result.cov)) & ~inseparable & ~space.is_fixed
    if lacking.any() and (profiled := _off_edges(fit)):
        return profiled
    _warn_if_held(space, lacking)
    return partial(_along_valley, fit, root_of_fit(fit, result.cov))
