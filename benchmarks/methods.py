"""Error and time of each transition-probability method at three population sizes.

The model is Verhulst [0.8, 0.4, 0.5/N, 0], whose equilibrium is N. Each call asks for up to 25
sizes within three standard deviations of the mean, one time unit after size 0.9·N. The error is
the largest relative one. The truth is SciPy's `expm_multiply`, which shares no code with ours.
"""

import timeit
import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import birdepy as bd

SIZES = (20, 1000, 100_000)
METHODS = ("expm", "uniform", "Erlang", "ilt", "da", "oua", "gwa", "gwasa", "sim")


def truth(size):
    start, margin = round(0.9 * size), int(10 * size**0.5)
    z = np.arange(max(start - margin, 0), size + margin)
    birth, death = np.maximum(0.8 * (1 - 0.5 * z / size) * z, 0), 0.4 * z
    forward = sparse.diags([birth[:-1], -birth - death, death[1:]], [-1, 0, 1], format="csr")
    law = expm_multiply(forward, 1.0 * (z == start))
    mean = law @ z
    spread = np.sqrt(law @ (z - mean) ** 2)
    ends = np.unique(np.round(mean + spread * np.linspace(-3, 3, 25)).astype(int))
    return start, ends, law[ends - z[0]]


def cell(method, size, start, ends, expected):
    options = {"k": 10_000, "seed": 1} if method == "sim" else {}

    def call():
        return bd.probability(start, ends, 1, [0.8, 0.4, 0.5 / size, 0], method=method, **options)

    error = np.abs(call()[0] / expected - 1).max()
    seconds = min(timeit.repeat(call, number=1, repeat=3))
    return f"{error:.0e} | {1000 * seconds:,.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.AccuracyWarning)  # The table shows the error itself.
    cases = {size: truth(size) for size in SIZES}
    print("| Method |", " | ".join(f"Error at {size:,} | ms" for size in SIZES), "|")
    print("|---|" + "--:|" * 2 * len(SIZES))
    for method in METHODS:
        print(
            f"| `{method}` |",
            " | ".join(cell(method, n, *cases[n]) for n in SIZES),
            "|",
            flush=True,
        )
