"""The candidates of a comparison, each as arguments for `estimate`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._models.read import LABELS
from ..._support import checks

Candidates = dict[str, dict[str, Any]]

# The candidates of the paper's study of whooping cranes.
_CANDIDATES: Candidates = {
    "Verhulst 1": {"model": "Verhulst", "known_p": {"beta": 0}},
    "Verhulst 2": {"model": "Verhulst", "known_p": {"alpha": 0}},
    "Ricker": {"model": "Ricker", "known_p": {"c": 1}},
    "Beverton-Holt": {"model": "Hassell", "known_p": {"c": 1}},
    "Hassell": {"model": "Hassell", "known_p": {"c": 2}},
    "MS-S": {"model": "MS-S", "known_p": {"c": 2}},
    "linear": {"model": "linear"},
    "linear-migration": {"model": "linear-migration"},
}
# A wild population may wander, be held by crowding, or be held up by arrivals.
_WILD = ("linear", "Beverton-Holt", "linear-migration")


def read_candidates(models: Any) -> Candidates:
    """From the argument ``models``."""

    def specify(entry: Any) -> tuple[str, dict[str, Any]]:
        if isinstance(entry, Mapping):
            if "framework" in entry:
                raise ValueError(
                    "Candidates share one framework; leave framework out, or give it to compare."
                )
            label = checks.label("model", entry.get("model"), LABELS)
            known = f" {entry['known_p']}" if "known_p" in entry else ""
            details = [name for name in ("env_noise", "synchrony") if entry.get(name)]
            details += [f"random {name}" for name in np.ravel(entry.get("random_effects") or [])]
            details += [str(entry[name]) for name in ("count_error", "initial") if entry.get(name)]
            details += [f"{key} ~ {text}" for key, text in dict(entry.get("effects") or {}).items()]
            return ", ".join([label + known, *details]), dict(entry)
        name = checks.label("model", entry, [*_CANDIDATES, *LABELS[:-1]])
        return name, _CANDIDATES.get(name, {"model": name})

    if isinstance(models, Mapping):
        candidates = {str(name): specify(entry)[1] for name, entry in models.items()}
    else:
        listed = (
            _CANDIDATES if models is None else [models] if isinstance(models, str) else list(models)
        )
        candidates = dict(map(specify, listed))
        if len(candidates) < len(listed):
            raise ValueError(
                "models names a candidate twice. Pass a dict from names to candidates."
            )
    if not candidates:
        raise ValueError("models is empty; leave it out for the eight default candidates.")
    return candidates


def wild_candidates(laws: list[str]) -> Candidates:
    """The short list for noisy counts, under each of these counting laws."""
    return {
        f"{name}, {law}": _CANDIDATES[name] | {"count_error": law} for name in _WILD for law in laws
    }
