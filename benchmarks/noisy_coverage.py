"""Coverage of 95% profile intervals, and the law of residuals, in fits with both noises.

Usage: python benchmarks/noisy_coverage.py [DATA_SETS]
"""

import sys
import warnings

import numpy as np
from scipy import stats

import birdepy as bd

# With the death rate known, an interval for gamma is one for growth.
TRUTH, KNOWN = {"gamma": 0.23, "sigma": 0.12, "count_sd": 0.12}, {"nu": 0.2}
NOISES = {"env_noise": True, "count_error": "lognormal"}
FIRST_SIZE, TIMES = 2000, range(40)


def replicate(seed):
    """Whether each interval covers the truth, and the residuals."""
    counts = bd.simulate.discrete(
        TRUTH | KNOWN, "linear", FIRST_SIZE, TIMES, method="gwa", tau=0.01, seed=seed, **NOISES
    )
    fit = bd.estimate(TIMES, counts, model="linear", known_p=KNOWN, **NOISES)
    limits = bd.confint(fit)
    covered = [limits[name][0] <= value <= limits[name][1] for name, value in TRUTH.items()]
    return covered, bd.residuals(fit, seed=seed)


def report(results):
    covered, residuals = zip(*results)
    pooled = np.concatenate(residuals)
    shares = ", ".join(f"{name} {s:.1%}" for name, s in zip(TRUTH, np.mean(covered, axis=0)))
    print(
        f"{len(results)} data sets: {shares}; residuals' mean {pooled.mean():.3f}, deviation "
        f"{pooled.std():.3f}, Kolmogorov-Smirnov p {stats.kstest(pooled, 'norm').pvalue:.2f}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)  # A missing interval counts as a miss.
    data_sets, results = int(sys.argv[1]) if sys.argv[1:] else 200, []
    for seed in range(data_sets):
        results.append(replicate(seed))
        if len(results) % 10 == 0 or len(results) == data_sets:
            report(results)
