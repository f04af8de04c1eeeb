"""Time every job beside the original, check the answers, and print the performance tables.

    python benchmarks/run.py [--original PYTHON] [JOB ...]

With no --original, BirDePy 2.0.0 (GPL) and rebop go into a temporary virtual environment outside
the project. The original is only ever run there, as a black box, with one BLAS thread.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np
import scaling

HERE = Path(__file__).resolve().parent
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")

MEAN_AT_100 = [199.2]  # Of the Hassell model; the standard error of 1,000 paths is 0.55.
EXACT = [0.1152064157222]
MAXIMUM = [0.781043, 0.386668, 0.025025]

# The right answer, or None for the original's, and its relative tolerance.
JOBS = {
    "robins": ([0.36902, 0.236669, 0.00384271], 1e-4),
    "cranes": ([0.199897, 0.149289, 0.000826395], 1e-4),
    "dnm-expm": (MAXIMUM, 1e-4),
    "dnm-uniform": (MAXIMUM, 1e-4),
    "dnm-Erlang": (None, 1e-3),
    "dnm-da": (None, 1e-3),
    "dnm-oua": (None, 1e-3),
    "dnm-gwa": (None, 1e-3),
    "dnm-gwasa": (None, 2e-3),
    "em-expm": (MAXIMUM, 1e-3),
    "em-num": (MAXIMUM, 1e-3),
    "lse-fm": ([0.39867, 0.020106], 1e-4),
    "abc": (None, 0.08),
    "bootstrap": ([0.0295, 0.0293], 0.3),
    "forecast": (None, 0),
    "simulate-exact": (MEAN_AT_100, 0.012),
    "simulate-custom": (MEAN_AT_100, 0.012),
    "simulate-ea": (MEAN_AT_100, 0.012),
    "simulate-ma": (MEAN_AT_100, 0.012),
    "simulate-gwa": (MEAN_AT_100, 0.012),
    "probability-expm": (EXACT, 1e-10),
    "probability-uniform": (EXACT, 1e-10),
    "probability-Erlang": (None, 1e-8),
    "probability-ilt": (EXACT, 1e-4),
    "probability-da": (None, 1e-5),
    "probability-oua": (None, 1e-8),
    "probability-gwa": (None, 1e-8),
    "probability-gwasa": (None, 1e-8),
    "probability-sim": (EXACT, 0.04),
}


def install_rivals(folder):
    venv.create(folder, with_pip=True)
    python = str(Path(folder, "Scripts" if os.name == "nt" else "bin", "python"))
    subprocess.run([python, "-m", "pip", "install", "-q", "birdepy==2.0.0", "rebop"], check=True)
    return python


def measure(python, script, *arguments, env=None):
    command = [python, str(HERE / script), *arguments]
    done = subprocess.run(command, env=os.environ | (env or {}), capture_output=True, check=True)
    result = json.loads(done.stdout.splitlines()[-1])
    return result["seconds"], result["answer"]


def measure_both(name, original):
    """The best time of each. Brief jobs alternate three times, as a machine's speed drifts."""
    ours, theirs = [], []
    while not theirs or (len(theirs) < 3 and theirs[0][0] < 2):
        ours.append(measure(sys.executable, "workloads.py", name))
        theirs.append(measure(original, "workloads.py", name, env=ONE_THREAD))
    return min(ours), min(theirs)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def row(name, ours, theirs):
    (expected, tolerance), answer = JOBS[name.split(" ")[0]], ours[1]
    if name == "lse-fm":  # The data determine only γ - ν and γα.
        answer = [answer[0] - answer[1], answer[0] * answer[2]]
    is_right = np.allclose(answer, expected or theirs[1], rtol=tolerance, atol=0)
    verdict = "none" if not answer else "right" if is_right else "WRONG"
    cells = [name, duration(theirs[0]), duration(ours[0]), f"{theirs[0] / ours[0]:,.0f}"]
    print("|", " | ".join(map(str, [*cells, verdict])), "|", flush=True)
    return is_right


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--original", help="an interpreter that has birdepy==2.0.0 and rebop")
    parser.add_argument("jobs", nargs="*", help="by default all, and the scaling tables")
    arguments = parser.parse_args()
    checks = []
    with tempfile.TemporaryDirectory() as folder:
        original = arguments.original or install_rivals(folder)
        print("| Job | Original | Ours | Ratio | Our answer |\n|---|--:|--:|--:|---|")
        for name in arguments.jobs or JOBS:
            ours, theirs = measure_both(name, original)
            checks.append(row(name, ours, theirs))
            if name == "simulate-exact":
                checks.append(row(f"{name} (rebop)", ours, measure(original, "rebop_hassell.py")))
    if not arguments.jobs:
        scaling.main()
    return 0 if all(checks) else 1


if __name__ == "__main__":
    sys.exit(main())
