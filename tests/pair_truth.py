"""Gompertz's model at two sites under any options at once, by short steps and plain weighting.

Whole sizes are taken as a diffusion, which is near enough from about 100 individuals.
"""

import numpy as np
from scipy import special, stats

STEPS, PATHS, SITES = 6, 10_000, 2
_NORMALS = np.random.default_rng(1).standard_normal(50 * PATHS * SITES, dtype=np.float32)


class Paths:
    """The parameters in `p` say which options hold. A `first` of None is the long-run law."""

    def __init__(self, p, first, spread=0.0, is_custom=False):
        self.p, self.is_custom, self.rng = p, is_custom, np.random.default_rng(2)
        self.capacity = self.moved(np.float32(p["K"]), p.get("K_spread", 0))
        self.z = np.float32(first or p["K"]) * np.exp(spread * self.normals())
        self.memory = np.log(self.z)
        for _ in range(0 if first else 6):
            self.advance()

    def normals(self):
        """A stretch of one long sample, as drawing anew would take most of the time."""
        start = self.rng.integers(_NORMALS.size - PATHS * SITES)
        return _NORMALS[start : start + PATHS * SITES].reshape(PATHS, SITES)

    def moved(self, value, deviation):
        """A custom parameter moves on its own scale."""
        shift = deviation * self.normals()
        return np.maximum(value + shift, 1) if self.is_custom else value * np.exp(shift)

    def slopes(self, z, memory, capacity):
        felt = memory if "delay" in self.p else np.log(z)
        pull = (np.log(z) - memory) / self.p.get("delay", np.inf)
        return self.p["r"] * (np.log(capacity) - felt), pull

    def advance(self):
        """By a unit of time, with the midpoint rule. It returns the deaths."""
        p, dt, dead = self.p, 1 / STEPS, 0 * self.z
        sigma, shared, arrivals = (p.get(key, 0) for key in ("sigma", "synchrony", "immigration"))
        for _ in range(STEPS):
            shock = (1 - shared) ** 0.5 * self.normals() + shared**0.5 * self.normals()[:, :1]
            year = sigma * dt**0.5 * shock - sigma**2 * dt / 2
            capacity = self.moved(self.capacity, p.get("K_wander", 0) * dt**0.5)
            growth, pull = self.slopes(self.z, self.memory, self.capacity)
            middle, chance = self.z * np.exp((growth * dt + year) / 2) + arrivals * dt / 2, 0
            if "nu" in p:
                deaths = middle * (np.hypot(p["nu"], growth / 2) - growth / 2) * dt
                fewer = np.sqrt(deaths) * self.normals()
                births = deaths + (middle * growth + arrivals) * dt
                chance = np.sqrt(births) * self.normals() - fewer
                middle = np.maximum(middle + chance / 2, 1)
            between = np.sqrt(capacity * self.capacity)
            growth, pull = self.slopes(middle, self.memory + pull * dt / 2, between)
            if "nu" in p:
                dead = dead + middle * (np.hypot(p["nu"], growth / 2) - growth / 2) * dt + fewer
            half = np.exp((growth * dt + year) / 2)
            self.z = np.maximum((self.z * half + arrivals * dt + chance) * half, 1)
            self.memory, self.capacity = self.memory + pull * dt, capacity
        return dead

    def jump(self, removed, kept):
        left = np.maximum(self.z - removed, 1)
        chance = np.sqrt(left * kept * (1 - kept)) * self.normals() if "nu" in self.p else 0
        self.z = np.maximum(left * kept + chance, 1)

    def run(self, rows, removed=0, kept=1):
        """The sizes and the deaths by path, site and row. The rows are one unit of time apart."""
        sizes, deaths = [self.z], [0 * self.z]
        for catch, share in zip(*(np.resize(one, rows - 1).tolist() for one in (removed, kept))):
            self.jump(catch, share)
            deaths.append(self.advance())
            sizes.append(self.z)
        return np.stack(sizes, axis=-1), np.stack(deaths, axis=-1)


def weigh(p, counts, counted):
    """The log-likelihood of lognormal counts, from the sizes or the deaths on each path."""
    scale = p.get("count_scale", 1) * np.maximum(counted, 0.1)
    logs = stats.lognorm.logpdf(counts, p["count_sd"], scale=scale).sum(axis=-1)
    if "synchrony" in p:
        logs = logs.sum(axis=1, keepdims=True)
    return np.sum(special.logsumexp(logs, axis=0) - np.log(PATHS))
