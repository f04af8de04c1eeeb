"""The filter for many sites at once, and draws of all their sizes given all counts."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data.series import Series
from ..._models.counting.factors import PARAMETERS
from ..._models.effects.effects import RATES
from ..._models.model import Model
from ..._support.arrays import Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..conditions import Span, last_known, schedules_of
from ..timeline import Timeline, span_of
from .counts import fill_starts, outlines, refine
from .joint import JointLaw, Step, normals
from .motion import SiteRates, flow, site_rates

_MOST_SHOCKS, _MOST_NUMBERS = 250, 1e8
_SMALL, _MANY_SMALL = 5, 30
_VAGUE = 25.0  # The variance of a log size of which nothing is known.


def _known_span(one: Series, model: Model, began: float) -> Span:
    """The times about a series' counts for which its rows give the rates."""
    if table := one.timetable:
        is_lacking = table.states.lacking(model.effects.keys(RATES)) & (table.times < began)
        began = table.times[table.times > table.times[is_lacking].max(initial=-np.inf)][0]
    return began, max(last_known(one, model), np.nextafter(began, np.inf))


class _Stage(NamedTuple):
    """One time of a pass: the laws before and after its step, and then the change of shocks."""

    before: JointLaw
    step: Step
    after: JointLaw
    root: Floats
    shocks: Floats


