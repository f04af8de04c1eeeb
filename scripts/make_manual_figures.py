"""Draw the figures of the README and of docs/first-fit.md. Run it from the root of a clone."""

import birdepy as bd

data = bd.datasets.black_robins()
fit = bd.estimate(*data, model="Ricker", known_p={"c": 1})
bd.plot_fit(fit, seed=1).savefig("docs/images/robin_fit.png", dpi=90)
ranking = bd.compare(*data, noise=True, framework="bayes", seed=1)
ahead = bd.forecast(ranking, times=range(2015, 2026), interval="prediction", seed=1)
ahead.figure.savefig("docs/images/robin_forecast.png", dpi=100)

# The figure of docs/harvests.md is that of examples/stock_assessment.py.
