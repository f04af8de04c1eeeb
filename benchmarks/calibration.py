"""Simulation-based calibration (Talts and others 2018) of a posterior with both noises.

Parameters are drawn from the priors and counts from those. If the posterior is right, its mass
below the true value is uniform. So is its mass below the true log-likelihood, which unlike the
others tells a posterior from the prior. The control is a sampler that forgets its Jacobian.

Usage: python benchmarks/calibration.py [DATA_SETS]
"""

import sys
import warnings

import numpy as np
from scipy import stats

import birdepy as bd

PRIORS = {
    "gamma": stats.lognorm(0.25, scale=0.3),
    "nu": stats.lognorm(0.25, scale=0.3),
    "sigma": stats.lognorm(0.7, scale=0.1),
    "count_sd": stats.lognorm(0.7, scale=0.1),
}
NOISES = {"env_noise": True, "count_error": "lognormal"}
FIRST_SIZE, TIMES, ESS = 60, range(8), 100
LIKELIHOOD_DRAWS = 9
LEVEL = 0.01  # For all quantities together.


def replicate(seed):
    """The ranks by the sampler and by the spoiled one, and whether the sampler converged."""
    rng = np.random.default_rng(seed)
    truth = np.array([law.rvs(random_state=rng) for law in PRIORS.values()])
    counts = bd.simulate.discrete(truth, "linear", FIRST_SIZE, TIMES, seed=rng, **NOISES)
    counts = [FIRST_SIZE, *counts[1:]]
    setup = {"model": "linear", "initial": "exact", **NOISES}
    fit = bd.estimate(TIMES, counts, framework="bayes", priors=PRIORS, ess=ESS, seed=rng, **setup)
    draws, at_truth = fit.samples[-1], bd.loglikelihood(TIMES, counts, truth, **setup)

    def ranks(weights):
        some = draws[rng.choice(len(draws), LIKELIHOOD_DRAWS, p=weights)]
        lower = sum(bd.loglikelihood(TIMES, counts, x, **setup) < at_truth for x in some)
        growth = draws[:, 0] - draws[:, 1] < truth[0] - truth[1]
        likelihood = (lower + rng.random()) / (LIKELIHOOD_DRAWS + 1)
        return [*weights @ (draws < truth), weights @ growth, likelihood]

    # All but gamma are sampled as logs, so their product is the Jacobian.
    spoiled = fit.sample_weights[-1] / draws[:, 1:].prod(axis=1)
    return ranks(fit.sample_weights[-1]), ranks(spoiled / spoiled.sum()), fit.success


def report(label, ranks):
    """Print each quantity's test and coverage, and return whether the ranks pass as uniform."""
    p_values = stats.kstest(ranks, "uniform").pvalue
    passes = p_values.min() > LEVEL / p_values.size
    print(f"{label}: {'passes' if passes else 'rejected'}")
    for name, p, column in zip([*PRIORS, "growth", "log-likelihood"], p_values, ranks.T):
        covered = np.mean(np.abs(column - 0.5) < 0.45)
        print(f"  {name:15} Kolmogorov-Smirnov p {p:<8.2g} in the 90% interval {covered:.1%}")
    return passes


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)  # Every fit counts, whatever it says.
    data_sets = int(sys.argv[1]) if sys.argv[1:] else 200
    sound, spoiled, converged = map(np.array, zip(*map(replicate, range(data_sets))))
    print(f"{data_sets} data sets; the sampler converged on {converged.sum()}")
    verdicts = report("The sampler", sound), report("Without the Jacobian", spoiled)
    sys.exit(verdicts != (True, False))
