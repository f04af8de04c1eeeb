"""True sizes simulated at the times of a series, by the quickest method that is accurate."""

import numpy as np

from ..._models.rates.birth_death import BirthDeath
from ..._models.regimes import Schedule
from ..._simulation.methods import leap_length, make_sampler
from ..._simulation.sampler import Sampler
from ..._simulation.scheduled import scheduled
from ..._support.arrays import Floats, Ints
from ..._support.threads import never_stop
from ..._transitions.leap_choice import unbiased_leaps

# A series with more events than this is simulated by short leaps. The events that noise in the
# environment adds grow with the square of the size, so a path that strays could take very many.
_MOST_EVENTS, _MOST_EVENTS_WITH_NOISE = 2e7, 1e5
_EVENTS_PER_LEAP = 5000  # That cost as much.


def quickest_sampler(
    model: BirthDeath,
    param: Floats,
    schedule: Schedule,
    times: Floats,
    typical: Ints,
    paths: int = 1,
) -> Sampler:
    """For so many paths through `times`, under one regime of the schedule."""
    elapsed, jump = times - times[0], schedule.jumps.of_one_type(times[:-1])
    origins, intervals = np.rint(jump.mean(typical[:-1])).astype(np.int64), np.diff(elapsed)
    sizes = np.append(origins, typical).astype(float)
    label, tau = "exact", np.inf
    has_jumps = not np.array_equal(origins, typical[:-1])
    events = np.add(*model.rates(np.maximum(origins, typical[:-1]) * 1.0, param)) @ intervals
    events *= paths
    if model.environment(param) > 0 and events > _MOST_EVENTS_WITH_NOISE:
        tau = min(leap_length("gwa", model, param, sizes), elapsed[-1])
        label, tau = unbiased_leaps(model, param, origins, intervals, tau, has_jumps)
    elif events > _MOST_EVENTS:
        tau = min(leap_length("gwa", model, param, sizes) / 4, elapsed[-1])
        label, tau = unbiased_leaps(model, param, origins, intervals, tau, has_jumps)
        label = label if elapsed[-1] / tau * max(_EVENTS_PER_LEAP, 5 * paths) < events else "exact"
    return make_sampler(label, model, param, tau)


def simulate_sizes(
    schedule: Schedule,
    param: Floats,
    start: int,
    times: Floats,
    typical: Ints,
    rng: np.random.Generator,
) -> Ints:
    """One path from `start` at the first time. `typical` holds a likely size at each time."""
    ahead, course = schedule.since(times[0]), (schedule, times, typical)
    sampler = scheduled(ahead, lambda model: quickest_sampler(model, param, *course))
    return sampler.sample(np.array([start]), times - times[0], rng, never_stop())[0]
