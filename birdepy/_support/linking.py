"""Compile a kernel's parts for linking alone, which about halves the time of a first run.

Left to itself, Numba optimises each function that a kernel calls, wraps it for Python and turns it
into machine code, and then does all that again inside every caller up the chain. Here a part stays
as LLVM's intermediate code until the kernel that Python calls is optimised, once, as a whole.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, registry, types

_PART_OPTIONS = {"no_cpython_wrapper": True, "nogil": False}
_NO_ENGINE = SimpleNamespace(set_env=lambda name, env: None)  # Only wrappers read an environment.


class _Library(codegen.JITCodeLibrary):
    """It becomes machine code only if it has a wrapper through which Python can call it."""

    _is_whole = False

    @property
    def codegen(self) -> Any:
        return _NO_ENGINE if self._finalized and not self._is_whole else self._codegen

    def _optimize_functions(self, ll_module: Any) -> None:
        """Numba sets up its passes anew for each function, even one that is only declared."""
        ll_module.data_layout = self._codegen._data_layout
        passes, builder = self._codegen._function_pass_manager()
        for function in (one for one in ll_module.functions if not one.is_declaration):
            self._is_whole |= function.name.startswith("_ZN7cpython")
            passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        if self._is_whole:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_whole:
            super()._finalize_final_module()
        self._finalized = True


@contextmanager
def parts_unfinished(target: Any) -> Iterator[None]:
    """For one kernel's compilation. That holds Numba's lock, so all else is a part of it."""
    generator = target.codegen()
    usual, generator._library_class = generator._library_class, _Library
    try:
        yield
    finally:
        generator._library_class = usual


class _Part(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Each constant argument would otherwise get a compilation of its own."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def part_of(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What compiled code calls in place of `function`. Python must never call it."""
    return _Part(function, {}, options | _PART_OPTIONS)


class Kernel(registry.CPUDispatcher):
    """A whole for Python, and a part for other kernels."""

    @cached_property
    def _part(self) -> Any:
        return part_of(self.py_func, self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        return self._part._numba_type_
