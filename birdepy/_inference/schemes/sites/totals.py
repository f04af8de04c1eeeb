"""The sum over all series at each time, from their joint law."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ...._engines.sites.filter import SiteFilter
from ...._models.model import Model
from ...._support import seeds
from ...._support.arrays import Flags, Floats
from ...._support.diagnostics import UnusableParameters
from ...._support.progress import progress
from ...._support.threads import map_threads
from ..scheme import Scheme

SITES_FOR_THREADS = 150


def check_jointly(data: Scheme, model: Model, user: str) -> None:
    """Refuse what the filter for many sites does not follow."""
    unseen = {*model.counting.kinds, *["sigma"] * model.sites.is_synchronous}
    random = [name for name in model.sites.random if name in unseen]
    for is_given, option, remedy in (
        (data.types or data.columns, "events or several types", "Take one series at a time."),
        (data.label != Scheme.label, 'scheme="continuous"', 'Use "discrete".'),
        (data.series[0].jumps, "removed or kept", "Take one series at a time."),
        (model.counting.initial == "stationary", 'initial="stationary"', 'Use "diffuse".'),
        (model.hidden, "delay or wander", "Take one series at a time."),
        (random, f"random_effects on {' or '.join(random)}", "Put them on a rate or a capacity."),
    ):
        if is_given:
            raise ValueError(f"{user} does not work with {option}. {remedy}")


class Totals:
    """Of every series with a count. `param` is typical of those that will be asked for."""

    def __init__(self, data: Scheme, model: Model, param: Floats, user: str) -> None:
        check_jointly(data, model, user)
        self.series = data.with_singles().series
        self.filter = SiteFilter(model, self.series, every_row=True)
        for time, site in np.argwhere(~self.filter.is_known)[:1]:
            raise ValueError(
                f"{user} needs the covariates of series {self.series[site].name} about time "
                f"{data.clock.describe(self.filter.times[time])}. Give every series a row for "
                "each time, with its covariates and with NaN if there is no count."
            )
        self.centres = np.pad(data.effect_centres(model, param), [(0, len(data.singles)), (0, 0)])

    def draws(
        self,
        params: Iterable[Floats],
        paths: int,
        rng: np.random.Generator,
        n_jobs: int | None = None,
        display: bool = False,
    ) -> Floats:
        """So many totals under each of `params`: a row a draw, and a column a time."""
        cases = [*zip(params := list(params), seeds.spawn(rng, len(params)))]
        with progress(display, "Smoothing", len(cases)) as advance:

            def under(case: tuple[Floats, np.random.SeedSequence], stop: Flags) -> Floats:
                totals = np.empty((0, self.filter.times.size))
                stream = np.random.default_rng(case[1])
                with suppress(UnusableParameters):  # The counts all but rule such a draw out.
                    drawn = self.filter.draws(case[0], self.centres, paths, stream)
                    totals = np.transpose([sizes.sum(axis=0) for sizes, _ in drawn][::-1])
                advance()
                return totals

            is_dear = len(self.series) > SITES_FOR_THREADS
            totals = np.vstack(map_threads(under, cases, n_jobs if is_dear else 1))
        if not (totals.size and np.isfinite(totals).all()):
            raise UnusableParameters("The total cannot be followed under this fit's parameters.")
        return totals if self.filter.model.counting.is_real else np.rint(totals)
