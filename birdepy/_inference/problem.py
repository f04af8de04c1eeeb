"""The arguments that define a fit, checked and bundled."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._data.alignment import GivenCovariates
from .._data.jumps import JUMP_OPTIONS
from .._data.observations import DATA_OPTIONS
from .._models.centring import centred, check_separable, internal
from .._models.counting.counting import FILTER_OPTIONS
from .._models.events.built_in import FIRST_SIZE_OPTIONS
from .._models.parameters import ParameterSpace, Restrictions, read_space
from .._models.read import MODEL_OPTIONS
from .._models.sites import SITE_OPTIONS
from .._optimise.feasible import constraint_units
from .._optimise.objective import Objective
from .._optimise.scipy_methods import OPTIMISER_OPTIONS
from .._support import checks
from .._support.arrays import Floats
from .._support.options import Check, Options
from .._transitions.methods import METHOD_OPTIONS, METHODS
from .frameworks.abc.framework import ABC_OPTIONS, ApproximateBayes
from .frameworks.bayes.framework import BAYES_OPTIONS, Bayes
from .frameworks.dnm import DirectMaximisation
from .frameworks.em.framework import EM_OPTIONS, ExpectationMaximisation
from .frameworks.framework import Framework
from .frameworks.lse import LSE_OPTIONS, LeastSquares
from .frameworks.surface import ParticleMaximisation
from .schemes.by_type import NORMAL
from .schemes.particles import PARTICLE, PARTICLE_OPTIONS
from .schemes.remembering import LOG_NORMAL
from .schemes.scheme import Scheme
from .schemes.sites.read import check_several, with_sites
from .starts import complete_guess, starting_points

FRAMEWORKS: dict[str, type[Framework]] = {
    "dnm": DirectMaximisation,
    "em": ExpectationMaximisation,
    "lse": LeastSquares,
    "abc": ApproximateBayes,
    "bayes": Bayes,
}


def _check_likelihood(name: str, value: Any) -> str:
    label = checks.label(name, value, [*METHODS, NORMAL, LOG_NORMAL, PARTICLE])
    if label == "sim":
        raise ValueError(
            'Simulated frequencies are too rough to serve as a likelihood. Use likelihood="expm", '
            'or framework="abc" to fit by simulation.'
        )
    return label


LIKELIHOOD_OPTIONS: dict[str, Check] = {
    **DATA_OPTIONS,
    **MODEL_OPTIONS,
    **FILTER_OPTIONS,
    **FIRST_SIZE_OPTIONS,
    **METHOD_OPTIONS,
    **PARTICLE_OPTIONS,
    **SITE_OPTIONS,
    "likelihood": _check_likelihood,
    "covariates": GivenCovariates.read,
}
FIT_OPTIONS = LIKELIHOOD_OPTIONS | OPTIMISER_OPTIONS | EM_OPTIONS | LSE_OPTIONS | ABC_OPTIONS
FIT_OPTIONS |= BAYES_OPTIONS


_KEPT_IN_SERIES = "series", "count_se", "covariates", *JUMP_OPTIONS


@dataclass(frozen=True)
class Problem:
    """Data, a parameter space and a framework."""

    data: Scheme
    space: ParameterSpace
    guess: Floats | None
    framework_label: str
    framework: Framework
    con: Any  # As given, and likewise `options`: enough to pose the problem again.
    options: dict[str, Any]
    start: Floats | None = None  # A better one than `guess`, for these data.

    def objective(self) -> Objective:
        """A fresh one, as an objective remembers the points that it has seen."""
        return self.framework.objective(self.data, self.space)

    def n_parameters(self, x: Floats) -> int:
        """The unknowns, less those that equal bounds or equalities determine at the estimate."""
        space = self.space
        basis = np.diag(np.where(x == 0, 1e-3, np.abs(x)))[:, space.lower < space.upper]
        rules = [rule for rule in space.constraints if rule.is_equality and basis.size]
        normals = [
            rule.jacobian(x, basis) / constraint_units(rule, x, basis)[:, None] for rule in rules
        ]
        determined = int(np.linalg.matrix_rank(np.vstack(normals), 1e-6)) if rules else 0
        return basis.shape[1] - determined


def _rough_estimate(data: Scheme, space: ParameterSpace, guess: Floats | None) -> Floats:
    return starting_points(data.sketch(space), data, complete_guess(data, space, guess))[0].x


def _framework(label: str, options: Options, space: ParameterSpace, data: Scheme) -> Framework:
    kind = ParticleMaximisation if label == "dnm" and data.particles else FRAMEWORKS[label]
    return kind(options, space, data)


def with_data(problem: Problem, data: Scheme) -> Problem:
    """The same counts, under another likelihood."""
    kept = problem.options | data.chosen_options
    options = Options(with_data, kept, FIT_OPTIONS)
    framework = _framework(problem.framework_label, options, problem.space, data)
    return replace(problem, data=data, framework=framework, options=kept)


def pose(
    data: Scheme, options: Options, model: Any, framework: Any, p0: Any, restrictions: Restrictions
) -> Problem:
    """Check everything but the data, and that the model can make the data's steps."""
    label, data = checks.label("framework", framework, FRAMEWORKS), with_sites(data, options)
    if FRAMEWORKS[label].needs_censuses and (lack := data.unlike_censuses):
        raise ValueError(f'Framework {label!r} {lack}; use framework="dnm".')
    space, guess = read_space(model, options, ("p0", p0), restrictions, data.for_model)
    check_separable(space)
    check_several(data, space)
    space = centred(space, spared=options.given.get("priors", ()))
    guess = None if guess is None else internal(space, guess)
    if not space.free.size:
        raise ValueError("known_p leaves nothing to estimate. Use loglikelihood() for the value.")
    rough = cache(partial(_rough_estimate, data, space, guess))
    data = data.for_fit(space, options, rough, FRAMEWORKS[label].is_posterior)
    solver = _framework(label, options, space, data)
    data.check_possible(space, guess)
    kept = {
        name: value
        for name, value in options.given.items()
        if name in FIT_OPTIONS and name not in (*_KEPT_IN_SERIES, "n_jobs")
    }
    # A plain search need not climb again from the caller's start, if choosing a likelihood did.
    is_reused = rough.cache_info().currsize and solver.is_direct and not solver.optimiser
    start = rough() if is_reused and guess is not None else None
    kept |= data.chosen_options
    return Problem(data, space, guess, label, solver, restrictions.con, kept, start)
