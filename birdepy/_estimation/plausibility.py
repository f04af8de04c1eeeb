"""Whether a fit's births and deaths can be taken for real ones."""

import numpy as np

from .._likelihood.scheme import Scheme
from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .._support.diagnostics import MisfitWarning, Note, UncertaintyWarning

_MOST_REPLACEMENTS = 3.0  # Of each individual between two counts.
_VAGUE = 0.6  # A rate with this relative standard error is not told from 0.


def _replacements(data: Scheme, space: ParameterSpace, x: Floats) -> float:
    """How often an individual is typically replaced by a birth, not an arrival, between counts."""
    steps = data.transitions
    alive = steps.starts > 0
    if not alive.any():
        return 0.0
    birth, death = space.model.rates(np.append(0.0, steps.starts[alive]), space.expand(x))
    turnover = np.minimum(birth[1:] - birth[0], death[1:]) / steps.starts[alive]
    return float(np.median(turnover * steps.intervals[alive]))


def _misfit(data: Scheme, space: ParameterSpace, x: Floats) -> list[Note]:
    if not (times := _replacements(data, space, x)) > _MOST_REPLACEMENTS:
        return []
    text = (
        f"At these rates each individual is replaced about {times:,.0f} times between two counts. "
        "Unless the species is that short-lived, the counts vary more than chance births and "
        "deaths can explain, and the rates and any extinction risk will be wrong. Allow for good "
        'and bad years with env_noise=True, and for counting error with count_error="lognormal".'
    )
    return [Note(MisfitWarning, text)]


def _vague_turnover(space: ParameterSpace, x: Floats, covariance: Floats) -> list[Note]:
    places = [space.names.index(name) for name in ("gamma", "nu") if name in space.names]
    if len(places) < 2 or space.is_fixed[places].any() or not covariance.size:
        return []
    if (np.sqrt(np.diag(covariance)[places]) < _VAGUE * x[places]).all():
        return []
    text = (
        "The counts cannot separate the turnover of births and deaths from the noise, so gamma and "
        "nu say little, though their difference may be sound. Give the death rate from the "
        "species' "
        'life span, as known_p={"nu": 1 / life_span}.'
    )
    return [Note(UncertaintyWarning, text)]


def plausibility_notes(
    data: Scheme, space: ParameterSpace, x: Floats, covariance: Floats
) -> list[Note]:
    model = space.model
    if not model.is_population:
        return []
    if data.counting is None and "sigma" not in model.noises:
        rates_are_known = "nu" in model.names and "nu" not in space.names
        return _misfit(data, space, x) if data.label == "discrete" and not rates_are_known else []
    return [] if model.is_custom else _vague_turnover(space, x, covariance)
