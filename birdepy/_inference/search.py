"""From an objective to a checked optimum, trying other starts when one disappoints."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._models.effects.effects import ROLES
from .._models.kinds import Kind
from .._optimise.curvature import Curvature, inspect
from .._optimise.newton import CHECKED, Point, minimise, minimise_trusting
from .._optimise.objective import Objective
from .._optimise.quadratic import Quadratic
from .._optimise.scipy_methods import Optimiser
from .._optimise.scipy_table import EVOLUTION
from .._optimise.secant import is_many
from .._support.arrays import Floats
from .._support.progress import progress
from .schemes.scheme import Scheme
from .starts import allowed_point, starting_points

# Another start is worth following if it begins this close to the best optimum so far.
_RIVAL_GAP = 3.0
# A nested model's search is slow and futile from so far behind, and must gain so much to count.
_HOPELESS_A_TERM, _FELT = 0.5, 0.05
_TRIAL_ITERATIONS, _TRIAL_MARGIN = 10, 5
_SPREADS = np.array([0.03, 0.1, 0.3, 1.0, 2.0])  # Times a noise's typical size.
_FACTORS = np.array([0.01, 0.1, 0.5, 0.8, 1.25, 2.0, 10.0, 100.0])


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    point: Point
    curvature: Curvature
    account: str = "Newton's method"
    is_level: bool = False  # Whether it is only the best of a ridge that has levelled off.

    @property
    def success(self) -> bool:
        return self.point.converged and self.curvature.is_minimum

    @property
    def message(self) -> str:
        if self.success:
            end = "on a level ridge" if self.is_level else "at a checked optimum"
            return f"{self.account} ended {end}."
        return (
            f"{self.account} ended at a point that is not a checked optimum. If an estimate is "
            "running off to 0 or infinity, the data cannot determine it: fix it with known_p."
        )


def local_optimum(
    objective: Objective,
    start: Point,
    move: bool = True,
    advance: Callable[[], object] = lambda: None,
) -> Optimum:
    """Go to a local minimum, on the accurate objective where that matters, and examine it."""
    if move and objective.is_dear:
        return _examined(objective, *minimise_trusting(objective, start, advance), move, advance)
    point = minimise(objective, start, move=move, advance=advance)
    if point.converged and not move:  # On an endless ridge, only moving shows what is left.
        gain = point.value - minimise(objective, point, iterations=_TRIAL_ITERATIONS).value
        point = replace(point, converged=gain < _TRIAL_MARGIN * _unnoticed(objective))
    return _examined(objective, point, None, move, advance)


def _examined(
    objective: Objective,
    point: Point,
    known: Quadratic | None,
    move: bool = True,
    advance: Callable[[], object] = lambda: None,
) -> Optimum:
    if (sharp := objective.sharpened(point.x)) is objective:
        return Optimum(point, inspect(objective, point, known))
    start = replace(point, value=sharp(point.x))
    if point.converged and move and is_many(objective, point.x.size):
        end = minimise(sharp, start, _unnoticed(objective), advance=advance)
        if end.converged and start.value - end.value < _unnoticed(objective):
            return Optimum(end, inspect(objective, point))  # They differ only in their level.
        start = end
    point = minimise(sharp, start, move=move, advance=advance)
    return Optimum(point, inspect(sharp, point))


def _unnoticed(objective: Objective) -> float:
    """A change in the objective that may be only numerical."""
    return CHECKED * objective.grain**3


def _better(best: Optimum | None, other: Optimum) -> Optimum:
    if best is None:
        return other
    margin = 1e-6 * (1 if other.success <= best.success else -1)
    return other if other.point.value < best.point.value - margin else best


def _without(
    kind: Kind, objective: Objective, data: Scheme | None, tried: int, worst: float = np.inf
) -> list[Point]:
    """The fit that lacks one kind of noise, if that is nested in this one, from starts by `data`.

    It is often a separate optimum, as when quick returns to capacity mimic the counting error.
    """
    space = objective.space
    noises = np.flatnonzero([own is kind for own in space.kinds] & ~space.is_fixed)
    if space.model.effects.keys(*ROLES):  # Exact counts with no covariates give those no start.
        return []
    if not noises.size or space.lower[noises[0]] > 0 or data is None:
        return []
    nested = objective.within(space.pinned(noises[0], 0.0))
    try:
        starts = starting_points(nested, data, None)[:tried]
    except ValueError:  # The model cannot make some step without that noise.
        return []
    ends = [minimise(nested, start, tolerance=1e-3) for start in starts if start.value < worst]
    best = sorted(ends, key=lambda end: end.value)[:1]
    return [replace(end, basis=None, converged=False) for end in best]


@dataclass(frozen=True)
class _Search:
    """A search among unknowns that act smoothly. `advance` marks each iteration's progress."""

    objective: Objective
    data: Scheme
    advance: Callable[[], object] = lambda: None

    def _descend(self, start: Point) -> Optimum:
        return local_optimum(self.objective, start, advance=self.advance)

    def _moves(self, point: Point, index: int, values: Iterable[float]) -> list[Point]:
        """`point` with one unknown at each of these values, as far as that is allowed."""
        moved = (np.where(np.arange(point.x.size) == index, value, point.x) for value in values)
        return [allowed_point(self.objective, x, point.typical) for x in moved]

    def _from_starts(self, starts: list[Point], best: Optimum | None) -> Optimum:
        objective = self.objective
        for rank, start in enumerate(starts):
            if best and (rank > 1 or (best.success and not best.curvature.inseparable.any())):
                is_rival = start.basis is not None and start.value < best.point.value + _RIVAL_GAP
                if not (is_rival or start.value < best.point.value):
                    continue
            if best is not None and objective.rival_iterations:
                start = minimise(
                    objective, start, iterations=objective.rival_iterations, advance=self.advance
                )
                if start.value > best.point.value - _unnoticed(objective):
                    continue
            best = _better(best, self._descend(start))
        assert best is not None
        return best

    def _off_plateau(self, best: Optimum) -> Optimum:
        """Try long moves of any parameter that short ones do not affect, such as a threshold."""
        sizes = np.quantile(self.data.transitions.starts, np.linspace(0, 1, 21)) + 0.5
        for _ in range(50):
            point, trials = best.point, []
            for index in np.flatnonzero(best.curvature.inseparable).tolist():
                value, moved = point.x[index], np.arange(point.x.size) == index
                if (
                    abs(self.objective(np.where(moved, value * 1.0001, point.x)) - point.value)
                    < 1e-11
                ):
                    values = [*sizes, *(value + np.array([-2, -1, 1, 2])), *(value * _FACTORS)]
                    trials += self._moves(point, index, values)
            start = min(trials, key=lambda trial: trial.value, default=point)
            if not start.value < point.value - 1e-4:
                break
            best = self._descend(start)
        return best

    def settle_spreads(self, best: Optimum) -> Optimum:
        """Put a noise that makes no difference at 0, and leave 0 if any other value is better.

        The likelihood is even in such a parameter, so Newton's method finds no slope at 0.
        """
        objective, space = self.objective, self.objective.space
        is_spread = np.array([kind.is_spread for kind in space.kinds], dtype=bool)
        for index in np.flatnonzero(is_spread & ~space.is_fixed).tolist():
            point = best.point
            value, is_zero = objective(point.x), point.x[index] == 0
            trials = point.typical[index] * _SPREADS if is_zero else [0.0]
            start = min(self._moves(point, index, trials), key=lambda trial: trial.value)
            margin = _unnoticed(objective)
            if (
                point.x[index] < _SPREADS[0] * point.typical[index]
            ):  # Then only grids tell it from 0.
                margin *= objective.grain**2
            if is_zero and start.value < value - _unnoticed(objective):
                best = _better(best, self._descend(start))
            elif not is_zero and start.x[index] == 0 and start.value < value + margin:
                other = self._descend(replace(start, basis=point.basis))
                best = other if other.success >= best.success else best
        return best

    def _without_turnover(self, best: Optimum) -> Optimum:
        """Where only the square of nu matters, a search that drives it to 0 stalls on the way."""
        space, point = self.objective.space, best.point
        if best.success or Kind.GROWTH not in space.model.parameters.values():
            return best
        if "nu" not in space.names or space.lower[index := space.names.index("nu")] > 0:
            return best
        held = replace(self, objective=self.objective.within(space.pinned(index, 0.0)))
        if not np.isfinite((start := held._moves(point, index, [0.0])[0]).value):
            return best
        other = held.settle_spreads(held._descend(start))
        is_as_good = other.point.value < point.value + _unnoticed(self.objective)
        return other if other.success and is_as_good else best

    def _improved(self, starts: list[Point], found: Optimum | None) -> Optimum:
        best = self.settle_spreads(self._from_starts(starts, found))
        return self._off_plateau(self._without_turnover(best))

    def run(
        self, guess: Floats | None, optimiser: Optimiser | None, rng: np.random.Generator
    ) -> tuple[Optimum, Floats]:
        objective, data, advance = self.objective, self.data, self.advance
        starts = starting_points(objective, data, guess)
        starts += (exact := _without(Kind.ERROR, objective, data.as_if_exact(), 2))
        starts.sort(key=lambda start: start.value)
        if optimiser is None:
            best = self._improved(starts, None)
            source = data if exact and not objective.is_dear else None
            worst = best.point.value + _HOPELESS_A_TERM * objective.weights.sum()
            for calm in _without(Kind.ENVIRONMENT, objective, source, 1, worst):
                if calm.value < best.point.value - _FELT:
                    best = _better(best, self._improved([calm], None))
            return best, starts[0].x
        start = starts[0]
        if guess is not None and optimiser.label != EVOLUTION:
            own = allowed_point(objective, guess, start.typical)
            start = own if np.isfinite(own.value) else start
        x, said = optimiser.run(objective, start, rng, advance)
        end = allowed_point(objective, x, start.typical)
        end = end if end.value <= start.value else start
        found = local_optimum(objective, end, optimiser.may_polish, advance)
        account = f"{optimiser.label} ({said.strip().rstrip('.')})"
        if not optimiser.may_polish:
            return replace(found, account=account), start.x
        best = self._improved(starts, found)
        origin = "" if best is found else " from a better start"
        return replace(best, account=f"{account}, then Newton's method{origin},"), start.x


