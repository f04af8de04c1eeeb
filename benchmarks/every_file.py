"""Each kind of real data, through the call that the manual gives for it, and then its analyses.

    python benchmarks/every_file.py FOLDER [NAME ...]

FOLDER holds a CSV file for each name below, which the manual's page on methods credits. Rows are
passed in reverse. A fit must converge, and an analysis must give numbers; other scripts check them.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import covariates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import several_types

import birdepy as bd

NOISES = {"env_noise": True, "count_error": "lognormal"}
REAL = {"demographic_noise": False, **NOISES}


def counts(rows, **options):
    labels = {"series": rows.series} if "series" in rows else {}
    return bd.estimate(rows.time, rows["count"], **labels | options, seed=1)


def wild(rows):
    return bd.autofit(rows.time, rows["count"], seed=1)


def surveys(life_span, rows, **options):
    errors = {"count_se": rows.se} if "se" in rows else {}
    return counts(
        rows, model="linear", known_p={"nu": 1 / life_span}, **NOISES, **errors, **options
    )


def stock(rows):
    options = {"count_scale": True, "removed": rows.catch, "framework": "bayes"}
    return counts(rows, model="Schaefer", **REAL, **options)


def cases(z0, alpha, rows):
    options = {"count_error": "negative-binomial", "count_scale": True, "known_p": {"alpha": alpha}}
    return bd.estimate(rows.time, {"S -> I": rows.cases}, model="SIR", z0=z0, **options, seed=1)


def with_covariates(job, rows):
    return covariates.timed_fit(*job(FOLDER))[1]


def gpdd(rows):
    """The series with the largest counts."""
    return wild(rows[rows.series == rows.series[rows["count"].idxmax()]])


WILD = "serengeti_wild_dogs isle_royale_moose wytham_great_tits prairie_chicken redstart blowflies"
# The fit, and what its forecasts must be told.
JOBS = {name: (wild, {}) for name in WILD.split()} | {
    "gpdd": (gpdd, {}),
    "killer_whales": (partial(counts, model="Ricker", known_p={"c": 1}), {}),
    "isle_royale_wolves": (partial(counts, model="Ricker", known_p={"c": 1}), {}),
    "yellowstone_grizzly": (partial(surveys, 20), {}),
    "gray_whales": (partial(surveys, 20), {}),
    "pcfg_gray_whales": (partial(surveys, 20), {}),
    "wildebeest": (partial(with_covariates, covariates.wildebeest), {"covariates": {"rain": 1.5}}),
    "gause_stylonychia": (
        partial(counts, model="Gompertz", random_effects=["K"], count_error="poisson"),
        {"series": "culture1"},
    ),
    "harbour_seals": (
        partial(counts, model="linear", synchrony=True, **NOISES),
        {"series": "total"},
    ),
    "skylark": (partial(counts, model="linear", synchrony=True, **NOISES), {"series": "total"}),
    "green_woodpecker": (partial(with_covariates, covariates.woodpeckers), {"series": 267}),
    "albacore": (stock, {"removed": 20}),
    "yellowfin": (stock, {"removed": 140_000}),
    "baf3_monoclonal": (
        partial(with_covariates, covariates.hill),
        {"series": "SENSITIVE_500_d10_r7"},
    ),
    "baf3_mixtures": (
        lambda rows: several_types.mixture_fit(FOLDER / "baf3_mixtures.csv")(),
        {"series": "BF_41_d10_r14"},
    ),
    "baltimore_flu": (partial(cases, {"S": 33_766, "I": 10}, 1 / 2.6), {}),
    "consett_measles": (partial(cases, {"S": 2280, "I": 1}, 0.5), {}),
    "school_flu": (
        lambda rows: bd.estimate(
            rows.time, {"I": rows["count"]}, model="SIR", z0={"S": 762}, count_error="poisson"
        ),
        {},
    ),
    "eyam": (lambda rows: bd.estimate(rows.time, dict(rows[["S", "I"]]), model="SIR"), {}),
    "ticket_queue_events": (
        lambda rows: counts(rows[::-1], model="M/M/inf", scheme="continuous"),
        {"series": 5},
    ),
}


def analyses(fit, step, told):
    ahead = {"times": step * np.arange(6), **told}
    is_total, lost = told.get("series") == "total", {fit.types[-1]: 0} if fit.types else 0
    own = {"series": told["series"]} if "series" in told and not is_total else {}
    return {
        "plot_fit": lambda: len(bd.plot_fit(fit, **own, seed=1).axes),
        "residuals": lambda: np.nanstd(bd.residuals(fit, seed=1)),
        "confint": lambda: [low for low, _ in bd.confint(fit).values()],
        "smooth": lambda: bd.smooth(fit, total=is_total, seed=1).mean,
        "forecast": lambda: bd.forecast(fit, **ahead, seed=1).samples,
        "prediction": lambda: bd.forecast(fit, **ahead, interval="prediction", seed=1).samples,
        "extinction": lambda: bd.extinction(fit, **ahead, threshold=lost, seed=1).probability,
    }


def timed(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def run(name):
    (job, told), rows = JOBS[name], pd.read_csv(FOLDER / f"{name}.csv")[::-1]
    fit, seconds = timed(partial(job, rows))
    assert fit.success, fit.message
    print(f"{name:20} fit {seconds:.1f}", end="", flush=True)
    for label, analysis in analyses(fit, np.median(np.diff(np.unique(rows.time))), told).items():
        answer, seconds = timed(analysis)
        assert not np.isnan(np.hstack([*np.ravel(np.array(answer, dtype=object))])).all(), label
        print(f", {label} {seconds:.1f}", end="", flush=True)
    plt.close("all")
    print()


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    FOLDER = Path(sys.argv[1])
    for name in sys.argv[2:] or JOBS:
        run(name)
