"""Score forecasts of the last five counts of real series, beside the methods that ecologists use.

    python benchmarks/forecasts.py scores FILE [PYTHON_WITH_STATSFORECAST [COUNTS_CUT]]
    python benchmarks/forecasts.py gaps FILE
    python benchmarks/forecasts.py cycles FILE

FILE has the columns series, time and count. With COUNTS_CUT, so many last counts are dropped first.
gaps compares the normal filter with particles on the twelve series with the smallest counts, and
cycles sets the period of one series beside that of its forecast.
A forecaster takes times, counts and future times, and returns the counts' quantiles, a row for each
of LEVELS. The score is twice the mean pinball loss of log(1 + count), which is close to its
continuous ranked probability score. Lower is better.
"""

import json
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import birdepy as bd

LEVELS = np.arange(1, 40) / 40


def censuses(path, cut=0):
    """For each series: the earlier times and counts, and then the last five of each."""
    for name, rows in pd.read_csv(path).dropna(subset="count").groupby("series"):
        t, y = rows[["time", "count"]].to_numpy(float)[: len(rows) - cut].T
        yield name, (t[:-5], y[:-5], t[-5:], y[-5:])


def score(quantiles, counts):
    """The score, and the shares of counts inside the 95% and the 80% band."""
    miss = np.log1p(counts) - np.log1p(np.maximum(quantiles, 0))

    def inside(low, high):
        return np.mean((miss[low] > -1e-9) & (miss[high] < 1e-9))

    return 2 * np.mean(miss * (LEVELS[:, None] - (miss < 0))), inside(0, -1), inside(3, -4)


def random_walk(t, y, future):
    """Logs wander with no trend and are counted exactly."""
    steps = np.diff(np.log1p(y)) ** 2 / np.diff(t)
    spread = np.sqrt(steps.mean() * (future - t[-1]))
    return np.round(np.expm1(np.log1p(y[-1]) + stats.t.ppf(LEVELS, steps.size)[:, None] * spread))


def kalman(kind, t, y, future):
    """Logs with process and counting noise, by maximum likelihood. "trend" is MARSS's."""
    x, size = np.log1p(y), {"level": 2, "trend": 3, "Gompertz": 4}[kind]

    def run(p):
        process, counting = np.exp(2 * p[:2])

        def ahead(mean, var, h):
            if kind == "Gompertz":
                kept = np.exp(-np.exp(p[3]) * h)
                return p[2] + kept * (mean - p[2]), kept**2 * var + process * (1 - kept**2) / (
                    2 * np.exp(p[3])
                )
            return mean + (p[2] if kind == "trend" else 0) * h, var + process * h

        mean, var, cost = x[0], counting, 0.0
        for h, seen in zip(np.diff(t), x[1:]):
            mean, var = ahead(mean, var, h)
            total = var + counting
            cost += (np.log(total) + (seen - mean) ** 2 / total) / 2
            mean, var = mean + var / total * (seen - mean), var * counting / total
        mean, var = ahead(mean, var, future - t[-1])
        return cost, mean, var + counting

    noise, bounds = np.log(np.diff(x).std() + 1e-3), [(-7, 2), (-7, 2), (-30, 30), (-6, 2)][:size]
    starts = [
        [noise - a, noise - b, x.mean() * (kind == "Gompertz"), -1.5][:size]
        for a, b in ((0.2, 1.5), (1.5, 0.3))
    ]
    fits = [
        optimize.minimize(lambda p: run(p)[0], start, method="L-BFGS-B", bounds=bounds)
        for start in starts
    ]
    _, mean, var = run(min(fits, key=lambda fit: fit.fun).x)
    return np.round(np.expm1(mean + stats.norm.ppf(LEVELS)[:, None] * np.sqrt(var)))


BASELINES = {
    "random walk": random_walk,
    **{f"Kalman {kind}": partial(kalman, kind) for kind in ("level", "trend", "Gompertz")},
}


def autofit(t, y, future):
    fit = bd.autofit(t, y, seed=1)
    ahead = bd.forecast(
        fit, times=[t[-1], *future], interval="prediction", observed=True, seed=1, plot=False
    )
    return np.quantile(ahead.samples[:, 1:], LEVELS, axis=0)


