"""Whether a fit's births and deaths can be taken for real ones."""

import numpy as np

from .._models.kinds import Kind
from .._models.model import Model
from .._models.parameters import ParameterSpace
from .._support.arrays import Floats
from .._support.diagnostics import MisfitWarning, Note, UncertaintyWarning
from .schemes.scheme import Scheme

_MOST_REPLACEMENTS = 3.0  # Of each individual between two counts.
_FAR = 4.0  # In standard deviations.
_VAGUE = 0.6  # A rate with this relative standard error is not told from 0.


def _replacements(data: Scheme, space: ParameterSpace, x: Floats) -> float:
    """How often an individual is typically replaced by a birth, not an arrival, between counts."""
    steps = data.transitions
    alive = steps.starts > 0
    if not alive.any():
        return 0.0
    birth, death = space.model.birth_death.rates(
        np.append(0.0, steps.starts[alive]), space.expand(x)
    )
    turnover = np.minimum(birth[1:] - birth[0], death[1:]) / steps.starts[alive]
    return float(np.median(turnover * steps.intervals[alive]))


def _misfit(data: Scheme, space: ParameterSpace, x: Floats) -> list[Note]:
    if not (times := _replacements(data, space, x)) > _MOST_REPLACEMENTS:
        return []
    text = (
        f"At these rates each individual is replaced about {times:,.0f} times between two counts. "
        "Unless lives are that short, the counts vary more than chance births and deaths can "
        "explain, and the rates and any extinction risk will be wrong. If conditions vary, as "
        "years or cultures do, add env_noise=True. If the counts are estimates, add "
        'count_error="lognormal".'
    )
    return [Note(MisfitWarning, text)]


def _is_queue(model: Model) -> bool:
    """Whether individuals arrive at one rate, and each leaves at its own."""
    return [model.parameters.get(name) for name in ("gamma", "nu")] == [Kind.FLOW, Kind.RATE]


def _queue_misfit(data: Scheme, space: ParameterSpace, x: Floats) -> list[Note]:
    """Stays so short that counts are independent, which leaves their variance at their mean."""
    steps, nu = data.transitions, space.expand(x)[space.model.names.index("nu")]
    stays = nu * np.median(steps.intervals)
    ratio = steps.ends.var() / max(steps.ends.mean(), 1e-300)
    is_wide = ratio > 1 + _FAR * np.sqrt(2 / steps.ends.size)
    if space.model.rates_vary or not (stays > _MOST_REPLACEMENTS and is_wide):
        return []
    text = (
        f"The counts vary {ratio:.1f} times as much as steady arrivals allow, and the fit answers "
        f"with stays of 1/{stays:,.0f} of the time between two counts, so its rates will be wrong. "
        'If arrivals vary, as with the hour, give covariates and effects={"gamma": "C(hour)"}. If '
        'the counts are estimates, add count_error="negative-binomial" and known_p={"nu": 1 / '
        "mean_stay}."
    )
    return [Note(MisfitWarning, text)]


def _vague_turnover(space: ParameterSpace, x: Floats, covariance: Floats) -> list[Note]:
    places = [space.names.index(name) for name in ("gamma", "nu") if name in space.names]
    is_alone = Kind.GROWTH in space.model.parameters.values()  # Then nu is all the turnover.
    if len(places) < 2 - is_alone or space.is_fixed[places].any() or not covariance.size:
        return []
    if (np.sqrt(np.diag(covariance)[places]) < _VAGUE * x[places]).all():
        return []
    events, sound, source, span = (
        ("arrivals and departures", "ratio", "mean stay", "mean_stay")
        if _is_queue(space.model)
        else ("births and deaths", "difference", "life span", "life_span")
    )
    vague = f"gamma and nu say little, though their {sound}"
    vague = "nu says little, though r and K" if is_alone else vague
    text = (
        f"The counts cannot separate the turnover of {events} from the noise, so {vague} may be "
        f'sound. Give nu from the {source}, as known_p={{"nu": 1 / {span}}}.'
    )
    return [Note(UncertaintyWarning, text)]


def scale_notes(space: ParameterSpace, x: Floats, covariance: Floats) -> list[Note]:
    """Many individuals that are seldom counted look much like a few that often are."""
    if not (space.model.counting.is_scaled and "count_scale" in space.names and covariance.size):
        return []
    k = space.names.index("count_scale")
    if space.is_fixed[k] or covariance[k, k] < (_VAGUE * x[k]) ** 2:
        return []
    text = (
        "The counts can hardly tell count_scale from the size, so the true sizes, any capacity and "
        "the risk of extinction say little, though trends may be sound. Only catches that move the "
        "counts (removed=) set the scale. Failing those, give count_scale in known_p, or a prior."
    )
    return [Note(UncertaintyWarning, text)]


def _needless_turnover(space: ParameterSpace) -> list[Note]:
    moving = {name for name, is_fixed in zip(space.names, space.is_fixed) if not is_fixed}
    if space.model.is_custom or not {"gamma", "nu"} <= moving:
        return []
    text = (
        "With demographic_noise=False only births less deaths matter, so gamma and nu say little "
        'or nothing apart. Fix nu at one over the life span, as known_p={"nu": 1 / life_span}, or '
        'use "Gompertz" or "Schaefer", which have no nu.'
    )
    return [Note(UncertaintyWarning, text)]


def plausibility_notes(
    data: Scheme, space: ParameterSpace, x: Floats, covariance: Floats
) -> list[Note]:
    model = space.model
    if not (model.dynamics.is_population or _is_queue(model)):
        return []
    if model.counting.is_real:
        return _needless_turnover(space) if covariance.size else []
    if data.counting.is_exact and not model.dynamics.has_environment:
        rates_are_known = "nu" in model.names and "nu" not in space.names
        misfit = _queue_misfit if _is_queue(model) else _misfit
        return misfit(data, space, x) if data.label == "discrete" and not rates_are_known else []
    return [] if model.is_custom else _vague_turnover(space, x, covariance)
