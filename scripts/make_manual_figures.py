"""Draw the figures of the README and of docs/first-fit.md. Run it from the root of a clone."""

import birdepy as bd

data = bd.datasets.black_robins()
fit = bd.estimate(*data, model="Ricker", known_p={"c": 1})
bd.plot_fit(fit, seed=1).savefig("docs/images/robin_fit.png", dpi=90)
ahead = bd.forecast(
    bd.autofit(*data, seed=1), times=range(2015, 2026), interval="prediction", observed=True, seed=1
)
ahead.figure.savefig("docs/images/robin_forecast.png", dpi=100)

# Those of docs/harvests.md and docs/outbreaks.md come from their scripts in examples/.
