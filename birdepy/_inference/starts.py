"""Good starting points: the best guesses, improved on a likelihood that is cheap to evaluate."""

from dataclasses import replace

import numpy as np

from .._data.transitions import Transitions
from .._models.kinds import Kind
from .._models.parameters import ParameterSpace
from .._optimise.feasible import move_inside
from .._optimise.newton import Point, minimise
from .._optimise.objective import Objective
from .._optimise.quadratic import magnitudes
from .._support.arrays import Floats
from .schemes.census_likelihood import CensusLikelihood
from .schemes.guesses import guesses, values_with_noise
from .schemes.impossible import impossible_step_error
from .schemes.scheme import Scheme

_MISLED = 3.0  # In log-likelihood, for each term.
_OVERDISPERSED = 10.0  # A mean squared miss, in deviations, that a search could blame on turnover.
_MANY_TERMS = 300  # Each start is then dear.
_SHORTLIST, _SCREENED_SERIES = 100, 8
_SAME_OPTIMUM = 0.02  # In log-likelihood.


def allowed_point(objective: Objective, x: Floats, typical: Floats) -> Point:
    """`x` moved within the bounds and constraints; its value is infinite if that fails."""
    space = objective.space
    inside = move_inside(space, x, magnitudes(space, space.clip(x), typical))
    return (
        Point(x, np.inf, typical) if inside is None else Point(inside, objective(inside), typical)
    )


def _shortlisted(data: Scheme, sketch: Objective, is_sparing: bool) -> Floats:
    """The guesses, or if they and the series are many, those that best suit a few series."""
    candidates, count = data.guesses(sketch.space), len(data.series)
    is_dear = len(candidates) > 2 * _SHORTLIST and sketch.weights.size > 2 * _MANY_TERMS
    if not is_dear or count < 3 * _SCREENED_SERIES:
        return candidates
    rng = np.random.default_rng(0)  # Every k-th series might have one dose.
    chosen = np.sort(rng.choice(count, _SCREENED_SERIES, replace=False))
    candidates = rng.permutation(candidates)[: 5 * _SHORTLIST] if is_sparing else candidates
    values = data.only(chosen).sketch(sketch.space).many(candidates)
    return candidates[np.argsort(values, kind="stable")[:_SHORTLIST]]


def _promising(sketch: Objective, candidates: Floats) -> list[Floats]:
    """The best guess of each shape, best first. Guesses that differ only in rates are alike."""
    space = sketch.space
    shape = [kind not in (Kind.RATE, Kind.FLOW) for kind in space.kinds]
    shape = shape if any(shape) else [True] * len(shape)
    values = sketch.many(candidates)
    best: dict[bytes, Floats] = {}
    for index in np.argsort(values, kind="stable"):
        best.setdefault(candidates[index, shape].tobytes(), candidates[index])
    return list(best.values())


def typical_sizes(space: ParameterSpace, x: Floats, data: Scheme) -> Floats:
    crowding = [kind is Kind.CROWDING for kind in space.kinds]
    typical = np.where(crowding, 0.1 / data.transitions.top, np.where(x == 0, 1.0, np.abs(x)))
    # A coefficient is large if one deviation of its term moves much.
    spreads = space.model.effects.spreads()
    for k in (k for k, index in enumerate(space.free.tolist()) if index in spreads):
        effect, spread = spreads[space.free[k]]
        unit = abs(space.expand(typical)[effect.index]) if effect.kind is Kind.UNKNOWN else 1.0
        typical[k] = (unit or 1.0) / spread
    if not space.model.has_noise:
        return typical
    usual = values_with_noise(data.transitions)
    return np.where(  # The unit of a walk or a spread may be its parameter's: only a guess tells.
        [
            kind.is_spread and not (kind in (Kind.WANDER, Kind.SPREAD) and own)
            for kind, own in zip(space.kinds, x)
        ],
        [usual[kind][0] / 3 if kind.is_spread else 0.0 for kind in space.kinds],
        typical,
    )


def _by_the_means(space: ParameterSpace, data: Scheme) -> list[tuple[Floats, Floats]]:
    """A guess, with its typical sizes, at which covariates explain what they can.

    In a large population, a huge turnover with faint effects mimics them, and is a false optimum.
    """
    if any(kind.is_spread for kind in space.kinds) or not (means := data.sketch_of_means(space)):
        return []
    x = min(guesses(data.transitions, space, slow=True), key=means)
    start = allowed_point(means, x, typical_sizes(space, x, data))
    if not (np.isfinite(start.value) and means.dispersion(start.x) > _OVERDISPERSED):
        return []
    return [(minimise(means, start, tolerance=1e-3, iterations=60).x, start.typical)]


