"""The table of simulation methods."""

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
    label: str, model: Model, param: Floats, tau: float = TAU, max_events: int = MAX_EVENTS
) -> ExactSampler | LeapingSampler:
    """The sampler that `label` names."""
    law = SIMULATORS[label]
    if law is None:
        return ExactSampler(model, param, max_events)
    return LeapingSampler(law, model, param, tau)
