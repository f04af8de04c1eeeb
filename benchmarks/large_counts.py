"""Real counts of large populations, timed against small ones in the same run.

    python benchmarks/large_counts.py GPDD_CSV GRAY_WHALES_CSV [jobs] [all]

Both files have the columns series, time and count. The first is a sample of the Global Population
Dynamics Database; the second holds the gray whales of Gerber, DeMaster and Kareiva (1999).
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import birdepy as bd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from large_truth import linear_log_p

MODELS = {"linear": {"model": "linear"}, "Ricker": {"model": "Ricker", "known_p": {"c": 1}}}


def read(path):
    rows = pd.read_csv(path).dropna(subset="count").groupby("series")
    return {name: (one.time.to_numpy(float), one["count"].to_numpy(int)) for name, one in rows}


def timed(job, repeats=3):
    """The best time after a warm-up, and the answer."""
    seconds = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        answer = job()
        seconds.append(time.perf_counter() - start)
    return min(seconds[1:]), answer


def checked_fit(data):
    """A linear fit's time. Its log-likelihood must be the closed form's."""
    seconds, fit = timed(partial(bd.estimate, *data, model="linear"))
    times, counts = data[0], np.asarray(data[1]).tolist()
    steps = zip(counts, counts[1:], np.diff(times))
    assert fit.success
    assert abs(fit.val - sum(linear_log_p(i, j, *fit.p, t) for i, j, t in steps)) < 1e-4
    return seconds, fit


def predict(fit):
    return bd.forecast(fit, times=range(6), interval="prediction", seed=1, plot=False)


def show(job, seconds, baseline="", against=None):
    ratio = f"{seconds / against:.1f}" if against else ""
    print(f"| {job} | {seconds:.3f} s | {baseline} | {ratio} |", flush=True)


def jobs(gpdd, whales):
    print("| Job | Time | Baseline | Ratio |\n|---|--:|---|--:|")
    small = checked_fit(gpdd[45])[0]
    for name in (1865, 1964):
        job = f"Fit series {name}, to {gpdd[name][1].max():,}"
        show(job, checked_fit(gpdd[name])[0], "Series 45", small)
    show("Predict series 1517", timed(partial(predict, checked_fit(gpdd[1517])[1]))[0])
    seconds, fit = checked_fit(whales)
    huge = checked_fit((whales[0], 50_000 * whales[1]))[0]
    show("Fit the whales times 50,000", huge, "The whales", seconds)
    robins = bd.datasets.black_robins()
    cases = [(whales, fit), (robins, bd.estimate(*robins, model="linear"))]
    analyses = {
        "confint": lambda data, fit: bd.confint(fit),
        "compare": lambda data, fit: bd.compare(*data),
        "extinction": lambda data, fit: bd.extinction(fit, times=[0, 10, 50, 100], seed=1),
        "residuals": lambda data, fit: bd.residuals(fit, seed=1),
        "forecast": lambda data, fit: bd.forecast(fit, times=range(30), seed=1, plot=False),
    }
    for name, analysis in analyses.items():
        large, little = (timed(partial(analysis, *case), 2)[0] for case in cases)
        show(f"`{name}` of the whales", large, "The robins", little)
    for i, j, t, param in [(3438, 27101, 56.2, [0.2564, 0.203]), (40000, 6000, 3, [10, 11])]:
        seconds, log_p = timed(partial(bd.probability, i, j, t, param, "linear", log=True))
        assert abs(log_p[0, 0] / linear_log_p(i, j, *param, t) - 1) < 1e-6
        show(f"log p = {log_p[0, 0]:.3f}, from {i:,} to {j:,}", seconds)


def every_series(gpdd):
    """Each model's fit and a five-year prediction, wherever the model can make the counts."""
    seconds = {}
    for name, (times, counts) in gpdd.items():
        if ((counts[:-1] == 0) & (counts[1:] > 0)).any():
            continue
        for label, model in MODELS.items():
            start = time.perf_counter()
            predict(bd.estimate(times, counts, **model))
            seconds[name, label] = time.perf_counter() - start
    slowest = sorted(seconds, key=seconds.get)[-3:]
    print(
        f"\n{len(seconds)} fits with predictions: {sum(seconds.values()):.0f} s in all, median "
        f"{np.median(list(seconds.values())):.2f} s, slowest "
        + ", ".join(f"{seconds[key]:.1f} s {key}" for key in slowest)
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    warnings.simplefilter("error", bd.AccuracyWarning)
    all_series, parts = read(sys.argv[1]), sys.argv[3:] or ["jobs", "all"]
    if "jobs" in parts:
        jobs(all_series, *read(sys.argv[2]).values())
    if "all" in parts:
        every_series(all_series)
