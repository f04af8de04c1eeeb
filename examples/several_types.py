"""Two simulated epidemics: a village with every case known, and a city with rough counts."""

import numpy as np
from _shared import save

import birdepy as bd

# The village, to just after its peak. The recovered affect no rate, so they are left out.
weeks = np.arange(6)
path = bd.simulate.discrete([0.005, 0.5], "SIR", {"S": 250, "I": 8}, weeks, seed=1)
village = bd.estimate(weeks, {"S": path[:, 0], "I": path[:, 1]}, model="SIR")
print(village, end="\n\n")
print(bd.extinction(village, times=[5, 15, 20], threshold={"I": 0}, k=50, seed=1), end="\n\n")
ahead = bd.forecast(village, times=range(5, 16), interval="prediction", seed=1, xlabel="Week")
save(ahead.figure, "village_forecast")

# The city, as events. Only the ill are counted, and the number at risk is unknown.
city = {
    "model": "custom",
    "events": {"S -> I": "contacts*S*I/N", "I ->": "recovery*I"},
    "count_error": "lognormal",
}
days, truth = np.arange(0, 61, 3), {"contacts": 0.5, "N": 1e6, "recovery": 0.2, "count_sd": 0.1}
path = bd.simulate.discrete(truth, z0={"S": 10**6, "I": 100}, times=days, seed=1, **city)
fit = bd.estimate(days, {"I": path[:, 1]}, z0={"S": "N"}, **city)
print(fit)
save(bd.plot_fit(fit, seed=1), "city_fit")
