"""Counts that are allowed, but that the model would read as something they are not."""

from collections.abc import Iterator

import numpy as np

from .._data.labels import first_few
from .._data.series import Series
from .._models.events.network import is_event
from .._support.arrays import Floats, Ints
from .._support.diagnostics import MisfitWarning, Note, UncertaintyWarning, UsageWarning, warn
from .schemes.scheme import Scheme

_FEW, _MANY = 30, 1000  # Individuals: so few always matter, and so many never do.
_VERY_FEW = 10
_SHARE = 0.2  # Of the counts, or of their variance, that is enough to matter.
_NATURAL_ZERO = 10  # Next to a smaller count, a zero is no surprise.
_FAR = 4.0  # Times the usual change in log count.


def _columns(data: Scheme) -> Iterator[tuple[Series, Ints, Floats]]:
    """Each column of each series, with the positions and values of its counts."""
    for one in data.series:
        for counts in one.table.T:
            places = np.flatnonzero(~np.isnan(counts))
            yield one, places, counts[places]


def _usual_change(data: Scheme) -> float:
    """The root mean square of the changes in log count, zeros aside."""
    changes = np.concatenate([np.diff(np.log(y[y > 0])) for *_, y in _columns(data)])
    return float(np.sqrt(changes @ changes / max(changes.size, 1)))


def _index(data: Scheme) -> list[Note]:
    counts = np.concatenate([y[y > 0] for *_, y in _columns(data)])
    is_fraction = np.abs(counts - np.rint(counts)) > 1e-9 * counts
    if is_fraction.sum() < 2:
        return []
    # Chance births and deaths give a change in log size a variance of about 1/size.
    enough = np.clip(1 / (_SHARE * _usual_change(data) ** 2 + 1e-300), _FEW, _MANY)
    # A diffusion, a scaled count and an estimate with its error are fractional by design.
    is_meant = (
        data.counting.is_exact or data.counting.is_scaled or data.series[0].errors is not None
    )
    matters = counts < (_VERY_FEW if is_meant else enough)
    if np.mean(is_fraction & matters) < _SHARE:
        return []
    text = (
        f"p_data holds small fractions, such as {np.median(counts[is_fraction & matters]):.3g}, "
        "which are read as that many individuals, with their chance births and deaths. If they are "
        "an index, a density or a weight, the rates and their errors will be wrong: for one type, "
        'fit with demographic_noise=False, count_error="lognormal" and env_noise=True, and for '
        "several, multiply them by a large number. If they do count individuals, round them."
    )
    return [Note(UsageWarning, text)]


def _zeros(data: Scheme) -> list[Note]:
    if data.counting.law.label != "lognormal":
        return []
    found, usual = [], _usual_change(data)
    for one, places, counts in _columns(data):
        seen = np.flatnonzero(counts > 0)
        for zero in np.flatnonzero(counts == 0) if seen.size else ():
            after = np.searchsorted(seen, zero)
            beside = counts[seen[max(after - 1, 0) : after + 1]].min()
            if beside >= _NATURAL_ZERO and np.log(2 * beside) > _FAR * usual:
                found.append(one.place.cells(one.rows[places[zero]]))
    if not found:
        return []
    text = (
        f"p_data, {first_few(found, 3, '; ')}: a count of 0 among far larger ones. Lognormal "
        "error can hardly give that, so it rules the fit and inflates the noise. If nothing was "
        'counted then, make it missing (NaN). If it is real, use count_error="negative-binomial", '
        "with whole counts and no count_se."
    )
    return [Note(MisfitWarning, text)]


def warn_of_no_events(data: Scheme) -> None:
    """Before a fit, whose search may then be long."""
    are_events = bool(data.columns) and all(map(is_event, data.columns))
    if are_events and not any(one.counts.any() for one in data.series):
        warn(
            UncertaintyWarning,
            f"Every count of {' and '.join(map(repr, data.columns))} is 0. That shows only that "
            "these events are rare or go unseen, so the counts can at best give upper limits, and "
            "the fit may be slow. Check p_data, or fix all but one parameter with known_p.",
        )


def count_notes(data: Scheme) -> list[Note]:
    if data.counting.is_real:
        return []
    if data.counting.is_exact and all(one.counts.dtype.kind == "i" for one in data.series):
        return []
    return _index(data) + _zeros(data)
