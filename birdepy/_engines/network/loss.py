"""The risk that a named type falls to a threshold: computed if affordable, else simulated."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._data.by_type import labelled_columns
from ..._models.events.algebra import ONE, ZERO
from ..._models.events.expressions import apply, name, number
from ..._models.events.network import weights_of
from ..._models.events.program import System, compile_system
from ..._simulation.network.samplers import network_sampler, scheduled_sampler
from ..._support import checks
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import AccuracyWarning, warn
from ..._support.threads import interruptible
from ..._transitions.network.explore import OutOfReach
from ..._transitions.network.state_law import StateLaw
from ..population import Future, Risks
from .ahead import Prospect, choose_simulation
from .passage import Passage

# The most updates of states: for a reported risk, and for each draw's, as predicted.
_MOST_WORK, _MOST_WORK_EACH = 2e9, 4e6
_PATHS, _PATHS_EACH, _EVENTS_EACH = 10_000, (400, 4000), 5e5
_GRID, _MOST_DOUBLINGS = np.linspace(0, 1, 65), 5  # For the mean time of simulated paths.
_SIMULATED = (
    "The types have too many states to compute {}, which comes from {:,} simulated paths. A "
    "risk below about {:.1g} is therefore only rough."
)


def _frozen(passage: Passage) -> System:
    """The system in which nothing more happens once the threshold is reached."""
    system, excess = passage.system, number(-passage.threshold)
    for kind, weight in zip(system.types, passage.weights.tolist()):
        excess = apply("+", excess, apply("*", number(weight), name(kind))) if weight else excess
    is_above = apply("min", apply("max", excess, ZERO), ONE)
    events = tuple(
        one._replace(rate=apply("*", one.rate, is_above)) for one in system.network.events
    )
    return compile_system(replace(system.network, events=events), system.types)


def read_threshold(given: Any, system: System) -> tuple[str, Ints, int]:
    """The type or the sum that may be lost, how often it counts each type, and its lost size."""
    if len(system.network.types) == 1 and not isinstance(given, Mapping):
        given = {system.types[0]: given}
    if len(entries := labelled_columns(given) or {}) != 1:
        raise ValueError(
            "With several types, threshold names the one type or sum that may be lost, as in "
            f"threshold={{{system.network.needed[-1]!r}: 0}}; got {given!r}."
        )
    [(key, size)] = entries.items()
    group = system.network.read_sum("threshold", key)
    if lacking := [kind for kind in dict(group) if kind not in system.types]:
        raise ValueError(f"threshold has {lacking[0]}, which was left out. Give its size in z0.")
    size = checks.whole(f"threshold[{key!r}]", size, least=0)
    return key, weights_of([group], system.shown)[0], size


@dataclass(frozen=True)
class TypeLoss:
    """The loss of one type, or of a sum of types."""

    passage: Passage
    type: str
    paths_each: int  # For each draw of the parameters, or 0 if their risks are computed.

    @classmethod
    def read(cls, given: Any, system: System, future: Future, has_draws: bool) -> "TypeLoss":
        (key, weights, size), paths = read_threshold(given, system), 0
        if has_draws and (ahead := Prospect.of(system, future)).work > _MOST_WORK_EACH:
            paths = int(round(np.clip(_EVENTS_EACH / (ahead.events + 1), *_PATHS_EACH), -2))
            warn(AccuracyWarning, _SIMULATED.format("the risk under each draw", paths, 30 / paths))
        return cls(Passage(system, weights, size), key, paths)

    @property
    def threshold(self) -> int:
        return self.passage.threshold

    def _simulated(self, future: Future, paths: int, stop: Flags) -> tuple[Floats, float]:
        (schedule, param, law, times), passage = future, self.passage
        length = times[-1] or 1.0
        whole = future._replace(times=np.array([length]))
        label, tau = choose_simulation(passage.system, whole, 30 * paths)
        system, rng = _frozen(passage), np.random.default_rng(0)  # The same paths rank draws best.
        sampler = scheduled_sampler(label, system, schedule, param, tau)
        jumps = schedule.jumps.times  # A release must not undo a loss, so those are seen first.
        grid = np.union1d(times, np.append(length * _GRID, jumps[jumps < length]))
        states = sampler.sample(law.draw(paths, rng), grid, rng, stop)
        alive = np.logical_and.accumulate(passage.is_above(states), axis=1).mean(axis=0)
        risks, inputs = 1 - alive[np.searchsorted(grid, times)], schedule.models[-1].inputs(param)
        if jumps.size:
            return risks, np.nan
        spent = np.diff(grid) @ (alive[1:] + alive[:-1]) / 2
        if paths < _PATHS:  # A draw's mean time needs fewer paths than its risk does.
            states = states[: (paths := _PATHS_EACH[0])]
        for _ in range(_MOST_DOUBLINGS):
            if not len(left := states[passage.is_above(states[:, -1]), -1]):
                return risks, spent
            if passage.may_escape(inputs, StateLaw.of_draws(left), length):
                return risks, np.inf
            states = network_sampler(label, system, inputs, tau).sample(
                left, length * _GRID, rng, stop
            )
            alive = passage.is_above(states).sum(axis=0) / paths
            spent, length = spent + length * np.mean(alive[1:] + alive[:-1]) / 2, 2 * length
        return risks, np.nan if alive[-1] else spent

    def risks(self, future: Future, rough: bool) -> Risks:
        paths, found = self.paths_each if rough else 0, None
        if not paths and Prospect.of(self.passage.system, future).work < 10 * _MOST_WORK:
            with suppress(OutOfReach):
                found = interruptible(partial(self.passage.risks, future, rough, _MOST_WORK))
        if found is None:
            chances, mean_time = interruptible(partial(self._simulated, future, paths or _PATHS))
            found = chances, np.zeros(chances.size, dtype=np.bool_), mean_time
            if not rough:
                warn(AccuracyWarning, _SIMULATED.format("the risk", _PATHS, 30 / _PATHS))
        with np.errstate(divide="ignore"):
            return Risks(np.log(np.clip(found[0], 0.0, 1.0)), *found[1:])
