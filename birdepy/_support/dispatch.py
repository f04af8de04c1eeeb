"""Calls from compiled code to one of several parts, so that a new one needs no new branch."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from numba.extending import overload

from .jit import inner


def by_position(name: str, parts: Sequence[Callable[..., Any]]) -> Any:
    """The part ``(k, *arguments)`` that calls ``parts[k](*arguments)``.

    Its source is written out, as a chain of small parts would take longer to compile.
    """
    words = ", ".join(inspect.signature(parts[0]).parameters)
    cases = [f"    if position == {k}: return part_{k}({words})" for k in range(1, len(parts))]
    names: dict[str, Any] = {f"part_{k}": part for k, part in enumerate(parts)}
    lines = [f"def {name}(position, {words}):", *cases, f"    return part_0({words})"]
    exec("\n".join(lines), names := names | {"__name__": __name__})
    return inner(names[name])


def method(name: str) -> Any:
    """The part ``(thing, *arguments)`` that calls the method `name` of a named tuple.

    The method must be marked `inner`. Only the classes that a kernel meets are compiled into it.
    """

    def call(thing: Any, *arguments: Any) -> Any:
        return getattr(thing, name)(*arguments)

    options: Any = {"_nrt": False, "no_cfunc_wrapper": True}

    @overload(call, jit_options=options, strict=False)
    def _(thing: Any, *arguments: Any) -> Any:
        part = getattr(thing.instance_class, name)
        return lambda thing, *arguments: part(thing, *arguments)

    return call
