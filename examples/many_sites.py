"""From a long table of site, year and count to an index. On simulated counts."""

import numpy as np
import pandas as pd
from _shared import save

import birdepy as bd

years, rng = range(2010, 2025), np.random.default_rng(1)
noise = {"env_noise": True, "count_error": "negative-binomial", "synchrony": True}
truth = {"gamma": 0.28, "nu": 0.3, "sigma": 0.2, "count_cv": 0.2, "synchrony": 0.5}
counts = bd.simulate.discrete(
    truth, "linear", lambda: rng.integers(5, 80), years, k=60, t0=2010, seed=rng, **noise
)
table = pd.DataFrame(
    [(site, *pair) for site, own in enumerate(counts) for pair in zip(years, own)],
    columns=["site", "year", "n"],
).sample(frac=2 / 3, random_state=1)  # A third of the visits were never made.

fit = bd.estimate(
    table.year, table.n, series=table.site, model="linear", known_p={"nu": 0.3}, **noise
)
index = bd.smooth(fit, total=True, relative_to=2010)
print(fit, index.to_frame()[["time", "2.5%", "50%", "97.5%"]].round(2), sep="\n\n")
save(index.figure, "site_index")

ahead = bd.forecast(fit, times=range(2024, 2035), series="total", interval="prediction", seed=1)
save(ahead.figure, "site_total")
