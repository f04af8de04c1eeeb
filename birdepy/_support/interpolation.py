"""Interpolation in a table of evenly spaced entries."""

from .arrays import Floats
from .jit import kernel


@kernel
def quintic(values: Floats, row: int, k: int, x: float) -> tuple[float, float, float]:
    """The polynomial through six entries from `k` on, and two derivatives, at `x` entries on."""
    a, b, c = values[row, k], values[row, k + 1], values[row, k + 2]
    d, e, f = values[row, k + 3], values[row, k + 4], values[row, k + 5]
    b, c, d, e, f = b - a, c - b, d - c, e - d, f - e
    c, d, e, f = c - b, d - c, e - d, f - e
    d, e, f = d - c, e - d, f - e
    e, f = e - d, f - e
    value, slope, bend = (f - e) / 120, 0.0, 0.0
    for node, coefficient in ((4.0, e / 24), (3.0, d / 6), (2.0, c / 2), (1.0, b), (0.0, a)):
        bend = bend * (x - node) + 2 * slope
        value, slope = value * (x - node) + coefficient, slope * (x - node) + value
    return value, slope, bend
