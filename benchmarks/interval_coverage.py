"""How often the asymptotic 95% intervals cover the truth, on 500 simulated data sets a design."""

import warnings

import numpy as np

import birdepy as bd

DATA_SETS = 500

# Each is the model, its parameters with the fourth known, the first count, the times and the paths.
DESIGNS = {
    "Verhulst, 5 series of 100 counts": ("Verhulst", [0.8, 0.4, 0.025, 0], 5, range(100), 5),
    "Ricker, the robins' 16 censuses": (
        "Ricker",
        [0.359, 0.238, 0.0029, 1],
        30,
        np.subtract(bd.datasets.black_robins()[0], 1989),
        1,
    ),
}


def study(model, truth, z0, times, paths):
    """Each parameter's coverage among the fits that give it an interval, and their number."""
    covered = []
    for seed in range(DATA_SETS):
        counts = bd.simulate.discrete(truth, model, z0, times, k=paths, seed=seed)
        fit = bd.estimate(times, counts, model=model, known_p=truth[3:], idx_known_p=[3])
        scores = np.abs(np.subtract(fit.p, truth[:3])) / fit.se
        covered.append(np.where(np.isnan(scores), np.nan, scores < 1.959964))
    return zip(np.nanmean(covered, axis=0), np.isfinite(covered).sum(axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)  # They show as missing intervals.
    print("| Design | γ | ν | α |\n|---|--:|--:|--:|")
    for name, design in DESIGNS.items():
        print(
            f"| {name} |", " | ".join(f"{s:.1%} of {n}" for s, n in study(*design)), "|", flush=True
        )
