"""The paper's case study of the Chatham Island black robin: seven models, and a forecast."""

from _shared import case_study, confidence_regions, save

import birdepy as bd

# Estimates, standard errors, capacity and likelihood, as Hautphenne and Patch print them.
PAPER = {
    "Verhulst 1": ([0.3505, 0.2382, 0.0023], [0.1299, 0.1, 0.0018], 138, 9.84e-22),
    "Verhulst 2": ([0.3018, 0.186, 0.0046], [0.1051, 0.1036, 0.0059], 135, 9.57e-22),
    "Ricker": ([0.3587, 0.238, 0.0029], [0.1365, 0.1002, 0.0027], 142, 9.99e-22),
    "Beverton-Holt": ([0.369, 0.2367, 0.0038], [0.1475, 0.0998, 0.0045], 146, 1.02e-21),
    "Hassell": ([0.3687, 0.2418, 0.0016], [0.1446, 0.1034, 0.0017], 143, 1.01e-21),
    "MS-S": ([0.3283, 0.2413, 0.0045], [0.119, 0.1019, 0.0026], 133, 9.27e-22),
    "linear": ([0.2845, 0.235], [0.0957, 0.0956], "-", 5.59e-22),
}

data = bd.datasets.black_robins()
fits = case_study(data, PAPER)

regions = confidence_regions(
    data,
    model="Hassell",
    p_bounds=[[0, 1], [0, 0.1]],
    known_p={"nu": 0.2367, "c": 1},
    xlabel=r"$\gamma$",
    ylabel=r"$\alpha$",
)
save(regions, "robin_regions")
save(
    bd.forecast(fits["Beverton-Holt"], times=range(2015, 2051), seed=2021).figure, "robin_forecast"
)
