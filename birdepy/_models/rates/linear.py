"""The law of the linear process, on which the Galton-Watson approximations rest."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats


class FamilyLaw(NamedTuple):
    """Logarithms that describe one individual's family after some time.

    The family dies out with probability β₁. Otherwise its size is geometric with ratio β₂.
    """

    dies: Floats  # log β₁
    survives: Floats  # log (1 - β₁)
    grows: Floats  # log β₂
    stops: Floats  # log (1 - β₂)


def log_growth_integral(growth: Floats, time: Floats | float) -> Floats:
    """log ∫₀ᵗ exp(growth·s) ds, which neither overflows nor fails at zero growth."""
    size = np.maximum(np.abs(growth * time), 1e-300)
    with np.errstate(divide="ignore"):
        return np.log(time * (-np.expm1(-size) / size)) + np.maximum(growth * time, 0.0)


def family_law(birth: Floats, death: Floats, time: Floats | float) -> FamilyLaw:
    """The law under these rates per individual."""
    log_q = log_growth_integral(birth - death, time)
    with np.errstate(divide="ignore", invalid="ignore"):
        births, deaths = np.log(birth) + log_q, np.log(death) + log_q
        stops = -np.logaddexp(0.0, births)
    survives = np.minimum((birth - death) * time + stops, 0.0)
    return FamilyLaw(np.minimum(deaths + stops, 0.0), survives, births + stops, stops)