def _is_misled(objective: Objective, sketch: Objective, points: list[Point], level: float) -> bool:
    """Whether the sketch's best `level` is far too hopeful, as when it lets a size leave 0."""
    best = min(point.value for point in points)
    return best / objective.weights.sum() > level / sketch.weights.sum() + _MISLED


def complete_guess(data: Scheme, space: ParameterSpace, guess: Floats | None) -> Floats | None:
    """`guess`, with each NaN replaced by the value from the data that best suits the rest."""
    if guess is None or not np.isnan(guess).any():
        return guess
    candidates = np.where(np.isnan(guess), data.guesses(space), space.clip(guess))
    best = min(np.unique(candidates, axis=0), key=data.sketch(space))
    data.check_possible(space, best)  # With NaN in it, the guess ruled nothing out.
    return best


def starting_points(objective: Objective, data: Scheme, guess: Floats | None) -> list[Point]:
    """Distinct points at which `objective` is finite, best first."""
    space = objective.space
    sketch = data.sketch(space)
    # Where starts are dear, it is enough that the caller's and another lead to one optimum.
    is_sparing = guess is not None and sketch.weights.size > _MANY_TERMS
    candidates = _promising(sketch, _shortlisted(data, sketch, is_sparing))
    rough = [(x, typical_sizes(space, x, data)) for x in candidates[:40]]
    rough[1:1] = _by_the_means(space, data)
    points = []
    if guess is not None:
        typical = np.where(space.model.is_custom & (guess != 0), np.abs(guess), rough[0][1])
        rough.insert(0, (guess, typical))
    # With few guesses to choose from, two that agree are enough.
    moving = [kind for kind, is_fixed in zip(space.kinds, space.is_fixed) if not is_fixed]
    is_simple = len(candidates) <= 2 or not {Kind.CROWDING, Kind.CAPACITY} & {*moving}
    is_simple &= len(moving) < 4 and not space.model.is_custom
    is_simple &= not any(kind.is_spread for kind in moving)
    most, tried = (8 if space.model.is_custom else 4) + (guess is not None), 0
    optima: list[float] = []
    for x, typical in rough:
        start = allowed_point(sketch, x, typical)
        if np.isfinite(start.value):
            tried += 1
            improved = minimise(sketch, start, tolerance=1e-3, iterations=40)
            if all(abs(improved.value - other) > _SAME_OPTIMUM for other in optima):
                optima.append(improved.value)
                points.append(replace(improved, converged=False))
            elif is_sparing and improved.value < min(optima) + _SAME_OPTIMUM:
                break
        if tried == most or (is_simple and tried > len(optima)):
            break
    # The likeliest comes first, as an objective may lay its grids for the first point that it sees.
    points = [
        replace(one, value=objective(one.x)) for one in sorted(points, key=lambda one: one.value)
    ]
    # On wild counts the sketch can lead far astray, and the plain guess is then the better start.
    plain = allowed_point(objective, *rough[guess is not None])
    if space.model.has_noise and points and _is_misled(objective, sketch, points, min(optima)):
        plain = min((allowed_point(objective, *one) for one in rough), key=lambda one: one.value)
    points += [plain] if all(plain.value < point.value for point in points) else []
    points = [point for point in points if np.isfinite(point.value)]
    if guess is not None:
        own = allowed_point(objective, *rough[0])
        points += [own] if np.isfinite(own.value) else []
    if not points:
        points = [allowed_point(objective, *start) for start in rough]
        if not any(np.isfinite(point.value) for point in points):
            raise _no_start_error(objective, data.transitions, points)
    return sorted((p for p in points if np.isfinite(p.value)), key=lambda point: point.value)


def _no_start_error(objective: Objective, data: Transitions, points: list[Point]) -> ValueError:
    space = objective.space
    allowed = [point for point in points if space.satisfies_constraints(point.x, 1e-7)]
    if not allowed:
        return ValueError(
            f"None of {len(points)} starting points could be moved to satisfy con within "
            "p_bounds (acceptance rate 0). Loosen them, or give a p0 that satisfies both."
        )
    objective.last_error = None
    terms = objective.terms(allowed[0].x)
    if objective.last_error is not None:
        return objective.last_error
    if isinstance(objective, CensusLikelihood):
        steps, step = objective.steps, np.argmax(~np.isfinite(terms))
        matches = (data.starts == steps.starts[step]) & (data.ends == steps.ends[step])
        return impossible_step_error(data, space, int(np.argmax(matches)))
    return ValueError("The objective is not finite at any starting point. Give a p0 where it is.")
