"""The first time that a population falls to a threshold: its law and its mean."""

import numpy as np

from .._models.equilibria import growth_limit, last_growth
from .._models.models import Model
from .._support.arrays import Floats
from .._transitions.exact.method import Exact
from .._transitions.steps import Steps

_MOST_STATES = 2**23
_FAR = 1e15


def passage_probabilities(
    model: Model, param: Floats, z0: int, threshold: int, elapsed: Floats
) -> tuple[Floats, bool]:
    """The chance of having reached `threshold` after each time, and whether any is in doubt."""
    chances, later = np.full(elapsed.size, float(z0 <= threshold)), elapsed > 0
    if z0 <= threshold or not later.any():
        return chances, False
    stopped = model.restricted(lambda z: z > threshold, lambda z: z > threshold)
    steps = Steps.grid(np.array([z0]), np.array([threshold]), elapsed[later])
    answer = Exact(stopped, steps).accurate(param, in_logs=False)
    chances[later] = np.exp(answer.log_p)
    return np.maximum.accumulate(chances), bool(answer.doubtful.any())


def mean_passage_time(model: Model, param: Floats, z0: int, threshold: int) -> float:
    """The mean time to reach `threshold`: inf if it is so or overflows, NaN if out of reach.

    With π(k) the product of λ(n - 1)/μ(n) up to k, the step down from z takes on average the sum
    of π(k) over k ≥ z, divided by μ(z)·π(z).
    """
    if z0 <= threshold:
        return 0.0
    limit = growth_limit(model, param, z0)
    if limit == np.inf:
        up, down = np.ravel(model.rates(np.array([_FAR]), param))
        # It may escape for good, or else wander too slowly for the sum to converge.
        if up > down * (1 + 1e-12) or (up >= down * (1 - 1e-12) and down < _FAR**1.5):
            return np.inf
    farthest = last_growth(model, param)  # Terms that have decayed can grow again up to here.
    margin = 256
    while margin < _MOST_STATES:
        sizes = np.arange(threshold + 1.0, min(z0 + margin, limit) + 1)
        birth, death = model.finite_rates(sizes, param)
        steps = z0 - threshold
        reachable = steps + np.flatnonzero(birth[steps - 1 :] == 0).min(initial=sizes.size)
        birth, death = birth[:reachable], death[:reachable]
        if (death == 0).any():
            return np.inf
        # A size with no births cuts the products, so each stretch between two is summed apart.
        log_mean, last = -np.inf, 0.0
        stretches = np.split(np.arange(birth.size), np.flatnonzero(birth[:-1] == 0) + 1)
        for stretch in stretches:
            log_pi = np.append(0.0, np.cumsum(np.log(birth[stretch[:-1]] / death[stretch[1:]])))
            tails = np.logaddexp.accumulate(log_pi[::-1])[::-1]
            counted = stretch < steps
            log_steps = (tails - log_pi - np.log(death[stretch]))[counted]
            log_mean = np.logaddexp(log_mean, np.logaddexp.reduce(log_steps))
            last = log_pi[-1] - tails[counted][-1]
        if log_mean > np.log(np.finfo(float).max):
            return np.inf
        has_decayed = last + np.log(sizes.size) < -30 and birth[-1] < death[-1]
        if birth[-1] == 0 or (has_decayed and sizes[-1] >= farthest):
            return float(np.exp(log_mean))
        margin *= 4
    return np.nan
