"""Fits of real counts with covariates, with each answer checked.

    python benchmarks/covariates.py FOLDER [woodpeckers] [wildebeest] [hill] [FIGURE.png]

FOLDER holds these files, each with the columns time and count. FIGURE.png gets the Hill curve.

green_woodpecker.csv: the Swiss Ornithological Institute's counts, from the R package AHMbook, with
    series, date, minutes, route_km, elevation and forest. The AIC is Kéry and Royle's.
wildebeest.csv: via Hilborn and Mangel (1997), with se and rain. The reference value is the Kalman
    filter's limit.
baf3_monoclonal.csv: cells under imatinib, by Wu et al. (2024), with experiment, series and dose_uM.
    The reference value is this package's own, so it shows only a change.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import birdepy as bd


def woodpeckers(folder):
    rows = pd.read_csv(folder / "green_woodpecker.csv")
    rows["effort"] = rows.minutes / rows.route_km
    for key in ("elevation", "forest", "date", "effort"):
        rows[key] = ((rows[key] - rows[key].mean()) / rows[key].std()).fillna(0)
    effects = {
        "z0_mean": "elevation + I(elevation**2) + forest + I(1 / route_km)",
        "detection": "date + I(date**2) + effort + I(effort**2)",
    }
    options = {"count_error": "binomial", "initial": "poisson", "series": rows.series}
    return rows, {"model": "M/M/inf", "effects": effects, **options}


def wildebeest(folder):
    rows = pd.read_csv(folder / "wildebeest.csv")
    noises = {"env_noise": True, "count_error": "lognormal", "count_se": rows.se}
    return rows, {"model": "linear", "known_p": {"nu": 0.1}, "effects": {"gamma": "rain"}, **noises}


def hill_deaths(z, p, x):
    power = (x["dose_uM"] / p["ec50"]) ** p["hill"]
    return (p["nu"] + p["most"] * power / (1 + power)) * z


def hill(folder):
    rows = pd.read_csv(folder / "baf3_monoclonal.csv").query("experiment == 'SENSITIVE_500'")
    rates = {"b_rate": lambda z, p: p["gamma"] * z, "d_rate": hill_deaths}
    start = {"gamma": 0.1, "nu": 0.06, "most": 0.05, "ec50": 0.5, "hill": 2, "count_sd": 0.05}
    options = {"count_error": "lognormal", "series": rows.series, "p0": start}
    return rows, {"model": "custom", **rates, **options}


# Each job's log-likelihood, and the tolerance. The woodpeckers' is that of AIC 16102.25.
JOBS = {woodpeckers: (-8039.125, 0.005), wildebeest: (-148.107, 0.02), hill: (-6077.657, 0.02)}


def timed_fit(rows, options):
    start = time.perf_counter()
    fit = bd.estimate(rows.time, rows["count"], covariates=rows, **options)
    return time.perf_counter() - start, fit


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    data, words = Path(sys.argv[1]), sys.argv[2:]
    timed_fit(*wildebeest(data))  # Loads or compiles the kernels, and imports formulaic.
    for job in [job for job in JOBS if job.__name__ in words] or JOBS:
        seconds, fit = timed_fit(*job(data))
        print(f"{job.__name__:12} {seconds:6.2f} s  {fit.val:.4f}, AIC {fit.aic:.2f}")
        print("   ", dict(zip(fit.names, np.round(fit.p, 3).tolist())), flush=True)
        expected, tolerance = JOBS[job]
        assert fit.success and abs(fit.val - expected) < tolerance, fit.val
        for name in (word for word in words if word.endswith(".png") and job is hill):
            doses = {"dose_uM": np.linspace(0, 5, 201)}
            bd.rates(fit, 1, doses, per_capita=True, seed=1).figure.savefig(name, dpi=110)
