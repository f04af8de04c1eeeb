"""Names for the array types used in annotations."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Complexes: TypeAlias = NDArray[np.complex128]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def spread_out(rows: Sequence[Any], most: int) -> list[Any]:
    """At most so many of the rows, evenly spaced."""
    return [rows[k] for k in np.unique(np.linspace(0, len(rows) - 1, most).astype(int))]
