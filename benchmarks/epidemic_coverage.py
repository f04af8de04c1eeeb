"""Coverage of 95% Wald intervals in SIR epidemics of which only the ill are counted, with error.

Usage: python benchmarks/epidemic_coverage.py SIZE COUNTS DATA_SETS
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np

import birdepy as bd


def replicate(size, length, seed):
    """The seconds, the likelihood that was chosen, and each estimate's miss in standard errors."""
    start = {"S": size - round(size**0.4), "I": round(size**0.4)}
    truth, t = [0.5 / size, 0.2, 0.15], np.linspace(0, 12 + 3 * np.log(size), length)
    options = {"count_error": "lognormal", "seed": seed}
    ill = bd.simulate.discrete(truth, "SIR", start, t, **options)[:, 1]
    began = time.perf_counter()
    fit = bd.estimate(t, {"I": ill}, model="SIR", z0=start, **options)
    return time.perf_counter() - began, fit.method, np.subtract(fit.p, truth) / fit.se


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)  # A missing interval counts as a miss.
    size, length, count = map(int, sys.argv[1:])
    seconds, methods, misses = zip(*(replicate(size, length, seed) for seed in range(count)))
    shares = np.mean(np.abs(misses) < 1.96, axis=0)
    print(f"{count} epidemics of {size:,}, by {dict(Counter(methods))}")
    print(f"median {np.median(seconds):.2f} s, slowest after the first {max(seconds[1:]):.1f} s")
    print(", ".join(f"{name} {s:.1%}" for name, s in zip(("beta", "alpha", "count_sd"), shares)))
