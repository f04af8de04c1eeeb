"""Draw the figures of docs/first-fit.md and the README. Run it from the repository's root."""

import birdepy as bd

fit = bd.estimate(*bd.datasets.black_robins(), model="Ricker", known_p={"c": 1})
bd.plot_fit(fit, seed=1).savefig("docs/images/robin_fit.png", dpi=90)
ahead = bd.forecast(fit, times=range(2015, 2051), interval="prediction", seed=1)
ahead.figure.savefig("docs/images/robin_forecast.png", dpi=100)