def evaluate(forecaster, t, y, future, seen):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        quantiles = forecaster(t, y, future)
        seconds = time.perf_counter() - start
    warned = any(issubclass(one.category, bd.BirdepyWarning) for one in caught)
    return *score(quantiles, seen), seconds, warned


def by_statsforecast(python, series):
    """It needs a count each year, so gaps are bridged."""
    given = [
        (np.interp(np.arange(t[0], t[-1] + 1), t, np.log1p(y)).tolist(), int(future[-1] - t[-1]))
        for t, y, future, _ in series.values()
    ]
    command = [python, Path(__file__).with_name("statsforecast_quantiles.py")]
    answers = json.loads(subprocess.check_output(command, input=json.dumps(given), text=True))
    for label, found in answers.items():
        for (name, (t, _, future, seen)), (seconds, logs) in zip(series.items(), found):
            quantiles = np.round(np.expm1(logs))[:, (future - t[-1]).astype(int) - 1]
            yield label, name, *score(quantiles, seen), seconds, False


def scores(path, python=None, cut=0):
    series = dict(censuses(path, int(cut)))
    autofit(*next(iter(series.values()))[:3])  # Compile first.
    rows = [
        (label, name, *evaluate(forecaster, *case))
        for label, forecaster in ({"autofit": autofit} | BASELINES).items()
        for name, case in series.items()
    ]
    rows += by_statsforecast(python, series) if python else []
    measures = ["score", "in 95% band", "in 80% band"]
    rows = pd.DataFrame(rows, columns=["forecaster", "series", *measures, "seconds", "warned"])
    by_series = rows.pivot(index="series", columns="forecaster", values="score")
    grouped = rows.groupby("forecaster", sort=False)
    table = grouped[measures].mean()
    table["s.e. of score less ours"] = by_series.sub(by_series["autofit"], axis=0).sem()
    table["median s"], table["most s"] = grouped.seconds.median(), grouped.seconds.max()
    table["warned"] = grouped.warned.sum()
    print(f"{len(series)} series\n{table.round(4).to_string()}")


def gaps(path):
    options = {"env_noise": True, "delay": True, "wander": ["K"], "immigration": True}
    options |= {"model": "Gompertz", "count_error": "negative-binomial"}
    for name, (t, y, *_) in sorted(censuses(path), key=lambda one: np.median(one[1][1]))[:12]:
        param = bd.autofit(t, y, seed=1).p
        normal = bd.loglikelihood(t, y, param, **options)
        drawn = bd.loglikelihood(t, y, param, likelihood="particle", particles=50_000, **options)
        print(
            f"{name}: {y.size} counts, median {np.median(y):g}, {np.sum(y == 0)} zeros; "
            f"gap {normal - drawn:+.2f} ({drawn.val_se:.2f})"
        )


def period(logs, step):
    """The first peak of the mean autocorrelation, after it has been negative."""
    logs = np.atleast_2d(logs - logs.mean())
    each = np.array([np.mean(logs[:, k:] * logs[:, :-k]) for k in range(1, logs.shape[1] // 2)])
    first = np.argmax(each < 0)
    return step * (1 + first + np.argmax(each[first : 8 * first + 8]))


def cycles(path):
    t, y = pd.read_csv(path)[["time", "count"]].to_numpy(float).T
    for _ in range(2):  # The first may compile.
        began, step = time.perf_counter(), np.median(np.diff(t))
        times = t[-1] + step * np.arange(61)
        fit = bd.autofit(t, y, seed=1)
        ahead = bd.forecast(fit, times=times, interval="prediction", seed=1, plot=False)
    print(f"{fit}\n{time.perf_counter() - began:.1f} s")
    print(f"period {period(np.log1p(y), step):g}; ahead {period(np.log1p(ahead.samples), step):g}")


if __name__ == "__main__":
    {"scores": scores, "gaps": gaps, "cycles": cycles}[sys.argv[1]](*sys.argv[2:])
