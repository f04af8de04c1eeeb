"""Every combination of some starts, ends and times, evaluated by one method."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._support import checks
from .._support.arrays import Floats, Ints
from .._support.diagnostics import warn
from .steps import MethodFactory, Steps


def _real_sizes(name: str, values: Any) -> Any:
    """Sizes for a density: finite and 0 or more, as durations are."""
    sizes = checks.durations(name, values)
    return sizes.astype(np.int64) if checks.is_count(sizes).all() else sizes


@dataclass(frozen=True)
class Combinations:
    starts: Ints
    ends: Ints
    times: Floats

    @classmethod
    def read(cls, z0: Any, zt: Any, t: Any, fractional: bool = False) -> "Combinations":
        read_sizes = _real_sizes if fractional else checks.sizes
        asked = cls(read_sizes("z0", z0), read_sizes("zt", zt), checks.durations("t", t))
        count = asked.times.size * asked.starts.size * asked.ends.size
        checks.output_size(count, "Ask for fewer z0, zt or t at once.")
        return asked

    def evaluate(
        self, make_method: MethodFactory, model: BirthDeath, param: Floats, log: bool = False
    ) -> Floats:
        """Probabilities by time, start and end; a single time gets no axis."""
        elapsed = self.times > 0
        times = self.times[elapsed]
        log_p: Floats = np.empty(0)
        if times.size:
            method = make_method(model, Steps.grid(self.starts, self.ends, times))
            answer = method.accurate(param, in_logs=log)
            log_p = answer.log_p
            for note in method.doubts(answer):
                warn(*note)
        log_p = log_p.reshape(times.size, self.starts.size, self.ends.size)
        if times.size < self.times.size:
            identity = np.where(self.starts[:, None] == self.ends, 0.0, -np.inf)
            later, log_p = log_p, identity[None].repeat(self.times.size, axis=0)
            log_p[elapsed] = later
        result = log_p if log else np.exp(log_p, out=log_p)
        return result[0] if self.times.size == 1 else result
