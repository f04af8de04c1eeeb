"""Start-up time, and the time and memory of a fit against population size and series length."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial

import numpy as np

import birdepy as bd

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


def one_fit(size, length):
    """A linear model, fitted with no start to series of up to 20 counts that begin at `size`."""
    truth, series = [0.3, 0.29], length // 20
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
    assert fit.success
    assert np.all(np.abs(np.subtract(fit.p, truth)) < 5 * np.array(fit.se))
    return f"| {size:,} | {length:,} | {seconds:.2f} s | {megabytes:.1f} MB |"


def main():
    start_up()
    print("\n| Population | Counts | Time | Peak allocation |\n|--:|--:|--:|--:|")
    for size, length in [
        *((10**n, 20) for n in range(2, 8)),
        *((1000, 2 * 10**n) for n in (2, 3, 4)),
    ]:
        print(one_fit(size, length), flush=True)


if __name__ == "__main__":
    main()
