"""Memory and change: a delay in crowding, parameters that wander, and arrivals."""

from dataclasses import dataclass, replace
from typing import Any

from .._support import checks
from .._support.options import Check, Options
from .by_name import check_parameter_list
from .events.algebra import ZERO, minus, plus, quotient, times
from .events.expressions import apply, name, number
from .events.network import MEMORY, ORIGIN, Event, Network
from .events.traced import SIZE, traced_rates
from .kinds import Kind
from .rates.birth_death import BirthDeath

MEMORY_OPTIONS: dict[str, Check] = {
    "delay": checks.flag,
    "wander": check_parameter_list,
    "immigration": checks.flag,
}


def hidden_option(options: Options) -> str:
    """The option that gives the process more state than its sizes, if any does."""
    return "delay=True" if options.given.get("delay") else "wander" * ("wander" in options.given)


def refuse_hidden(options: Options, user: str, instead: str) -> None:
    if option := hidden_option(options):
        raise ValueError(f"{option} does not work with {user}. Use {instead}.")


@dataclass(frozen=True)
class Memory:
    """Its parameters follow those of the counting."""

    has_delay: bool = False
    wandering: tuple[str, ...] = ()
    has_immigration: bool = False

    @classmethod
    def read(cls, options: Options) -> "Memory":
        wandering = tuple(options.get("wander", ()))
        return cls(options.get("delay", False), wandering, options.get("immigration", False))

    @property
    def kinds(self) -> dict[str, Kind]:
        delay = {"delay": Kind.DELAY} if self.has_delay else {}
        walks = dict.fromkeys((f"{one}_wander" for one in self.wandering), Kind.WANDER)
        return delay | walks | ({"immigration": Kind.FLOW} if self.has_immigration else {})

    @property
    def is_hidden(self) -> bool:
        """Whether the sizes alone are no Markov process."""
        return self.has_delay or bool(self.wandering)

    def _movable(self, dynamics: BirthDeath | Network) -> dict[str, Kind]:
        return dynamics.rate_kinds | ({"immigration": Kind.FLOW} if self.has_immigration else {})

    def among(self, dynamics: BirthDeath | Network) -> "Memory":
        """Checked against the dynamics, and with their spelling of the names."""
        if dynamics.types and (self.has_delay or self.has_immigration):
            raise ValueError(
                "delay=True does not work with events or several types. Add a stage, as SEIR does."
                if self.has_delay
                else 'immigration=True is for one type. With events, add one such as "-> X".'
            )
        if self.has_delay and not (dynamics.label == "custom" or dynamics.has_capacity):
            raise ValueError(
                f"delay=True does not work with model {dynamics.label!r}, which has no crowding "
                'to delay. Use a model such as "Gompertz" or "Ricker".'
            )
        able = [name for name, kind in self._movable(dynamics).items() if not kind.is_whole]
        names = tuple(checks.label("parameter in wander", one, able) for one in self.wandering)
        if len(set(names)) < len(names):
            raise ValueError(f"wander names a parameter twice: {list(self.wandering)}.")
        return replace(self, wandering=names)

    def applied(self, dynamics: Any, names: list[str], is_real: bool) -> tuple[Any, Network | None]:
        """The dynamics of a model with these parameters; and as events, if some state is hidden."""
        places = {key: place for place, key in enumerate(names)}
        walks = tuple((one, self._movable(dynamics)[one]) for one in self.wandering)
        if isinstance(dynamics, Network):
            borrowed = tuple((key, places[key]) for key in self.kinds)
            dynamics = replace(dynamics, walks=walks, borrowed=borrowed)
            return dynamics, dynamics if walks else None
        if self.has_immigration:
            dynamics = replace(dynamics, arrivals=places["immigration"])
        if not self.is_hidden:
            return dynamics, None
        borrowed = tuple((key, places[key]) for key in dynamics.kinds | self.kinds)
        hidden = {"has_delay": self.has_delay, "has_noise": dynamics.has_environment}
        return dynamics, Network(
            self._events(dynamics, is_real), walks=walks, borrowed=borrowed, **hidden
        )

    def _events(self, dynamics: BirthDeath, is_real: bool) -> tuple[Event, ...]:
        """Under a delay, the rates a head are those at the remembered size."""
        size, arrivals = name(SIZE), name("immigration") if self.has_immigration else ZERO
        felt = apply("exp", minus(name(MEMORY), number(ORIGIN))) if self.has_delay else size
        rates, empty = traced_rates(dynamics, felt), traced_rates(dynamics, ZERO)
        if rates is None or empty is None:
            raise ValueError(
                "With delay or wander, b_rate and d_rate must be plain arithmetic in z and p, with "
                "NumPy's functions: np.exp for math.exp, np.maximum for max, np.where for if, and "
                "effects in place of a third argument."
            )
        birth, death = rates
        if self.has_delay:
            birth, death = (
                times(size, quotient(one, felt)) for one in (minus(birth, empty[0]), death)
            )
            arrivals = plus(arrivals, empty[0])
        gain = ((SIZE, 1),)
        takes, gives = ((), ((SIZE, -1),)) if is_real else (gain, ())  # A fraction can still fall.
        events = Event("births", (), gain, birth), Event("deaths", takes, gives, death)
        return events + (Event("arrivals", (), gain, arrivals),) * (arrivals != ZERO)
