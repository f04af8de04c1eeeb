"""Methods "gwa" and "gwasa": a linear process with the rates per individual at one size."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._models.rates.linear import FamilyLaw, family_law
from ..._support.arrays import Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._support.jit import kernel
from ..steps import Answer, Method

ANCHORS: dict[str, Callable[[Ints, Ints], Floats | Ints]] = {
    "midpoint": lambda i, j: (i + j) / 2,
    "initial": lambda i, j: i,
    "terminal": lambda i, j: j,
    "max": np.maximum,
    "min": np.minimum,
}


@kernel
def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


@kernel
def _linear_log_p(i: float, j: float, dies: float, lives: float, grows: float) -> float:
    """Sum over the number n of surviving families; `lives` is log (1 - β₁)(1 - β₂)."""
    if i == 0 or j == 0:
        return i * dies if i > 0 else 0.0 if j == 0 else -np.inf
    # The term for n + 1 is that for n times odds·(i - n)(j - n)/(n·(n + 1)).
    odds, most = math.exp(lives - dies - grows), min(i, j)
    peak, high = 1.0, most
    while peak < high:
        n = (peak + high) // 2
        peak, high = (n + 1, high) if odds * (i - n) * (j - n) > n * (n + 1) else (peak, n)
    total, term, n = 1.0, 1.0, peak
    while n < most and term > 1e-17 * total:
        term *= odds * (i - n) * (j - n) / (n * (n + 1))
        total, n = total + term, n + 1
    term, n = 1.0, peak - 1
    while n >= 1 and term > 1e-17 * total:
        term *= n * (n + 1) / (odds * (i - n) * (j - n))
        total, n = total + term, n - 1
    log_p = _log_choose(i, peak) + _log_choose(j - 1, peak - 1) + peak * lives + math.log(total)
    log_p += (i - peak) * dies if i > peak else 0.0
    return log_p + ((j - peak) * grows if j > peak else 0.0)


@kernel
def _linear_log_ps(starts: Ints, ends: Ints, dies: Floats, lives: Floats, grows: Floats) -> Floats:
    log_p = np.empty(starts.size)
    for k in range(starts.size):
        value = _linear_log_p(float(starts[k]), float(ends[k]), dies[k], lives[k], grows[k])
        log_p[k] = min(value, 0.0)
    return log_p


@dataclass(eq=False)
class GaltonWatson(Method):
    """The linear process's closed form."""

    anchor: str = "midpoint"

    is_rough = True

    def __post_init__(self) -> None:
        sizes = np.asarray(ANCHORS[self.anchor](self.steps.starts, self.steps.ends), dtype=float)
        self._anchors = np.where(sizes > 0, sizes, 1.0)  # Size 0 has no rates per individual.
        self._starts_empty = bool((self.steps.origins == 0).any())

    def _law(self, param: Floats) -> FamilyLaw:
        if self._starts_empty and self.model.rates(np.zeros(1), param)[0][0] > 0:
            raise UnusableParameters(
                "A Galton-Watson approximation cannot leave size 0, but model "
                f'{self.model.label!r} has immigration there. Use method "expm".'
            )
        birth, death = self.model.finite_rates(self._anchors, param)
        return family_law(birth / self._anchors, death / self._anchors, self.steps.times)

    def quick(self, param: Floats) -> Answer:
        law, steps = self._law(param), self.steps
        lives = law.survives + law.stops
        return Answer.sure(_linear_log_ps(steps.starts, steps.ends, law.dies, lives, law.grows))


class Saddlepoint(GaltonWatson):
    """The saddlepoint density of the linear process (Davison, Hautphenne and Kraus 2021)."""

    remedy = 'The saddlepoint density exceeded 1 and was cut to it. Use method "gwa" or "expm".'

    def quick(self, param: Floats) -> Answer:
        law, steps = self._law(param), self.steps
        i, j, lives = steps.starts * 1.0, steps.ends * 1.0, law.survives + law.stops
        with np.errstate(all="ignore"):
            # The generating function of one family is β₁ + x, with x = (1 - β₁)(1 - β₂)·u and
            # u = w/(1 - β₂w). The saddle solves a quadratic in β₂u; take its stable root.
            root = np.abs(i - j) + np.sqrt(
                (i - j) ** 2 + 4 * i * j * np.exp(law.dies + law.grows - lives)
            )
            log_u = np.where(
                j < i, np.log(2 * j / root) + law.dies - lives, np.log(root / (2 * i)) - law.grows
            )
            extra, log_g = np.exp(law.grows + log_u), np.logaddexp(law.dies, lives + log_u)
            variance = j * (extra + (1 + extra) * np.exp(law.dies - log_g))
            log_p = i * log_g - j * (log_u - np.log1p(extra)) - np.log(2 * np.pi * variance) / 2
        # There is no saddle at the edge of the support, where the closed form is a single term.
        edge = (j <= 1) | (i == 0) | ~np.isfinite(log_p)
        log_p[edge] = _linear_log_ps(
            steps.starts[edge], steps.ends[edge], law.dies[edge], lives[edge], law.grows[edge]
        )
        return Answer(np.minimum(log_p, 0.0), log_p > 0)
