"""Method "sim": the share of simulated paths that end at each size."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._simulation.methods import TAU, make_sampler
from .._simulation.paths import Start, simulate_paths
from .._simulation.sampler import MAX_EVENTS, Sampler
from .._support import checks, seeds
from .._support.arrays import Floats, Seed
from .steps import Answer, Method


@dataclass(eq=False)
class Simulated(Method):
    """Counts `k` paths from each start, by `sim_method` or by another `sampler`, as the GPU's."""

    k: int = 10**6
    seed: Seed = None
    sim_method: str = "exact"
    tau: float = TAU
    max_events: int = MAX_EVENTS
    n_jobs: int | None = None
    display: bool = False
    sampler: Callable[[BirthDeath, Floats], Sampler] | None = None

    remedy = 'No simulated path made these steps. Raise k, or use method "expm".'

    def __post_init__(self) -> None:
        by_label = partial(make_sampler, self.sim_method, tau=self.tau, max_events=self.max_events)
        self._make_sampler, self._rng = self.sampler or by_label, seeds.generator(self.seed)
        self._simulate = partial(simulate_paths, n_jobs=self.n_jobs, display=self.display)

    def quick(self, param: Floats) -> Answer:
        steps, sampler = self.steps, self._make_sampler(self.model, param)
        hits = np.zeros(steps.ends.size)
        for origin in np.unique(steps.origins):
            rows = np.flatnonzero(steps.origins == origin)
            times, columns = np.unique(steps.intervals[rows], return_inverse=True)
            checks.output_size(self.k * times.size, "Lower k, or ask for fewer times.")
            sizes = self._simulate(sampler, Start(int(origin)), times, self.k, self._rng)
            sizes.sort(axis=0)
            for row, column in zip(rows, columns):
                span, seen = slice(*steps.offsets[row : row + 2]), sizes[:, column]
                ends = steps.ends[span]
                hits[span] = seen.searchsorted(ends, "right") - seen.searchsorted(ends, "left")
        with np.errstate(divide="ignore"):
            return Answer.sure(np.log(hits / self.k))

    def accurate(self, param: Floats, in_logs: bool = True) -> Answer:
        log_p = self.quick(param).log_p
        return Answer(log_p, np.isinf(log_p) & in_logs)
