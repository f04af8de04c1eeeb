"""Confidence regions of two parameters, under a normal law."""

from typing import Any

import numpy as np

from .._support.arrays import Ints
from .._support.diagnostics import UncertaintyWarning, warn
from .result import EstimationResult

_LEVELS = (95, 80, 50)


def check_can_draw(names: list[str], se_type: str) -> None:
    """Refuse before fitting, not after."""
    if se_type == "none":
        raise ValueError(
            'ci_plot=True needs a covariance; use se_type "asymptotic" or "simulated".'
        )
    if len(names) != 2:
        raise ValueError(
            f"ci_plot=True needs exactly two unknown parameters, not {names}. Use known_p."
        )


def draw_regions(result: EstimationResult, drawn: Ints, xlabel: str, ylabel: str, ax: Any) -> Any:
    """The figure of the `drawn` unknowns, or None if there is no covariance to draw."""
    from .._display.figures import region_figure

    covariance = result.cov[np.ix_(drawn, drawn)]
    if not np.isfinite(covariance).all():
        warn(UncertaintyWarning, "No confidence region was drawn, as the covariance holds NaN.")
        return None
    values, vectors = np.linalg.eigh(covariance)
    angles = np.linspace(0, 2 * np.pi, 181)
    unit = (vectors * np.sqrt(np.maximum(values, 0))) @ np.array([np.cos(angles), np.sin(angles)])
    centre = np.array(result.p)[drawn]
    outlines = {level: centre + np.sqrt(-2 * np.log1p(-level / 100)) * unit.T for level in _LEVELS}
    draws = result.samples[-1] if result.samples else result.replicates
    return region_figure(centre, outlines, draws[:, drawn], xlabel, ylabel, ax)
