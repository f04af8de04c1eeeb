"""Counts simulated at the stages of the observed series."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._models.counting.factors import PARAMETER
from ..._models.events.program import System
from ..._models.rates.birth_death import Model
from ..._simulation.network.samplers import network_sampler
from ..._simulation.sampler import Sampler
from ..._simulation.scheduled import scheduled
from ..._support.arrays import Floats
from ..._support.threads import never_stop
from ..._transitions.network.state_law import StateLaw
from .ahead import choose_simulation
from .stages import Stages


def _sampler(label: str, system: System, param: Floats, tau: float, model: Model) -> Sampler:
    return network_sampler(label, system, model.inputs(param), tau)


def simulate_counts(
    stages: Stages, param: Floats, firsts: list[StateLaw], rng: np.random.Generator
) -> Floats:
    """A value for each count. Those that are not scored stay as they are."""
    system, counts, sizes = stages.system, stages.counts, []
    for index, (law, schedule) in enumerate(zip(firsts, stages.conditions.schedules)):
        times = stages.times[stages.of_series(index)]
        ahead, elapsed = replace(schedule, times=schedule.times - times[0]), times - times[0]
        label, tau = choose_simulation(system, ahead, param, law, elapsed[-1], len(firsts))
        sampler = scheduled(ahead, partial(_sampler, label, system, param, tau))
        sizes.append(sampler.sample(law.draw(1, rng), elapsed, rng, never_stop())[0])
    states = np.repeat(np.concatenate(sizes), np.diff(stages.timing.first_counts), axis=0)
    values = np.sum(states * counts.sums[counts.columns], axis=1)
    if stages.counting:
        values = stages.counting.law.draw(values, stages.factors(param)[:, PARAMETER], rng)
    return np.where(counts.is_scored, values, counts.values)
