"""The chance that a sum of types has fallen to a threshold by each time, and the mean time."""

from dataclasses import dataclass

import numpy as np

from ..._models.events.program import System
from ..._support.arrays import Flags, Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._transitions.network.bounds import Bounds
from ..._transitions.network.explore import LEAST_THRESHOLD, OutOfReach, explore, lowered
from ..._transitions.network.state_law import Normal, StateLaw
from ..normal.linear_noise import carry
from ..population import Future
from .joint import law_after

_FIRST_THRESHOLD, _TOLERANCE, _ROUGH_TOLERANCE = 1e-16, 1e-6, 1e-2
_TAIL_FACTOR, _LEAST_WORK = 10, 2e7  # Tails, and the mean time, may take so much more work.
_GONE, _ROUGHLY_GONE = 1e-9, 1e-4  # The share that may be alive when the mean time is complete.
_ROUGH_THRESHOLD = 1e-9  # Of the mass that fell in the last stretch.
_SETTLED = 1e-4  # The relative change in a hazard that counts as steady.
_MOST_DOUBLINGS, _BOUNDLESS = 40, 1e12


@dataclass(frozen=True)
class Passage:
    """The first time at which ``weights @ z <= threshold``."""

    system: System
    weights: Ints
    threshold: int

    def is_above(self, states: Ints) -> Flags:
        return states @ self.weights > self.threshold

    @property
    def _can_fall(self) -> bool:
        return bool((self.system.program.changes @ self.weights < 0).any())

    def _may_have_fallen(self, future: Future) -> Flags:
        """By each time, through events or jumps."""
        jumps = future.schedule.jumps
        removed, kept = jumps.laid_out(jumps.times, self.system.types)
        lowers = ((removed > 0) | (kept < 1)) @ self.weights > 0
        return future.times > (0 if self._can_fall else jumps.times[lowers].min(initial=np.inf))

    def _split(self, law: StateLaw) -> tuple[float, StateLaw]:
        """The mass that has fallen, and the rest."""
        is_above = self.is_above(law.states)
        return law.masses[~is_above].sum(), StateLaw(law.states[is_above], law.masses[is_above])

    def _over(
        self,
        inputs: Floats,
        law: StateLaw,
        times: Floats,
        least: float,
        stop: Flags,
        most_work: float,
    ) -> tuple[Floats, float, StateLaw, float, float]:
        """The mass that falls by each time, the time spent above, the rest, the error, the work."""
        from scipy.stats import poisson

        if not len(law.states):
            return np.zeros(times.size), 0.0, law, 0.0, 0.0
        bounds = Bounds(-self.weights[None], np.array([-self.threshold - 1]))
        seen = explore(self.system, inputs, law, times[-1], least, bounds, stop, most_work)
        ticks = np.arange(seen.outside.size)
        fallen = np.array([poisson.pmf(ticks, seen.pace * time) @ seen.outside for time in times])
        spent = (
            poisson.sf(ticks, seen.pace * times[-1]) @ (law.masses.sum() - seen.outside) / seen.pace
        )
        left = StateLaw(seen.states[seen.end > 0], seen.end[seen.end > 0])
        return fallen, spent, left, seen.lost, seen.work

    def may_escape(self, inputs: Floats, law: StateLaw, length: float) -> bool:
        """Whether some of the mass can never fall: it is stuck, or its mean path grows for ever."""
        if not self._can_fall:
            return True
        if not self.system.rates(inputs, law.states).sum(axis=0).all():
            return True
        path = Normal(law.mean / law.masses.sum(), np.zeros((self.weights.size,) * 2))
        try:
            for doubling in range(_MOST_DOUBLINGS):
                path = path._replace(
                    mean=carry(self.system, inputs, path, length * 2**doubling)[0].mean
                )
                if not self.threshold / 2 + 1e-3 < (size := path.mean @ self.weights) < _BOUNDLESS:
                    return bool(size >= _BOUNDLESS)
        except UnusableParameters:
            pass
        return False

    def _time_left(
        self,
        inputs: Floats,
        law: StateLaw,
        length: float,
        rough: bool,
        stop: Flags,
        most_work: float,
    ) -> float:
        """The mean time still to be spent above. NaN if it takes too much work to tell."""
        total, alive, hazard, least = 0.0, law.masses.sum(), np.inf, _FIRST_THRESHOLD
        if alive and self.may_escape(inputs, law, length):
            return np.inf
        gone = max(_GONE, _ROUGHLY_GONE * alive * rough)
        for _ in range(_MOST_DOUBLINGS):
            if alive < gone:
                return total
            law = StateLaw.of_masses(*law)
            try:
                [fallen], spent, law, _, work = self._over(
                    inputs, law, np.array([length]), least, stop, most_work
                )
            except OutOfReach:
                break
            total = total + alive * spent
            alive = alive * law.masses.sum()
            most_work = most_work - work
            if not self.system.rates(inputs, law.states).sum(axis=0).all():
                return np.inf
            if fallen > 1e3 * least and abs(fallen / spent - hazard) < _SETTLED * fallen / spent:
                return total + alive * spent / fallen  # The law is quasi-stationary.
            hazard, length = fallen / spent, length * 1.5
            least = max(least, _ROUGH_THRESHOLD * fallen * rough)
        return np.nan

    def _through(
        self, future: Future, least: float, stop: Flags, most_work: float
    ) -> tuple[Floats, float, StateLaw, float, float]:
        """As `_over`, up to the last time or change of rates."""
        schedule, param, law, times = future
        at_once, law = self._split(law)
        fallen, totals = np.full(times.size, at_once), np.zeros(3)
        for model, begin, end in schedule.stretches(0.0, times[-1]):
            own = np.clip(times, begin, end) - begin
            if jump := schedule.jumps.at(begin, self.system.types):
                at_once, law = self._split(law_after(jump, law, least))
                fallen = fallen + at_once * (own > 0)
            more, spent, law, lost, work = self._over(
                model.inputs(param), law, own, least, stop, most_work
            )
            fallen, totals = fallen + more, totals + np.array([spent, lost, work])
        return fallen, totals[0], law, totals[1], totals[2]

    def risks(
        self, future: Future, rough: bool, most_work: float, stop: Flags
    ) -> tuple[Floats, Flags, float]:
        """The chances, which of them are doubtful, and the mean time."""
        (schedule, param, _, times), least = future, _FIRST_THRESHOLD
        fallen, spent, law, lost, work = self._through(future, least, stop, most_work)
        most_work = _LEAST_WORK * (1 if rough else 30) + _TAIL_FACTOR * work
        tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
        later, inputs = np.nan, schedule.models[-1].inputs(param)
        if not schedule.jumps.times.size:  # Those after the last time are not known.
            later = self._time_left(inputs, law, times[-1] or 1.0, rough, stop, most_work)
        while (doubtful := (lost > tolerance * fallen) & self._may_have_fallen(future)).any():
            if rough or least == LEAST_THRESHOLD:
                break
            least = lowered(least, tolerance * fallen[doubtful].min() / lost)
            try:
                fallen, _, _, lost, _ = self._through(future, least, stop, most_work)
            except OutOfReach:
                break
        return fallen, (lost > _ROUGH_TOLERANCE * fallen) & doubtful, spent + later
