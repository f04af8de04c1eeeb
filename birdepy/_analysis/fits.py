"""The one door from a result to what lies behind it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from .._data.series import Series
from .._inference.problem import Problem
from .._inference.result import EstimationResult
from .._inference.schemes.scaled import count_scales
from .._inference.schemes.scheme import JOINT, Scheme
from .._models.parameters import ParameterSpace
from .._optimise.newton import Point
from .._support.arrays import Flags, Floats
from .._support.diagnostics import ConvergenceWarning, UsageWarning, warn

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Fitted:
    """A result, with the problem and the estimate behind it, safe from edits to its lists."""

    result: EstimationResult
    problem: Problem
    point: Point
    inseparable: Flags

    @classmethod
    def of(cls, result: EstimationResult) -> "Fitted":
        origin = result._origin
        if own := origin.centred:  # Analyses work in the fit's own unknowns.
            result = replace(
                result, cov=own["cov"], replicates=own["replicates"], samples=list(own["samples"])
            )
        return cls(result, origin.problem, origin.point, origin.inseparable)

    @property
    def data(self) -> Scheme:
        return self.problem.data

    @property
    def space(self) -> ParameterSpace:
        return self.problem.space

    @property
    def x(self) -> Floats:
        """The estimate of the unknowns."""
        return self.point.x

    @property
    def param(self) -> Floats:
        """All parameters at the estimate."""
        return self.space.expand(self.x)

    @property
    def posterior(self) -> tuple[Floats, Floats]:
        """The final draws of a posterior, and their weights."""
        return self.result.samples[-1], self.result.sample_weights[-1]

    def once(self, work: Callable[["Fitted"], Outcome]) -> Outcome:
        """What `work` gives, kept for every later analysis of this result."""
        if work not in (kept := self.result._origin.kept):
            kept[work] = work(self)
        return kept[work]

    def count_scales(self, one: Series) -> Floats:
        """For each row of one of its series, under the mean of that series' random effects."""
        own = self.data.only(k for k, other in enumerate(self.data.series) if other is one)
        [(scores, masses)] = own.effect_laws(model := self.space.model, self.param)
        return count_scales(own, model, model.at_site(self.param, masses @ scores))[0]


def read_fit(result: Any, name: str = "result") -> Fitted:
    """The fit that the argument `name` holds, with a warning if it failed."""
    if not isinstance(result, EstimationResult):
        raise TypeError(f"{name} must be what estimate() returns; got {type(result).__name__}.")
    if not result.success:
        warn(
            ConvergenceWarning, f"{name} is a fit that did not converge; what follows may mislead."
        )
    return Fitted.of(result)


def check_same_counts(schemes: Sequence[Scheme], subject: str) -> None:
    """Refuse likelihoods that are of different counts."""
    if not all(schemes[0].is_same_as(other) for other in schemes[1:]):
        sizes = ", ".join(str(one.n_obs) for one in schemes)
        raise ValueError(
            f"{subject} have likelihoods of different data ({sizes} counts), which cannot be "
            "compared. Fit all to the same counts, and with count_error, under the same initial. "
            "Give demographic_noise=False to all or to none."
        )


def check_comparable(fits: Iterable[EstimationResult]) -> None:
    """Warn if the fits' log-likelihoods are different approximations."""
    used = {Fitted.of(fit).problem.framework.approximation or "exact" for fit in fits}
    if len(used) > 1:
        warn(
            UsageWarning,
            f"These fits use different likelihoods ({', '.join(sorted(used))}), whose values "
            "cannot be compared. Give them all the same one."
            + ' For no synchrony, give synchrony=True and known_p={"synchrony": 0}.'
            * (JOINT in used),
        )
