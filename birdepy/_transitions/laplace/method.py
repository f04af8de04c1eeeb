"""Method "ilt": invert the continued fraction numerically."""

import math
from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Flags, Floats
from ..exact.lattice import Lattice
from ..exact.window import WindowFinder
from ..steps import Answer, Method
from .fraction import Row, lentz_depth
from .inversions import FALLBACK_TALBOT, INVERSIONS, Inversion

DEFAULT = "cme-talbot"
LAPLACE_METHODS = (DEFAULT, *INVERSIONS)

_ABSOLUTE, _RELATIVE = 1e-4, 1e-2  # The errors beyond which a value is doubtful.


def _trust(p: Floats, error: Floats, absolute: float, relative: float) -> Floats:
    """1 for a value well within both tolerances, falling smoothly to 0 at either of them."""
    with np.errstate(all="ignore"):
        strain = np.hypot(error / absolute, error / (relative * p))
    share = np.clip(2 - 2 * np.where(p > 0, np.nan_to_num(strain, nan=1.0), 1.0), 0, 1)
    return share * share * (3 - 2 * share)


@dataclass(eq=False)
class InverseLaplace(Method):
    """By default a CME, whose values give way to Talbot's method where they fail a check."""

    k: int | None = None
    lentz_eps: float = 1e-14
    laplace_method: str = DEFAULT
    precision: int | None = None

    remedy = 'The inversion did not converge. Raise k or precision, or use method "expm".'

    def __post_init__(self) -> None:
        self._finder = WindowFinder(self.model, self.steps, None)
        self._everything = np.ones(self.steps.ends.size, dtype=bool)

    def _rows(self, param: Floats) -> list[Row]:
        steps, rows = self.steps, []
        depths = np.full(steps.origins.size, 8 - math.log(self.lentz_eps) / 2)
        windows = self._finder(param, steps.intervals * depths, depths)  # Room for s = 1/t.
        birth, death = windows.birth, windows.death
        for row, (t, shift) in enumerate(zip(steps.intervals, windows.shifts)):
            low, high = steps.lowest[row] + shift, steps.highest[row] + shift
            floor = lentz_depth(death, birth, low, windows.floors[row], 1 / t, self.lentz_eps)
            top = lentz_depth(birth, death, high, windows.ceilings[row], 1 / t, self.lentz_eps) + 1
            targets = steps.ends[steps.offsets[row] : steps.offsets[row + 1]] + shift - floor
            origin = int(steps.origins[row] + shift - floor)
            rows.append(Row(birth[floor:top], death[floor:top], origin, targets, float(t)))
        return rows

    def _invert(
        self, inversion: Inversion, rows: list[Row], k: int | None, wanted: Flags
    ) -> tuple[Floats, Floats]:
        p, error = np.zeros(wanted.size), np.zeros(wanted.size)
        for row, begin in zip(rows, self.steps.offsets):
            chosen = np.flatnonzero(wanted[begin : begin + row.targets.size])
            if chosen.size:
                part = row._replace(targets=row.targets[chosen])
                p[begin + chosen], error[begin + chosen] = inversion.run(part, k, self.precision)
        return p, error

    def _by_default(self, param: Floats, rows: list[Row], in_logs: bool) -> Answer:
        p, error = self._invert(INVERSIONS["cme"], rows, self.k, self._everything)
        trust = _trust(p, error, _ABSOLUTE / 3, 5e-4) * (p > 1e-9)
        second, error = self._invert(FALLBACK_TALBOT, rows, None, trust < 1)
        failed = (trust < 1) & ((_trust(second, error, 1e-7, 1e-6) < 1) | ~(second > 1e-9))
        answer = Answer.sure(np.log(np.where(second > 0, second, 1.0)))
        if failed.any():
            # Talbot's idea with the contour moved to each step's saddle point, as far tails need.
            lattice = Lattice(self.model, self.steps.select(failed), contour_only=True)
            shifted = lattice.accurate(param, in_logs)
            answer.log_p[failed] = shifted.log_p
            answer.doubtful[failed] = shifted.doubtful & (in_logs or shifted.log_p > math.log(1e-6))
        # A blend, not a switch, keeps the likelihood smooth enough to differentiate.
        used = trust > 0
        answer.log_p[used] += trust[used] * (np.log(p[used]) - answer.log_p[used])
        return Answer(np.minimum(answer.log_p, 0.0), answer.doubtful)

    def quick(self, param: Floats) -> Answer:
        return self.accurate(param)

    def accurate(self, param: Floats, in_logs: bool = True) -> Answer:
        rows = self._rows(param)
        if self.laplace_method == DEFAULT:
            return self._by_default(param, rows, in_logs)
        p, error = self._invert(INVERSIONS[self.laplace_method], rows, self.k, self._everything)
        sound = (error <= _ABSOLUTE) & (np.abs(p - 0.5) <= 0.5 + _ABSOLUTE)
        if in_logs:
            sound &= (error <= _RELATIVE * p) & ((p > 1e-12) | (p == 0))
        # Noise around a tiny value may be negative; in logs its size is the better guess.
        with np.errstate(divide="ignore"):
            return Answer(np.log(np.clip(np.abs(p) if in_logs else p, 0.0, 1.0)), ~sound)
