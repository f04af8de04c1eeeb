"""Framework "em": where to start, and when to stop."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ...._models.parameters import ParameterSpace
from ...._models.read import refuse_environment
from ...._optimise.curvature import inspect
from ...._optimise.newton import Point, minimise
from ...._optimise.objective import Objective
from ...._support import checks
from ...._support.arrays import Floats
from ...._support.diagnostics import UnusableParameters
from ...._support.options import Check, Options, one_of
from ...._support.progress import progress
from ...._transitions.methods import configure, read_eps
from ...schemes.census_likelihood import CensusLikelihood
from ...schemes.scheme import Scheme
from ...search import local_optimum
from ...starts import allowed_point, starting_points, typical_sizes
from ..framework import Fit, Framework, Run
from .accelerators import ACCELERATORS
from .climb import climb
from .expectation import TECHNIQUES, Expectation, Technique

EM_OPTIONS: dict[str, Check] = {
    "technique": one_of(TECHNIQUES),
    "accelerator": one_of(ACCELERATORS),
    "max_it": checks.whole,
    "i_tol": checks.non_negative,
    "j_tol": checks.non_negative,
    "h_tol": checks.non_negative,
}

_MOST_ITERATIONS = 20_000
_PATIENCE = 100  # Iterations over which the rate of convergence is judged.
_HOPELESS = 400.0  # Minus the log chance of one step.
_NO_GAIN = "the next step would have gained nothing"
_STOPS = {
    "i_tol": "the last step was below i_tol",
    "max_it": "it reached max_it",
    "j_tol": _NO_GAIN,  # These two bias the E-step, which then stalls short of the optimum.
    "h_tol": _NO_GAIN,
}


def _start(likelihood: Objective, data: Scheme, guess: Floats | None) -> Point:
    """The caller's guess, unless it is hopeless. EM can never raise a rate from zero."""
    found = cache(lambda: starting_points(likelihood, data, guess)[0])
    if guess is not None:
        is_zero = likelihood.space.clip(guess) == 0
        x = np.where(is_zero, found().x, guess) if is_zero.any() else guess
        own = allowed_point(likelihood, x, typical_sizes(likelihood.space, x, data))
        if own.value < np.inf and np.max(likelihood.terms(own.x)) < _HOPELESS:
            return own
    return found()


class ExpectationMaximisation(Framework):
    """Climbs the exact likelihood. The option ``likelihood`` gives only `val` and `cov`."""

    is_direct = False

    def __init__(self, options: Options, space: ParameterSpace, data: Scheme) -> None:
        if name := space.named(space.is_stepped):
            raise ValueError(f'EM cannot move {name}. Fix it with known_p, or use framework="dnm".')
        refuse_environment(options, 'framework="em"', 'framework="dnm"')
        self.method = options.get("accelerator", "none")
        names = ["technique", "z_trunc", "j_tol", "h_tol"]
        if options.get("technique") == "ilt":
            read_eps(options)
            names += ["laplace_method", "lentz_eps"]
            names += ["precision"] if "laplace_method" in options.given else []
        self._technique = Technique(**options.take(names))
        self._exact = configure("expm", options)
        self._likelihood = self._read_likelihood(options, data)
        self._max_it, self._i_tol = options.get("max_it"), options.get("i_tol")
        # The reasons for stopping that the user's options bring about.
        self._asked_for = {_STOPS[name] for name in _STOPS if options.given.get(name)}

    @property
    def is_capped(self) -> bool:
        return bool(self._asked_for)

    def objective(self, data: Scheme, space: ParameterSpace) -> Objective:
        return CensusLikelihood(data.transitions, space, self._probabilities)

    def _iterate(
        self,
        exact: Objective,
        expectation: Expectation,
        path: list[Point],
        advance: Callable[[], object],
    ) -> str:
        """Add to `path` until it is time to stop, and say why."""
        gain_to_check, gains = 1e-4, []
        for point in climb(exact, expectation, ACCELERATORS[self.method](), path[0]):
            gains.append(path[-1].value - point.value)
            moved = np.abs(point.x - path[-1].x).sum()
            path.append(point)
            advance()
            if self._i_tol is not None:
                if moved < self._i_tol:
                    return _STOPS["i_tol"]
            elif gains[-1] < gain_to_check:
                # Small steps prove nothing when EM is slow, so ask how much is left to gain.
                if minimise(exact, point, move=False).converged:
                    return "nothing was left to gain"
                gain_to_check = gains[-1] / 2
            if len(gains) == (self._max_it or _MOST_ITERATIONS):
                return _STOPS["max_it"]
            if not self._max_it and len(gains) % _PATIENCE == 0:
                earlier, later = np.reshape(gains[-_PATIENCE:], (2, -1)).sum(axis=1)
                if 0.99 < later / earlier < 1.01 and later < 0.01:
                    return "it was too slow ever to arrive"
        return _NO_GAIN

    def fit(self, data: Scheme, space: ParameterSpace, guess: Floats | None, run: Run) -> Fit:
        likelihood = CensusLikelihood(data.transitions, space, self._exact)
        exact = likelihood.accurate()
        expectation = Expectation(
            space.model.birth_death, likelihood.steps, likelihood.weights, self._technique
        )
        start = _start(likelihood, data, guess)
        path = [Point(start.x, exact(start.x), start.typical)]
        with progress(run.display, "EM") as advance:
            try:
                reason = self._iterate(exact, expectation, path, advance)
            except UnusableParameters as error:
                if len(path) == 1:
                    raise
                reason = f"the E-step failed ({error})"
        optimum = local_optimum(exact, path[-1], move=False)
        path[-1] = optimum.point  # The check may have put it on a bound that EM only approaches.
        reported = self.objective(data, space)
        if self._likelihood != "expm":
            optimum = replace(optimum, curvature=inspect(reported, optimum.point))
        verdict = (
            "a checked optimum."
            if optimum.success
            else "short of a checked optimum. Leave the tolerances and max_it out, try an "
            'accelerator such as "qn2", or use framework="dnm".'
        )
        message = f"EM stopped after {len(path) - 1} iteration(s), as {reason}. This is {verdict}"
        fit = self.conclude(reported, optimum, start.x)
        return replace(
            fit,
            message=message,
            iterations=[point.x for point in path],
            stopped_as_asked=reason in self._asked_for,
        )
