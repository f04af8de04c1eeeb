"""From catches and an index to a stock's yield, its depletion and three quotas. Simulated data."""

import matplotlib.pyplot as plt
import numpy as np
from _shared import save

import birdepy as bd

years, ahead = np.arange(1995, 2025), np.arange(2024, 2040)
catch = np.r_[np.linspace(15, 70, 17), np.linspace(44, 24, 13)].round()  # Thousands of tonnes.
stock = {
    "model": "Schaefer",
    "demographic_noise": False,
    "env_noise": True,
    "count_error": "lognormal",
    "count_scale": True,
    "removed": catch,
}
truth = {"r": 0.35, "K": 500, "sigma": 0.05, "count_sd": 0.12, "count_scale": 0.02}
index = bd.simulate.discrete(truth, z0=500, times=years, t0=1995, seed=1, **stock)

fit = bd.estimate(years, index, initial="stationary", framework="bayes", seed=1, **stock)
low, high = bd.confint(fit, derived={"MSY": "r*K/4"})["MSY"]
biomass, capacity = bd.smooth(fit), fit.p[fit.names.index("K")]
print(fit)
print(f"Greatest sustainable yield: {low:.0f} to {high:.0f}; in truth {0.35 * 500 / 4:.0f}")
print(f"Depletion: the stock is at {biomass.percentiles[50][-1] / capacity:.0%} of its capacity")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
left.bar(years, catch, color="0.7", label="Catch")
left.axhspan(low, high, color="C2", alpha=0.25, label="Greatest sustainable yield, 95%")
left.set(title="Catches", ylabel="Thousand tonnes a year", ylim=(0, 90))

middle.fill_between(years, biomass.percentiles[2.5], biomass.percentiles[97.5], alpha=0.25)
middle.plot(years, biomass.percentiles[50], label="Biomass, with 95% interval")
middle.plot(years, np.divide(index, fit.p[-1]), "k.", label="Index ÷ count_scale")
middle.axhline(capacity, color="0.4", linestyle=":", label="Capacity")
middle.set(title="The stock", ylabel="Thousand tonnes", ylim=(0, None))

limit = round(capacity / 5, -1)
for quota in (35, 45, 55):
    quotas = np.r_[catch[-1], np.full(ahead.size - 1, quota)]  # That of 2024 is taken already.
    risk = bd.extinction(fit, times=ahead, threshold=limit, removed=quotas, k=200, seed=1)
    right.plot(ahead, 100 * risk.probability, label=f"Quota {quota}")
right.set(title=f"Risk of falling to {limit:.0f} thousand tonnes", ylabel="Per cent", ylim=(0, 100))
for ax in (left, middle, right):
    ax.legend(frameon=False)
    ax.locator_params(axis="x", integer=True, nbins=6)
    ax.set_xlabel("Year")
save(figure, "stock_assessment")
