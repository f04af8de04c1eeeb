"""The real jobs that make a user wait longest, with each answer checked.

    python benchmarks/waits.py FOLDER [JOB ...]

FOLDER holds school_flu.csv and blowflies.csv, from the R package pomp, with the columns time and
count, and the files of cells that covariates.py and several_types.py name. Each job runs twice, and
the first run may compile. The reference values are this package's own, so they show only a change.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache, partial
from pathlib import Path

import covariates
import numpy as np
import pandas as pd
import several_types

import birdepy as bd

README = """
import birdepy as bd
fit = bd.autofit(*bd.datasets.black_robins(), seed=1)
ahead = bd.forecast(fit, times=range(2015, 2026), interval="prediction", observed=True, seed=1)
ahead.figure.savefig("fan.png")
print(ahead.samples.mean())
"""


def flu_fit(law, folder):
    rows, options = pd.read_csv(folder / "school_flu.csv"), {"z0": {"S": 762, "I": 1}, "t0": 0}
    return bd.estimate(rows.time, {"I": rows["count"]}, model="SIR", count_error=law, **options)


kept_fit, empty_folder = cache(flu_fit), cache(tempfile.TemporaryDirectory)


def flu_week(law, folder):
    """The mean sizes three days on. The first run includes the fit."""
    fit = kept_fit(law, folder)
    ahead = bd.forecast(fit, times=range(14, 22), interval="prediction", seed=1, plot=False)
    return ahead.samples[:, 3].mean(axis=0)


def blowflies(folder):
    rows = pd.read_csv(folder / "blowflies.csv")
    ranking = bd.compare(rows.time, rows["count"], noise=True, framework="bayes", seed=1)
    return max(ranking.log_evidence)


def readme(folder):
    """In a new process, whose cache of kernels is empty the first time."""
    place, package = empty_folder().name, str(Path(bd.__file__).parent.parent)
    settings = os.environ | {"NUMBA_CACHE_DIR": place, "MPLBACKEND": "Agg", "PYTHONPATH": package}
    return float(subprocess.check_output([sys.executable, "-c", README], cwd=place, env=settings))


# Each job, its answer, and the tolerance.
JOBS = {
    "flu-poisson": (lambda folder: flu_fit("poisson", folder).val, -60.93763, 1e-4),
    "flu-nb": (lambda folder: flu_fit("negative-binomial", folder).val, -59.96561, 1e-4),
    "week-poisson": (partial(flu_week, "poisson"), [18.1, 2.1], [0.7, 0.2]),
    "week-nb": (partial(flu_week, "negative-binomial"), [19.8, 2.2], [0.9, 0.2]),
    "readme": (readme, 123.3, 6),
    "blowflies": (blowflies, -2976.65, 0.3),
    "hill": (lambda folder: covariates.timed_fit(*covariates.hill(folder))[1].val, -6077.657, 0.02),
    "mixture": (
        lambda folder: several_types.mixture_fit(folder / "baf3_mixtures.csv")().val,
        -11522.588,
        0.02,
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    for name in sys.argv[2:] or JOBS:
        (job, expected, tolerance), seconds = JOBS[name], []
        for _ in range(2):
            start = time.perf_counter()
            answer = job(Path(sys.argv[1]))
            seconds.append(time.perf_counter() - start)
            assert (np.abs(np.subtract(answer, expected)) < tolerance).all(), (name, answer)
        print(
            f"{name:14} first {seconds[0]:6.2f} s, again {seconds[1]:6.2f} s ", answer, flush=True
        )
