"""What a user's rate expects as its parameters: a list of some length, or a dict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.arrays import Floats
from .birth_death import Rate, under_rows

_MOST_PARAMETERS = 32
_PROBED_SIZES = (1, 30, 1000)  # A rate may read some parameters only at some sizes.
_PROBED_VALUE = 0.5


@dataclass(frozen=True)
class KeyedRate:
    """A rate that reads its parameters from a dict."""

    function: Rate
    names: Sequence[str]

    def __call__(self, size: Any, param: Floats) -> Any:
        return self.function(size, dict(zip(self.names, param)))

    def under(self, rows: Sequence[Any]) -> "KeyedRate":
        return KeyedRate(under_rows(self.function, rows), self.names)


@dataclass(frozen=True)
class BoundRate:
    """A rate that always gets the user's own object as its parameters."""

    function: Rate
    param: Any

    def __call__(self, size: Any, _: Floats) -> Any:
        return self.function(size, self.param)


class _AnyKey(dict[str, float]):
    """A dict that gains each name that is asked of it."""

    def __missing__(self, key: Any) -> float:
        if not isinstance(key, str):
            raise KeyError(key)
        return self.setdefault(key, _PROBED_VALUE)


def _shortest_list(function: Rate, size: int) -> int | None:
    for count in range(_MOST_PARAMETERS + 1):
        try:
            with np.errstate(all="ignore"):
                function(size, np.full(count, _PROBED_VALUE))
        except IndexError:
            continue
        except ValueError as error:
            if "unpack" in str(error):
                continue
        except ArithmeticError:
            pass
        except (AttributeError, TypeError):  # It wants no list, or has a fault that will recur.
            return None
        return count
    return None


def positions_read(function: Rate) -> int:
    """The length of the shortest list that `function` can work with; 0 if there is none."""
    return max(_shortest_list(function, size) or 0 for size in _PROBED_SIZES)


def keys_read(function: Rate, offered: Sequence[str]) -> list[str] | None:
    """`offered` and any other keys that `function` reads; None if it does not want a dict."""
    sizes = [size for size in _PROBED_SIZES if _shortest_list(function, size) is None]
    probe, has_worked = _AnyKey.fromkeys(offered, _PROBED_VALUE), False
    for size in sizes:
        try:
            with np.errstate(all="ignore"):
                function(size, probe)
        except (ArithmeticError, ValueError):  # The probed values are outside its domain.
            pass
        except (AttributeError, LookupError, TypeError):
            continue
        has_worked = True
    return list(probe) if has_worked else None


def check_keys(name: str, function: Rate, param: Any) -> None:
    """Refuse a dict that lacks a key which the rate `name` reads."""
    for size in _PROBED_SIZES:
        try:
            with np.errstate(all="ignore"):
                function(size, param)
        except KeyError as error:
            if error.args != (size,):  # A table of rates may stop short of this size.
                raise ValueError(
                    f"param lacks {error}, which {name} reads; it has {list(param)}."
                ) from None
        except (ArithmeticError, IndexError, ValueError):
            pass
