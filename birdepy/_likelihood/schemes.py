"""The table of schemes, and reading data into one."""

from typing import Any

from .._data.observations import read_series
from .._support import checks
from .._support.options import Options
from .censuses import Censuses
from .paths import Paths
from .scheme import Scheme

SCHEMES: dict[str, type[Scheme]] = {"discrete": Censuses, "continuous": Paths}


def read_observations(t_data: Any, p_data: Any, scheme: Any, options: Options) -> Scheme:
    """The user's data, checked, with the way in which they were observed."""
    label = checks.label("scheme", scheme, SCHEMES)
    return SCHEMES[label](read_series(t_data, p_data, label, options))
