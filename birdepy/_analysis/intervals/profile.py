"""Profile-likelihood limits: how far a quantity can go before the best fit is clearly worse."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._inference.delta_method import Function, depends_on
from ..._inference.problem import Problem
from ..._inference.search import Optimum, search, search_near
from ..._inference.starts import allowed_point
from ..._models.constraints import Constraint
from ..._models.kinds import Kind
from ..._models.parameters import ParameterSpace
from ..._models.rates.equilibria import carrying_capacity
from ..._optimise.feasible import move_inside
from ..._optimise.newton import Point, minimise
from ..._optimise.quadratic import magnitudes
from ..._support.arrays import Floats
from .fixed_capacity import FixedCapacity, balancing_unknown

_FARTHEST = 1e4  # Times the estimate's magnitude; beyond it a side counts as unbounded.
_TINY_CAPACITY, _HUGE_CAPACITY = 1e-3, 1e7  # The second is times the largest count.
_NEAR_ENOUGH = 2e-5  # To the cutoff, in standard errors.
_SHARES = np.geomspace(1e-5, 3, 12)
# Where fits are dear: the gain at which one stops, and a last secant that needs none, in errors.
_MOST_SECANTS, _REGULAR_GAIN, _SHORT_SECANT = 4, 0.01, 0.1

# From a value of the quantity, and a nearby value with its fit, to a space and starts in it.
Slicer = Callable[[float, float, Floats], tuple[ParameterSpace, Floats]]


def rescaled_starts(x: Floats, factor: float) -> Floats:
    """Rates tend to move together, so try scaling no unknown, each one, and all but each."""
    chosen = np.vstack([np.zeros(x.size), np.eye(x.size), 1 - np.eye(x.size)]) > 0
    return np.where(chosen, x * factor, x)


def _held(basis: Floats | None, space: ParameterSpace) -> Floats | None:
    """What is left of a whitened basis when the fixed unknowns cannot move."""
    from scipy.linalg import null_space

    if basis is None or not (rows := basis[space.is_fixed & basis.any(axis=1)]).size:
        return basis
    return basis @ null_space(rows) * ~space.is_fixed[:, None]


@dataclass
class Profile:
    """One quantity's profile. `doubts` collects what went wrong on the way."""

    problem: Problem
    estimate: Point
    cutoff: float  # The normal quantile of the level.
    doubts: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.objective = self.problem.objective()
        self._lowest = self.objective.sharpened(self.estimate.x)(self.estimate.x)

    def fit_near(
        self, space: ParameterSpace, starts: Floats, typical: Floats, basis: Floats | None = None
    ) -> Optimum:
        """The best fit in `space` near the most promising of `starts`, from a nearby `basis`."""
        x = self._best_start(space, starts)
        # Far along a profile a parameter may be much smaller than is typical of it.
        typical = np.where(x == 0, typical, np.minimum(typical, 10 * np.abs(x)))
        near = Point(x, np.inf, typical, basis)
        objective = self.objective.within(space)
        optimum = search_near(objective, self.problem.data, near, self._lowest + 50)
        self._doubt_if_better(optimum)
        return optimum

    def _best_start(self, space: ParameterSpace, starts: Floats) -> Floats:
        starts = space.clip(starts)
        return starts[np.argmin(self.problem.data.sketch(space).many(starts))]

    def is_better(self, optimum: Optimum) -> bool:
        return optimum.point.value < self._lowest - 0.01

    def _doubt_if_better(self, optimum: Optimum) -> None:
        if self.is_better(optimum):
            self.doubts.add("a better fit than the estimate was found")

    def _fit(self, space: ParameterSpace, starts: Floats, typical: Floats) -> Optimum:
        """As `fit_near`, but a fit beyond the cutoff must not rest on a local optimum."""
        optimum = self.fit_near(space, starts, typical)
        if space.free.size and self.root_deviance(optimum) > self.cutoff + 0.05:
            objective, x = self.objective.within(space), self._best_start(space, starts)
            other = search(objective, self.problem.data, x, None, np.random.default_rng(0))[0]
            self._doubt_if_better(other)
            optimum = min(optimum, other, key=lambda found: found.point.value)
        return optimum

    def root_deviance(self, optimum: Optimum) -> float:
        """How much worse than the estimate a fit is, on the scale of standard errors."""
        return math.sqrt(max(2 * (optimum.point.value - self._lowest), 0.0))

    def _side_if_regular(
        self, slicer: Slicer, inside: float, step: float, end: float
    ) -> float | None:
        """The crossing by the secant method, if the root deviance is about linear.

        Each fit sets out from the last one's curvature, and no other start is tried.
        """
        x, sign = self.estimate.x, math.copysign(1.0, end - inside)
        objective = self.objective.sharpened(x)
        last, rise, value, fit = inside, 0.0, inside + sign * step, self.estimate
        for _ in range(_MOST_SECANTS):
            if not (sign * (end - value) > 0 and 0.5 < sign * (value - inside) / step < 2):
                break
            space, starts = slicer(value, last, fit.x)
            basis, slope = _held(fit.basis, space), (fit.x - x) / ((last - inside) or 1.0)
            if fit.basis is not None and (own := fit.basis[space.is_fixed].sum(axis=0)).any():
                slope = fit.basis @ own / (own @ own)  # The others' regression on the one held.
            held = objective.within(space)
            start = self._best_start(space, np.vstack([starts, fit.x + slope * (value - last)]))
            fit = replace(allowed_point(held, start, fit.typical), basis=basis)
            if fit.value == np.inf or not (fit := minimise(held, fit, _REGULAR_GAIN)).converged:
                break
            before, rise = rise, math.sqrt(max(2 * (fit.value - self._lowest), 0.0))
            if not (rate := (rise - before) / (value - last)) * sign > 0:
                break
            last, value = value, value + (self.cutoff - rise) / rate
            if abs(rise - self.cutoff) < _SHORT_SECANT and sign * (end - value) > 0:
                return value
        return None

    def _side(
        self, slicer: Slicer, start: Point, inside: float, step: float, end: float
    ) -> float | None:
        """The first crossing from `inside` toward `end`: None if none, `inside` if already past."""
        from scipy.optimize import brentq

        solved, excesses, unsure = {inside: start.x}, {}, set()

        def excess(value: float) -> float:
            if value not in excesses:
                nearest, *others = sorted(solved, key=lambda v: abs(v - value))
                space, starts = slicer(value, nearest, solved[nearest])
                for other in others[:1]:
                    slope = (solved[nearest] - solved[other]) / (nearest - other)
                    starts = np.vstack([starts, solved[nearest] + slope * (value - nearest)])
                try:
                    optimum = self._fit(space, starts, start.typical)
                except ValueError:  # No allowed parameters can make the data.
                    excesses[value] = self.cutoff
                    return self.cutoff
                solved[value] = optimum.point.x
                excesses[value] = min(self.root_deviance(optimum) - self.cutoff, 0.99 * self.cutoff)
                if not optimum.success or self.objective.is_guessed(space.expand(solved[value])):
                    unsure.add(value)
            return 0.0 if abs(excesses[value]) < _NEAR_ENOUGH else excesses[value]

        if excess(inside) > 0:
            return inside
        tolerance, growth = 1e-5 * step, 1.0
        while inside != end:
            outside = float(np.clip(end, inside - step, inside + step))
            if excess(outside) >= 0:
                crossing = float(brentq(excess, inside, outside, xtol=tolerance, rtol=1e-9))
                may_jump = excesses[outside] == self.cutoff or self.problem.space.is_stepped.any()
                if crossing in unsure or (abs(excess(crossing)) > 0.01 and not may_jump):
                    self.doubts.add("the fits near a limit are unreliable")
                return crossing
            inside, step, growth = outside, step * growth, min(growth * 2, 4.0)
        return None

    def _limits(
        self, slicer: Slicer, value: float, magnitude: float, spread: float, bounds: Sequence[float]
    ) -> tuple[float, float]:
        """The crossings on both sides of `value`, or else the bounds."""
        step = self.cutoff * min(spread if spread > 0 else 0.1 * magnitude, magnitude)
        farthest = _FARTHEST * magnitude
        inside, *ends = np.clip([value, *bounds], -farthest, farthest).tolist()

        is_dear = self.objective.is_dear and not self.problem.space.is_stepped.any()

        def side(end: float) -> float | None:
            found = None
            if is_dear and 0 < spread < np.inf:
                found = self._side_if_regular(slicer, inside, self.cutoff * spread, end)
            return self._side(slicer, self.estimate, inside, step, end) if found is None else found

        low, high = map(side, ends)
        return float(bounds[0] if low is None else low), float(bounds[1] if high is None else high)

    def of_parameter(self, index: int, spread: float) -> tuple[float, float]:
        """The limits of one unknown. `spread` is its standard error, or NaN."""
        space, value = self.problem.space, float(self.estimate.x[index])
        if space.is_fixed[index]:
            return value, value
        magnitude = max(abs(value), self.estimate.typical[index])

        def slicer(new: float, old: float, x: Floats) -> tuple[ParameterSpace, Floats]:
            return space.pinned(index, new), rescaled_starts(x, new / old if old else 1.0)

        bounds = space.lower[index], space.upper[index]
        low, high = self._limits(slicer, value, magnitude, spread, bounds)
        if space.is_stepped[index]:  # The likelihood jumps just above each whole number.
            return float(np.round(low) + (low > space.lower[index])), float(np.round(high))
        return low, high

    def of_function(
        self, function: Function, spread: float, bounds: tuple[float, float]
    ) -> tuple[float, float]:
        """The limits of any function of the unknowns, which an equality holds at each value."""
        space, x, typical = self.problem.space, self.estimate.x, self.estimate.typical
        value, nearby = function(np.array([x, np.where(x == 0, 0.1 * typical, x)])).tolist()
        if not depends_on(function, self.estimate, ~space.is_fixed) and np.isfinite(value):
            return value, value
        if depends_on(function, self.estimate, space.is_stepped):
            self.doubts.add("it reads a parameter that takes whole values only")
        magnitude = (
            max((abs(v) for v in (value, nearby, spread) if abs(v) < np.inf), default=0) or 1
        )

        def slicer(new: float, old: float, y: Floats) -> tuple[ParameterSpace, Floats]:
            def miss(z: Floats) -> Floats:  # As an angle, it passes smoothly through a pole.
                return np.tan(np.arctan(function(z[None]) / magnitude) - math.atan(new / magnitude))

            held = replace(space, constraints=(*space.constraints, Constraint(miss, True)))
            scale = magnitudes(space, y, typical)
            # Get there by moving all unknowns, or one alone. A square has no slope at 0.
            y = np.where((y == 0) & (new != old), 1e-3 * typical, y)
            moved = (move_inside(held, y, one) for one in (scale, *np.diag(scale)))
            return held, np.array([one for one in moved if one is not None] or [y])

        return self._limits(slicer, value, magnitude, spread, bounds)

    def of_capacity(self, spread: float) -> tuple[float, float]:
        """The limits of the carrying capacity, sought on a logarithmic scale."""
        space, x, steps = self.problem.space, self.estimate.x, self.problem.data.transitions
        capacity = carrying_capacity(space.model, space.expand(x))
        if Kind.CAPACITY in (kinds := space.model.parameters).values():
            name = next(name for name in kinds if kinds[name] is Kind.CAPACITY)
            is_free = name in space.names and not space.is_fixed[space.names.index(name)]
            return (
                self.of_parameter(space.names.index(name), spread) if is_free else (capacity,) * 2
            )
        ends = math.log(_TINY_CAPACITY), math.log(_HUGE_CAPACITY * steps.top)
        inside = float(np.clip(math.log(capacity) if capacity > 0 else -np.inf, *ends))
        nonzero: Floats = np.where(x == 0, self.estimate.typical, x)
        index = balancing_unknown(space, nonzero, float(np.median(steps.starts)) + 1)
        start = Point(np.delete(x, index), np.inf, np.delete(self.estimate.typical, index))
        step = min(self.cutoff * spread / capacity, 0.5) if spread > 0 else 0.5

        def slicer(new: float, old: float, y: Floats) -> tuple[ParameterSpace, Floats]:
            # Some unknown sets the scale of the population, as a size or as its reciprocal.
            size, ratio = math.exp(new), math.exp(new - old)
            starts = [y]
            for k, value in enumerate(y):
                options = [value * ratio, value / ratio, *(_SHARES / size), *(size / _SHARES)]
                starts += [np.where(np.arange(y.size) == k, option, y) for option in options]
            return FixedCapacity.of(space, index, nonzero[index], size), np.array(starts)

        limits = []
        for end, unbounded in zip(ends, (0.0, np.inf)):
            crossing = self._side(slicer, start, inside, step, end)
            if crossing in ends:  # The data rule out any finite capacity.
                return (np.inf, np.inf) if capacity > 0 else (0.0, 0.0)
            limits.append(unbounded if crossing is None else math.exp(crossing))
        return limits[0], limits[1]
