"""One step of many sizes, each of which is 0 or else lognormal, by equations for their moments."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._models.model import Model
from ..._models.rates.birth_death import BirthDeath
from ..._support.arrays import Floats

_MOVE, _RETURN, _MOST_STEPS = 0.3, 0.7, 12  # The most growth, and return to capacity, in a step.
_SIDES, _NUDGE = np.array([[-1.0], [1.0]]), 1e-3

# Each is some sites, their dynamics, and their parameters, which may be a column each.
Parts = Sequence[tuple[Any, BirthDeath, Floats]]


class SiteRates(NamedTuple):
    parts: Parts
    sites: int

    def __call__(self, sizes: Floats) -> Floats:
        """Real births and deaths, at each row of sizes."""
        found = np.empty((2, *sizes.shape))
        for chosen, dynamics, param in self.parts:
            columns = param if param.ndim == 1 else np.tile(param, len(sizes))
            rates = dynamics.calm.rates(sizes[:, chosen].ravel(), columns)
            found[:, :, chosen] = np.reshape(rates, (2, len(sizes), -1))
        return found

    def environments(self) -> Floats:
        found = np.empty(self.sites)
        for chosen, dynamics, param in self.parts:
            found[chosen] = dynamics.environment(param)
        return found


def site_rates(model: Model, parts: Parts, centres: Floats) -> list[SiteRates]:
    """With random effects at `centres`, a row a site, and then with each effect nudged."""
    count, effects = centres.shape
    return [
        SiteRates([(own, one, model.at_site(p, scores[own].T)) for own, one, p in parts], count)
        for scores in centres + _NUDGE * np.eye(1 + effects, effects, -1)[:, None]
    ]


class Flow(NamedTuple):
    """Where x = log z ends, if sizes that die out count as small ones."""

    mean: Floats
    variance: Floats
    slopes: Floats  # Of the mean: a row for the start, and one for each random effect.
    weather: Floats  # The variance that good and bad years have added.


def flow(
    rates: SiteRates,
    mean: Floats,
    variance: Floats,
    left: Floats,
    is_whole: bool,
    changes: Sequence[SiteRates] = (),
) -> Flow:
    """By local linearisation, which is exact for linear growth and for Gompertz's."""
    noise, weather = rates.environments(), 0.0 * mean
    slopes = np.eye(1 + len(changes), 1).repeat(mean.size, axis=1)
    for step in range(1, _MOST_STEPS + 1):
        # The mean size grows at the mean rate of its individuals, who are mostly in large sizes.
        wide = np.minimum(variance, 1.0)
        reach = np.sqrt(wide + 1e-4)
        sizes = np.exp(mean + wide + reach * _SIDES)
        birth, death = rates(sizes) / sizes
        low, high = birth - death
        growth, slope = (low + high) / 2, (high - low) / (2 * reach)
        pace = np.hypot(growth / _MOVE, slope / _RETURN) * (step < _MOST_STEPS)
        h = np.minimum(left, 1 / pace)
        bend = np.minimum(slope * h, 3.0) + 1e-200
        gain, stretch = np.exp(bend), h * (np.expm1(bend) / bend)
        lasting, added, shared = (1 + gain) / 2, noise * stretch, noise * stretch
        if is_whole:
            rarity = np.exp(-mean - variance / 2 - growth * stretch / 2)
            chance = ((birth + death).sum(axis=0) / 2 - noise) * rarity * stretch * lasting
            chance *= np.exp(-variance * gain - added / 2)
            added = np.maximum(added + np.log1p(np.maximum(chance, -0.9)) / lasting, 0.0)
            shared = shared / (1 + rarity + rarity**2)  # About z(z - 1)/z², but smooth.
        slopes *= gain
        for row, other in enumerate(changes, 1):
            change = (np.subtract(*other(sizes)) / sizes).mean(axis=0) - growth
            slopes[row] += change / _NUDGE * stretch
        mean = mean + (growth - slope * wide) * stretch - added / 2
        variance = variance * gain**2 + added * lasting
        weather = weather * gain**2 + shared * lasting
        if not ((left := left - h) > 0).any():
            break
    return Flow(mean, variance, slopes, weather)


class Fates(NamedTuple):
    """How the sites that are alive at the end of a step relate to those at its start."""

    stayed: Floats  # The chance that one which is alive at the end was so at the start,
    doomed: Floats  # and likewise one which is empty at the end.
    shifts: Floats  # For each of those two, how far that moves its x at the start.


def with_extinction(
    rates: SiteRates, alive: Floats, start: tuple[Floats, Floats], end: Flow, h: Floats
) -> tuple[Floats, Flow, Fates]:
    """The chance of being alive, and `end` given that. Families live as they do when rare."""
    (arrivals, birth), (_, death) = rates(np.arange(2.0)[:, None].repeat(alive.size, axis=1))
    birth = np.maximum(birth - arrivals, 0.0) + 1e-100
    growth = np.clip((birth - death) * h, -50, 50) + 1e-200
    span = h * (np.expm1(growth) / growth)
    deaths = death * span * np.exp(-growth) + 1e-100
    lost = deaths / (1 + deaths)  # The chance that a family dies out.
    log_none = -arrivals * np.log1p(birth * span) / birth  # That no arrival's family is left.

    # The individuals beyond the first are taken as negative binomial.
    size = np.exp(start[0] + start[1] / 2)
    others = np.maximum(size - 1, 1e-9)
    excess = (size**2 * np.expm1(start[1]) / others - 1) * (1 - lost) * (1 - 1e-12) + 1e-200
    dying = lost * np.exp(log_none - others * (1 - lost) * np.log1p(excess) / excess)
    dying = np.minimum(dying, 1 - 1e-9)
    small = np.minimum((1 + lost * others / (1 + excess)) / size, 1.0)

    stays, revives = alive * (1 - dying), (alive - 1) * np.expm1(log_none)
    after, own = stays + revives, alive * np.exp(end.mean + end.variance / 2)
    fresh = (1 - alive) * arrivals * span
    total = own + fresh
    square = (own / total) ** 2 * np.exp(end.variance) / alive
    square += fresh / total * (1 + (arrivals + birth) * span) / total
    variance = np.maximum(np.log(square * after), 0.0)
    depth = size * np.log1p(1 / deaths) - log_none
    gain = own / total * (1 - (depth + log_none) / np.expm1(depth))
    shifts = np.log([(1 - dying * small) / (1 - dying), small])
    fates = Fates(stays / after, alive * dying / (1 - after + 1e-300), shifts)
    mean = np.log(total / after) - variance / 2
    return after, Flow(mean, variance, end.slopes * gain, end.weather), fates
