"""Start-up time, and the time and memory of a fit against population size and series length."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections import Counter
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

import birdepy as bd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from large_truth import linear_log_p

FIT = """
import birdepy as bd
bd.estimate(*bd.datasets.black_robins(), model="Ricker", known_p={"c": 1})
"""


def start_up():
    print("\n| New process | Time |\n|---|--:|")
    with tempfile.TemporaryDirectory() as cache:
        for label, code in [
            ("`import birdepy`", "import birdepy"),
            ("First fit after installing, which compiles", FIT),
            ("Import and fit, once compiled", FIT),
        ]:
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", code], env=environment, check=True)
            print(f"| {label} | {time.perf_counter() - start:.1f} s |", flush=True)


def check(fit, counts, truth):
    """The fit is near the truth, and is the maximum of the closed form."""
    steps = Counter(pair for row in np.atleast_2d(counts).tolist() for pair in pairwise(row))

    def closed_form(param):
        return sum(n * linear_log_p(i, j, *param, 1) for (i, j), n in steps.items())

    assert fit.success
    assert abs(fit.val / closed_form(fit.p) - 1) < 1e-6
    assert 0 < fit.val - closed_form(truth) < 12.5  # Five standard errors.


def one_fit(size, length, turnover):
    """A linear model, fitted with no start to series of up to 20 counts that begin at `size`."""
    truth, series = [turnover + 0.01, turnover], length // 20
    counts = bd.simulate.discrete(truth, "linear", size, range(20), series, "gwa", 1, True, seed=1)
    estimate = partial(bd.estimate, range(20), counts, model="linear")
    estimate()  # Whatever loads on first use does so now.
    tracemalloc.start()  # It slows the fit, so it gets a run of its own.
    estimate()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    start = time.perf_counter()
    fit = estimate()
    seconds = time.perf_counter() - start
    check(fit, counts, truth)
    return f"{seconds:.2f} s | {megabytes:.1f} MB"


def fits():
    """Tame counts have a death rate of 0.29. Noisy ones move by about 14% a step at any size."""
    warnings.simplefilter("ignore", bd.MisfitWarning)  # It would advise a model with noise.
    warnings.simplefilter("error", bd.AccuracyWarning)
    print("\n| Population | Counts | Tame | Memory | Noisy | Memory |\n" + "|--:" * 6 + "|")
    for size, length in [
        *((10**n, 20) for n in range(2, 10)),
        *((1000, 2 * 10**n) for n in (2, 3, 4)),
    ]:
        tame, noisy = (one_fit(size, length, turnover) for turnover in (0.29, size / 100))
        print(f"| {size:,} | {length:,} | {tame} | {noisy} |", flush=True)


def main():
    start_up()
    with warnings.catch_warnings():
        fits()


if __name__ == "__main__":
    main()
