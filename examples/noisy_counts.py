"""Counting error and good and bad years: a plain fit, a noisy one, and an average of posteriors."""

import warnings

from _shared import save

import birdepy as bd

# Thirty yearly counts of a species that lives five years, each with an error of about 15%.
noise = {"env_noise": True, "count_error": "lognormal"}
truth = {"gamma": 0.2, "nu": 0.2, "sigma": 0.1, "count_sd": 0.15}
years = range(1995, 2025)
counts = bd.simulate.discrete(truth, "linear", 400, years, t0=1995, seed=1, **noise)

with warnings.catch_warnings():
    warnings.simplefilter("ignore", bd.MisfitWarning)  # The table repeats it.
    print(bd.estimate(years, counts, model="linear"), end="\n\n")

fit = bd.estimate(years, counts, model="linear", known_p={"nu": 1 / 5}, **noise)
print(fit, end="\n\n")
save(bd.plot_fit(fit, seed=1), "noisy_fit")

# With no model chosen and no life span known.
ranking = bd.compare(years, counts, noise=True, framework="bayes", seed=1)
print(ranking)
ahead = bd.forecast(ranking, times=range(2024, 2035), interval="prediction", seed=1, xlabel="Year")
save(ahead.figure, "noisy_forecast")
