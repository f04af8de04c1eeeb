"""The risk that a named type falls to a threshold: computed if affordable, else simulated."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.by_type import labelled_columns
from ..._engines.network.ahead import Prospect, choose_simulation
from ..._engines.network.passage import Passage
from ..._models.events.algebra import ONE, ZERO
from ..._models.events.expressions import apply, name, number
from ..._models.events.network import weights_of
from ..._models.events.program import System, compile_system
from ..._models.regimes import Schedule
from ..._simulation.network.samplers import network_sampler
from ..._simulation.scheduled import scheduled
from ..._support import checks
from ..._support.arrays import Flags, Floats
from ..._support.diagnostics import AccuracyWarning, warn
from ..._support.threads import interruptible
from ..._transitions.network.explore import OutOfReach
from ..._transitions.network.state_law import StateLaw
from .scenario import Scenario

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


@dataclass(frozen=True)
class TypeLoss:
    """The loss of one type, or of a sum of types."""

    passage: Passage
    type: str
    paths_each: int  # For each draw of the parameters, or 0 if their risks are computed.

    @classmethod
    def read(cls, given: Any, scenario: Scenario) -> "TypeLoss":
        system, param = scenario.system, scenario.space.expand(scenario.x)
        assert system is not None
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
            raise ValueError(
                f"threshold has {lacking[0]}, which was left out. Give its size in z0."
            )
        size = checks.whole(f"threshold[{key!r}]", size, least=0)
        paths = 0
        if scenario.draw:
            ahead = Prospect.of(
                system, scenario.schedule, param, scenario.start.law(param), scenario.elapsed[-1]
            )
            if ahead.work > _MOST_WORK_EACH:
                paths = int(round(np.clip(_EVENTS_EACH / (ahead.events + 1), *_PATHS_EACH), -2))
                warn(
                    AccuracyWarning,
                    _SIMULATED.format("the risk under each draw", paths, 30 / paths),
                )
        return cls(Passage(system, weights_of([group], system.types)[0], size), key, paths)

    @property
    def threshold(self) -> int:
        return self.passage.threshold

    def _simulated(
        self,
        schedule: Schedule,
        param: Floats,
        law: StateLaw,
        times: Floats,
        paths: int,
        stop: Flags,
    ) -> tuple[Floats, float]:
        passage, length = self.passage, times[-1] or 1.0
        label, tau = choose_simulation(passage.system, schedule, param, law, length, 30 * paths)
        system, rng = _frozen(passage), np.random.default_rng(0)  # The same paths rank draws best.
        sampler = scheduled(
            schedule, lambda model: network_sampler(label, system, model.inputs(param), tau)
        )
        grid = np.union1d(times, length * _GRID)
        states = sampler.sample(law.draw(paths, rng), grid, rng, stop)
        alive, inputs = passage.is_above(states).mean(axis=0), schedule.models[-1].inputs(param)
        risks, spent = (
            1 - alive[np.searchsorted(grid, times)],
            np.diff(grid) @ (alive[1:] + alive[:-1]) / 2,
        )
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

    def risk(
        self, schedule: Schedule, param: Floats, law: StateLaw, times: Floats, rough: bool
    ) -> tuple[Floats, Flags, float]:
        case, found = (schedule, param, law, times), None
        paths = self.paths_each if rough else 0
        if (
            not paths
            and Prospect.of(self.passage.system, *case[:3], times[-1]).work < 10 * _MOST_WORK
        ):
            with suppress(OutOfReach):
                found = interruptible(
                    lambda stop: self.passage.risks(*case, rough, stop, _MOST_WORK)
                )
        if found is None:
            chances, mean_time = interruptible(
                lambda stop: self._simulated(*case, paths or _PATHS, stop)
            )
            found = chances, np.zeros(times.size, dtype=np.bool_), mean_time
            warn(
                None if rough else AccuracyWarning,
                _SIMULATED.format("the risk", _PATHS, 30 / _PATHS),
            )
        with np.errstate(divide="ignore"):
            return np.log(np.clip(found[0], 0.0, 1.0)), found[1], found[2]
