"""How fits of many real series end, under Ricker's model with both kinds of noise.

    python benchmarks/convergence.py FILE [nested]

FILE has the columns series, time and count. Each fit is printed as it ends. With "nested", it is
also checked against the models that it contains: those with no crowding, or one noise fewer.
"""

import sys
import time
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from large_counts import read

import birdepy as bd

RICKER = {"model": "Ricker", "known_p": {"c": 1}, "env_noise": True}
WITHOUT_ERROR = {"lognormal": None, "negative-binomial": "poisson"}


def shortfall(fit, case, options):
    """By how much the best of the nested models is better."""
    values = []
    for change in (
        {"model": "linear", "known_p": None},
        {"env_noise": False},
        {"count_error": WITHOUT_ERROR[options["count_error"]]},
    ):
        with suppress(ValueError):  # Exact counts cannot step out of 0.
            values.append(bd.estimate(*case, **options | change).val)
    return max(values) - fit.val


def outcome(case, law, nested):
    options, start = RICKER | {"count_error": law}, time.process_time()
    fit = bd.estimate(*case, **options)
    seconds = time.process_time() - start
    end = "ridge" if "level ridge" in fit.message else "maximum" if fit.success else "failure"
    return end, fit.val, seconds, shortfall(fit, case, options) if nested else np.nan


def sweep(series, law, nested):
    outcome(next(iter(series.values())), law, False)  # This compiles.
    rows = {}
    for name, case in series.items():
        rows[name] = outcome(case, law, nested)
        print("{:>8} {:8} {:10.3f} {:6.2f} s {:8.3f}".format(name, *rows[name]), flush=True)
    table = pd.DataFrame.from_dict(rows, "index", columns=["end", "val", "seconds", "shortfall"])
    print(
        f"{law}: {table.end.value_counts().to_dict()}, median {table.seconds.median():.2f} s, "
        f"slowest {table.seconds.max():.1f} s (series {table.seconds.idxmax()})"
    )
    if nested:
        print("Below a nested fit:", table.shortfall[table.shortfall > 0.01].round(3).to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", bd.BirdepyWarning)
    for law in WITHOUT_ERROR:
        sweep(read(sys.argv[1]), law, "nested" in sys.argv[2:])
