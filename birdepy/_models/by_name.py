"""Arguments that give something for each parameter by its name."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._support import checks
from .._support.diagnostics import UsageWarning, warn


def check_parameter_list(argument: str, value: Any) -> list[str]:
    """For an option that names one parameter or several."""
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, Sequence) and all(isinstance(one, str) for one in names)):
        raise TypeError(
            f'{argument} must be a list of parameters, such as ["K"] or ["alpha"]; got {value!r}.'
        )
    return list(names)


def read_names(
    argument: str, given: Mapping[Any, Any], wanted: Sequence[str], every: Sequence[str]
) -> dict[str, Any]:
    """`given` under the model's spelling of its keys, which must be among `wanted`.

    The rest of `every` are the parameters that ``known_p`` has fixed.
    """
    entries = {}
    for key, value in given.items():
        name = checks.label(f"parameter in {argument}", key, every)
        if name in entries:
            raise ValueError(f"{argument} gives {name} twice: its keys are {list(given)}.")
        if name not in wanted:
            raise ValueError(f"{name} is in both {argument} and known_p. Leave it out of one.")
        entries[name] = value
    return entries


def warn_if_mislabelled(argument: str, given: Any, names: Sequence[str]) -> None:
    """A pandas object is read by position, like any array; say so if its labels disagree."""
    index = getattr(given, "index", None)
    if index is None or callable(index) or len(index) != len(names):
        return
    labels = [str(label) for label in index]
    if any(label != name and label in names for label, name in zip(labels, names)):
        warn(
            UsageWarning,
            f"{argument} is read by position, as {list(names)}, but its labels are {labels}. "
            "Pass a dict to have it read by name.",
        )
