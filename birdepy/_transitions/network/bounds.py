"""What the structure of a network says of the path between two states.

If no event lowers some sum of sizes, then on the way that sum is never above its value at the end.
In an SIR epidemic the falls in S and in S + I thus confine the path to a box.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Ints

_MOST_COMBINED = 7  # Of the sums that are known at the end: 3⁷ combinations are tried.


class Bounds(NamedTuple):
    """The states z with ``weights @ z <= limits``."""

    weights: Ints
    limits: Ints

    @classmethod
    def none(cls, types: int) -> "Bounds":
        return cls(np.zeros((0, types), dtype=np.int64), np.zeros(0, dtype=np.int64))


def rising_combinations(changes: Ints, sums: Ints) -> Ints:
    """Rows of -1, 0 and 1, for the combinations of the rows of `sums` that no event lowers."""
    if len(sums) <= _MOST_COMBINED:
        signs = np.array(list(product((0, 1, -1), repeat=len(sums))), dtype=np.int64)
    else:
        signs = np.vstack([np.eye(len(sums), dtype=np.int64), -np.eye(len(sums), dtype=np.int64)])
    rising = signs[(signs @ sums @ changes.T >= 0).all(axis=1) & signs.any(axis=1)]
    # One that is the sum of two others adds nothing.
    known = {tuple(row) for row in rising.tolist()}
    is_new = [
        not any(
            tuple(row - other) in known
            for other in rising[
                (rising * row >= 0).all(axis=1) & (np.abs(rising) <= np.abs(row)).all(axis=1)
            ]
        )
        for row in rising
    ]
    return rising[np.array(is_new, dtype=bool)]
