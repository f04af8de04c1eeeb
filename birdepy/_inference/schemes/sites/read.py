"""Wrapping a scheme as the options for many sites ask."""

from typing import Any

from ...._models.parameters import ParameterSpace
from ...._models.sites import Sites, site_options
from ...._support.options import Options
from ..censuses import Censuses
from ..filtered import FilteredCounts
from ..one_type import OneTypeCounts
from ..scheme import Scheme
from .random_effects import RandomEffects
from .synchrony import Synchronous


def with_sites(data: Scheme, options: Options) -> Scheme:
    if not (names := site_options(options)):
        return data
    if not isinstance(data, Censuses | FilteredCounts):
        raise ValueError(f'{names} does not work with scheme="{data.label}". Use "discrete".')
    label = options.given.get("likelihood", "expm")
    if data.particles or (isinstance(data, Censuses) and label != "expm"):
        raise ValueError(f"likelihood={label!r} does not work with {names}. Leave it out.")
    if "z_trunc" in options.given:
        raise ValueError(f"z_trunc does not work with {names}. Leave it out.")
    if isinstance(data, Censuses) and options.given.get("env_noise"):  # It would filter anyway.
        data = OneTypeCounts(data.series, data.counting, singles=data.singles)
    sites, kinds = Sites.read(options), list[Any]([RandomEffects, Synchronous])
    for kind, is_wanted in zip(kinds, (sites.random, sites.is_synchronous)):
        if is_wanted:
            data = kind(data.series, data.counting, singles=data.singles, inner=data)
    return data


def check_several(data: Scheme, space: ParameterSpace) -> None:
    """A fit of how series differ needs more than one."""
    moving = [name for name, is_fixed in zip(space.names, space.is_fixed) if not is_fixed]
    for name in (name for name in moving if name in space.model.sites.kinds):
        if not data.series[1:]:
            option = "synchrony" if name == "synchrony" else "random_effects"
            raise ValueError(
                f"{name} cannot be estimated from one series. Give several that were each counted "
                f"twice or more, with their labels in series=, or leave {option} out."
            )
