"""The whole law of the size after some time, to an absolute accuracy of about 1e-9."""

import cmath
import math
from functools import cache

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._support import checks
from ..._support.arrays import Complexes, Floats
from ..._support.diagnostics import UnusableParameters
from ..._support.threads import never_stop
from ..laplace import rules
from ..laplace.fraction import invert_row
from .series import series_nanoseconds, series_row
from .window import TooManyStates

_LEAK = 1e-11
_SERIES_NANOSECONDS = 2e6


@cache
def _bromwich_pair(terms: int) -> tuple[Complexes, Complexes]:
    return rules.side_by_side(
        *(rules.bromwich(n, 15, 12.0, cmath) for n in (terms, terms * 2 // 3))
    )


def _law_on_window(birth: Floats, death: Floats, origin: int, t: float) -> Floats:
    peak = float((birth + death).max())
    if series_nanoseconds(peak * t, birth.size, birth.size, 35.0) < _SERIES_NANOSECONDS:
        log_p, last = np.empty(birth.size), birth.size - 1
        everywhere = np.arange(birth.size)
        series_row(
            birth, death, 0, last, origin, everywhere, t, peak, 1e-15, 2**62, never_stop(), log_p
        )
        return np.exp(log_p)
    # On a vertical line the transform is bounded, so more terms always resolve a sharper peak.
    terms = 24
    while True:
        law, check = invert_row(birth, death, origin, t, *_bromwich_pair(terms))
        if np.abs(law - check).sum() < 1e-7:
            return np.maximum(law, 0.0)
        if terms > 10**5:
            raise UnusableParameters(f"The distribution after time {t:g} is too sharp to compute.")
        terms *= 2


def law_after(
    model: BirthDeath,
    param: Floats,
    origin: int,
    t: float,
    z_trunc: tuple[int, int] | None = None,
    most_states: float = checks.MAX_STATES,
) -> tuple[Floats, Floats]:
    """Consecutive sizes that hold all but a negligible share of the law, and their masses."""
    least, most = z_trunc or (0, math.inf)
    birth, death = model.finite_rates(np.array([float(origin)]), param)
    spread = 12 + 8 * math.sqrt(min((birth[0] + death[0]) * t, 25.0 * origin + 100))
    below = above = int(spread)
    while below + above < most_states:
        low, high = max(origin - below, least), int(min(origin + above, most))
        sizes = np.arange(low, high + 1.0)
        birth, death = model.rates(sizes, param)
        birth[sizes == most] = death[sizes == least] = 0.0
        start = origin - low
        first = np.flatnonzero(death[: start + 1] == 0).max(initial=0)
        last = start + np.flatnonzero(birth[start:] == 0).min(initial=high - origin)
        sizes, birth, death = (column[first : last + 1] for column in (sizes, birth, death))
        if not np.isfinite(birth + death).all():
            model.finite_rates(sizes, param)
        # An absorbing state at either end catches what leaves.
        birth, death = (np.concatenate([[0.0], rates, [0.0]]) for rates in (birth, death))
        law = _law_on_window(birth, death, int(start - first + 1), t)
        if max(law[0], law[-1]) < _LEAK:
            return sizes, law[1:-1] / law[1:-1].sum()
        below *= 3 if law[0] >= _LEAK else 1
        above *= 3 if law[-1] >= _LEAK else 1
    raise TooManyStates(
        f"From size {origin}, the distribution after time {t:g} spreads over more than "
        f"{most_states:.2g} states. Shorten the time."
    )
