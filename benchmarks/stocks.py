"""Real stocks against their known maxima, and how often a posterior's interval holds the yield.

Usage: python benchmarks/stocks.py FOLDER [FISHERIES]

FOLDER holds albacore.csv, yellowfin.csv and redstart.csv, with the columns time, count and catch.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import birdepy as bd

REAL = {"demographic_noise": False, "count_error": "lognormal"}
STOCK = REAL | {"model": "Schaefer", "count_scale": True}
NOISY = STOCK | {"env_noise": True}
# Each maximum is from a closed form, and the redstart's is that of Dennis and others (2006).
JOBS = [
    ("redstart", "Both noises", REAL | {"model": "Gompertz", "env_noise": True}, -83.2382),
    ("yellowfin", "Counting error", STOCK, -39.4526),
    ("albacore", "Counting error", STOCK, -66.3971),
    ("albacore", "Both noises", NOISY, -66.3971),
    ("albacore", "Both noises, posterior", NOISY | {"framework": "bayes", "seed": 1}, None),
]
YEARS = np.arange(30)


def timed(call):
    """The result, and the best time of three runs."""
    times = []
    for _ in range(3):
        began, result = time.perf_counter(), call()
        times.append(time.perf_counter() - began)
    return result, min(times)


def real_stocks(folder):
    baseline = timed(
        partial(bd.estimate, *bd.datasets.black_robins(), model="Ricker", known_p={"c": 1})
    )[1]
    print("| Data | Fit | Time | In fits of the robins | Answer |\n|---|---|--:|--:|---|")
    for name, title, options, maximum in JOBS:
        table = pd.read_csv(Path(folder, f"{name}.csv"))[::-1]
        options = options | {"removed": table.get("catch"), "initial": "stationary"}
        fit, seconds = timed(partial(bd.estimate, table.time, table["count"], **options))
        is_right = fit.success and (maximum is None or abs(fit.val - maximum) < 2e-3)
        verdict = (
            "WRONG" if not is_right else "right" if maximum else f"{fit.ess:.0f} effective draws"
        )
        print(f"| {name} | {title} | {seconds:.2f} s | {seconds / baseline:.0f} | {verdict} |")


def fishery(seed):
    """One that is fished down and then eased, by shares of the stock. Is its yield covered?"""
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    rng = np.random.default_rng(seed)
    r, capacity = rng.uniform(0.15, 0.7), 10 ** rng.uniform(2, 6)
    sigma, error = rng.uniform(0.03, 0.15), rng.uniform(0.08, 0.3)
    year = partial(bd.simulate.discrete, [r, capacity, sigma], "Schaefer", seed=rng, env_noise=True)
    shares = r / 2 * np.interp(YEARS, [0, 17, 22, 29], [0.1, rng.uniform(1, 1.6), 0.7, 0.6])
    sizes = year(capacity, [100], t0=0, demographic_noise=False)
    for share in shares[:-1]:
        sizes += year(sizes[-1] * (1 - share), [1], demographic_noise=False)
    index = 10 ** rng.uniform(-4, 0) * rng.lognormal(np.log(sizes), error)
    options = NOISY | {"removed": shares * sizes, "initial": "stationary", "framework": "bayes"}
    fit = bd.estimate(YEARS, index, seed=rng, n_jobs=1, **options)
    low, high = bd.confint(fit, derived={"MSY": "r*K/4"})["MSY"]
    return low < r * capacity / 4 < high, r * capacity / 4 < low, fit.success


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    real_stocks(sys.argv[1])
    if count := int(sys.argv[2]) if sys.argv[2:] else 200:
        shares = np.mean(Parallel(-1)(map(delayed(fishery), range(count))), axis=0)
        labels = "yield covered", "interval too high", "sampler succeeded"
        print(f"{count} fisheries:", ", ".join(f"{a} {b:.1%}" for a, b in zip(labels, shares)))