def search(
    objective: Objective,
    data: Scheme,
    guess: Floats | None,
    optimiser: Optimiser | None,
    rng: np.random.Generator,
    display: bool = False,
) -> tuple[Optimum, Floats]:
    """The best optimum found, and the point from which the search set out."""
    space = objective.space
    with progress(display, "Fitting") as advance:
        if not space.is_stepped.any():
            return _Search(objective, data, advance).run(guess, optimiser, rng)
        # A limit acts in whole steps, so try each, from the least that the data allow.
        index = int(np.argmax(space.is_stepped))
        steps = data.transitions
        limit = max(space.lower[index], steps.ends[steps.ends > steps.starts].max(initial=0))
        fits: list[tuple[Optimum, Floats]] = []
        while len(fits) < 3 or fits[-1][0].point.value < fits[-3][0].point.value - 1e-6:
            pinned = objective.within(space.pinned(index, min(limit, space.upper[index])))
            fits.append(_Search(pinned, data, advance).run(guess, optimiser, rng))
            limit = np.floor(limit) + 1
        return min(fits, key=lambda fit: round(fit[0].point.value, 6))


def settled_spreads(objective: Objective, data: Scheme, optimum: Optimum) -> Optimum:
    return _Search(objective, data).settle_spreads(optimum)


def search_near(objective: Objective, data: Scheme, near: Point, worst: float = np.inf) -> Optimum:
    """An optimum expected close to `near`; a full search if that is above `worst` or misleads."""
    start = allowed_point(objective, near.x, near.typical)
    if start.value < worst and not objective.space.is_stepped.any():
        point, known = minimise_trusting(objective, replace(start, basis=near.basis))
        optimum = _examined(objective, point, known)
        if optimum.success:
            return settled_spreads(objective, data, optimum)
    return search(objective, data, near.x, None, np.random.default_rng(0))[0]
