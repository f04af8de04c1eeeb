"""Compute birdepy/_transitions/laplace/cme.json. Run it from the repository's root.

For each order n, find the ω and φ₁..φₙ that minimise the squared coefficient of variation (SCV)
of the density proportional to exp(-t)·∏ cos²((ωt - φ)/2), as Horváth, Horváth, Almousa and
Telek (2020) define it. The search runs in x = ωt, over ω and the zeros θ = φ + π.
"""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

TABLE = Path("birdepy/_transitions/laplace/cme.json")
ORDERS = [*range(1, 51), 60, 70, 80, 90, 100]
PERIODS = 2 * np.pi * np.arange(40)[:, None]


def log_scv(unknowns, nodes, weights):
    """The logarithm of the SCV and its gradient, by quadrature over one period after another."""
    frequency, zeros = np.exp(unknowns[0]), unknowns[1:]
    half_angles = (nodes[:, None] - zeros) / 2
    x = nodes + PERIODS
    log_density = np.log(np.sin(half_angles) ** 2).sum(axis=1) - x / frequency
    mass = weights * np.exp(log_density - log_density.max())
    mass /= mass.sum()
    mean = np.sum(mass * x)
    variance = np.sum(mass * (x - mean) ** 2)
    influence = mass * ((x - mean) ** 2 / variance - 1 - 2 * (x - mean) / mean)
    by_zero = -influence.sum(axis=0) @ (1 / np.tan(half_angles))
    return np.log(variance / mean**2), np.append(np.sum(influence * x) / frequency, by_zero)


def starts(order, previous):
    """Evenly spread zeros with a gap for the peak, and the previous optimum stretched."""
    gap = min(9 / order, 2.5)
    for peak in (3.0, 4.0, 4.5, 5.0):
        spread = np.linspace(peak + gap, peak - gap + 2 * np.pi, order)
        yield np.append(np.log(1 / (1 + np.log(order) / 3)), np.sort(spread % (2 * np.pi)))
    if order > 2:
        zeros = np.sort(previous[1:] % (2 * np.pi))
        split = np.argmax(np.diff(zeros, append=zeros[0] + 2 * np.pi)) + 1
        middle = round(split * order / zeros.size)
        for before in range(max(middle - 1, 1), min(middle + 1, order) + 1):
            sides = [(zeros[:split], before), (zeros[split:], order - before)]
            stretched = [
                np.interp(np.linspace(0, 1, count), np.linspace(0, 1, side.size), side)
                for side, count in sides
                if side.size
            ]
            if sum(map(len, stretched)) == order:
                yield np.concatenate([previous[:1], *stretched])


def main():
    entries, best = [], None
    for order in ORDERS:
        nodes, weights = np.polynomial.legendre.leggauss(4 * order + 60)
        rule = (np.pi * (nodes + 1), weights)
        fits = [
            minimize(log_scv, start, rule, jac=True, method="BFGS")
            for start in starts(order, best and best.x)
        ]
        best = min(fits, key=lambda fit: fit.fun)
        phases = np.sort((best.x[1:] - np.pi) % (2 * np.pi))
        entries.append(
            {
                "scv": float(f"{np.exp(best.fun):.6g}"),
                "frequency": round(float(np.exp(best.x[0])), 8),
                "phases": phases.round(8).tolist(),
            }
        )
        print(order, entries[-1]["scv"])
    TABLE.write_text("[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n")


if __name__ == "__main__":
    main()
