"""The ``**options`` of a public function: checked at once, then taken by whoever uses them."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from . import checks
from .diagnostics import UsageWarning, warn

Check = Callable[[str, Any], Any]


def unchecked(name: str, value: Any) -> Any:
    """For an option whose user checks it."""
    return value


def one_of(choices: Iterable[str]) -> Check:
    """For an option that is a label."""
    return partial(checks.label, choices=choices)


class Options:
    """Keyword options, which may also come nested as ``options={...}``."""

    def __init__(
        self, caller: Callable[..., Any], given: Mapping[str, Any], known: Mapping[str, Check]
    ) -> None:
        flat = dict(given)
        nested = flat.pop("options", None) or {}
        if not isinstance(nested, Mapping):
            raise TypeError(f"options must be a dict; got {nested!r}.")
        self.given: dict[str, Any] = {}
        for name, value in {**nested, **flat}.items():
            if name not in known:
                named = [word for word in inspect.signature(caller).parameters if word != "options"]
                raise TypeError(
                    f"{caller.__name__}() got an unexpected keyword {name!r}. "
                    + checks.suggestion(str(name), [*named, *sorted(known)])
                )
            # The paper spells "not given" as None or ().
            if value is not None and not (isinstance(value, tuple | list) and len(value) == 0):
                self.given[name] = known[name](name, value)
        self._unused = set(self.given)

    def get(self, name: str, default: Any = None) -> Any:
        """One option, now counted as used."""
        self._unused.discard(name)
        return self.given.get(name, default)

    def take(self, names: Iterable[str]) -> dict[str, Any]:
        """Those of `names` that were given, now counted as used."""
        return {name: self.get(name) for name in names if name in self.given}

    def warn_unused(self, user: str) -> None:
        """Warn about real options that nothing took."""
        if self._unused:
            names = ", ".join(sorted(self._unused))
            warn(UsageWarning, f"Ignoring {names}: not used by {user}.")
