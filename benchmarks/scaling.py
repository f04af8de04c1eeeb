"""Start-up, two analyses, and a fit's time and memory against population size and series length."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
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
from truth import ROOT

RICKER = {"model": "Ricker", "known_p": {"c": 1}}
PLAIN = """
import birdepy as bd
fit = bd.estimate(*bd.datasets.black_robins(), model="Ricker", known_p={"c": 1})
bd.forecast(fit, times=range(2015, 2051), interval="prediction", seed=1).figure.savefig("fan.png")
"""
README = (ROOT / "README.md").read_text(encoding="utf-8").split("```python")[1].split("```")[0]


def first_and_later(code, repeat=2):
    with tempfile.TemporaryDirectory() as folder:
        place = {"env": os.environ | {"NUMBA_CACHE_DIR": folder}, "cwd": folder}
        run = partial(subprocess.check_output, [sys.executable, "-c", code], **place)
        return timeit.repeat(run, number=1, repeat=repeat)


def start_up():
    print("\n| New process | With an empty cache | Later | Ratio |\n|---|--:|--:|--:|")
    for label, code in [
        ("`import birdepy`", "import birdepy"),
        ("A plain fit and its forecast", PLAIN),
        ("The README's example", README),
    ]:
        first, later = np.min([first_and_later(code) for _ in range(3)], axis=0)
        print(f"| {label} | {first:.1f} s | {later:.1f} s | {first / later:.1f} |", flush=True)


def analyses():
    data = bd.datasets.black_robins()
    null, fit = bd.estimate(*data, model="linear"), bd.estimate(*data, **RICKER)
    test = partial(bd.likelihood_ratio_test, null, fit, seed=1)
    assert round(bd.confint(fit)["capacity"][0]) == 88 and 0.4 < test().p_value < 0.6
    print("\n| The robins | Time | In fits |\n|---|--:|--:|")
    one = min(timeit.repeat(partial(bd.estimate, *data, **RICKER), number=1))
    for label, job in [("`confint`", partial(bd.confint, fit)), ("`likelihood_ratio_test`", test)]:
        seconds = min(timeit.repeat(job, number=1, repeat=2))
        print(f"| {label} | {seconds:.2f} s | {seconds / one:.0f} |", flush=True)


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
    analyses()
    with warnings.catch_warnings():
        fits()


if __name__ == "__main__":
    main()
