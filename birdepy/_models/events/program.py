"""A network's rates as a table of instructions, so that one compiled kernel serves every model.

Instructions work on a row of registers: first the sizes, then the inputs, then numbers and results.
Each rate is a product of three registers. Under mass action those are a coefficient and two sizes,
and no instruction need run when the sizes change.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints
from ..._support.diagnostics import UnusableParameters
from ..._support.jit import inlined, inner, kernel
from .algebra import (
    GUARD,
    LESS,
    ONE,
    ZERO,
    derivative,
    factors,
    gate,
    guarded,
    product,
    without_logs_of_exp,
)
from .expressions import NAME, NUMBER, Node, name
from .network import Event, Network, weights_of

_OPERATORS = ("*", "+", "-", "/", GUARD, "min", "max", LESS, "^", "exp", "log", "sqrt")
_TIMES, _PLUS, _MINUS, _OVER, _GUARD, _MIN, _MAX, _LESS, _POWER, _EXP, _LOG, _SQRT = range(12)


class Program(NamedTuple):
    """An instruction is a row: the operator, the register for its result, and its arguments'."""

    changes: Ints  # A row for each event, and a column for each type.
    takes: Ints
    registers: Floats  # As they start, with the numbers in place.
    on_inputs: Ints  # The instructions that do not depend on the sizes.
    on_sizes: Ints
    factors: Ints  # For each event, three registers.
    for_slopes: Ints  # Further instructions.
    slopes: Ints  # Rows of an event, a type, and the register that holds that derivative.
    # The last variables may be no sizes: any remembered log size, and then Brownian motions.
    walks: int = 0
    delay: int = -1  # The register of that parameter, if there is such a memory,
    sigma: int = -1  # and likewise, if the environment moves the first type.


@inner
def _execute(instructions: Ints, registers: Floats) -> None:
    for row in range(len(instructions)):
        operator = instructions[row, 0]
        a, b = registers[instructions[row, 2]], registers[instructions[row, 3]]
        if operator == _TIMES:
            value = a * b
        elif operator == _PLUS:
            value = a + b
        elif operator == _MINUS:
            value = a - b
        elif operator == _OVER:
            value = a / b
        elif operator == _GUARD:
            value = a * b if a != 0 else 0.0
        elif operator == _MIN:
            value = a if a < b or a != a else b
        elif operator == _MAX:
            value = a if a > b or a != a else b
        elif operator == _LESS:
            value = 1.0 if a < b else 0.0
        elif operator == _POWER:
            value = a**b
        elif operator == _EXP:
            value = math.exp(a)
        else:
            value = math.log(a) if operator == _LOG else math.sqrt(a)
        registers[instructions[row, 1]] = value


@inner
def set_inputs(program: Program, registers: Floats, inputs: Floats) -> None:
    for k in range(inputs.size):
        registers[program.changes.shape[1] + k] = inputs[k]
    _execute(program.on_inputs, registers)


@inlined
def run_on_sizes(program: Program, registers: Floats) -> None:
    if len(program.on_sizes):
        _execute(program.on_sizes, registers)


@inlined
def rate_of(places: Ints, registers: Floats, event: int) -> float:
    """After `run_on_sizes`. A negative rate counts as 0."""
    rate = registers[np.uint64(places[event, 0])] * registers[np.uint64(places[event, 1])]
    rate *= registers[np.uint64(places[event, 2])]
    return 0.0 if rate < 0 else rate


@inlined
def fill_rates(program: Program, registers: Floats, rates: Floats) -> float:
    """At the sizes in the first registers. Returns their sum."""
    run_on_sizes(program, registers)
    total = 0.0
    for event in range(rates.size):
        rates[event] = rate = rate_of(program.factors, registers, event)
        total += rate
    return total


@inlined
def fill_slopes(program: Program, registers: Floats) -> None:
    """After `fill_rates`."""
    _execute(program.for_slopes, registers)


@kernel
def tabulate(program: Program, inputs: Floats, states: Ints, rates: Floats) -> None:
    """`rates` has a row for each event, and a column for each row of `states`."""
    registers, own = program.registers.copy(), np.empty(len(rates))
    set_inputs(program, registers, inputs)
    for state in range(len(states)):
        for kind in range(states.shape[1]):
            registers[kind] = states[state, kind]
        fill_rates(program, registers, own)
        for event in range(own.size):
            rates[event, state] = own[event]


