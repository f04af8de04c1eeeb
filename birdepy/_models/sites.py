"""How series differ from each other, and how they move together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._support import checks
from .._support.options import Check, Options
from .by_name import check_parameter_list
from .kinds import Kind

_MOST_RANDOM = 2


def _check_random(name: str, value: Any) -> list[str]:
    names = check_parameter_list(name, value)
    if len(names) > _MOST_RANDOM or len(set(names)) < len(names):
        raise ValueError(
            f"{name} takes one parameter or two different ones; got {value!r}. For more, give "
            'the series as a covariate, as in effects={"gamma": "C(site)"}.'
        )
    return names


SITE_OPTIONS: dict[str, Check] = {"random_effects": _check_random, "synchrony": checks.flag}


def site_options(options: Options) -> str:
    """Those that are in use, for a message; empty if there are none."""
    return " with ".join(name for name in SITE_OPTIONS if options.given.get(name))


@dataclass(frozen=True)
class Sites:
    """By default all series have the same parameters, and are independent."""

    random: tuple[str, ...] = ()  # The parameters of which each series has its own value.
    is_synchronous: bool = False

    @classmethod
    def read(cls, options: Options) -> "Sites":
        sites = cls(tuple(options.get("random_effects", ())), options.get("synchrony", False))
        if sites.is_synchronous and not options.given.get("env_noise"):
            raise ValueError(
                "synchrony=True correlates the good and bad years of one type, so it needs "
                "env_noise=True. Without those, series can share a covariate through effects."
            )
        return sites

    @property
    def kinds(self) -> dict[str, Kind]:
        spreads = {f"{name}_spread": Kind.SPREAD for name in self.random}
        return spreads | ({"synchrony": Kind.SHARE} if self.is_synchronous else {})

    def among(self, kinds: Mapping[str, Kind]) -> "Sites":
        """Checked against a model's other parameters, and in their spelling and order."""
        names = {checks.label("parameter in random_effects", one, kinds) for one in self.random}
        for name in (name for name in names if kinds[name].is_whole):
            raise ValueError(
                f"random_effects cannot apply to {name}, which is a whole number. Choose a rate."
            )
        return Sites(tuple(name for name in kinds if name in names), self.is_synchronous)
