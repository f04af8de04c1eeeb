"""A network: types of individual, and the events that take and give them."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.arrays import Floats, Ints
from ..kinds import Kind
from .expressions import FUNCTIONS, NAME, NAME_PATTERN, Node, parse, pointed_error

Group = tuple[tuple[str, int], ...]  # How many individuals of each of some types.
_ARROW = re.compile("->|→")
_TERM = re.compile(rf"\s*(?:([1-9]\d{{0,8}})\s*\*?\s*)?({NAME_PATTERN})\s*")
_EXAMPLE = '{"S -> I": "beta*S*I", "I -> R": "alpha*I"}'
# A log size or a Brownian motion is kept about this origin, so that no variable is ever negative.
ORIGIN = 1e6
MEMORY, RAREST = "remembered size", 0.5  # That variable; the size as which 0 is remembered.


class Event(NamedTuple):
    text: str
    takes: Group
    gives: Group
    rate: Node

    def change(self, kind: str) -> int:
        return dict(self.gives).get(kind, 0) - dict(self.takes).get(kind, 0)


def is_event(key: Any) -> bool:
    return isinstance(key, str) and bool(_ARROW.search(key))


def read_group(subject: str, text: str, begin: int = 0, end: int | None = None) -> Group:
    """A sum of types, such as ``A + 2 B``, from a part of `text`. It may be empty."""
    end, counts = len(text) if end is None else end, dict[str, int]()
    if text[begin:end].strip() in ("", "0", "∅"):
        return ()
    while True:
        if not (term := _TERM.match(text, begin, end)) or term[2] in FUNCTIONS:
            place = end - len(text[begin:end].lstrip())
            raise pointed_error(subject, text, place, "expected the name of a type.")
        counts[term[2]] = counts.get(term[2], 0) + int(term[1] or 1)
        if term.end() == end:
            return tuple(counts.items())
        if text[term.end()] != "+":
            raise pointed_error(subject, text, term.end(), "expected + between two types.")
        begin = term.end() + 1


def _read_event(text: Any, rate: Any) -> Event:
    if not isinstance(text, str):
        raise TypeError(f"Each key of events is a text, as in {_EXAMPLE}; got {text!r}.")
    subject, arrows = f"The event {text!r}", list(_ARROW.finditer(text))
    if len(arrows) != 1:
        stray = re.search(r"[^\w\s+]|$", text)
        place = arrows[1].start() if arrows else stray.start() if stray else 0
        complaint = 'an event has one arrow, as in "S -> I", "I ->" or "-> X".'
        raise pointed_error(subject, text, place, complaint)
    takes = read_group(subject, text, 0, arrows[0].start())
    gives = read_group(subject, text, arrows[0].end())
    if dict(takes) == dict(gives):
        raise ValueError(f'{subject} changes nothing. A birth is written "A -> A + A".')
    return Event(text, takes, gives, parse(f"The rate of {text!r}", rate))


def read_events(given: Any) -> tuple[Event, ...]:
    if not (isinstance(given, Mapping) and given):
        raise TypeError(
            f"events must be a dict from events to their rates, such as {_EXAMPLE}; got {given!r}."
        )
    return tuple(_read_event(text, rate) for text, rate in given.items())


@dataclass(frozen=True)
class Network:
    """`first_sizes` are a fit's ``z0``. `row` holds the covariates, once one row is chosen."""

    events: tuple[Event, ...]
    first_sizes: tuple[tuple[str, Node], ...] = ()
    columns: tuple[str, ...] = ()  # The names of all covariates.
    label: str = field(default="custom", compare=False)
    row: Mapping[str, Any] = field(default_factory=dict, compare=False)
    adjust: Callable[[Floats], Floats] = field(default=np.asarray, compare=False)
    walks: tuple[tuple[str, Kind], ...] = ()  # The parameters that wander.
    borrowed: tuple[tuple[str, int], ...] = ()  # Others of the model that it reads, by position.
    has_delay: bool = False  # Only if it stands for one type, whose rates then read `MEMORY`,
    has_noise: bool = False  # and likewise, for good and bad years.
    has_environment = has_capacity = is_population = False

    @property
    def kinds(self) -> dict[str, Kind]:
        kind = Kind.UNKNOWN if self.label == "custom" else Kind.POSITIVE
        return dict.fromkeys(self.parameters, kind)

    @property
    def rate_kinds(self) -> dict[str, Kind]:
        """Without the parameters that only the first sizes read."""
        read = self._other_names(event.rate for event in self.events)
        return {word: kind for word, kind in self.kinds.items() if word in read}

    @cached_property
    def types(self) -> tuple[str, ...]:
        """In order of first appearance."""
        pairs = (pair for event in self.events for pair in event.takes + event.gives)
        return tuple(dict(pairs))

    @cached_property
    def needed(self) -> tuple[str, ...]:
        """The types that affect some rate."""
        read = {word for event in self.events for word in [*event.rate.names, *dict(event.takes)]}
        return tuple(kind for kind in self.types if kind in read)

    def _other_names(self, trees: Iterable[Node]) -> list[str]:
        words = dict.fromkeys(word for tree in trees for word in tree.names)
        return [word for word in words if word not in (*self.types, MEMORY, *dict(self.borrowed))]

    @property
    def hidden(self) -> tuple[str, ...]:
        """The variables of a state after the sizes. A walk gains variance 1 in a unit of time."""
        return (MEMORY,) * self.has_delay + tuple(f"walk of {word}" for word, _ in self.walks)

    def wandered(self, tree: Node) -> Node:
        """With each parameter that wanders moved by its walk, on the scale of ``effects``."""
        if tree.kind != NAME or not (kind := dict(self.walks).get(tree.value)):
            return tree._replace(arguments=tuple(map(self.wandered, tree.arguments)))
        moved = f"(`{tree.value}_wander` * (`walk of {tree.value}` - {ORIGIN}))"
        text = "`{0}` / (`{0}` + (1 - `{0}`) * exp(-{1}))" if kind.is_chance else "`{0}` * exp{1}"
        return parse(
            "", ("`{0}` + {1}" if kind is Kind.UNKNOWN else text).format(tree.value, moved)
        )

    @property
    def input_names(self) -> list[str]:
        return [*self.parameters, *dict(self.borrowed), *self.rate_columns]

    @cached_property
    def parameters(self) -> list[str]:
        trees = [*(event.rate for event in self.events), *dict(self.first_sizes).values()]
        return [word for word in self._other_names(trees) if word not in self.columns]

    @cached_property
    def rate_columns(self) -> list[str]:
        words = self._other_names(event.rate for event in self.events)
        return [word for word in words if word in self.columns]

    @cached_property
    def first_columns(self) -> list[str]:
        words = self._other_names(dict(self.first_sizes).values())
        return [word for word in words if word in self.columns]

    def under(self, row: Mapping[str, Any]) -> "Network":
        return replace(self, row=row)

    def inputs(self, param: Floats) -> Floats:
        """What the rates read: parameters, then covariates. For columns of `param`, a row each."""
        own = self.adjust(param)[[*range(len(self.parameters)), *dict(self.borrowed).values()]].T
        values = [self.row[key] for key in self.rate_columns]
        inputs = np.empty((*own.shape[:-1], own.shape[-1] + len(values)))
        inputs[..., : own.shape[-1]], inputs[..., own.shape[-1] :] = own, values
        return inputs

    def advice_on_cases(self, argument: str = "p_data") -> str:
        """For an error about the counts of an epidemic, which are often of new cases."""
        given = {kind for event in self.events for kind in self.types if event.change(kind) > 0}
        for event in self.events if argument == "p_data" else ():
            ill = [kind for kind in self.types if kind in event.rate.names and kind in given]
            for healthy in (kind for kind in self.types if ill and kind not in given):
                if event.change(healthy) < 0:
                    return (
                        f" A count of {ill[0]} is the number ill at that time, not the new cases "
                        "since the row before. For new cases, name the event, as in "
                        f"p_data={{{event.text!r}: cases}}, and give z0."
                    )
        return ""

    def _named_event(self, argument: str, key: str) -> str:
        """Its own text, however the key is spaced."""
        texts, sides = [event.text for event in self.events], _read_event(key, 0)[1:3]
        same = [one.text for one in self.events if [*map(dict, one[1:3])] == [*map(dict, sides)]]
        if key not in texts and len(same) != 1:
            raise ValueError(
                f"{argument} has {key!r}, which is {'not just one' if same else 'no'} event of the "
                f"model. Its events are {texts}."
            )
        return key if key in texts else same[0]

    def read_counted(self, argument: str, key: Any) -> Group:
        """As `read_sum`, or else an event, whose counter is followed as if it were a type."""
        if is_event(key):
            return ((self._named_event(argument, key), 1),)
        return self.read_sum(argument, key)

    def counters(self, argument: str, keys: Iterable[Any]) -> tuple[str, ...]:
        """The events that these keys name, in the model's order."""
        named = {self._named_event(argument, key) for key in keys if is_event(key)}
        return tuple(event.text for event in self.events if event.text in named)

    def read_sum(self, argument: str, key: Any) -> Group:
        """A type or a sum of types, as a key of `argument` names it."""
        if not isinstance(key, str):
            raise TypeError(
                f"{argument} goes by the types {list(self.types)}; got the key {key!r}."
            )
        if is_event(key):
            raise ValueError(f"{argument} goes by types, but {key!r} is an event.")
        group = read_group(f"The key {key!r} of {argument}", key)
        for kind in dict(group) or [key]:
            self.check_type(argument, kind)
        return group

    def check_type(self, argument: str, kind: Any) -> None:
        if kind not in self.types:
            advice = checks.suggestion(str(kind), self.types) + self.advice_on_cases(argument)
            raise ValueError(f"{argument} has {kind!r}, which is no type of the model. {advice}")

    def followed(self, argument: str, given: Collection[str]) -> tuple[str, ...]:
        """The `given` types in the model's order. They must include all that affect a rate."""
        for kind in given:
            self.check_type(argument, kind)
        if lacking := [kind for kind in self.needed if kind not in given]:
            raise ValueError(
                f"{argument} lacks {', '.join(lacking)}, on which the rates depend. Give a size "
                f"for each of {list(self.needed)}."
            )
        return tuple(kind for kind in self.types if kind in given)


def weights_of(groups: Sequence[Group], types: Sequence[str]) -> Ints:
    """A row for each sum: how often it counts each of `types`."""
    rows = [[dict(group).get(kind, 0) for kind in types] for group in groups]
    return np.array(rows, dtype=np.int64).reshape(len(groups), len(types))
