"""The E-step: expected births, deaths and holding times at every size, given the counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...._models.rates.birth_death import BirthDeath
from ...._support.arrays import Floats
from ...._support.diagnostics import UnusableParameters
from ...._transitions.exact.method import Exact
from ...._transitions.exact.window import WindowFinder
from ...._transitions.exact.windowed import FIRST_DEPTH, SAFETY
from ...._transitions.laplace.fraction import lentz_depth
from ...._transitions.laplace.inversions import INVERSIONS
from ...._transitions.laplace.method import DEFAULT
from ...._transitions.steps import Steps
from .laplace_domain import StepTransforms
from .time_domain import by_block_exponential, by_quadrature

# By the technique's label; "ilt" works in the Laplace domain.
TECHNIQUES: dict[str, Callable[..., Floats] | None] = {
    "expm": by_block_exponential,
    "ilt": None,
    "num": by_quadrature,
}
_LEAST_LOG_P = -500.0
_MOST_WORK = 3e8  # States times events, in one row.


@dataclass(frozen=True)
class Technique:
    """The options of the E-step."""

    technique: str = "expm"
    z_trunc: tuple[int, int] | None = None
    j_tol: float = 0.0
    h_tol: float = 0.0
    laplace_method: str = DEFAULT
    lentz_eps: float | None = None
    precision: int | None = None


class Expectation:
    """The E-step for fixed steps, each seen `counts` times."""

    def __init__(
        self, model: BirthDeath, steps: Steps, counts: Floats, settings: Technique
    ) -> None:
        self._integrate = TECHNIQUES[settings.technique]
        # Thresholds apply to each step, and each step has a contour of its own.
        self._is_by_step = settings.j_tol or settings.h_tol or self._integrate is None
        if self._is_by_step:
            steps = Steps(steps.starts, steps.times, np.arange(counts.size + 1), steps.ends)
        self._steps, self._counts, self._settings = steps, counts, settings
        self.model = model  # Whose whole paths the expectations describe.
        if settings.z_trunc:
            least, most = settings.z_trunc
            self.model = model.restricted(lambda z: z < most, lambda z: z > least)
        self._exact = Exact(model, steps, settings.z_trunc)
        self._finder = WindowFinder(model, steps, settings.z_trunc)

    def __call__(self, param: Floats) -> tuple[Floats, Floats]:
        """The sizes that matter, and a row each of births, deaths and holding times there."""
        steps, settings = self._steps, self._settings
        log_p = self._exact.accurate(param).log_p
        if log_p.min() < _LEAST_LOG_P:
            raise UnusableParameters(
                f"With parameters {param.tolist()} a step is all but impossible."
            )
        depths = np.maximum(
            SAFETY + 4 - np.minimum.reduceat(log_p, steps.offsets[:-1]), FIRST_DEPTH
        )
        windows = self._finder(param, steps.intervals, depths)
        totals = np.zeros((3, windows.sizes.size))
        least = np.array([[settings.j_tol], [settings.j_tol], [settings.h_tol]])
        shifts, offsets = windows.shifts - windows.floors, steps.offsets.tolist()
        ends, weights = steps.ends + shifts[steps.rows], self._counts * np.exp(-log_p)
        each = windows.floors, windows.ceilings, steps.origins + shifts, steps.intervals, depths
        for row, (low, high, origin, t, depth) in enumerate(zip(*(one.tolist() for one in each))):
            window, span = slice(low, high + 1), slice(offsets[row], offsets[row + 1])
            birth, death, sums = windows.birth[window], windows.death[window], None
            if self._integrate is None:
                sums = self._invert(StepTransforms(birth, death, origin, int(ends[row]), t))
                sums = None if sums is None else sums * self._counts[row]
            if sums is None:
                if windows.peaks[row] * t * birth.size > _MOST_WORK:
                    raise UnusableParameters(
                        f"The E-step would follow {windows.peaks[row] * t:.2g} events on "
                        f'{birth.size} states. Use technique="ilt", or framework="dnm".'
                    )
                closing = np.zeros(birth.size)
                closing[ends[span]] = weights[span]
                sums = (self._integrate or by_block_exponential)(
                    birth, death, origin, closing, t, depth
                )
            if self._is_by_step:
                sums = np.where(sums > least * self._counts[row], sums, 0.0)
            totals[:, window] += sums
        matters = (totals > 1e-14 * totals.max(axis=1, keepdims=True)).any(axis=0)
        return windows.sizes[matters], totals[:, matters]

    def _invert(self, step: StepTransforms) -> Floats | None:
        settings, (birth, death, i, j, t) = self._settings, step
        floor, top = 0, birth.size
        if settings.lentz_eps:
            floor = lentz_depth(death, birth, min(i, j), 0, 1 / t, settings.lentz_eps)
            top = lentz_depth(birth, death, max(i, j), top - 1, 1 / t, settings.lentz_eps) + 1
            step = StepTransforms(birth[floor:top], death[floor:top], i - floor, j - floor, t)
        if settings.laplace_method == DEFAULT:
            inner = step.on_saddle_contour()
        else:
            inner = INVERSIONS[settings.laplace_method].run(step, None, settings.precision)[0]
            inner = inner.reshape(3, -1) * (t / inner[2 * (top - floor) :].sum())
        if inner is None:
            return None
        sums = np.zeros((3, birth.size))
        sums[:, floor:top] = inner
        return sums
