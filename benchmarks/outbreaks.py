"""Outbreaks as new cases: real fits, the particle filter beside pypomp's, and intervals for R0.

    python benchmarks/outbreaks.py fits FOLDER
    python benchmarks/outbreaks.py pypomp FOLDER PYTHON_WITH_PYPOMP
    python benchmarks/outbreaks.py coverage PEOPLE OUTBREAKS

FOLDER holds consett_measles.csv and baltimore_flu.csv, with the columns time and cases.
"""

import subprocess
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import birdepy as bd

REPORTED = {"model": "SIR", "count_error": "negative-binomial", "count_scale": True, "t0": 0}
TOWNS = {
    "baltimore_flu": ("S -> I", {"S": 33776, "I": 10}, 0.385),
    "consett_measles": ("I -> R", {"S": 25000, "I": 1}, 2),
}
# At these parameters, simulating every event gives Consett the log-likelihood -106.61 (0.04).
CONSETT, TRUTH = [4 / 38000, 2, 0.5, 0.05], -106.61
PARTICLES, RUNS = 5000, 100


def town(folder, name):
    (event, z0, alpha), table = TOWNS[name], pd.read_csv(Path(folder) / f"{name}.csv")
    return (table.time, {event: table.cases}), {"z0": z0, **REPORTED}, alpha


def fits(folder):
    for name, is_known in [
        ("baltimore_flu", True),
        ("baltimore_flu", False),
        ("consett_measles", True),
    ]:
        data, options, alpha = town(folder, name)
        for _ in range(2):  # The first may compile.
            began = time.perf_counter()
            fit = bd.estimate(
                *data, known_p={"alpha": alpha} if is_known else {}, seed=1, **options
            )
            seconds = time.perf_counter() - began
        param = np.insert(fit.p, 1, alpha) if is_known else fit.p
        check = bd.loglikelihood(*data, param, likelihood="particle", particles=10**5, **options)
        limits = bd.confint(fit, derived={"R0": f"beta*{options['z0']['S']}/alpha"})
        print(f"{name}, {seconds:.2f} s\n{fit}\nparticles {check:.2f} ({check.val_se:.2f})", limits)


def pypomp(folder, python):
    data, options, _ = town(folder, "consett_measles")

    def ours(seed):
        drawn = {"likelihood": "particle", "particles": PARTICLES, "seed": seed}
        return bd.loglikelihood(*data, CONSETT, **drawn, **options)

    began = ours(0) * 0 + time.perf_counter()
    values = list(map(ours, range(RUNS)))
    rows = {"birdepy": [(time.perf_counter() - began) / RUNS, *values]}
    print(f"birdepy's own estimate of its error: {np.mean([one.val_se for one in values]):.3f}")
    script = Path(__file__).with_name("pypomp_consett.py")
    command = [python, script, Path(folder) / "consett_measles.csv", "7", str(PARTICLES), str(RUNS)]
    rows["pypomp"] = list(map(float, subprocess.check_output(command, text=True).split()))
    for name, (seconds, *values) in rows.items():
        value, error = np.log(np.mean(np.exp(np.subtract(values, TRUTH)))), np.std(values, ddof=1)
        print(
            f"{name}: {seconds:.3f} s a run, error {error:.3f}, off by {value:+.3f}; "
            f"{seconds * (error / 0.1) ** 2:.3f} s to an error of 0.1"
        )


def coverage(people, outbreaks):
    """R0 is 1.8, 5 are ill at first, and 40% are reported. Those that die out are drawn again."""
    people, rng, rows, methods = int(people), np.random.default_rng(1), [], Counter()
    z0, weeks = {"S": people, "I": 5}, np.arange(1, round(2.2 * np.log(people)) + 1)
    counting = {key: REPORTED[key] for key in ("count_error", "count_scale")}
    while len(rows) < int(outbreaks):
        param = [1.8 / people, 1, 0.2, 0.4]
        [cases] = bd.simulate.discrete(
            param, "SIR", z0, weeks, observed="S -> I", seed=rng, **counting
        ).T
        if cases.sum() < 0.05 * people:
            continue
        began = time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = bd.estimate(
                weeks, {"S -> I": cases}, z0=z0, known_p={"alpha": 1}, seed=rng, **REPORTED
            )
            seconds = time.process_time() - began
            limits = [bd.confint(fit, method=how)["beta"] for how in ("profile", "wald")]
        methods.update([fit.method, *{one.category.__name__ for one in caught}])
        rows.append([*(low <= param[0] <= high for low, high in limits), seconds])
    (profile, wald, _), seconds = np.mean(rows, axis=0), np.median(rows, axis=0)[-1]
    print(
        f"{people} people: profile {profile:.0%}, Wald {wald:.0%}, {seconds:.2f} s; {dict(methods)}"
    )


if __name__ == "__main__":
    {"fits": fits, "pypomp": pypomp, "coverage": coverage}[sys.argv[1]](*sys.argv[2:])
