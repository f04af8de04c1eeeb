"""How a scheme's likelihood is estimated by particles, if it is."""

from typing import Any, NamedTuple

from ..._support import checks
from ..._support.options import Check, Options

PARTICLE = "particle"
_MOST = 10**7


def _check_count(name: str, value: Any) -> int:
    if (count := checks.whole(name, value, least=2)) > _MOST:
        raise ValueError(f"{name} may be at most {_MOST:,}; got {value!r}.")
    return count


PARTICLE_OPTIONS: dict[str, Check] = {"particles": _check_count}


class Runs(NamedTuple):
    """Those through which a fit's smooth surface goes, as plain values."""

    points: list[list[float]]  # Of the unknowns.
    values: list[float]
    peak: list[float]
    particles: int  # In the last of them.
    has_settled: bool


class ParticleSettings(NamedTuple):
    """Plain values, which a stored fit keeps."""

    searching: int = 1000  # Particles in each of the many runs of a fit,
    reporting: int = 10_000  # and in a run whose result is shown.
    is_given: bool = False  # Otherwise a fit may raise those.
    seed: int = 0

    @classmethod
    def read(cls, options: Options) -> "ParticleSettings | None":
        if options.given.get("likelihood") != PARTICLE:
            return None
        count = options.get("particles")
        return cls(count, count, True) if count else cls()
