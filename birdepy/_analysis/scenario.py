"""What a projection starts from: a model, a size, and parameters that may be uncertain."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._core import checks, columns
from .._core.arrays import Floats, Ints
from .._core.diagnostics import ConvergenceWarning, UncertaintyWarning, UsageWarning, warn
from .._core.options import Options
from .._core.parameters import ParameterSpace, read_space
from .._estimation.feasible import move_inside
from .._estimation.problem import Problem
from .._estimation.result import EstimationResult

Draw = Callable[[int, np.random.Generator], Floats]  # The unknowns, one row a draw.

_TRIES_PER_DRAW = 10**4


def problem_of(result: Any, name: str = "result") -> Problem:
    """The problem behind a fit, with a warning if the fit failed."""
    if not isinstance(result, EstimationResult):
        raise TypeError(f"{name} must be what estimate() returns; got {type(result).__name__}.")
    if not result.success:
        warn(
            ConvergenceWarning, f"{name} is a fit that did not converge; what follows may mislead."
        )
    return result._origin.problem


@dataclass(frozen=True)
class Scenario:
    space: ParameterSpace
    x: Floats
    draw: Draw | None  # None if the parameters are certain.
    z0: int
    times: Floats
    observed: list[tuple[Floats, Ints]]

    @property
    def elapsed(self) -> Floats:
        return self.times - self.times[0]


def _covariance_root(cov: Any, names: list[str]) -> Floats:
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


def _truncated_normal(
    space: ParameterSpace, mean: Floats, root: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Draws outside a bound or an inequality are rejected; the rest are moved onto equalities."""
    spread = np.linalg.norm(root, axis=1)
    inequalities = [rule for rule in space.constraints if not rule.is_equality]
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
            if len(kept) < count and all((rule(x) >= -1e-9).all() for rule in inequalities):
                moved = move_inside(space, x, spread) if space.constraints else x
                kept += [] if moved is None else [moved]
    return np.array(kept)


def _resample(
    draws: Floats, weights: Floats | None, count: int, rng: np.random.Generator
) -> Floats:
    return draws[rng.choice(len(draws), count, p=weights)]


def _uncertainty_of(result: EstimationResult, space: ParameterSpace) -> Draw | None:
    arbitrary = np.array(space.names)[result._origin.inseparable]
    if arbitrary.size:
        warn(
            UncertaintyWarning,
            f"The data cannot separate {', '.join(arbitrary)}, so what follows rests on arbitrary "
            "values of them. Fix a parameter with known_p.",
        )
    if result.samples:
        return partial(_resample, result.samples[-1], result.sample_weights[-1])
    if len(result.replicates) > 1:
        return partial(_resample, result.replicates, None)
    if not result.cov.size:
        return None
    lacking = np.array(space.names)[np.isnan(np.diag(result.cov)) & ~result._origin.inseparable]
    if lacking.size:
        warn(
            UncertaintyWarning,
            f"The fit has no standard error for {', '.join(lacking)}, which is held at its "
            'estimate, so the intervals are too narrow. Fit with se_type="simulated".',
        )
    root = _covariance_root(np.nan_to_num(result.cov), space.names)
    return partial(_truncated_normal, space, result._origin.point.x, root)


def _from_fit(result: EstimationResult, z0: Any, times: Floats) -> Scenario:
    problem = problem_of(result, "model")
    series = problem.data.series
    latest = max(reversed(series), key=lambda one: one.times[-1])
    # Times from 0 count from the last census, unless they restart the data's own clock.
    is_relative = times[0] == 0 and (z0 is None or latest.times[0] > times[-1])
    shift = -latest.times[-1] if is_relative else 0.0
    last_counts = {int(one.counts[-1]) for one in series if one.times[-1] == latest.times[-1]}
    if z0 is None and len(last_counts) > 1:
        warn(
            UsageWarning,
            f"Several series end at the last time; starting from {latest.counts[-1]}, the count "
            f"of series {latest.name}. Give z0 to choose.",
        )
    if z0 is None and not np.isclose(times[0], latest.times[-1] + shift, rtol=1e-9, atol=0):
        warn(
            UsageWarning,
            f"The last count, {latest.counts[-1]}, is from time {latest.times[-1]:.10g} but is "
            f"placed at times[0]={times[0]:.10g}. Start the times there or at 0, or give z0.",
        )
    return Scenario(
        problem.space,
        result._origin.point.x,
        _uncertainty_of(result, problem.space),
        int(latest.counts[-1]) if z0 is None else checks.whole("z0", z0, least=0),
        times,
        [(one.times + shift, one.counts) for one in series],
    )


def read_scenario(
    model: Any, z0: Any, times: Any, param: Any, cov: Any, options: Options, **limits: Any
) -> Scenario:
    """From a fit, or from a label and parameters. `limits` are the arguments of `read_space`."""
    if times is None:
        raise TypeError("times is missing. Give it by name, such as times=range(2015, 2051).")
    if isinstance(model, EstimationResult):
        unit = model._origin.problem.options.get("time_unit")
        times = columns.read_times("times", np.atleast_1d(times), unit) if unit else times
    moments = checks.ordered_times("times", times)
    if moments.size == 1 and moments[0] != 0:
        raise ValueError(f"z0 is the size at times[0], so give that too: [0, {moments[0]:g}].")
    if isinstance(model, EstimationResult):
        given = {"param": param, "cov": cov, **limits}
        extra = [name for name, value in given.items() if value is not None and np.size(value)]
        if extra:
            raise ValueError(
                f"A fit supplies {', '.join(extra)}. To change them, pass a model label."
            )
        return _from_fit(model, z0, moments)
    space, x = read_space(model, options, ("param", checks.vector("param", param)), **limits)
    assert x is not None
    draw = None
    if cov is not None and np.size(cov):
        draw = partial(_truncated_normal, space, x, _covariance_root(cov, space.names))
    return Scenario(space, x, draw, checks.whole("z0", z0, least=0), moments, [])
