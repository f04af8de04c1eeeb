"""Scheme "discrete": the true size is counted at some times."""

from dataclasses import replace

import numpy as np

from .._data.series import Series
from .._models.models import Model
from .._models.parameters import ParameterSpace
from .._optimise.objective import Objective
from .._simulation.methods import leap_length, make_sampler
from .._support.arrays import Floats
from .._support.options import Options
from .._support.threads import never_stop
from .._transitions.leap_choice import unbiased_leaps
from .._transitions.methods import configure
from .._transitions.steps import MethodFactory
from .census_likelihood import CensusLikelihood
from .census_residuals import place_counts
from .scheme import OneStep, Scheme
from .sketch import GaussianSketch

# A series with more events than this is simulated by short leaps.
_MOST_EVENTS = 2e7
_EVENTS_PER_LEAP = 5000  # That cost as much.


def _simulate_series(
    series: Series, model: Model, param: Floats, rng: np.random.Generator
) -> Series:
    elapsed, start = series.times - series.times[0], series.counts[:1]
    sizes = series.counts.astype(float)
    label, tau = "exact", np.inf
    events = np.add(*model.rates(sizes[:-1], param)) @ np.diff(elapsed)
    if events > _MOST_EVENTS:
        tau = min(leap_length("gwa", model, param, sizes) / 4, elapsed[-1])
        label, tau = unbiased_leaps(model, param, series.counts[:-1], np.diff(elapsed), tau)
        label = label if elapsed[-1] / tau * _EVENTS_PER_LEAP < events else "exact"
    paths = make_sampler(label, model, param, tau).sample(start, elapsed, rng, never_stop())
    return replace(series, counts=paths[0])


class Censuses(Scheme):
    """Exact counts at discrete times."""

    label = "discrete"

    def read_method(self, options: Options) -> tuple[str, MethodFactory]:
        label = options.get("likelihood", "expm")
        return label, configure(label, options)

    def likelihood(self, space: ParameterSpace, method: MethodFactory) -> Objective:
        return CensusLikelihood(self.transitions, space, method)

    def sketch(self, space: ParameterSpace) -> Objective:
        return GaussianSketch(self.transitions, space)

    def simulate(self, model: Model, param: Floats, rng: np.random.Generator) -> "Censuses":
        """Series with the same first counts and the same times."""
        return Censuses(tuple(_simulate_series(one, model, param, rng) for one in self.series))

    def one_step(
        self,
        model: Model,
        param: Floats,
        uniforms: Floats,
        level: float,
        z_trunc: tuple[int, int] | None,
    ) -> OneStep:
        steps = self.transitions
        return OneStep(
            steps.end_times, *place_counts(steps, model, param, uniforms, level, z_trunc)
        )