class SiteFilter:
    """All sites step together through the `times` at which any has a row.

    With `every_row`, each is followed through all of them, and missed censuses are among them.
    """

    def __init__(self, model: Model, series: Sequence[Series], every_row: bool) -> None:
        self.model, self._is_whole = model, not model.counting.is_real
        spans = [span_of(one, model.counting.has_initial_law, False) for one in series]
        self._timeline = timeline = Timeline.of(model, series, spans)
        rows = [one.row_times for one in series if every_row]
        self.times, firsts = np.unique(np.hstack([timeline.times, *rows])), timeline.rows.firsts
        self._check_size(len(series), every_row)
        schedules = timeline.schedules
        if every_row and model.rates_vary:
            spans = [_known_span(one, model, span[0]) for one, span in zip(series, spans)]
            schedules = schedules_of(model, series, spans)
        self._regimes = schedules[0].regimes
        self._chosen = np.array([one.before(self.times) for one in schedules]).T
        began, ended = np.transpose(spans)
        # By time and site, whether the site's own rows tell its rates up to there.
        self.is_known = (began <= self.times[:, None]) & (self.times[:, None] <= ended)
        if every_row and all(one.times.size == 1 for one in schedules):
            self.is_known[:] = True
        self._moves = every_row | (self.is_known[:-1] & self.is_known[1:])
        self._rows = np.full(self._chosen.shape, -1)
        sites = np.arange(len(series)).repeat(np.diff(firsts))
        self._rows[self.times.searchsorted(timeline.times), sites] = np.arange(len(timeline))
        self._began = self.times.searchsorted(timeline.times[firsts[:-1]])
        self._is_counted = np.append(np.diff(timeline.rows.offsets) > 0, False)
        self._is_counted[firsts[:-1]] = False
        # Outlines are exact for real sizes. Those of small counts have a bias, which adds up.
        is_small = timeline.entries.counts[timeline.entries.is_scored] < _SMALL
        is_biased = is_small.sum() > max(_MANY_SMALL * self.times.size, is_small.size / 2)
        self._rounds = 1 + self._is_whole * (1 + int(is_biased))

    def _check_size(self, sites: int, every_row: bool) -> None:
        times, has_shocks = self.times.size, self.model.sites.is_synchronous
        numbers = sites * times * (20 + times * has_shocks * every_row)
        if numbers > _MOST_NUMBERS or (has_shocks and times > _MOST_SHOCKS):
            raise ValueError(
                f"{sites} series at {times} distinct times are too many to follow together. The "
                f"limits are {_MOST_SHOCKS} times with synchrony, and {_MOST_NUMBERS:.0e} numbers. "
                "Give the counts of one season the same time, such as their year."
            )

    def _starts(self, param: Floats, bells: Floats) -> Floats:
        """As `fill_starts` gives them, with a total of 0 where the first counts are given."""
        firsts = self._timeline.rows.firsts[:-1]
        found = bells[[2, 2, 0, 1]][:, firsts]
        if self._is_whole:
            fill_starts(self._timeline.factors(param), firsts, found := found.copy())
        else:
            found[1] = 1.0
        found[0] *= self.model.counting.initial != "diffuse"
        return found

    @np.errstate(all="ignore")
    def first_sizes(self, param: Floats, rng: np.random.Generator) -> np.ndarray:
        """A draw for each site, given whatever the likelihood is conditional on."""
        _, alive, mean, variance = self._starts(param, outlines(self._timeline, param))
        if self.model.counting.initial == "poisson":
            rows, factors = self._timeline.rows, self._timeline.factors(param)
            laws = factors.places[rows.offsets[rows.firsts[:-1]]]
            return rng.poisson(factors.table[laws, PARAMETERS])
        sizes = np.exp(rng.normal(mean, np.sqrt(variance))) * (rng.random(alive.size) < alive)
        return self.model.counting.nearest_sizes(sizes)

    def _counts(
        self, param: Floats, rows: Ints, bells: Floats, mean: Floats, variance: Floats
    ) -> Floats:
        both, miss = variance + bells[1], bells[0] - mean
        given = mean + miss * variance / both, variance * bells[1] / both
        log_p = bells[2] - (miss**2 / both + np.log(2 * np.pi * both)) / 2
        found = np.array([log_p, *given, *given])
        if self._is_whole:
            refine(self._timeline.factors(param), rows, mean, variance, found)
        return found

    def _vagueness(self, rates: SiteRates, mean: Floats) -> Floats:
        """What a late site's x may have been at the first time: a shift and a variance.

        Crowding holds it near its first count. With none it has weight 1/z², under which its mean
        is that count less the expected growth, so that late sites do not bias a total.
        """
        h = np.full(mean.size, np.median(np.diff(self.times)))
        end = flow(rates, mean, 0 * mean, h, self._is_whole)
        gain, move = np.minimum(end.slopes[0], 1 - 1e-9), end.mean - mean
        held = end.variance / (1 - gain**2) + (move / (1 - gain)) ** 2 + 1e-12
        variance = 1 / (1 / held + 1 / _VAGUE)
        return np.array([-(variance**2) / _VAGUE, variance])

    @np.errstate(all="ignore")
    def run(
        self, param: Floats, centres: Floats, record: list[_Stage] | None = None
    ) -> tuple[Floats, JointLaw]:
        """Parts of the log-likelihood, one for each site and each time, and the last law.

        The rates are linearised about random effects of `centres`, which has a row for each site.
        """
        model, bells = self.model, outlines(self._timeline, param)
        terms, *firsts = self._starts(param, bells)
        law, rests = JointLaw.blank(*centres.shape), np.zeros(self.times.size)
        law.start(np.arange(len(centres)), np.ones(1), firsts[1], np.zeros(1))
        sites = np.flatnonzero(self._began == 0)
        law.start(sites, *(one[sites] for one in firsts))
        for k in range(1, self.times.size):
            rates = site_rates(model, self._regimes.in_parts(self._chosen[k], param), centres)
            if record == []:
                vague = self._vagueness(rates[0], firsts[1])
            before, has_begun = law if record is None else law.copy(), self._began < k
            h = (self.times[k] - self.times[k - 1]) * self._moves[k - 1]
            mortal = has_begun * 1.0 if self._is_whole else None
            step = law.advance(rates, centres, h, model.synchrony(param), mortal)
            if record is not None:
                after, vague = law.copy(), vague * ~has_begun
                for one, gain in (before, 1.0), (after, step.slopes[:, 0]):
                    vague = vague * [gain + 0 * h, gain**2 + 0 * h]
                    one.mean[:, 0] += vague[0]
                    one.covariance[:, 0, 0] += vague[1]
            sites = np.flatnonzero(self._is_counted[self._rows[k]])
            own = bells[:, rows := self._rows[k, sites]]
            try:
                log_p, rests[k], *change = law.observe(
                    sites, own, partial(self._counts, param, rows, own), self._rounds
                )
            except np.linalg.LinAlgError:
                log_p = np.full(1, np.nan)
            if not np.isfinite(log_p.sum() + rests[k] + law.mean.sum()):
                raise UnusableParameters("Under these parameters the sites cannot be followed.")
            terms[sites] += log_p
            if (sites := np.flatnonzero(self._began == k)).size:
                law.start(sites, *(one[sites] for one in firsts))
            if record is not None:
                record.append(_Stage(before, step, after, *change))
        return np.append(terms, rests), law

    def draws(
        self, param: Floats, centres: Floats, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """From the last time back: sizes by site and draw, and effects by site, name and draw."""
        record: list[_Stage] = []
        state, alive, shocks = self.run(param, centres, record)[1].draw(count, rng)
        yield np.exp(state[:, 0]) * alive, state[:, 1:]
        for k, (before, step, after, root, mean) in reversed(list(enumerate(record, 1))):
            shocks = mean[:, None] + root @ shocks[: mean.size]
            # Draw a step afresh, and move its start by regression until its end is the one wanted.
            scatter, misses = before.scatter(count, rng), state - after.given(shocks)
            misses[:, 1:] -= scatter[:, 1:]
            misses[:, 0] -= np.einsum("sn,snk->sk", step.slopes, scatter)
            misses[:, 0] -= np.sqrt(step.noise)[:, None] * normals(rng, *alive.shape)
            links = before.covariance[:, 0].copy()
            links[:, 0] = (links * step.slopes).sum(axis=1)
            gains = np.linalg.solve(after.covariance, links[..., None])
            moves = (gains * misses).sum(axis=1)
            if step.fates:
                fates, is_late = step.fates, (self._began >= k)[:, None]
                chances = np.where(alive, fates.stayed[:, None], fates.doomed[:, None])
                moves = np.where(alive, moves + fates.shifts[0, :, None], fates.shifts[1, :, None])
                alive = np.where(is_late, alive, rng.random(alive.shape) < chances)
            state = state.copy()
            state[:, 0] = before.given(shocks)[:, 0] + scatter[:, 0] + moves
            yield np.exp(state[:, 0]) * alive, state[:, 1:]
