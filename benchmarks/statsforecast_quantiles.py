"""statsforecast's automatic models on log(1 + count), for forecasts.py. Run it where they are.

It reads series as JSON, each a pair of yearly logs and a horizon, and prints each model's seconds
and quantiles for each.
"""

import json
import sys
import time
import warnings

import numpy as np
from statsforecast.models import AutoARIMA, AutoETS, AutoTheta

COVERAGES = list(range(5, 100, 5))


def quantiles(model, logs, horizon):
    began = time.perf_counter()
    found = model().forecast(np.array(logs), horizon, level=COVERAGES)
    keys = [*(f"lo-{one}" for one in COVERAGES[::-1]), "mean", *(f"hi-{one}" for one in COVERAGES)]
    return time.perf_counter() - began, [np.asarray(found[key]).tolist() for key in keys]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    series, models = json.load(sys.stdin), (AutoARIMA, AutoETS, AutoTheta)
    json.dump(
        {one.__name__: [quantiles(one, *own) for own in series] for one in models}, sys.stdout
    )
