"""One row of exp(Qt) as a series of positive terms: uniformization, scaled state by state.

Each state keeps its own binary exponent, so no probability underflows however small it is.
"""

import math

import numpy as np

from ..._support.arrays import Flags, Floats, Ints
from ..._support.jit import kernel

_LOG_2 = math.log(2)
_CHECK_EVERY = 8
_LARGE, _SMALL = 1e60, 1e-30


@kernel
def series_nanoseconds(events: float, width: int, distance: int, depth: float) -> float:
    """Roughly how long `series_row` takes, with `events` the peak rate times the interval."""
    terms = events + math.sqrt(2 * depth * events) + depth / 3 + distance
    return terms * (0.5 * width + 25)


@kernel
def series_row(
    birth: Floats,
    death: Floats,
    floor: int,
    ceiling: int,
    origin: int,
    targets: Ints,
    t: float,
    peak: float,
    tolerance: float,
    most_terms: int,
    stop: Flags,
    log_p: Floats,
) -> None:
    """Fill `log_p` for `targets`, to a relative `tolerance` if `most_terms` allows."""
    low = high = origin
    while low > floor and death[low] > 0:
        low -= 1
    while high < ceiling and birth[high] > 0:
        high += 1
    base, size = low - 1, high - low + 3  # One empty state pads each end.
    terms, total = np.zeros(2 * size), np.zeros(size)  # `terms` holds the last two in turn.
    from_below, from_above, stay = np.zeros(size), np.zeros(size), np.zeros(size)
    exponents = np.zeros(size, np.int64)
    for k in range(1, size - 1):
        stay[k] = max(peak - birth[base + k] - death[base + k], 0.0) * t
    events = max(peak * t, 1e-300)
    first = last = origin - base
    terms[first] = total[first] = 1.0
    count, converged, one = 0, False, np.uint64(1)
    while count < most_terms and not converged and not stop[0]:
        old, new = size * (count % 2), size * ((count + 1) % 2)
        count += 1
        for step in (-1, 1):
            edge = first if step == -1 else last
            if 0 < edge + step < size - 1:  # The series reaches one more state.
                rate = death[base + edge] if step == -1 else birth[base + edge]
                value = terms[old + edge] * rate * t / count
                exponents[edge + step] = exponents[edge]
                if value < _SMALL:
                    exponents[edge + step] += math.frexp(max(value, 1e-300))[1]
                below = min(edge, edge + step)
                gap = exponents[below] - exponents[below + 1]
                from_below[below + 1] = math.ldexp(birth[base + below] * t, gap)
                from_above[below] = math.ldexp(death[base + below + 1] * t, -gap)
                first, last = min(first, edge + step), max(last, edge + step)
        # Unsigned indices spare the check for negative ones, which would stop vectorisation.
        source, target, share, large = np.uint64(old), np.uint64(new), 1 / count, 0
        for z in range(np.uint64(first), np.uint64(last + 1)):
            term = share * (
                from_below[z] * terms[source + z - one]
                + stay[z] * terms[source + z]
                + from_above[z] * terms[source + z + one]
            )
            term = term if term > 1e-280 else 0.0  # Subnormal numbers are slow.
            terms[target + z] = term
            total[z] += term
            large += term > _LARGE
        if large:
            for k in range(first, last + 1):
                total[k], shift = math.frexp(total[k])
                terms[new + k] = math.ldexp(terms[new + k], -shift)
                exponents[k] += shift
            for k in range(first, last):
                gap = exponents[k] - exponents[k + 1]
                from_below[k + 1] = math.ldexp(birth[base + k] * t, gap)
                from_above[k] = math.ldexp(death[base + k + 1] * t, -gap)
        if count > events and count % _CHECK_EVERY == 0:
            # The terms still to come are below the tail of the Poisson weights.
            tail = count * math.log(events) - math.lgamma(count + 1) - math.log1p(-events / count)
            needed = tail - math.log(tolerance)
            converged = needed < events
            for state in targets:
                if converged and low <= state <= high:
                    k = state - base
                    is_lost = first <= k <= last and total[k] == 0  # Its rate underflowed.
                    converged = is_lost or needed < math.log(total[k]) + exponents[k] * _LOG_2
    for position, state in enumerate(targets):
        log_p[position] = -np.inf
        if low <= state <= high:
            k = state - base
            log_p[position] = min(math.log(total[k]) + (exponents[k] * _LOG_2 - peak * t), 0.0)
