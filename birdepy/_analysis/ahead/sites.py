"""What a projection needs when series differ, or when their total is wanted."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._engines.sites.total import LastSites, Total
from ..._inference.schemes.scheme import Scheme
from ..._inference.schemes.sites.totals import Totals
from ..._models.effects.effects import RATES
from ..._models.outlook import Outlook
from ..._models.parameters import ParameterSpace
from ..._support.arrays import Floats
from ..._support.options import Options
from ..fits import Fitted
from ..intervals.draws import Draw, draws_of_fit
from .first_size import LastSize

TOTAL = "total"
# Each distinct draw of the shared parameters costs a pass over all series, or a rule for one.
_DRAWS_FOR_TOTAL, _DRAWS_FOR_SITE = 120, 60


def draws_at_site(space: ParameterSpace, x: Floats, draw: Draw | None, own: Scheme | None) -> Draw:
    """Draws of all parameters at one site: given its `own` counts, or else at a new site."""

    def at_site(count: int, rng: np.random.Generator) -> Floats:
        model = space.model
        xs = draw(min(count, _DRAWS_FOR_SITE) if own else count, rng) if draw else x[None]
        params = space.expand(xs)[:, np.arange(count) % len(xs)]
        scores, levels = rng.standard_normal((len(model.sites.random), count)), rng.random(count)
        for k, param in enumerate(params.T[: len(xs)].copy() if own else ()):
            law = own.effect_laws(model, param)[0]  # type: ignore[union-attr]
            scores[:, k :: len(xs)] = law.at(levels[k :: len(xs)]).T
        return model.at_site(params, scores).T

    return at_site


def _repeated(draw: Draw, count: int, rng: np.random.Generator) -> Floats:
    some = draw(min(count, _DRAWS_FOR_TOTAL), rng)
    return some[np.arange(count) % len(some)]


def total_of(
    fit: Fitted, end: float, options: Options, elapsed: Floats
) -> tuple[Draw | None, Total, LastSize]:
    """The draws, the population and the start of the sum over a fit's series, from time `end`."""
    model, data = fit.space.model, fit.data
    series, singles = (
        tuple(replace(one, missed=one.missed[one.missed <= end]) for one in some)
        for some in (data.series, data.singles)
    )
    totals = Totals(
        replace(data, series=series, singles=singles), model, fit.param, 'series="total"'
    )
    groups: dict[str, Any] = {}
    for site, one in enumerate(totals.series):
        outlook = Outlook.read(model, options, elapsed, one)
        rows = outlook.columns.records(model.effects.keys(RATES)) if outlook.columns else ""
        groups.setdefault(str(rows), ([], outlook))[0].append(site)
    schedules = [(np.array(sites), outlook.schedule()) for sites, outlook in groups.values()]

    def last(params: Floats) -> list[LastSites]:
        return [LastSites(totals.filter.run(one, totals.centres)[1], []) for one in params.T.copy()]

    draw, population = draws_of_fit(fit), Total(model, schedules, totals.centres)
    return draw and partial(_repeated, draw), population, LastSize(last)
