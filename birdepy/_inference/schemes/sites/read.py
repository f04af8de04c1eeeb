"""Wrapping a scheme as the options for many sites ask."""

from ...._models.parameters import ParameterSpace
from ...._models.sites import Sites, site_options
from ...._support.options import Options
from ..censuses import Censuses
from ..one_type import OneTypeCounts
from ..scheme import Scheme
from .random_effects import RandomEffects
from .synchrony import Synchronous


def with_sites(data: Scheme, options: Options) -> Scheme:
    if not (names := site_options(options)):
        return data
    label = options.given.get("likelihood", "expm")
    if data.particles or (isinstance(data, Censuses) and label != "expm"):
        raise ValueError(f"likelihood={label!r} does not work with {names}. Leave it out.")
    if "z_trunc" in options.given:
        raise ValueError(f"z_trunc does not work with {names}. Leave it out.")
    if isinstance(data, Censuses) and options.given.get("env_noise"):  # It would filter anyway.
        data = OneTypeCounts(data.series, data.counting, singles=data.singles)
    sites, shared = Sites.read(options), (data.series, data.counting)
    if sites.random:
        data = RandomEffects(*shared, singles=data.singles, inner=data)
    return Synchronous(*shared, singles=data.singles, inner=data) if sites.is_synchronous else data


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
