"""Rates that change from row to row, by dense matrix exponentials on the whole lattice."""

import numpy as np
from noisy_truth import LAW_PARAMETERS, count_chance, generator
from scipy import stats
from scipy.linalg import expm
from scipy.special import expit, logit


def at_row(param, covariates, row):
    """The parameters under one row, for coefficients named "parameter:column"."""
    p = {name: value for name, value in param.items() if ":" not in name}
    for name, slope in param.items():
        if ":" in name:
            own, column = name.split(":")
            shift = slope * covariates[column][row]
            p[own] = expit(logit(p[own]) + shift) if own == "detection" else p[own] * np.exp(shift)
    return p


def laws_ahead(model, param, covariates, times, law, threshold=None):
    """The law at each time. Sizes up to `threshold` absorb."""
    laws = [law]
    for row, gap in enumerate(np.diff(times)):
        jumps = generator(model, at_row(param, covariates, row), law.size - 1)
        jumps[: 0 if threshold is None else threshold + 1] = 0.0
        laws.append(laws[-1] @ expm(jumps * gap))
    return np.array(laws)


def mean_time(model, param, covariates, times, laws, threshold):
    """The mean time to fall to `threshold`, from what `laws_ahead` gives for it."""
    total, alive = 0.0, slice(threshold + 1, None)
    *earlier, last = (
        generator(model, at_row(param, covariates, row), law.size - 1)[alive, alive]
        for row, law in enumerate(laws)
    )
    for jumps, law, gap in zip(earlier, laws, np.diff(times)):
        # One more state gathers the time alive. In a good year, `jumps` is too singular to invert.
        clocked = np.pad(jumps, (0, 1))
        clocked[:-1, -1] = 1.0
        total += law[alive] @ expm(clocked * gap)[:-1, -1]
    return total + laws[-1][alive] @ np.linalg.solve(-last, np.ones(len(last)))


def log_likelihood(t, y, param, model, covariates, top, count_error=None, initial="diffuse", **_):
    z, first = np.arange(top + 1), at_row(param, covariates, 0)
    law = stats.poisson.pmf(z, first["z0_mean"]) if initial == "poisson" else 1 / (z + 1)
    total = 0.0
    for row, count in enumerate(y):
        if row and t[row] > t[row - 1]:
            jumps = generator(model, at_row(param, covariates, row - 1), top)
            law = law @ np.maximum(expm(jumps * (t[row] - t[row - 1])), 0)
        if count is not None:
            value = at_row(param, covariates, row).get(LAW_PARAMETERS.get(count_error))
            law = law * (count_chance(count_error, count, z, value) if count_error else z == count)
            total += np.log(law.sum()) if initial == "poisson" or t[row] > t[0] else 0.0
            law = law / law.sum()
    return total
