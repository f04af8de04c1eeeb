"""The table of schemes, and reading data into one."""

from typing import Any

from .._data.clock import Clock
from .._data.observations import read_series
from .._support import checks
from .._support.options import Options
from .._transitions.approximate.diffusion import is_density
from .._transitions.methods import METHODS
from .censuses import Censuses
from .fractional import FractionalCensuses
from .paths import Paths
from .scheme import Scheme

SCHEMES: dict[str, type[Scheme]] = {"discrete": Censuses, "continuous": Paths}


def _choose(label: Any, options: Options) -> type[Scheme]:
    scheme = SCHEMES[checks.label("scheme", label, SCHEMES)]
    if scheme is Censuses and is_density(METHODS[options.given.get("likelihood", "expm")]):
        return FractionalCensuses
    return scheme


def read_observations(
    t_data: Any, p_data: Any, scheme: Any, options: Options, clock: Clock | None = None
) -> Scheme:
    """The user's data, checked, with the way in which they were observed."""
    chosen = _choose(scheme, options)
    return chosen(read_series(t_data, p_data, chosen.rules, options, clock))
