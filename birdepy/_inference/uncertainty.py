"""Asymptotic covariances, with NaN and a reason wherever they would mislead."""

import numpy as np

from .._models.parameters import ParameterSpace
from .._support.arrays import Flags, Floats
from .._support.diagnostics import Note, UncertaintyWarning
from .search import Optimum

_ABSENT = (
    "The counts need no {}: the estimate is 0, which has no standard error. confint gives its "
    "upper limit."
)
_INSEPARABLE = (
    "The data cannot separate {}: other values fit equally well, so the estimate is "
    "arbitrary and the standard error is NaN. Fix a parameter with known_p."
)
_LEVEL = (
    "The counts cannot determine {}: the likelihood levels off along a ridge, where values "
    "several times as large or small fit as well. So the estimate is arbitrary, its standard error "
    "is NaN, and the others hold only on that ridge. Use confint, fix a parameter with known_p, "
    'or use framework="bayes".'
)


def certain_where_fixed(covariance: Floats, space: ParameterSpace) -> Floats:
    """The covariance with exact zeros for the unknowns that equal bounds fix."""
    return np.where(space.is_fixed | space.is_fixed[:, None], 0.0, covariance)


def screen_covariance(
    covariance: Floats, optimum: Optimum, space: ParameterSpace
) -> tuple[Floats, list[Note]]:
    """The covariance with NaN where it does not hold, and a note on each NaN."""
    curvature = optimum.curvature
    covariance = (covariance + covariance.T) / 2
    if not optimum.success:  # The warning about the fit says why.
        return certain_where_fixed(np.full_like(covariance, np.nan), space), []
    is_limit = space.is_stepped
    held = "it has no asymptotic standard error (NaN), and the others assume that it stays there"
    is_absent = (optimum.point.x == 0) & [kind.is_spread for kind in space.kinds]
    reasons: list[tuple[Flags, str]] = [
        (is_limit, "{} takes whole values only, so it has no asymptotic standard error."),
        (
            curvature.on_bound & ~is_limit & ~is_absent,
            "The estimate of {} lies on its bound: " + held + ".",
        ),
        (curvature.on_constraint, "The estimate of {} lies on a constraint: " + held + "."),
        (curvature.inseparable, _LEVEL if optimum.is_level else _INSEPARABLE),
        (
            np.full(is_limit.size, not curvature.is_smooth),
            "The objective is not smooth at the estimate, so the asymptotic standard error of {} "
            'is NaN. Use se_type="simulated".',
        ),
    ]
    notes = []
    if names := space.named(is_absent := is_absent & ~space.is_fixed):
        covariance[is_absent, :] = covariance[:, is_absent] = np.nan
        notes.append(Note(None, _ABSENT.format(names)))
    for flagged, text in reasons:
        affected = flagged & ~space.is_fixed
        if affected.any():
            covariance[affected, :] = covariance[:, affected] = np.nan
            notes.append(Note(UncertaintyWarning, text.format(space.named(affected))))
    return certain_where_fixed(covariance, space), notes
