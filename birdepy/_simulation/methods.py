"""The table of simulation methods."""

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._support.arrays import Floats
from . import leaps
from .exact import ExactSampler
from .leaping import LeapingSampler
from .sampler import MAX_EVENTS

TAU = 0.1
LEAP_ERROR = 0.02  # The share by which what a leap takes as constant may change during it.

SIMULATORS: dict[str, leaps.LeapLaw | None] = {
    "exact": None,
    "ea": leaps.euler,
    "ma": leaps.midpoint,
    "gwa": leaps.galton_watson,
}


def make_sampler(
    label: str,
    model: BirthDeath,
    param: Floats,
    tau: float = TAU,
    max_events: int = MAX_EVENTS,
    max_size: float = np.inf,
) -> ExactSampler | LeapingSampler:
    """The sampler that `label` names."""
    law = SIMULATORS[label]
    if law is None:
        return ExactSampler(model, param, max_events, max_size)
    return LeapingSampler(law, model, param, tau)


def leap_length(label: str, model: BirthDeath, param: Floats, sizes: Floats) -> float:
    """A leap over which the method's assumption is off by about 2% around `sizes`.

    Galton-Watson leaps assume constant rates per individual, and the others constant rates.
    """
    low, high = sizes.min() // 2, 2 * sizes.max() + 2
    z = np.unique(np.round(np.geomspace(low + 1, high + 1, 2000) - 1))  # Small sizes all appear.
    birth, death = model.calm.rates(z, param)
    with np.errstate(all="ignore"):
        if label == "gwa":
            arrivals = np.minimum(np.nan_to_num(model.rates(np.zeros(1), param)[0]), birth)
            own = np.abs(np.diff([(birth - arrivals) / z, death / z])).sum(axis=0)
            change = np.nan_to_num(own * z[1:], posinf=0.0) + np.abs(np.diff(arrivals))
        else:
            change = np.abs(np.diff([birth, death])).sum(axis=0)
        pace = np.nan_to_num(change / np.diff(z), posinf=0.0).max()
        # The environment's noise follows the size, so that must stay.
        if environment := model.environment(param):
            growth = np.abs(birth - death)[z >= sizes.min()] / np.maximum(z[z >= sizes.min()], 1)
            pace = max(pace, environment, np.median(np.nan_to_num(growth, posinf=0.0)))
        return float(LEAP_ERROR / pace)
