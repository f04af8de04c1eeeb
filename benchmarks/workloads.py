"""The timed jobs, written against the public API that we share with BirDePy 2.0.0.

    python benchmarks/workloads.py [NAME ...]

times whichever `birdepy` that interpreter imports and prints a JSON line a job: the best warm
time in seconds, and an answer, so that a fast wrong result shows.
"""

import csv
import json
import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np

import birdepy as bd


def counts(name):
    """Times and counts of a reference file, one list a series."""
    times, sizes = {}, {}
    with open(Path(__file__).parent.parent / "tests" / "reference" / f"{name}.csv") as file:
        for row in csv.DictReader(file):
            times.setdefault(row["series"], []).append(int(row["time"]))
            sizes.setdefault(row["series"], []).append(int(row["count"]))
    return list(times.values()), list(sizes.values())


def simulate(method):
    paths = bd.simulate.discrete(
        [0.75, 0.25, 0.01, 1], "Hassell", 10, [0, 100], k=1000, method=method, seed=2021
    )
    return [paths[:, -1].mean()]


def simulate_custom():
    paths = bd.simulate.discrete(
        [0.75, 0.25, 0.01],
        "custom",
        10,
        [0, 100],
        k=1000,
        seed=2021,
        b_rate=lambda z, p: p[0] * z / (1 + p[2] * z),
        d_rate=lambda z, p: p[1] * z,
    )
    return [paths[:, -1].mean()]


def probability(method, **options):
    row = bd.probability(15, np.arange(40), 1, [0.8, 0.4, 0.025, 0], method=method, **options)
    return [row[0, 17]]


def case_study(name):
    """Beverton-Holt, fitted as in the paper."""
    return bd.estimate(
        *counts(name),
        [2, 2, 0.05],
        [[0, 10], [0, 10], [0, 1]],
        model="Hassell",
        known_p=[1],
        idx_known_p=[3],
        opt_method="differential-evolution",
        seed=2021,
    ).p


def verhulst(**options):
    return bd.estimate(
        *counts("verhulst"),
        [0.51, 0.5, 1 / 62],
        [[1e-6, 5], [1e-6, 5], [1e-6, 1 / 31]],
        known_p=[0],
        idx_known_p=[3],
        con={"type": "ineq", "fun": lambda p: p[0] - p[1]},
        seed=2021,
        **options,
    ).p


def abc():
    return bd.estimate(
        *counts("verhulst"),
        [0.5],
        [[0, 1]],
        framework="abc",
        max_its=1,
        known_p=[0.4, 0.025, 0],
        idx_known_p=[1, 2, 3],
        seed=2021,
    ).p


def bootstrap():
    return bd.estimate(
        *counts("whooping_cranes"),
        [0.1812, 0.1489],
        [[0, 1], [0, 1]],
        model="linear-migration",
        known_p=[0.3157],
        idx_known_p=[2],
        se_type="simulated",
        seed=2021,
    ).se


def forecast():
    import matplotlib.pyplot as plt

    bd.forecast(
        "linear",
        118,
        np.arange(2015, 2051),
        [0.2845, 0.235],
        interval="prediction",
        cov=[[0.00916, 0.00902], [0.00902, 0.00914]],
        p_bounds=[[0, 10], [0, 10]],
        seed=2021,
    )
    plt.close("all")
    return []


JOBS = {
    **{f"simulate-{m}": partial(simulate, m) for m in ("exact", "ea", "ma", "gwa")},
    "simulate-custom": simulate_custom,
    **{
        f"probability-{m}": partial(probability, m)
        for m in ("expm", "uniform", "Erlang", "ilt", "da", "oua", "gwa", "gwasa")
    },
    "probability-sim": partial(probability, "sim", k=10**5, seed=2021),
    "robins": partial(case_study, "black_robins"),
    "cranes": partial(case_study, "whooping_cranes"),
    **{
        f"dnm-{m}": partial(verhulst, likelihood=m)
        for m in ("expm", "uniform", "Erlang", "da", "oua", "gwa", "gwasa")
    },
    "em-expm": partial(verhulst, framework="em", technique="expm", accelerator="Lange"),
    "em-num": partial(verhulst, framework="em", technique="num", accelerator="Lange"),
    "lse-fm": partial(verhulst, framework="lse", squares="fm", se_type="none"),
    "abc": abc,
    "bootstrap": bootstrap,
    "forecast": forecast,
}


def measure(job):
    """Best of up to 20 runs. A first run under 10 s may hold compile time, so it is repeated."""
    seconds = []
    while len(seconds) < 20 and (sum(seconds[1:]) < 1 and sum(seconds[:1]) < 10):
        start = time.perf_counter()
        answer = job()
        seconds.append(time.perf_counter() - start)
    return min(seconds), [float(x) for x in answer]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or JOBS:
        seconds, answer = measure(JOBS[name])
        print(json.dumps({"job": name, "seconds": seconds, "answer": answer}), flush=True)
