"""Several types under a schedule of rates: their means, and what it would cost to follow them."""

from typing import NamedTuple

import numpy as np

from ..._data.jumps import Jump
from ..._models.events.program import System
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import UnusableParameters
from ..._transitions.network.bounds import Bounds
from ..._transitions.network.explore import explore
from ..._transitions.network.state_law import Normal, StateLaw
from ..normal.linear_noise import along, carry, lattice_cost, normal_after
from ..population import Future
from .joint import law_after

_MEAN_THRESHOLD = 1e-13
_PARTS = 16
_CLOSE = 3.0  # A removal within so many standard deviations of a size may or may not empty it.
_MOST_EVENTS = 3e8  # In all paths together; more are simulated by leaps.
_LEAP_ERROR, _MOST_LEAPS, _EVENTS_A_LEAP = 0.02, 20_000, 15


def pieces(system: System, future: Future) -> list[list[tuple[Jump | None, Floats, float]]]:
    """For each time, the stretches since the one before: any jump, the inputs and the length."""
    schedule, param, _, times = future
    return [
        [
            (schedule.jumps.at(begin, system.types), model.inputs(param), end - begin)
            for model, begin, end in schedule.stretches(*pair)
            if end > begin
        ]
        for pair in zip([0.0, *times], times)
    ]


def is_linear(system: System, future: Future) -> bool:
    """Whether the means follow the deterministic path. A removal bends it, as it stops at 0."""
    jumps = future.schedule.jumps
    removed = jumps.laid_out(jumps.times[jumps.times < future.times[-1]], system.types)[0]
    return system.is_linear and not (removed > 0).any()


def fluid_paths(system: System, future: Future) -> Floats:
    """The deterministic path from the mean of the start: a row a time."""
    law, means = Normal(future.start.mean, np.zeros((len(system.types),) * 2)), []
    for stretches in pieces(system, future):
        for jump, inputs, length in stretches:
            law = law._replace(mean=jump.mean(law.mean)) if jump else law
            law = carry(system, inputs, law, length)[0]
        means.append(law.mean)
    return np.array(means)


def true_means(system: System, future: Future, stop: Flags) -> Floats:
    law, means, anywhere = future.start, [], Bounds.none(len(system.types))
    for stretches in pieces(system, future):
        for jump, inputs, length in stretches:
            law = law_after(jump, law, _MEAN_THRESHOLD)
            seen = explore(system, inputs, law, length, _MEAN_THRESHOLD, anywhere, stop)
            law = StateLaw.of_masses(seen.states, seen.end)
        means.append(law.mean)
    return np.array(means)


class Prospect(NamedTuple):
    """A rough look ahead, by the linear-noise approximation."""

    events: float
    states: float  # For the exact law.
    work: float
    pace: float  # The fastest rate at which a disturbance grows or dies away.
    unsteadiness: float  # The largest variance of a type, over the square of its peak.

    @classmethod
    def of(cls, system: System, future: Future) -> "Prospect":
        horizon, is_close = future.times[-1], False
        law, totals, pace = future.start.as_normal(), np.zeros(3), 0.0
        laws: list[Normal] = []
        try:
            for jump, inputs, length in pieces(system, future._replace(times=future.times[-1:]))[0]:
                if jump:
                    is_near = (law.mean - jump.removed) ** 2 < _CLOSE**2 * np.diag(law.covariance)
                    is_close |= bool((is_near & (jump.removed > 0)).any())
                law = normal_after(jump, law)
                own = list(
                    along(system, inputs, law, length, max(round(_PARTS * length / horizon), 2))
                )
                states = np.ceil(np.minimum([one.mean for one in own], 1e15)).astype(np.int64)
                rates, changes = system.rates(inputs, states), system.program.changes
                totals += (
                    rates.sum(axis=0).mean() * length,
                    *lattice_cost(system, inputs, own, length),
                )
                moved = [
                    system.rates(inputs, states + unit) - rates
                    for unit in np.eye(states.shape[1], dtype=np.int64)
                ]
                jacobians = np.nan_to_num(
                    np.einsum("kes,ei->sik", moved, changes), posinf=0.0, neginf=0.0
                )
                own_losses = np.maximum(-changes.T, 0) @ rates / np.maximum(states.T, 1)
                pace = max(
                    pace,
                    np.abs(np.linalg.eigvals(jacobians)).max(),
                    np.nan_to_num(own_losses, posinf=0.0).max(),
                )
                law, laws = own[-1], laws + own
        except UnusableParameters:
            return cls(0.0, np.inf, np.inf, 0.0, np.inf)  # Exact simulation will say what is wrong.
        peaks = np.max([one.mean for one in laws or [law]], axis=0) + 1
        spread = np.max([np.diag(one.covariance) for one in laws or [law]], axis=0)
        events, most_states, work = totals
        return cls(
            events,
            most_states,
            work,
            pace,
            np.inf if is_close else float(np.max(spread / peaks**2)),
        )

    def leap(self, horizon: float) -> float:
        return (
            float(np.clip(_LEAP_ERROR / (self.pace or 1e-300), horizon / _MOST_LEAPS, horizon))
            or 1.0
        )


def choose_simulation(system: System, future: Future, paths: float) -> tuple[str, float]:
    """Event by event where that is affordable or as quick, and else by midpoint leaps."""
    prospect, horizon = Prospect.of(system, future), future.times[-1]
    tau = prospect.leap(horizon)
    is_exact = prospect.events < max(_MOST_EVENTS / paths, _EVENTS_A_LEAP * horizon / tau)
    return "exact" if is_exact else "ma", tau
