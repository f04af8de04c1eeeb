"""Normal draws of the parameters, and the screening of draws by their likelihood."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._inference.search import local_optimum
from ..._models.parameters import ParameterSpace
from ..._optimise.curvature import Curvature
from ..._optimise.feasible import move_inside
from ..._optimise.objective import Objective
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UncertaintyWarning, warn
from ..._support.progress import progress
from ..fits import Fitted

_TRIES_PER_DRAW = 10**4
MISS = 0.1  # In standard errors. Draws that a straight line would miss by more are bent.
_PILOT = 100
_THIN = 1e-12  # An eigenvalue of a correlation matrix that has only a few digits left.


def covariance_root(cov: Any, names: list[str]) -> Floats:
    """A matrix R with R R' = `cov`, once that is checked."""
    try:
        matrix = np.array(cov, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise TypeError(f"cov must be a matrix of numbers; got {cov!r}.") from None
    if matrix.shape != (len(names),) * 2:
        raise ValueError(f"cov has shape {matrix.shape}, but the unknown parameters are {names}.")
    if not np.isfinite(matrix).all():
        raise ValueError("cov holds NaN or inf. Pass the fit itself, or set those entries to 0.")
    spread = np.sqrt(np.abs(np.diag(matrix)))
    unit = np.where(spread > 0, spread, 1.0)
    correlation = matrix / np.outer(unit, unit)
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -1e-6 or not np.allclose(correlation, correlation.T, atol=1e-3):
        raise ValueError(
            f"cov must be symmetric and positive semi-definite; got {matrix.tolist()}."
        )
    return spread[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))


def is_too_thin(covariance: Floats) -> bool:
    """Whether rounding may have erased a direction, as it does for a billion noisy individuals."""
    varies = np.diag(covariance) > 0
    spread = np.sqrt(np.diag(covariance)[varies])
    correlation = covariance[np.ix_(varies, varies)] / np.outer(spread, spread)
    return bool(varies.any() and np.linalg.eigvalsh(correlation)[0] < _THIN)


def curvature_root(curvature: Curvature, names: list[str]) -> Floats:
    """A root of the covariance at an optimum."""
    if curvature.root is not None and is_too_thin(curvature.covariance):
        return curvature.root
    return covariance_root(curvature.covariance, names)


def root_of_fit(fit: Fitted, cov: Floats) -> Floats:
    """A root of a fit's covariance, with NaN as 0. If that is too thin, it is found afresh."""
    covariance, problem = np.nan_to_num(cov), fit.problem
    is_plain = problem.framework.is_likelihood and np.isfinite(cov).all()
    has_equality = any(rule.is_equality for rule in problem.space.constraints)
    if is_plain and not has_equality and is_too_thin(covariance):
        start = replace(fit.point, basis=None)
        root = local_optimum(problem.objective(), start, move=False).curvature.root
        if root is not None:
            return root
    return covariance_root(covariance, problem.space.names)


def truncated_normal(
    space: ParameterSpace, mean: Floats, root: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Draws outside a bound or an inequality are rejected; the rest are moved onto equalities."""
    spread = np.linalg.norm(root, axis=1)
    # An estimate on an inequality may miss it by a rounding error.
    floors = [
        (rule, np.clip(rule(mean), -1e-6, 0.0) - 1e-9)
        for rule in space.constraints
        if not rule.is_equality
    ]
    on_surface = len(floors) < len(space.constraints) and spread.any()
    kept: list[Floats] = []
    tries = 0
    while len(kept) < count:
        if tries >= _TRIES_PER_DRAW * (len(kept) + 1):
            raise ValueError(
                f"Only {len(kept)} of {tries} parameter draws satisfied p_bounds and con, an "
                f"acceptance rate below {(len(kept) + 1) / tries:.1g}. Loosen them, or check param."
            )
        draws = mean + rng.standard_normal((max(count, 1000), mean.size)) @ root.T
        tries += len(draws)
        for x in draws[(draws == space.clip(draws)).all(axis=1)]:
            if len(kept) < count and all((rule(x) >= floor).all() for rule, floor in floors):
                moved = move_inside(space, x, spread) if on_surface else x
                kept += [] if moved is None else [moved]
    return np.array(kept)


def implausible(objective: Objective, x: Floats, draws: Floats) -> Flags:
    """The draws outside the 99.9% likelihood region, which a skewed likelihood leaves."""
    from scipy.special import chdtri

    margin = chdtri(np.sum(~objective.space.is_fixed), 1e-3) / 2
    is_bad = np.zeros(len(draws), dtype=bool)
    with progress(False, "Checking draws", len(draws)) as advance:
        for index, verdict in enumerate(objective.are_implausible(np.vstack([x, draws]), margin)):
            is_bad[index] = verdict
            advance()
            if index + 1 == _PILOT and is_bad.sum() < 2:  # Too rare to matter, and costly to check.
                break
    return is_bad


def keep_plausible(
    objective: Objective, x: Floats, draws: Floats, rng: np.random.Generator
) -> Floats:
    """With others in place of those that are not."""
    is_bad = implausible(objective, x, draws)
    if is_bad.sum() > 2 + 0.25 * len(draws):
        warn(
            UncertaintyWarning,
            f"{is_bad.mean():.0%} of the parameter draws fit the counts very badly, so the normal "
            "distribution is a poor guide and the intervals are unreliable. Fit with "
            'se_type="simulated".',
        )
    draws[is_bad] = x if is_bad.all() else rng.choice(draws[~is_bad], is_bad.sum())
    return draws
