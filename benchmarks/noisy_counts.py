"""Fits of real counts with both kinds of noise, with each answer checked.

    python benchmarks/noisy_counts.py FOLDER

FOLDER holds gray_whales.csv and green_woodpecker.csv, with the columns time and count, and series
where there are several. The reference values are those of R's unmarked, and for the whales the
Kalman filter's limit.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from large_counts import timed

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


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    jobs(Path(sys.argv[1]))
