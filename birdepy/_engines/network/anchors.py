"""A dear, smooth function of the parameters under many draws, from its values under a few.

This is greedy kernel interpolation. Each new anchor is the draw that the earlier ones determine
least, so its value is first a test of the interpolant. Those draws lie on the rim, where all may be
well while the inside is not, so the tests that end the search alternate between the two.
"""

from collections.abc import Callable

import numpy as np

from ..._support.arrays import Floats

_LENGTH = 15.0  # Of the kernel, in standard deviations. So long a one acts as polynomials do.
_PASSES = 4  # Tests in a row.
_EXHAUSTED = 1e-13  # A variance that is lost in rounding.
_MOST_TRIED, _MOST_WASTED = 200, 20


def _whitened(points: Floats) -> Floats:
    varied = points[:, np.ptp(points, axis=0) > 0]
    left, lengths, _ = np.linalg.svd((varied - varied.mean(axis=0)) / varied.std(axis=0), False)
    return left[:, lengths > 1e-9 * lengths[0]] * len(points) ** 0.5


def from_anchors(
    points: Floats,
    compute: Callable[[int], Floats | None],
    is_close: Callable[[Floats, Floats], bool],
) -> Callable[[int], Floats | None]:
    """From a row of `points` to its value, or to None if the caller must find that another way.

    `compute` does the same, dearly. An entry of -inf at any anchor is -inf in all interpolants.
    """
    scores, known = _whitened(points), dict[int, Floats | None]()
    variances, basis, surpluses = np.ones(len(points)), np.empty((len(points), 0)), list[Floats]()

    def interpolant(row: int) -> Floats:
        with np.errstate(invalid="ignore"):
            found = first + sum(map(np.multiply, basis[row], surpluses))
        return np.where(np.isfinite(found), found, -np.inf)

    radii = np.sum(scores**2, axis=1)
    row, passes, is_inside = int(np.argmin(radii)), 0, radii < np.median(radii)
    if (centre := compute(row)) is None:
        return known.get
    first = centre
    while len(known) < min(len(points), _MOST_TRIED, len(surpluses) + _MOST_WASTED):
        value = known[row] = compute(row) if known else first
        if value is not None:
            guess, is_test = interpolant(row), len(surpluses) > scores.shape[1]
            passes = passes + 1 if is_test and is_close(guess, value) else 0
            if passes == _PASSES:
                return lambda row: known[row] if row in known else interpolant(row)
            if variances[row] > _EXHAUSTED:
                kernel = np.exp(-np.sum((scores - scores[row]) ** 2, axis=1) / (2 * _LENGTH**2))
                column = (kernel - basis @ basis[row]) / variances[row] ** 0.5
                with np.errstate(invalid="ignore"):
                    surpluses.append((value - guess) / column[row])
                basis, variances = np.column_stack([basis, column]), variances - column**2
        variances[row] = -np.inf
        row = int(np.argmax(variances + is_inside * (passes % 2)))
    return known.get
