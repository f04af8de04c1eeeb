"""Where each count of several types lies within its law, given the earlier counts."""

import numpy as np

from ..._inference.schemes.scheme import OneStep
from ..._models.counting.factors import PARAMETER
from ..._support.arrays import Flags, Floats
from ..._transitions.law import Law
from ..._transitions.size_law import SizeLaw
from ..one_type.residuals import FARTHEST, CountLaw
from .stages import Stages


def place_counts(
    stages: Stages,
    param: Floats,
    laws: list[tuple[Law, Law]],
    uniforms: Floats,
    level: float | None,
    times: Floats,
    is_scored: Flags,
) -> OneStep:
    """The results have the data's columns, and those of its rows that have a scored count."""
    from scipy.special import ndtri

    table, tails = stages.factors(param), [(1 - level) / 2, (1 + level) / 2] if level else []
    found = []
    for place, u, (ahead, given) in zip(np.flatnonzero(stages.counts.is_scored), uniforms, laws):
        count = stages.counts.values[place]
        if stages.counting is None:
            found.append([given.below(count + u), *ahead.quantiles(tails)])
            continue
        wide, own = (
            CountLaw(stages.counting.law, table[place, PARAMETER], *SizeLaw.of_bins(*law))
            for law in (ahead, given)
        )
        found.append([own.place(count, u), *map(wide.quantile, tails)])
    kept = is_scored.any(axis=1)
    laid_out = np.full((1 + len(tails), *is_scored[kept].shape), np.nan)
    laid_out[:, is_scored[kept]] = np.transpose(found)
    scores = ndtri(np.clip(laid_out[0], FARTHEST, 1 - FARTHEST))
    return OneStep(times[kept], scores, laid_out[1:] if level else None)
