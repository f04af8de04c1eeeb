"""The paper's case study of the whooping crane: eight models, and two forecasts."""

import matplotlib.pyplot as plt
from _shared import case_study, confidence_regions, save

import birdepy as bd

# Estimates, standard errors, capacity and likelihood, as Hautphenne and Patch print them.
PAPER = {
    "Verhulst 1": ([0.1998, 0.1492, 0.0008], [0.0351, 0.0293, 0.0013], 330, 1.51e-81),
    "Verhulst 2": ([0.1931, 0.1423, 0.0011], [0.0303, 0.0321, 0.0021], 325, 1.52e-81),
    "Ricker": ([0.1999, 0.1493, 0.0008], [0.0354, 0.0293, 0.0015], 367, 1.51e-81),
    "Beverton-Holt": ([0.1999, 0.1493, 0.0008], [0.0357, 0.0293, 0.0016], 411, 1.5e-81),
    "Hassell": ([0.1999, 0.1493, 0.0004], [0.0356, 0.0293, 0.0008], 388, 1.5e-81),
    "MS-S": ([0.1966, 0.1493, 0.0025], [0.032, 0.0293, 0.0022], 223, 1.56e-81),
    "linear": ([0.1902, 0.1506], [0.0295, 0.0293], "-", 1.3e-81),
    "linear-migration": ([0.1812, 0.1489, 0.3157], [0.0317, 0.0294, 0.4768], "-", 1.63e-81),
}

data = bd.datasets.whooping_cranes()
fits = case_study(data, PAPER)

regions = confidence_regions(
    data, model="linear-migration", known_p={"alpha": 0.3157}, xlabel=r"$\gamma$", ylabel=r"$\nu$"
)
save(regions, "crane_regions")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, name in zip(axes, ["linear-migration", "MS-S"]):
    ahead = bd.forecast(fits[name], times=range(2009, 2051), seed=2021, ax=ax)
    ax.axhline(500, color="black", linestyle="--", linewidth=1)  # The recovery target, in females.
    ax.set_title(name)
    print(f"{name}: {(ahead.samples[:, -1] > 500).mean():.0%} of mean sizes pass 500 by 2050")
print("paper: more than half under linear-migration, and far fewer under MS-S")
print("We reject parameter draws with negative immigration, which lowers the first share.")
save(figure, "crane_forecasts")
