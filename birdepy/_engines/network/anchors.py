"""A dear, smooth function of the parameters under many draws, from its values under a few.

This is greedy kernel interpolation. Each new anchor is the draw that the earlier ones determine
least, so its value is first a test of the interpolant. Those draws lie on the rim, where all may be
well while the inside is not, so the tests that end the search alternate between the two.
"""

from collections.abc import Callable

import numpy as np

from ..._support.arrays import Flags, Floats
from ..._support.threads import map_threads, thread_count

_LENGTH = 15.0  # Of the kernel, in standard deviations. So long a one acts as polynomials do.
_PASSES = 4  # Tests in a row.
_MOST_DRAWS = 0.8  # Beyond this share, the tolerance grows with the squared distance.
_EXHAUSTED = 1e-13  # A variance that is lost in rounding.
_MOST_TRIED, _MOST_WASTED = 200, 20


def _whitened(points: Floats) -> Floats:
    varied = points[:, np.ptp(points, axis=0) > 0]
    left, lengths, _ = np.linalg.svd((varied - varied.mean(axis=0)) / varied.std(axis=0), False)
    return left[:, lengths > 1e-9 * lengths[0]] * len(points) ** 0.5


def from_anchors(
    points: Floats,
    compute: Callable[[int, Flags], Floats | None],
    miss: Callable[[Floats, Floats], float],
) -> Callable[[int], Floats | None]:
    """From a row of `points` to its value, or to None if the caller must find that another way.

    `compute` does the same, dearly. `miss` is the distance between two values, where 1 is tolerated
    at most draws, and more at the few far ones. An entry of -inf at any anchor is -inf in all
    interpolants.
    """
    scores, known = _whitened(points), dict[int, Floats | None]()
    variances, basis, surpluses = np.ones(len(points)), np.empty((len(points), 0)), list[Floats]()

    first: Floats = np.empty(0)

    def interpolant(row: int) -> Floats:
        with np.errstate(invalid="ignore"):
            found = first + sum(map(np.multiply, basis[row], surpluses))
        return np.where(np.isfinite(found), found, -np.inf)

    def column_of(row: int) -> Floats:
        kernel = np.exp(-np.sum((scores - scores[row]) ** 2, axis=1) / (2 * _LENGTH**2))
        return (kernel - basis @ basis[row]) / max(variances[row], _EXHAUSTED) ** 0.5

    radii = np.sum(scores**2, axis=1)
    row, passes, is_inside = int(np.argmin(radii)), 0, radii < np.median(radii)
    tolerances = np.maximum(radii / np.quantile(radii, _MOST_DRAWS), 1.0)
    ahead: dict[int, Floats | None] = {}
    while len(known) < min(len(points), _MOST_TRIED, len(surpluses) + _MOST_WASTED):
        if row not in ahead:  # Another thread meanwhile computes the likely next anchor.
            left = np.where(np.arange(len(points)) == row, -np.inf, variances - column_of(row) ** 2)
            likely = [row, int(np.argmax(left + is_inside * (passes % 2 == 0 < passes)))]
            rows = [one for one in dict.fromkeys(likely[: thread_count()]) if one not in ahead]
            ahead.update(zip(rows, map_threads(compute, rows)))
        value = known[row] = ahead[row]
        if value is None and len(known) == 1:
            break
        if value is not None:
            first = value if len(known) == 1 else first
            guess, is_test = interpolant(row), len(surpluses) > scores.shape[1]
            passes = passes + 1 if is_test and miss(guess, value) < tolerances[row] else 0
            if passes == _PASSES:
                return lambda row: known[row] if row in known else interpolant(row)
            if variances[row] > _EXHAUSTED:
                column = column_of(row)
                with np.errstate(invalid="ignore"):
                    surpluses.append((value - guess) / column[row])
                basis, variances = np.column_stack([basis, column]), variances - column**2
        variances[row] = -np.inf
        row = int(np.argmax(variances + is_inside * (passes % 2)))
    return known.get
