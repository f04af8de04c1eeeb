"""The table of simulation methods."""

import numpy as np

from .._core.arrays import Floats
from .._core.models import Model
from . import leaps
from .exact import ExactSampler
from .leaping import LeapingSampler
from .sampler import MAX_EVENTS

TAU = 0.1

SIMULATORS: dict[str, leaps.Law | None] = {
    "exact": None,
    "ea": leaps.euler,
    "ma": leaps.midpoint,
    "gwa": leaps.galton_watson,
}


def make_sampler(
    label: str,
    model: Model,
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


def leap_length(label: str, model: Model, param: Floats, sizes: Floats) -> float:
    """A leap over which the method's assumption is off by about 2% around `sizes`.

    Galton-Watson leaps assume constant rates per individual, and the others constant rates.
    """
    sizes = np.maximum(np.outer([0.5, 1.0, 2.0], sizes).ravel(), 1.0)
    here, near = (np.array(model.rates(sizes * factor, param)) for factor in (1.0, 1.001))
    with np.errstate(all="ignore"):
        if label == "gwa":
            immigration = np.nan_to_num(model.rates(np.zeros(1), param)[0])
            here[0], near[0] = (np.maximum(rates[0] - immigration, 0.0) for rates in (here, near))
            change = np.abs(near / 1.001 - here).sum(axis=0)
        else:
            change = np.abs((near - here)[0] - (near - here)[1])
        return float(0.02 / np.nan_to_num(change / (0.001 * sizes), posinf=0.0).max())
