"""What the example scripts have in common."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import birdepy as bd


def save(figure, name):
    """Write the figure to figures/NAME.png under the current folder."""
    path = Path("figures", f"{name}.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
    plt.close(figure)
    print(f"Saved {path}")


def estimates(values, errors=()):
    """Values with their standard errors in brackets."""
    cells = [f"{value:.4f}" for value in values]
    for index, error in enumerate(errors):
        cells[index] += f" ({error:.4f})"
    return "  ".join(cells)


def case_study(data, published):
    """Fit the paper's models, and print each above the paper's row. Returns the fits by name."""
    fits = bd.compare(*data, list(published)).fits
    print(f"{'':23} {'gamma':16} {'nu':16} {'alpha or beta':16} capacity  likelihood")
    for name, (values, errors, capacity, likelihood) in published.items():
        fit = fits[name]
        ours = f"{fit.capacity[1]:.0f}" if len(fit.capacity) > 1 else "-"
        print(f"{name:17} ours  {estimates(fit.p, fit.se):50} {ours:>8}  {np.exp(fit.val):.2e}")
        print(f"{'':17} paper {estimates(values, errors):50} {capacity:>8}  {likelihood:.2e}")
    return fits


def confidence_regions(data, **setup):
    """The asymptotic and the simulated regions, side by side."""
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for ax, se_type in zip(axes, ["asymptotic", "simulated"]):
        bd.estimate(*data, se_type=se_type, ci_plot=True, seed=2021, ax=ax, **setup)
        ax.set_title(se_type.capitalize())
    return figure
