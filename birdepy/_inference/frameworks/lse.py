"""Framework "lse": least squares on the expected size at each next count."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._data.transitions import Transitions
from ..._models.parameters import ParameterSpace
from ..._models.rates.birth_death import BirthDeath
from ..._models.rates.linear import log_growth_integral
from ..._optimise.objective import Objective
from ..._optimise.quadratic import STEP
from ..._optimise.scipy_methods import Optimiser
from ..._support.arrays import Floats
from ..._support.diagnostics import Note, UncertaintyWarning
from ..._support.options import Check, Options, one_of
from ..._transitions.approximate.fluid import fluid_moments
from ..._transitions.exact.distribution import law_after
from ..._transitions.steps import Steps
from ..schemes.census_likelihood import CensusObjective
from ..schemes.scheme import Scheme
from ..search import Optimum
from ..uncertainty import screen_covariance
from .framework import Framework

Mean = Callable[[BirthDeath, Floats, Steps], Floats]  # One value for each row of the steps.

_MOST_LEVERAGE = 0.8  # Beyond this a step's residual shows little of its noise.


def _exact_mean(
    model: BirthDeath, param: Floats, steps: Steps, z_trunc: tuple[int, int] | None = None
) -> Floats:
    most_states = 100 * int(steps.highest.max()) + 10**4  # A wider law is no candidate for a fit.
    rows = zip(steps.origins.tolist(), steps.intervals.tolist())
    laws = (law_after(model, param, origin, t, z_trunc, most_states) for origin, t in rows)
    return np.array([sizes[0] + (sizes - sizes[0]) @ masses for sizes, masses in laws])


def _fluid_mean(model: BirthDeath, param: Floats, steps: Steps) -> Floats:
    return fluid_moments(model, param, steps.origins, steps.intervals)[0]


def _linear_mean(model: BirthDeath, param: Floats, steps: Steps) -> Floats:
    """Growth at the first count's rate per individual; from size 0, immigration alone."""
    birth, death = model.finite_rates(steps.origins.astype(float), param)
    growth = np.where(steps.origins > 0, (birth - death) / np.maximum(steps.origins, 1), 0.0)
    reach = np.exp(np.minimum(log_growth_integral(growth, steps.intervals), 300.0))
    return steps.origins + (birth - death) * reach


MEANS: dict[str, Callable[..., Floats]] = {
    "expm": _exact_mean,
    "fm": _fluid_mean,
    "gwa": _linear_mean,
}

LSE_OPTIONS: dict[str, Check] = {"squares": one_of(MEANS)}


class SumOfSquares(CensusObjective):
    """Squared errors over twice their variance, so that tolerances mean what they do elsewhere."""

    def __init__(self, data: Transitions, space: ParameterSpace, mean: Mean) -> None:
        super().__init__(data, space)
        self._mean = mean
        # What a quadratic trend leaves unexplained is close enough to the final variance.
        trend = np.vander(data.starts / max(data.starts.max(), 1), 3) * data.intervals[:, None]
        change = (data.ends - data.starts).astype(float)
        misses = change - trend @ np.linalg.lstsq(trend, change, rcond=None)[0]
        self._unit = 2 * max(np.mean(misses**2), np.mean(np.abs(change)), 0.1)

    def _misses(self, param: Floats) -> Floats:
        return (
            self.steps.ends
            - self._mean(self.space.model.birth_death, param, self.steps)[self.steps.rows]
        )

    def _terms(self, param: Floats) -> Floats:
        return np.minimum(np.abs(self._misses(param)), 1e100) ** 2 / self._unit

    def sandwich(self, x: Floats, directions: Floats) -> tuple[Floats, list[Note]]:
        """White's covariance for moves along `directions`, from the slopes of the mean alone.

        The full Hessian will not do: along a ridge, chance dents in the residuals dominate it
        and pass for precision.
        """
        space, shifts = self.space, STEP * directions.T
        ahead, behind = space.clip(x + shifts), space.clip(x - shifts)
        slopes = [
            self._misses(space.expand(b)) - self._misses(space.expand(a))
            for a, b in zip(ahead, behind)
        ]
        design = np.sqrt(self.weights)[:, None] * np.transpose(slopes)
        solver = np.linalg.pinv(design)
        influence = (ahead - behind).T @ solver * self._misses(space.expand(x))
        leverage = (design * solver.T).sum(axis=1) / self.weights
        if leverage.max() < _MOST_LEVERAGE:
            return influence @ influence.T, []
        top = np.argmax(leverage)
        text = (
            f"The step {self.steps.starts[top]} → {self.steps.ends[top]} all but decides this fit, "
            'so the sandwich standard errors are too small. Use se_type="simulated".'
        )
        return influence @ influence.T, [Note(UncertaintyWarning, text)]

    def report(self, x: Floats) -> tuple[float, list[Note]]:
        return self(x) * self._unit, []


class LeastSquares(Framework):
    """Its asymptotic covariance is the sandwich estimate."""

    is_likelihood = False

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        self.method = options.get("squares", "fm")
        settings = options.take(["z_trunc"] if self.method == "expm" else [])
        self._mean = partial(MEANS[self.method], **settings)
        self.optimiser = Optimiser.read(options, bool(space.constraints))

    def objective(self, data: Scheme, space: ParameterSpace) -> Objective:
        return SumOfSquares(data.transitions, space, self._mean)

    def covariance(self, objective: Objective, optimum: Optimum) -> tuple[Floats, list[Note]]:
        assert isinstance(objective, SumOfSquares)
        if not optimum.success or not optimum.curvature.directions.size:
            return super().covariance(objective, optimum)
        sandwich, doubts = objective.sandwich(optimum.point.x, optimum.curvature.directions)
        covariance, reasons = screen_covariance(sandwich, optimum, objective.space)
        return covariance, reasons + (doubts if np.isfinite(covariance).any() else [])
