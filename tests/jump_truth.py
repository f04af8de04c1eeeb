"""Removals and dilutions of one type, by dense matrices on the whole lattice or in closed form."""

import numpy as np
from noisy_truth import LAW_PARAMETERS, count_chance, generator
from scipy import stats
from scipy.linalg import expm
from scipy.special import logsumexp


def steps(t, p, model, top, removed=0, kept=1, threshold=-1):
    """The matrix from each row to the next. Sizes up to `threshold` absorb."""
    z, rates = np.arange(top + 1), generator(model, p, top)
    rates[: threshold + 1] = 0.0
    moves = {gap: np.maximum(expm(rates * gap), 0) for gap in set(np.diff(t))}
    thinned = {
        (gap, share): (
            stats.binom.pmf(z, z[:, None], share) @ moves[gap] if share < 1 else moves[gap]
        )
        for gap, share in set(zip(np.diff(t), np.resize(kept, len(t))))
    }
    for gap, catch, share in zip(np.diff(t), np.resize(removed, len(t)), np.resize(kept, len(t))):
        yield thinned[gap, share][np.where(z > threshold, np.clip(z - catch, 0, top), z)]


def laws_ahead(z0, t, p, model, top, **jumps):
    laws = [np.eye(top + 1)[z0]]
    for step in steps(t, p, model, top, **jumps):
        laws.append(laws[-1] @ step)
    return np.array(laws)


def forward_backward(t, y, p, model, top, count_error=None, removed=0, kept=1, **_):
    """The log-likelihood, and each row's law given the earlier counts and given all."""
    z, value = np.arange(top + 1), p.get(LAW_PARAMETERS.get(count_error))
    seen = [
        z >= 0
        if one is None
        else count_chance(count_error, one, z, value)
        if count_error
        else z == one
        for one in y
    ]
    moves, before, total = list(steps(t, p, model, top, removed, kept)), [1 / (z + 1)], 0.0
    for row, move in enumerate(moves):
        before.append(before[-1] * seen[row] @ move / (before[-1] @ seen[row]))
        total += np.log(before[-1] @ seen[row + 1])
    later, laws = np.ones(top + 1), np.multiply(before, seen)
    for row in reversed(range(len(moves))):
        later = moves[row] @ (seen[row + 1] * later)
        laws[row] *= (later := later / later.max())
    return total, np.array(before), laws / laws.sum(axis=1, keepdims=True)


def linear_log_likelihood(t, y, birth, death, removed=0, kept=1):
    """Of exact counts. Each line that is kept and survives has a geometric number of members."""
    total, jumps = 0.0, (np.resize(one, len(t)) for one in (removed, kept))
    for gap, start, end, catch, share in zip(np.diff(t), y, y[1:], *jumps):
        growth = np.exp((birth - death) * gap)
        lone = (birth - death) / (birth * growth - death)
        lines = stats.binom(start - catch, share * growth * lone)
        some = np.rint(lines.mean() + np.arange(-9 * lines.std(), 9 * lines.std()))
        some = np.unique(some[some > 0])
        total += logsumexp(lines.logpmf(some) + stats.nbinom.logpmf(end - some, some, lone))
    return total
