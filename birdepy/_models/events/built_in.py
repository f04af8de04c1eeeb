"""The built-in networks, and the network that a call's arguments describe."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from ..._data.containers import is_frame_row
from ..._support import checks
from ..._support.options import Check, Options, unchecked
from .expressions import Node, parse
from .network import Event, Network, read_events

NETWORKS = {
    "SIR": {"S -> I": "beta*S*I", "I -> R": "alpha*I"},
    "SEIR": {"S -> E": "beta*S*I", "E -> I": "epsilon*E", "I -> R": "alpha*I"},
    "two-type": {
        "A -> A + A": "gamma_A*A",
        "A ->": "nu_A*A",
        "B -> B + B": "gamma_B*B",
        "B ->": "nu_B*B",
        "A -> B": "u*A",
        "B -> A": "v*B",
    },
    "two-stage": {"J -> A": "m*J", "J ->": "nu_J*J", "A -> A + J": "gamma*A", "A ->": "nu_A*A"},
    "tandem": {"-> X": "gamma", "X -> Y": "nu_X", "Y ->": "nu_Y"},
}


def _check_events(name: str, value: Any) -> dict[str, Any]:
    read_events(value)
    return dict(value)


def _check_first_sizes(name: str, value: Any) -> dict[str, Any]:
    value = value.to_dict() if is_frame_row(value) else value
    if not isinstance(value, Mapping):
        raise TypeError(
            f'{name} must be a dict from types to their sizes at the first time, such as {{"S": '
            f'"N - 1", "I": 1}}; got {value!r}. A model of one type starts from its first count.'
        )
    return {
        kind: size if isinstance(size, str) else checks.whole(f"{name}[{kind!r}]", size, least=0)
        for kind, size in value.items()
    }


EVENT_OPTIONS: dict[str, Check] = {"events": _check_events}
FIRST_SIZE_OPTIONS: dict[str, Check] = {"z0": _check_first_sizes, "t0": unchecked}


@cache
def _built_in(label: str) -> tuple[Event, ...]:
    return read_events(NETWORKS[label])


def _first_sizes(network: Network, options: Options) -> tuple[tuple[str, Node], ...]:
    trees = {}
    for kind, size in options.get("z0", {}).items():
        network.check_type("z0", kind)
        trees[kind] = parse(f"z0[{kind!r}]", size)
        if named := [word for word in trees[kind].names if word in network.types]:
            raise ValueError(
                f"z0[{kind!r}] reads the type {named[0]}, but may hold only numbers, parameters "
                "and covariates."
            )
    return tuple(trees.items())


def read_network(label: Any, options: Options) -> Network | None:
    """None for a model of one type."""
    given = options.given
    if "events" in given and label != "custom":
        raise ValueError(f'events needs model="custom"; got model={label!r}.')
    if "events" not in given and label not in NETWORKS:
        for name in sorted(given.keys() & FIRST_SIZE_OPTIONS, reverse=True):
            raise ValueError(
                f"{name} is for models of several types, and does not work with model {label!r}. "
                "Leave it out: with count_error, initial= says how the first size is known."
            )
        return None
    for option in ("b_rate", "d_rate", "param_names", "env_noise"):
        if given.get(option):
            raise ValueError(
                f"{option} does not work with events or several types. Leave it out: the rates "
                "name their parameters, and covariates can stand for good and bad years."
            )
    if given.get("demographic_noise") is False:
        raise ValueError(
            "demographic_noise=False does not work with events or several types. Leave it out, "
            'and for large numbers use likelihood="lna".'
        )
    events = _built_in(label) if label in NETWORKS else read_events(options.get("events"))
    columns = list(given["covariates"].values) if "covariates" in given else []
    if label in NETWORKS:  # A column that happens to be called beta must not replace a parameter.
        columns = [key for key in columns if key not in Network(events).parameters]
    return Network(events, _first_sizes(Network(events), options), tuple(columns), label)
