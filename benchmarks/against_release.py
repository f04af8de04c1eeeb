"""Time the benchmarks' jobs in this checkout and in a release, in turn, and compare the answers.

    git worktree add ../release 83f0ba2
    python benchmarks/against_release.py ../release FOLDER [JOB ...]

FOLDER holds the real counts that the other benchmarks name. Each side runs in a process of its own.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SLOWER, SECONDS_EACH, MOST_ROUNDS = 1.15, 3.0, 200
RICKER = {"model": "Ricker", "known_p": {"c": 1}}
NOISY = {"model": "linear", "env_noise": True, "count_error": "lognormal"}


def jobs(folder):
    """By name, a function that gives some numbers. Only the workers import the package."""
    import covariates
    import pandas as pd
    import scaling
    import several_types
    import workloads

    import birdepy as bd

    robins = bd.datasets.black_robins()
    whales = pd.read_csv(folder / "gray_whales.csv").dropna(subset="count")
    gpdd = [rows for _, rows in pd.read_csv(folder / "gpdd.csv").groupby("series")]
    visits = pd.read_csv(ROOT / "tests" / "reference" / "repeat_visits.csv")

    def fit(rows, scale=1, **options):
        return bd.estimate(rows.time, scale * rows["count"], **options)

    def with_covariates(job):
        return [covariates.timed_fit(*job(folder))[1].val]

    def averaged(rows):
        ranking = bd.compare(rows.time, rows["count"], noise=True, framework="bayes", seed=1)
        ahead = bd.forecast(ranking, times=range(6), interval="prediction", seed=1, plot=False)
        return ahead.percentiles[50][1:2]

    def epidemic(size, **options):
        t, start = np.arange(0, 19, 2), {"S": size - size // 20, "I": size // 20}
        path = bd.simulate.discrete([0.6 / size, 0.2], "SIR", start, t, method="ma", seed=1)
        return [bd.estimate(t, dict(zip("SI", path.T)), model="SIR", **options).val]

    def simulated(label):
        _, param, start, horizon = several_types.SIMULATED[label]
        return bd.simulate.discrete(param, label, start, [horizon], 1000, seed=1).mean(axis=0)[0]

    def first_run(code):
        return [bool(scaling.first_and_later(code, repeat=1))]

    known, ahead = {"known_p": {"nu": 0.05}}, {"times": [0, 10, 50], "seed": 1}
    fits = {
        "robins": cache(partial(bd.estimate, *robins, **RICKER)),
        "whales": cache(partial(fit, whales, model="linear")),
        "noisy whales": cache(partial(fit, whales, **NOISY, **known)),
    }
    analyses = {
        "confint": lambda one: bd.confint(one)["gamma"],
        "residuals": lambda one: bd.residuals(one, seed=1)[:3],
        "smooth": lambda one: bd.smooth(one).mean[-3:],
        "forecast": lambda one: bd.forecast(one, plot=False, **ahead).percentiles[50],
        "extinction": lambda one: bd.extinction(one, threshold=50, k=100, **ahead).probability,
    }
    mixture = {"model": "M/M/inf", "count_error": "binomial", "initial": "poisson"}
    linear, eyam = partial(bd.estimate, *robins, model="linear"), several_types.EYAM
    return {
        **workloads.JOBS,
        **{
            f"{name} of {subject}": lambda analysis=analysis, one=one: analysis(one())
            for name, analysis in analyses.items()
            for subject, one in fits.items()
        },
        "ratio test": lambda: [
            bd.likelihood_ratio_test(linear(), fits["robins"](), seed=1).p_value
        ],
        "compare whales": lambda: bd.compare(whales.time, whales["count"]).aicc[:1],
        "whales x 50,000": lambda: [fit(whales, 50_000, model="linear").val],
        "noisy whales": lambda: [fit(whales, **NOISY, **known).val],
        "noisy whales x 50,000": lambda: [fit(whales, 50_000, **NOISY, **known).val],
        "repeat visits": lambda: [fit(visits, series=visits.series, **mixture).val],
        "plain series": lambda: [
            fit(rows, model="linear").val for rows in gpdd[:60:12] if rows["count"].all()
        ],
        "noisy series": lambda: [fit(rows, **NOISY).val for rows in gpdd[::21]],
        "averaged forecast": lambda: averaged(gpdd[0]),
        **{job.__name__: partial(with_covariates, job) for job in covariates.JOBS},
        "Eyam": lambda: [bd.estimate(*eyam, model="SIR").val],
        "Eyam posterior": lambda: bd.estimate(*eyam, model="SIR", framework="bayes", seed=1).p,
        "epidemic, exact": partial(epidemic, 1000, likelihood="expm"),
        "epidemic, normal": partial(epidemic, 10**6, count_error="poisson"),
        "mixture": lambda: [several_types.mixture_fit(folder / "baf3_mixtures.csv")().val],
        **{f"simulate {label}": partial(simulated, label) for label in several_types.SIMULATED},
        "first run, plain": partial(first_run, scaling.PLAIN),
        "first run, README": partial(first_run, scaling.README),
    }


def serve(folder):
    warnings.simplefilter("ignore")
    every = jobs(folder)
    print(json.dumps(list(every)), flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        answer = list(map(float, every[line.strip()]()))
        print(json.dumps([time.perf_counter() - start, answer]), flush=True)


def ask(worker, name):
    print(name, file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main(release, folder, *chosen):
    command = [sys.executable, __file__, "--serve", folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(path)}, **pipes)
        for path in (Path(release).resolve(), ROOT)
    ]
    names, ratios = [json.loads(worker.stdout.readline()) for worker in workers][1], {}
    print("| Job | Release | Now | Ratio | Answers differ by |\n|---|--:|--:|--:|--:|")
    for name in chosen or names:
        rounds = []  # The first may compile, so at least one more follows.
        while len(rounds) < 2 or (
            len(rounds) < MOST_ROUNDS and sum(one[0][0] for one in rounds[1:]) < SECONDS_EACH
        ):
            rounds.append([ask(worker, name) for worker in workers])
        (before, theirs), (now, ours) = map(min, zip(*rounds))
        gap = np.max(np.abs(np.subtract(ours, theirs)) / (np.abs(theirs) + 1e-9), initial=0.0)
        ratios[name] = now / before
        print(
            f"| {name} | {before:.3g} s | {now:.3g} s | {now / before:.2f} | {gap:.1g} |",
            flush=True,
        )
    for worker in workers:
        worker.communicate()
    slower = [name for name, ratio in ratios.items() if ratio > SLOWER]
    print(f"Median ratio {np.median(list(ratios.values())):.2f}. Slower: {slower or 'none'}.")
    return bool(slower)


if __name__ == "__main__":
    sys.exit(serve(Path(sys.argv[2])) if sys.argv[1] == "--serve" else main(*sys.argv[1:]))
