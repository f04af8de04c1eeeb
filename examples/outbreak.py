"""From weekly cases to R0, the share reported, the coming weeks and the reproduction number."""

import matplotlib.pyplot as plt
import numpy as np
from _shared import save

import birdepy as bd

# New cases in each week, and not the number ill. They are simulated, with R0 = 1.7.
weeks, town = np.arange(1, 13), {"S": 20_000, "I": 10}
reporting = {"count_error": "negative-binomial", "count_scale": True}
truth = {"beta": 1.7 / town["S"], "alpha": 1, "count_cv": 0.15, "count_scale": 0.4}
[cases] = bd.simulate.discrete(
    truth, "SIR", town, weeks, observed=["S -> I"], seed=3, **reporting
).T

fit = bd.estimate(
    weeks, {"S -> I": cases}, model="SIR", z0=town, known_p={"alpha": 1}, seed=1, **reporting
)
print(fit)
limits = bd.confint(fit, derived={"R0": f"beta*{town['S']}/alpha"})
print("R0 is from {:.2f} to {:.2f}".format(*limits["R0"]))
print("The share reported is from {:.0%} to {:.0%}".format(*limits["count_scale"]))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
look = {"xlabel": "Week", "ylabel": "Reported cases", "percentiles": [2.5, 25, 50, 75, 97.5]}
bd.forecast(
    fit, times=range(12, 23), interval="prediction", observed=True, seed=1, ax=[left], **look
)
number = bd.smooth(fit, of="beta*S/alpha")
low, middle, high = (number.percentiles[level] for level in (2.5, 50, 97.5))
right.fill_between(number.times, low, high, color="#cbc9e2", label="95% interval")
right.plot(number.times, middle, color="#54278f", label="Median")
right.axhline(1, color="grey", linewidth=0.8)
right.set(xlabel="Week", ylabel="Reproduction number")
right.legend(frameon=False)
save(figure, "outbreak")
