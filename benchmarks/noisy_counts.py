"""Fits of real counts with both kinds of noise, with each answer checked.

    python benchmarks/noisy_counts.py FOLDER [jobs] [all] [nested]

FOLDER holds gray_whales.csv, green_woodpecker.csv and gpdd.csv, with the columns time and count,
and series where there are several. The reference values are those of R's unmarked, and for the
whales the Kalman filter's limit. With "nested", "all" also checks each fit against those in it.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from large_counts import read, timed

import birdepy as bd

VISITS = Path(__file__).parent.parent / "tests" / "reference" / "repeat_visits.csv"
BOTH = {"env_noise": True, "count_error": "lognormal"}


def jobs(folder):
    for path, expected in ((VISITS, -2522.90422), (folder / "green_woodpecker.csv", -8144.4275)):
        rows = pd.read_csv(path)
        options = {"count_error": "binomial", "initial": "poisson", "series": rows.series}
        seconds, fit = timed(
            partial(bd.estimate, rows.time, rows["count"], model="M/M/inf", **options)
        )
        assert abs(fit.val - expected) < 1e-3, fit.val
        print(f"{path.stem:24} {seconds:6.2f} s  {fit.val:.5f}")
    whales = pd.read_csv(folder / "gray_whales.csv").dropna(subset="count")
    for scale in (1, 10, 50_000):
        case = whales.time, scale * whales["count"]
        options = {"model": "linear", "known_p": {"nu": 0.05}, **BOTH}
        seconds, fit = timed(partial(bd.estimate, *case, **options))
        shifted = fit.val + fit.n_obs * np.log(scale)
        assert abs(shifted + 217.7315) < 0.02, shifted
        once = timed(partial(bd.loglikelihood, *case, fit.p, **options))[0]
        print(
            f"whales x {scale:<15} {seconds:6.2f} s  {shifted:.4f}, one value {1e3 * once:.1f} ms"
        )


def shortfall(fit, case, options):
    """By how much a fit with one noise fewer is better."""
    simpler = [options | {"env_noise": False}]
    is_lognormal = options["count_error"] == "lognormal"
    simpler.append(options | {"count_error": None if is_lognormal else "poisson"})
    values = []
    for one in simpler:
        try:
            values.append(bd.estimate(*case, **one).val)
        except ValueError:  # Exact counts cannot step out of 0.
            continue
    return max(values) - fit.val


def every_series(folder, nested):
    for law in ("lognormal", "negative-binomial"):
        options, rows = {"model": "Ricker", "known_p": {"c": 1}, **BOTH, "count_error": law}, {}
        series = read(folder / "gpdd.csv")
        for name, case in [next(iter(series.items())), *series.items()]:  # The first compiles.
            start = time.perf_counter()
            fit = bd.estimate(*case, **options)
            seconds = time.perf_counter() - start
            rows[name] = seconds, fit.success, shortfall(fit, case, options) if nested else np.nan
        table = pd.DataFrame.from_dict(rows, "index", columns=["seconds", "success", "shortfall"])
        print(
            f"{law}: {len(table)} fits, median {table.seconds.median():.2f} s, slowest "
            f"{table.seconds.max():.1f} s (series {table.seconds.idxmax()}), "
            f"{table.success.sum()} at a checked maximum"
        )
        if nested:
            print("Below a nested fit:", table.shortfall[table.shortfall > 0.01].round(3).to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    data, chosen = Path(sys.argv[1]), sys.argv[2:] or ["jobs", "all"]
    if "jobs" in chosen:
        jobs(data)
    if "all" in chosen:
        every_series(data, "nested" in chosen)
