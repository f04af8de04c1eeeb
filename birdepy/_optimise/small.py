"""Factorisations of small matrices, for which NumPy's checks take longer than LAPACK does."""

from functools import cache
from typing import Any

import numpy as np

from .._support.arrays import Floats


@cache
def _lapack() -> Any:
    from scipy.linalg import lapack

    return lapack


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """As `numpy.linalg.eigh`, which also gets any case that fails."""
    if matrix.size:
        values, vectors, failure = _lapack().dsyev(matrix, lower=1)
        if not failure:
            return values, vectors
    return np.linalg.eigh(matrix)


def svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Likewise `numpy.linalg.svd`, with thin factors."""
    if matrix.ndim == 2 and matrix.size and np.isfinite(matrix.sum()):
        left, singular, right, failure = _lapack().dgesvd(matrix, full_matrices=0)
        if not failure:
            return left, singular, right
    return np.linalg.svd(matrix, full_matrices=False)


def row_lengths(matrix: Floats) -> Floats:
    return np.sqrt((matrix * matrix).sum(axis=1))
