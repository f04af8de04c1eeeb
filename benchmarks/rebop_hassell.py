"""The job simulate-exact in rebop, a compiled Gillespie simulator, in the form of workloads.py."""

import json
import time

import numpy as np
import rebop


def simulate():
    model, rng = rebop.Gillespie(), np.random.default_rng(2021)
    model.add_reaction("0.75 * Z / (1 + 0.01 * Z)", ["Z"], ["Z", "Z"])
    model.add_reaction(0.25, ["Z"], [])
    return np.mean([model.run({"Z": 10}, 100, 1, rng=rng).Z.values[-1] for _ in range(1000)])


if __name__ == "__main__":
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        mean = simulate()
        runs.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(runs), "answer": [float(mean)]}))
