"""pypomp's particle filter on the Consett measles, for outbreaks.py. Run it where pypomp is.

    python pypomp_consett.py FILE STEPS PARTICLES RUNS    prints the seconds a run, and each value

It takes STEPS binomial steps a week, where pomp's lessons take 7, in pypomp's quickest form. Their
chance is the rate times the step, which is nearer to continuous time than the usual 1 - exp(-that).
"""

import sys
import time

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp as pp
from jax.scipy.stats import nbinom

THETA = {"beta": 4 / 38000, "alpha": 2.0, "shape": 4.0, "share": 0.05}


def rinit(theta_, key, covars, t0):
    return {"S": 25000.0, "I": 1.0, "C": 0.0}


@pp.vectorized
def rproc(X_, theta_, key, covars, t, dt):
    rates = jnp.array([theta_["beta"] * X_["I"], theta_["alpha"] + 0 * X_["I"]])
    ill, well = pp.random.fast_binomial(key, jnp.array([X_["S"], X_["I"]]), rates * dt)
    return {"S": X_["S"] - ill, "I": X_["I"] + ill - well, "C": X_["C"] + well}


def dmeas(Y_, X_, theta_, covars, t):
    mean, shape = theta_["share"] * X_["C"] + 1e-6, theta_["shape"]
    failures = jax.scipy.special.xlogy(Y_["cases"], mean / (shape + mean))
    return (
        nbinom.logpmf(Y_["cases"], shape, 0.5)
        + (Y_["cases"] + shape) * jnp.log(2.0)
        + (failures - shape * jnp.log1p(mean / shape))
    )


if __name__ == "__main__":
    steps, particles, runs = map(int, sys.argv[2:])
    cases = pd.read_csv(sys.argv[1], index_col="time").astype(float)
    parts = {"rinit": rinit, "rproc": rproc, "dmeas": dmeas, "accumvars": ["C"], "nstep": steps}
    model = pp.Pomp(
        ys=cases, theta=pp.PompParameters(THETA), statenames=["S", "I", "C"], t0=0.0, **parts
    )
    for seed in (0, 1):  # The first compiles.
        began = time.perf_counter()
        model.pfilter(J=particles, key=jax.random.key(seed), reps=runs)
        values = model.results_history[-1].logLiks.values.ravel()
    print((time.perf_counter() - began) / runs, *values)