class _Compiler:
    """Equal subtrees share a register."""

    def __init__(self, types: tuple[str, ...], inputs: list[str]) -> None:
        self._types = set(types)
        self._places = {name(word): k for k, word in enumerate([*types, *inputs])}
        self.values = [0.0] * len(self._places)
        self.on_inputs: list[list[int]] = []
        self.on_sizes: list[list[int]] = []

    def moves(self, tree: Node) -> bool:
        return not self._types.isdisjoint(tree.names)

    def register(self, tree: Node) -> int:
        if tree not in self._places:
            arguments = [self.register(argument) for argument in tree.arguments]
            self._places[tree] = place = len(self.values)
            self.values.append(tree.value if tree.kind == NUMBER else 0.0)
            if arguments:
                row = [_OPERATORS.index(tree.kind), place, arguments[0], arguments[-1]]
                (self.on_sizes if self.moves(tree) else self.on_inputs).append(row)
        return self._places[tree]

    def three_factors(self, event: Event) -> list[Node]:
        """Their product is the rate, and 0 while the event's left side is lacking."""
        parts = factors(event.rate)
        coefficient = product([part for part in parts if not self.moves(part)])
        sizes = [part for part in parts if self.moves(part) and part.kind == NAME]
        rest = [part for part in parts if self.moves(part) and part.kind != NAME]
        gates = [gate(kind, n) for kind, n in event.takes if n > 1 or name(kind) not in sizes]
        if rest:
            return [coefficient, guarded(product(gates + sizes), product(rest)), ONE]
        first, *others = [*sizes, *gates] or [ONE]
        return [coefficient, first, product(others)]


def _table(rows: list[list[int]], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


class System(NamedTuple):
    """A network, compiled for the types that are followed, any counters, and what is hidden."""

    network: Network
    types: tuple[str, ...]
    program: Program
    is_linear: bool  # If so, the means follow the deterministic path.

    @property
    def shown(self) -> tuple[str, ...]:
        """The types that are not hidden."""
        return self.types[: len(self.types) - len(self.network.hidden)]

    def rates(self, inputs: Floats, states: Ints) -> Floats:
        rates = np.empty((len(self.program.changes), len(states)))
        tabulate(self.program, inputs, states, rates)
        return rates

    def describe(self, state: np.ndarray) -> str:
        return ", ".join(f"{kind} = {size:.15g}" for kind, size in zip(self.types, state.tolist()))

    def rate_error(self, inputs: Floats, state: np.ndarray) -> UnusableParameters:
        """The error for a state at which some rate is not finite."""
        values = dict(zip(self.network.input_names, inputs.tolist()))
        if self.network.walks:  # The sizes may be NaN by now, and a walk is no whole number.
            names = " or ".join(name for name, _ in self.network.walks)
            return UnusableParameters(
                f"A rate is not finite at a value to which {names} wandered, from {values}. Your "
                "own parameters wander on their own scale, so they can pass 0. To keep K positive, "
                "write exp(log_K) and let log_K wander."
            )
        state = state.astype(np.int64)
        rates = self.rates(inputs, state[None])[:, 0]
        event = int(np.argmax(np.nan_to_num(rates, nan=np.inf)))
        return UnusableParameters(
            f"The rate of {self.network.events[event].text!r} is {rates[event]:g} at "
            f"{self.describe(state)}, with {values}. Make it finite wherever the sizes can go."
        )


@lru_cache(maxsize=64)
def compile_system(network: Network, types: tuple[str, ...]) -> System:
    types += network.hidden
    compiler = _Compiler(types, network.input_names)
    moved = network.events
    if network.hidden:
        moved = tuple(
            one._replace(rate=without_logs_of_exp(network.wandered(one.rate))) for one in moved
        )
    trees = [compiler.three_factors(event) for event in moved]
    places = [[compiler.register(tree) for tree in three] for three in trees]
    on_sizes, compiler.on_sizes = compiler.on_sizes, []
    derivatives = {
        (event, k): slope
        for event, three in enumerate(trees)
        for k, kind in enumerate(types)
        if (slope := derivative(product(three), kind)) != ZERO
    }
    slopes = [[*key, compiler.register(slope)] for key, slope in derivatives.items()]
    takes = weights_of([event.takes for event in network.events], types)
    program = Program(
        weights_of([(*event.gives, (event.text, 1)) for event in network.events], types) - takes,
        takes,
        np.array(compiler.values),
        _table(compiler.on_inputs, 4),
        _table(on_sizes, 4),
        _table(places, 3),
        _table(compiler.on_sizes, 4),
        _table(slopes, 3),
        len(network.walks),
        compiler.register(name("delay")) if network.has_delay else -1,
        compiler.register(name("sigma")) if network.has_noise else -1,
    )
    # A difference may turn negative, where it is cut to 0.
    has_minus = any(
        node.kind == "-" and compiler.moves(node)
        for one in network.events
        for node in one.rate.walk()
    )
    is_linear = not has_minus and not any(map(compiler.moves, derivatives.values()))
    return System(network, types, program, is_linear)
