"""Independent truth for the tests: plain, slow versions that share no code with the package."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
from scipy import linalg, stats

ROOT = Path(__file__).parent.parent
REFERENCE = Path(__file__).parent / "reference"


def _about_turnover(z, nu, growth):
    return z * (np.hypot(nu, growth / 2) + growth / 2), z * (np.hypot(nu, growth / 2) - growth / 2)


RATES = {
    "linear": lambda z, g, n: (g * z, n * z),
    "linear-migration": lambda z, g, n, a: (g * z + a, n * z),
    "pure-birth": lambda z, g: (g * z, 0),
    "pure-death": lambda z, n: (0, n * z),
    "Poisson": lambda z, g: (g, 0),
    "Verhulst": lambda z, g, n, a, b: (g * (1 - a * z) * z, n * (1 + b * z) * z),
    "Ricker": lambda z, g, n, a, c: (g * z * np.exp(-((a * z) ** c)), n * z),
    "Hassell": lambda z, g, n, a, c: (g * z / (1 + a * z) ** c, n * z),
    "MS-S": lambda z, g, n, a, c: (g * z / (1 + (a * z) ** c), n * z),
    "Gompertz": lambda z, r, k, n: _about_turnover(z, n, r * np.log(k / np.maximum(z, 1e-300))),
    "Schaefer": lambda z, r, k, n: _about_turnover(z, n, r * (1 - z / k)),
    "Moran": lambda z, a, b, u, v, n: (
        (z < n) * (n - z) / n * (a * z * (1 - u) + b * (n - z) * v) / n,
        z / n * (b * (n - z) * (1 - v) + a * z * u) / n,
    ),
    "M/M/1": lambda z, g, n: (g, n * (z > 0)),
    "M/M/inf": lambda z, g, n: (g, n * z),
    "loss-system": lambda z, g, n, c: (g * (z < c), n * z),
}

EXAMPLES = {
    "linear": [0.5, 0.45],
    "linear-migration": [0.3, 0.5, 4.0],
    "pure-birth": [0.4],
    "pure-death": [0.5],
    "Poisson": [6.0],
    "Verhulst": [0.8, 0.4, 0.025, 0.01],
    "Ricker": [0.75, 0.25, 0.05, 1.5],
    "Hassell": [0.75, 0.25, 0.04, 2],
    "MS-S": [0.9, 0.3, 0.06, 2],
    "Gompertz": [0.4, 24.0, 0.3],
    "Schaefer": [0.4, 20.0, 0.35],
    "Moran": [19.0, 18.0, 0.1, 0.1, 30],
    "M/M/1": [3.0, 4.0],
    "M/M/inf": [12.0, 1.0],
    "loss-system": [12.0, 1.0, 15],
}

CUSTOM_RICKER = {
    "model": "custom",
    "b_rate": lambda z, p: p[0] * z * np.exp(-p[2] * z),
    "d_rate": lambda z, p: p[1] * z,
}

# The paper's set-up for its synthetic data, and the maximum of that likelihood.
VERHULST_SETUP = {
    "p0": [0.51, 0.5, 1 / 62],
    "p_bounds": [[1e-6, 5], [1e-6, 5], [1e-6, 1 / 31]],
    "known_p": [0],
    "idx_known_p": [3],
    "con": {"type": "ineq", "fun": lambda p: p[0] - p[1]},
}
VERHULST_MAXIMUM = np.array([0.781043, 0.386668, 0.025025])
VERHULST_ERRORS = np.array([0.0650171, 0.0292153, 0.00127679])


def load(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def counts(name):
    """Times and counts of a reference file, one list a series."""
    times, sizes = {}, {}
    for row in csv.DictReader((REFERENCE / f"{name}.csv").read_text().splitlines()):
        times.setdefault(row["series"], []).append(int(row["time"]))
        sizes.setdefault(row["series"], []).append(int(row["count"]))
    return list(times.values()), list(sizes.values())


def generator(model, param, top, bottom=0):
    """The generator on bottom..top, reflected at both."""
    birth, death = np.maximum([RATES[model](z, *param) for z in range(bottom, top + 1)], 0).T
    matrix = np.diag(birth[:-1], 1) + np.diag(death[1:], -1)
    return matrix - np.diag(matrix.sum(axis=1))


def dense(model, param, t, top=150, bottom=0):
    return linalg.expm(generator(model, param, top, bottom) * t)


def linear_log_p(i, j, birth, death, t):
    """The closed form, in 40 digits."""
    with mpmath.workdps(40):
        birth, death = mpmath.mpf(birth), mpmath.mpf(death)
        q = t if birth == death else mpmath.expm1((birth - death) * t) / (birth - death)
        dies, grows = death * q / (1 + birth * q), birth * q / (1 + birth * q)
        if j == 0:
            return float(i * mpmath.log(dies))
        term = total = i * dies ** (i - 1) * (1 - dies) * (1 - grows) * grows ** (j - 1)
        odds = (1 - dies) * (1 - grows) / (dies * grows)
        for n in range(1, min(i, j)):
            term *= odds * (i - n) * (j - n) / (n * (n + 1))
            total += term
        return float(mpmath.log(total))


def standard_errors(loglik, estimate):
    """From central differences of ``loglik(*estimate)``."""
    x = np.array(estimate)

    def bend(a, b):
        values = [loglik(*corner) for corner in (x + a + b, x + a - b, x - a + b, x - a - b)]
        return np.dot(values, [-1, 1, 1, -1]) / (4 * a.sum() * b.sum())

    moves = np.diag(1e-3 * x)
    return np.sqrt(np.diag(np.linalg.inv([[bend(a, b) for a in moves] for b in moves])))


def fit_p_value(sample, masses):
    """The chi-squared p-value of whole numbers against `masses`, in bins of ample size."""
    sample = np.ravel(sample)
    cumulative = np.cumsum(masses)
    edges = np.unique(np.searchsorted(cumulative, np.linspace(0.04, 0.96, 16)))
    edges = edges[cumulative[edges] < 1 - 20 / sample.size]
    expected = np.diff(cumulative[edges], prepend=0, append=1) * sample.size
    seen = np.bincount(np.searchsorted(edges, sample), minlength=expected.size)
    return stats.chisquare(seen, expected).pvalue


def run_python(code, env=None, cwd=ROOT):
    """Run code in a new interpreter, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", code], env=env, cwd=cwd, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
