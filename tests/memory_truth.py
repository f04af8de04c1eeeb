"""Gompertz's model with a delay and a wandering capacity, as one normal law in logs."""

import numpy as np
from scipy import linalg


def joint_law(times, first, spread, p):
    """Of the log size, its memory and log K at each time, from a normal first log size."""
    r, lag = p["r"], 1 / p.get("delay", np.inf)
    slopes = np.array([[0, -r, r, -(p["sigma"] ** 2) / 2], [lag, -lag, 0, 0], [0] * 4, [0] * 4])
    if "delay" not in p:
        slopes[0, :2] = -r, 0
    noise, size = np.diag([p["sigma"] ** 2, 0, p["K_wander"] ** 2, 0]), 4 * len(times)
    means, cov = [np.array([first, first, np.log(p["K"]), 1])], np.zeros((size, size))
    cov[:2, :2] = spread**2
    for k, gap in enumerate(np.diff(times)):
        blocks = linalg.expm(np.block([[-slopes, noise], [0 * noise, slopes.T]]) * gap)
        flow, old, new = blocks[4:, 4:].T, slice(4 * k, 4 * k + 4), slice(4 * k + 4, 4 * k + 8)
        cov[new] = flow @ cov[old]
        cov[:, new] = cov[new].T
        cov[new, new] = flow @ cov[old, old] @ flow.T + flow @ blocks[:4, 4:]
        means.append(flow @ means[-1])
    return np.concatenate(means), cov
