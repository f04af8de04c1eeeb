"""Does rain act on births or on deaths, and what would a drought do? On simulated counts."""

import matplotlib.pyplot as plt
import numpy as np
from _shared import save

import birdepy as bd

years, rng = range(2000, 2025), np.random.default_rng(1)
weather = {"rain": rng.normal(size=len(years))}  # Each value holds until the next count.
truth, on_births = {"gamma": 0.4, "nu": 0.42, "gamma:rain": 0.5}, {"gamma": "rain"}
counts = bd.simulate.discrete(
    truth, "linear", 150, years, t0=2000, covariates=weather, effects=on_births, seed=rng
)

candidates = {
    "births": {"model": "linear", "effects": on_births},
    "deaths": {"model": "linear", "effects": {"nu": "rain"}},
    "neither": "linear",
}
ranking = bd.compare(years, counts, candidates, covariates=weather)
fit = ranking.fits["births"]
print(ranking, fit, sep="\n\n")

rain = {"rain": np.linspace(-2, 2, 41)}
save(bd.rates(fit, 100, rain, per_capita=True, seed=1).figure, "rain_rates")

figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, (title, level) in zip(axes, {"Usual years": 0.0, "A lasting drought": -1.0}.items()):
    scenario = {"covariates": {"rain": level}, "seed": 1}
    bd.forecast(fit, times=range(2024, 2035), interval="prediction", ax=ax, **scenario)
    risk = bd.extinction(fit, times=[2024, 2034], threshold=20, k=100, **scenario)
    ax.set_title(f"{title}: {risk.probability[-1]:.0%} risk of falling to 20")
save(figure, "rain_scenarios")
