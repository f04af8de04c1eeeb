"""Coverage of 95% Wald intervals for coefficients, and whether births are told from deaths.

Usage: python benchmarks/covariate_coverage.py [DATA_SETS]

Rain raises births and leaves deaths alone. The fit lets it act on both.
"""

import sys
import warnings

import numpy as np

import birdepy as bd

TRUTH = {"gamma": 0.4, "nu": 0.45, "gamma:rain": 0.5, "nu:rain": 0.0}
EFFECTS, TIMES, SITES, FIRST_SIZE = {"gamma": "rain", "nu": "rain"}, range(20), 4, 60


def replicate(seed):
    rng = np.random.default_rng(seed)
    options = {"covariates": {"rain": rng.normal(size=len(TIMES))}, "model": "linear"}
    case = {"z0": FIRST_SIZE, "times": TIMES, "k": SITES, "seed": rng, "effects": EFFECTS}
    counts = bd.simulate.discrete(TRUTH, **case, **options)
    both = bd.estimate(TIMES, counts, effects=EFFECTS, **options)
    births, deaths = (
        bd.estimate(TIMES, counts, effects={name: "rain"}, **options).val for name in EFFECTS
    )
    is_covered = np.abs(np.subtract(both.p, list(TRUTH.values()))) < 1.96 * np.array(both.se)
    return *is_covered[2:], births > deaths


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)  # A missing interval counts as a miss.
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    shares = np.mean([replicate(seed) for seed in range(count)], axis=0)
    labels = "gamma:rain covered", "nu:rain covered", "births alone fit better than deaths alone"
    print(f"{count} data sets:", ", ".join(f"{a} {b:.1%}" for a, b in zip(labels, shares)))
