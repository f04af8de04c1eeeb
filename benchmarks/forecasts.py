"""Score forecasts of the last five counts of real series, beside the methods that ecologists use.

    python benchmarks/forecasts.py FILE [ROWS_CSV]

FILE has the columns series, time and count. ROWS_CSV, if given, receives each series' figures.
A forecaster takes times, counts and future times, and returns the counts' quantiles, a row for each
of LEVELS. The score is twice the mean pinball loss of log(1 + count), which is close to its
continuous ranked probability score. Lower is better.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, stats

import birdepy as bd

LEVELS = np.arange(1, 40) / 40


def censuses(path):
    """For each series: the earlier times and counts, and then the last five of each."""
    for name, rows in pd.read_csv(path).dropna(subset="count").groupby("series"):
        t, y = rows.time.to_numpy(float), rows["count"].to_numpy(float)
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


def averaged_posteriors(t, y, future):
    ranking = bd.compare(t, y, noise=True, framework="bayes", seed=1)
    ahead = bd.forecast(
        ranking, times=[t[-1], *future], interval="prediction", observed=True, seed=1, plot=False
    )
    return np.quantile(ahead.samples[:, 1:], LEVELS, axis=0)


def evaluate(forecaster, t, y, future, seen):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        quantiles = forecaster(t, y, future)
        seconds = time.perf_counter() - start
    warned = any(issubclass(one.category, bd.BirdepyWarning) for one in caught)
    names = "score", "in 95% band", "in 80% band", "seconds", "warned"
    return dict(zip(names, (*score(quantiles, seen), seconds, warned)))


def main(path, rows_path=None):
    series = dict(censuses(path))
    averaged_posteriors(*next(iter(series.values()))[:3])  # Compile first.
    rows = pd.DataFrame(
        {"forecaster": label, "series": name, **evaluate(forecaster, *case)}
        for label, forecaster in (BASELINES | {"birdepy": averaged_posteriors}).items()
        for name, case in series.items()
    )
    if rows_path:
        rows.to_csv(rows_path, index=False)
    scores = rows.pivot(index="series", columns="forecaster", values="score")
    grouped = rows.groupby("forecaster", sort=False)
    table = grouped[["score", "in 95% band", "in 80% band"]].mean()
    table["s.e. of score less ours"] = scores.sub(scores["birdepy"], axis=0).sem()
    table["median s"], table["most s"] = grouped.seconds.median(), grouped.seconds.max()
    table["warned"] = grouped.warned.sum()
    print(f"{len(series)} series")
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
