"""The joint law of many sites, which are independent given the shocks that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Flags, Floats, Ints
from .motion import Fates, SiteRates, flow, with_extinction

LEAST_ALIVE = 1e-100
_OWN_SHARE, _LEAST_VARIANCE = 1e-6, 1e-20  # Of a step, that is never shared.

# From the means and variances of x at some sites: what `counts.refine` gives.
Counts = Callable[[Floats, Floats], Floats]


class Step(NamedTuple):
    """A step made x its `slopes` times the state, with some `noise` of the site's own."""

    slopes: Floats
    noise: Floats
    fates: Fates | None


def normals(rng: np.random.Generator, *shape: int) -> Floats:
    """In opposite pairs along the last axis, which steadies a mean."""
    half = rng.standard_normal((*shape[:-1], (shape[-1] + 1) // 2))
    return np.concatenate([half, -half], axis=-1)[..., : shape[-1]]


def _whitening(loads: Floats, precisions: Floats, pulls: Floats) -> tuple[Floats, Floats]:
    """The shocks given some messages: a triangular root of their covariance, and their mean."""
    information = (loads.T * precisions) @ loads + np.eye(loads.shape[1])
    root = np.linalg.inv(np.linalg.cholesky(information)).T
    return root, root @ (pulls @ loads @ root)


@dataclass
class JointLaw:
    """A site's state is x = log z, and then its random effects in deviations.

    If the site is alive, that is `mean` + `loadings` @ shocks + noise of its own. The shocks are
    redefined after each count, so that they stay independent and standard normal.
    """

    alive: Floats
    mean: Floats  # By site and variable.
    covariance: Floats
    loadings: Floats

    @classmethod
    def blank(cls, sites: int, effects: int) -> "JointLaw":
        covariance = np.tile(np.diag([0.0] + [1.0] * effects), (sites, 1, 1))
        mean = np.zeros((sites, 1 + effects))
        return cls(np.ones(sites), mean, covariance, np.zeros((*mean.shape, 0)))

    def copy(self) -> "JointLaw":
        return JointLaw(*(one.copy() for one in vars(self).values()))

    @property
    def variance(self) -> Floats:
        """Of each x."""
        return np.maximum(self.covariance[:, 0, 0], 0.0) + (self.loadings[:, 0] ** 2).sum(axis=1)

    @property
    def mean_total(self) -> float:
        return float(self.alive @ np.exp(self.mean[:, 0] + self.variance / 2))

    def start(self, sites: Ints, alive: Floats, mean: Floats, variance: Floats) -> None:
        self.covariance[sites, 0] = self.covariance[sites, :, 0] = self.loadings[sites, 0] = 0.0
        self.alive[sites] = np.maximum(alive, LEAST_ALIVE)
        self.mean[sites, 0], self.covariance[sites, 0, 0] = mean, variance

    def advance(
        self,
        rates: Sequence[SiteRates],
        centres: Floats,
        h: Floats,
        synchrony: float,
        mortal: Floats | None,
    ) -> Step:
        """By a time `h` for each site, under the `site_rates` about effects of `centres`.

        Whole sizes may die out if they are `mortal`, which is None for real ones.
        """
        start, fates = (self.mean[:, 0], self.variance), None
        end = flow(rates[0], *start, h, mortal is not None, rates[1:])
        if mortal is not None:
            alive, end, fates = with_extinction(rates[0], self.alive, start, end, h * mortal)
            self.alive = np.clip(alive, LEAST_ALIVE, 1.0)
        slopes = end.slopes.T
        added = np.maximum(end.variance - slopes[:, 0] ** 2 * start[1], _LEAST_VARIANCE)
        shared = np.minimum(synchrony * end.weather, added) * (1 - _OWN_SHARE)
        self.mean[:, 0] = end.mean + (slopes[:, 1:] * (self.mean[:, 1:] - centres)).sum(axis=1)
        moved = np.einsum("sn,snm->sm", slopes, self.covariance)
        moved[:, 0] = (moved * slopes).sum(axis=1) + added - shared
        self.covariance[:, 0] = self.covariance[:, :, 0] = moved
        self.loadings[:, 0] = np.einsum("sn,snt->st", slopes, self.loadings)
        if synchrony:
            self.loadings = np.dstack([self.loadings, 0 * self.mean])
            self.loadings[:, 0, -1] = np.sqrt(shared)
        return Step(slopes, added - shared, fates)

    def observe(
        self, sites: Ints, outlines: Floats, counts: Counts, rounds: int
    ) -> tuple[Floats, float, Floats, Floats]:
        """Condition on one time's counts, by expectation propagation from their `outlines`.

        It returns each site's log chance given the others' counts, what the log-likelihood has
        beyond their sum, and the root and the mean that give the old shocks from the new.
        """
        loads, x, own = self.loadings[sites, 0], self.mean[sites, 0], self.covariance[sites, 0, 0]
        precisions = (outlines[3] == -np.inf) / (own + outlines[1])
        pulls = precisions * (outlines[0] - x)
        for _ in range(rounds if loads.size else 1):
            # The law of each site's share of the shocks, given the other sites' counts.
            root, shocks = _whitening(loads, precisions, pulls)
            spread = ((loads @ root) ** 2).sum(axis=1)
            shift, spread = (loads @ shocks - spread * pulls, spread) / (1 - precisions * spread)
            log_alive, mean, variance, *moments = counts(x + shift, whole := own + spread)
            log_alive += np.log(self.alive[sites])
            log_p = np.logaddexp(log_alive, np.log1p(-self.alive[sites]) + outlines[3])
            alive, left = np.exp(log_alive - log_p), variance / whole
            bend = (1 - left) / whole
            slope, room = (mean - x - shift) / whole + bend * shift, (own + spread * left) / whole
            precisions, pulls = alive * (bend, slope) / (1 - alive + alive * room)
        root, shocks = _whitening(loads, precisions, pulls)
        wider = 1 + precisions * spread
        parts = (pulls * (pulls * spread + 2 * shift) - precisions * shift**2) / wider
        rest = np.log(np.diag(root)).sum() + pulls @ loads @ shocks / 2
        rest -= (parts - np.log(wider)).sum() / 2

        column = self.covariance[sites, 0]
        gains = column * (bend / room)[:, None]
        self.mean[sites] += column * (slope / room)[:, None]
        self.covariance[sites] -= gains[:, :, None] * column[:, None]
        self.loadings[sites] -= gains[:, :, None] * loads[:, None]
        flat = self.loadings.reshape(self.mean.size, -1)
        self.mean += (flat @ shocks).reshape(self.mean.shape)
        self.loadings = (flat @ root).reshape(self.loadings.shape)

        # From x to the whole size that it stands for.
        scale = np.sqrt(moments[1] / variance)
        self.mean[sites, 0] = moments[0] + scale * (self.mean[sites, 0] - mean)
        for scaled in self.covariance, self.covariance.swapaxes(1, 2), self.loadings:
            scaled[sites, 0] *= scale[:, None]
        self.alive[sites] = np.maximum(alive, LEAST_ALIVE)
        return log_p, rest, root, shocks

    def scatter(self, count: int, rng: np.random.Generator) -> Floats:
        """Draws of the sites' own noise, by site, variable and draw."""
        values, vectors = np.linalg.eigh(self.covariance)
        root = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
        return np.einsum("snm,smk->snk", root, normals(rng, *self.mean.shape, count))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Flags, Floats]:
        """States, whether each site is alive, and the shocks. The last axis is the draws."""
        shocks = normals(rng, self.loadings.shape[2], count)
        alive = rng.random((self.alive.size, count)) < self.alive[:, None]
        return self.given(shocks) + self.scatter(count, rng), alive, shocks

    def given(self, shocks: Floats) -> Floats:
        """The mean states, by site, variable and column of shocks."""
        flat = self.loadings.reshape(self.mean.size, -1) @ shocks[: self.loadings.shape[2]]
        return self.mean[..., None] + flat.reshape(*self.mean.shape, -1)
