"""How much an extinction risk depends on the priors.

Usage: python benchmarks/prior_sensitivity.py FILE

FILE is a CSV table of one series, with the columns time (in years) and count. The manual's figures
are for the Southern Resident killer whales, and the death rates and threshold here suit them.
"""

import sys

import numpy as np
from scipy import stats

import birdepy as bd

HORIZON, THRESHOLD, SEEDS = 100, 30, (1, 2, 3)
KNOWN_DEATHS = {"nu": stats.lognorm(0.2, scale=0.035)}
PRIORS = {
    "default": {},
    "deaths near 0.035": KNOWN_DEATHS,
    "deaths near 0.035, sigma near 0.01": KNOWN_DEATHS | {"sigma": stats.lognorm(0.5, scale=0.01)},
    "deaths near 0.035, sigma near 0.1": KNOWN_DEATHS | {"sigma": stats.lognorm(0.5, scale=0.1)},
    "deaths near 0.035, alpha near 0": KNOWN_DEATHS | {"alpha": stats.lognorm(0.5, scale=1e-4)},
}


def risk(years, counts, priors, seed):
    """The mean risk, and its 95% interval."""
    ranking = bd.compare(years, counts, noise=True, framework="bayes", priors=priors, seed=seed)
    found = bd.extinction(ranking, times=[0, HORIZON], threshold=THRESHOLD, seed=seed)
    return found.probability[-1], *found.probability_interval[:, -1]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    table = np.genfromtxt(sys.argv[1], delimiter=",", names=True, usecols=("time", "count"))
    years, counts = table["time"], table["count"]
    print(f"The risk of falling to {THRESHOLD} within {HORIZON} years of {years[-1]:g}")
    for label, priors in PRIORS.items():
        runs = np.array([risk(years, counts, priors, seed) for seed in SEEDS])
        middle, low, high = np.median(runs, axis=0)
        by_seed = ", ".join(f"{one:.3f}" for one in runs[:, 0])
        print(f"{label:38} {middle:.3f} ({low:.1g} to {high:.2f}); by seed {by_seed}", flush=True)
