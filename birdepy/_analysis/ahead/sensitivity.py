"""Whether a posterior's risk rests on its priors."""

import numpy as np

from ..._inference.frameworks.bayes.mixture import effective_size
from ..._support.arrays import Floats
from ..._support.diagnostics import UncertaintyWarning, warn

# A lognormal prior whose log has deviation 1.2 doubles its median if it is multiplied by x^0.48.
_TILT = 0.48
_FACTOR, _LEAST_CHANGE = 1.3, 0.01  # Between the two risks, for a warning.


def warn_if_priors_rule(names: list[str], params: Floats, weights: Floats, risks: Floats) -> None:
    """`params` has a row for each draw. Reweighting them shows the risk under other priors."""
    found = {}
    for name, values in zip(names, params.T):
        if values.min() > 0 and np.ptp(values) > 0:
            tilted = [weights * (values / np.median(values)) ** power for power in (-_TILT, _TILT)]
            low, high = sorted(own @ risks / own.sum() for own in tilted)
            is_sound = min(map(effective_size, tilted)) > 20
            if is_sound and high > max(_FACTOR * low, low + _LEAST_CHANGE):
                found[name] = low, high
    if found:
        worst = max(found, key=lambda name: found[name][1] - found[name][0])
        warn(
            UncertaintyWarning,
            f"This risk rests on the priors of {', '.join(found)}, which the counts hardly tell. "
            f"Halving or doubling the prior median of {worst} moves it from {found[worst][0]:.2g} "
            f"to {found[worst][1]:.2g}. Give priors of your own, or look less far ahead.",
        )
