"""Method "sim": the share of simulated paths that end at each size."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._models.rates.birth_death import BirthDeath
from .._simulation.methods import TAU, make_sampler
from .._simulation.paths import Start, simulate_paths
from .._simulation.sampler import MAX_EVENTS, Sampler
from .._support import checks, seeds
from .._support.arrays import Floats, Seed
from .steps import Answer, Method, Steps


class Frequencies(Method):
    """Counts the paths of any sampler, such as the GPU's."""

    remedy = 'No simulated path made these steps. Raise k, or use method "expm".'

    def __init__(
        self,
        model: BirthDeath,
        steps: Steps,
        sampler: Callable[[BirthDeath, Floats], Sampler],
        paths: int,
        rng: np.random.Generator,
        n_jobs: int | None = None,
        display: bool = False,
    ) -> None:
        super().__init__(model, steps)
        self._make_sampler, self._paths, self._rng = sampler, paths, rng
        self._simulate = partial(simulate_paths, n_jobs=n_jobs, display=display)

    def quick(self, param: Floats) -> Answer:
        steps, sampler = self.steps, self._make_sampler(self.model, param)
        hits = np.zeros(steps.ends.size)
        for origin in np.unique(steps.origins):
            rows = np.flatnonzero(steps.origins == origin)
            times, columns = np.unique(steps.intervals[rows], return_inverse=True)
            checks.output_size(self._paths * times.size, "Lower k, or ask for fewer times.")
            sizes = self._simulate(sampler, Start(int(origin)), times, self._paths, self._rng)
            sizes.sort(axis=0)
            for row, column in zip(rows, columns):
                span, seen = slice(*steps.offsets[row : row + 2]), sizes[:, column]
                ends = steps.ends[span]
                hits[span] = seen.searchsorted(ends, "right") - seen.searchsorted(ends, "left")
        with np.errstate(divide="ignore"):
            return Answer.sure(np.log(hits / self._paths))

    def accurate(self, param: Floats, in_logs: bool = True) -> Answer:
        log_p = self.quick(param).log_p
        return Answer(log_p, np.isinf(log_p) & in_logs)


class Simulated(Frequencies):
    """Counts paths simulated on the CPU."""

    options = ("k", "seed", "sim_method", "tau", "max_events", "n_jobs", "display")

    def __init__(
        self,
        model: BirthDeath,
        steps: Steps,
        k: int = 10**6,
        seed: Seed = None,
        sim_method: str = "exact",
        tau: float = TAU,
        max_events: int = MAX_EVENTS,
        n_jobs: int | None = None,
        display: bool = False,
    ) -> None:
        sampler = partial(make_sampler, sim_method, tau=tau, max_events=max_events)
        super().__init__(model, steps, sampler, k, seeds.generator(seed), n_jobs, display)
